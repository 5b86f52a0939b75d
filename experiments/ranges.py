"""`ranges` beside HiGHS's warm primal simplex loop and COBRApy's flux variability analysis, each on one core.

Every time includes the first solve and the set-up, and that of `ranges` includes its proofs. COBRApy takes minutes
for a whole model, so it gets a sample of the reactions and its time is scaled up, unless `--cobra-every 1` is given.
"""

import gc
import importlib.util
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import highspy
import numpy as np

import jaxbound
from experiments.support.changes import metabolism
from experiments.support.common import QUICK, arguments, as_highs, data, heading, path_of, row
from jaxbound.highs.solver import PRIMAL_SIMPLEX
from jaxbound.model.problem import minimized
from jaxbound.tasks.ranges.result import SIDES

_METABOLIC = ("iJO1366", "salmonella")
_CAPACITIES = 24  # The first columns of ring-fortnight are its capacities.
# The peers' tolerance of 1e-7 on the cutoff's row can move a side a thousand times as far, and a few sides further.
_AGREEMENT, _MOST_DIFFERING = 1e-4, 0.01
_SHORT_SECONDS = 3.0  # A shorter run is noisy, and counts as the median of three.
_VERIFIED = 3  # The certificates of this many ranges are replayed.


def highs_loop(problem: jaxbound.Problem, columns: np.ndarray, within: float) -> np.ndarray:
    """Finds all least values and then all greatest ones, each from the last basis. A failed solve is repeated cold."""
    own = minimized(problem)
    highs, priced = as_highs(own), np.flatnonzero(own.cost).astype(np.int32)
    highs.run()
    best = highs.getObjectiveValue()
    highs.addRow(-np.inf, best + within * abs(best) - own.offset, len(priced), priced, own.cost[priced])
    highs.changeColsCost(len(priced), priced, np.zeros(len(priced)))
    highs.changeObjectiveOffset(0.0)
    highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
    found = np.full((2, len(columns)), np.nan)
    for values, sign in zip(found, (1.0, -1.0)):
        for k, column in enumerate(columns.tolist()):
            highs.changeColCost(column, sign)
            for _ in range(2):
                highs.run()
                if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                    values[k] = sign * highs.getObjectiveValue()
                    break
                highs.clearSolver()
            highs.changeColCost(column, 0.0)
    return found


def cobra_analysis(name: str) -> Callable[[float, int], np.ndarray]:
    """Reads a model into COBRApy, and returns its analysis as a function of the share and the sample's step."""
    import cobra

    model = cobra.io.read_sbml_model(str(data() / "families" / "metabolic" / f"{name}.xml.gz"))

    def analyse(within: float, step: int) -> np.ndarray:
        options = {"reaction_list": model.reactions[::step], "fraction_of_optimum": 1 - within, "processes": 1}
        return cobra.flux_analysis.flux_variability_analysis(model, **options)[["minimum", "maximum"]].to_numpy().T

    return analyse


def cpu_timed(call: Callable[[], Any]) -> tuple[float, Any]:
    gc.collect()  # A pass over COBRApy's objects would otherwise fall into some run.
    start, result = time.process_time(), call()
    return time.process_time() - start, result


def is_proved(found: jaxbound.Ranges, k: int, side: str) -> bool:
    return bool(jaxbound.verify(found.problem(k, side), found.certificate(k, side)))


def difference(found: jaxbound.Ranges, values: np.ndarray, peer: str, step: int = 1) -> str:
    """The largest relative difference from a peer, and how many sides differ. The worst one's proof is replayed."""
    ours = np.array([found.lower, found.upper])[:, ::step]
    shares = np.nan_to_num(np.abs(ours - values) / np.maximum(1.0, np.abs(values)), nan=np.inf)
    (side, k), count = divmod(int(shares.argmax()), shares.shape[1]), np.count_nonzero(shares > _AGREEMENT)
    if count > _MOST_DIFFERING * shares.size or not is_proved(found, k * step, SIDES[side]):
        sys.exit(f"{peer} differs on {count} sides, by up to {shares.max():.3g}")
    return f"{shares.max():.2g} ({count})"


def compare(
    name: str, problem: jaxbound.Problem, count: int, within: float, analyse: Any = None, step: int = 1
) -> None:
    columns = np.arange(count)
    run = partial(jaxbound.ranges, problem, columns=columns, within=within, threads=1)
    seconds, found = cpu_timed(run)
    if seconds < _SHORT_SECONDS:
        seconds = float(np.median([seconds, cpu_timed(run)[0], cpu_timed(run)[0]]))
    sample = [(int(k), side) for k in np.linspace(0, count - 1, _VERIFIED) for side in SIDES]
    if found.status != "finished" or not all(is_proved(found, *each) for each in sample):
        sys.exit(f"the ranges of {name} are not proved: {found}")
    loop, values = cpu_timed(partial(highs_loop, problem, columns, within))
    cells: list[object] = [found.solves, seconds, loop, loop / seconds, difference(found, values, "HiGHS")]
    if analyse:
        theirs, values = cpu_timed(partial(analyse, within, step))
        cells += [step * theirs, step * theirs / seconds, difference(found, values, "COBRApy", step)]
    row(name, f"{within:.0%}", 2 * count, *cells, *["-"] * (0 if analyse else 3))


def main() -> None:
    sample = {"type": int, "default": 20, "metavar": "N", "help": "give COBRApy one of every N reactions"}
    chosen = arguments(__doc__, **{"cobra-every": sample})
    peers = [
        text
        for peer in ("HiGHS", "COBRApy")
        for text in (peer, "Times as fast", f"Difference (sides over {_AGREEMENT:g})")
    ]
    heading("CPU seconds for all ranges", ["Model", "Within", "Sides", "Solved", "ranges", *peers])
    small = QUICK["production"]()
    jaxbound.ranges(small, within=0.05)  # This imports what the timed runs need.
    for name in ["production"] if chosen.quick else chosen.models or [*_METABOLIC, "ring-fortnight"]:
        if name in _METABOLIC:
            problem, analyse = metabolism(name), importlib.util.find_spec("cobra") and cobra_analysis(name)
            for within in (0.1, 0.0):
                compare(name, problem, problem.shape[1], within, analyse, chosen.cobra_every)
        else:
            problem = small if chosen.quick else jaxbound.read(path_of(name))
            compare(name, problem, min(_CAPACITIES, problem.shape[1]), 0.05)


if __name__ == "__main__":
    main()
