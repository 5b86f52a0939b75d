"""`ranges` beside HiGHS's warm primal simplex loop and COBRApy's flux variability analysis, each on one core.

Every time includes the first solve and the set-up, and that of `ranges` includes its proofs.
"""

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

_METABOLIC = ("iJO1366", "salmonella")
_CAPACITIES = 24  # The first columns of ring-fortnight are its capacities.
_AGREEMENT = 1e-4  # The peers' tolerance of 1e-7 on the cutoff's row can move a side a thousand times as far.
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


def cobra_analysis(name: str) -> Callable[[float], np.ndarray]:
    """Reads a model into COBRApy, and returns its analysis as a function of the share."""
    import cobra

    model = cobra.io.read_sbml_model(str(data() / "families" / "metabolic" / f"{name}.xml.gz"))
    analyse = partial(cobra.flux_analysis.flux_variability_analysis, model, processes=1)
    return lambda within: analyse(fraction_of_optimum=1 - within)[["minimum", "maximum"]].to_numpy().T


def cpu_timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start, result = time.process_time(), call()
    return time.process_time() - start, result


def difference(found: jaxbound.Ranges, values: np.ndarray, peer: str) -> float:
    """The largest relative difference from a peer's values. Stops the experiment if they disagree."""
    largest = float((np.abs(np.array([found.lower, found.upper]) - values) / np.maximum(1.0, np.abs(values))).max())
    return largest if largest <= _AGREEMENT else sys.exit(f"{peer} differs by {largest:.3g}")


def compare(name: str, problem: jaxbound.Problem, count: int, within: float, analyse: Any = None) -> None:
    columns = np.arange(count)
    seconds, found = cpu_timed(partial(jaxbound.ranges, problem, columns=columns, within=within, threads=1))
    sample = [(int(k), side) for k in np.linspace(0, count - 1, _VERIFIED) for side in ("lower", "upper")]
    if found.status != "finished" or not all(jaxbound.verify(found.problem(*s), found.certificate(*s)) for s in sample):
        sys.exit(f"the ranges of {name} are not proved: {found}")
    loop, values = cpu_timed(partial(highs_loop, problem, columns, within))
    cells: list[object] = [found.solves, seconds, loop, loop / seconds, difference(found, values, "HiGHS")]
    if analyse:
        theirs, values = cpu_timed(partial(analyse, within))
        cells += [theirs, theirs / seconds, difference(found, values, "COBRApy")]
    row(name, f"{within:.0%}", 2 * count, *cells, *["-"] * (0 if analyse else 3))


def main() -> None:
    chosen = arguments(__doc__)
    peers = [text for peer in ("HiGHS", "COBRApy") for text in (peer, "Times as fast", "Difference")]
    heading("CPU seconds for all ranges", ["Model", "Within", "Sides", "Solved", "ranges", *peers])
    small = QUICK["production"]()
    jaxbound.ranges(small, within=0.05)  # This imports what the timed runs need.
    for name in ["production"] if chosen.quick else chosen.models or [*_METABOLIC, "ring-fortnight"]:
        if name in _METABOLIC:
            problem, analyse = metabolism(name), importlib.util.find_spec("cobra") and cobra_analysis(name)
            for within in (0.1, 0.0):
                compare(name, problem, problem.shape[1], within, analyse)
        else:
            problem = small if chosen.quick else jaxbound.read(path_of(name))
            compare(name, problem, min(_CAPACITIES, problem.shape[1]), 0.05)


if __name__ == "__main__":
    main()
