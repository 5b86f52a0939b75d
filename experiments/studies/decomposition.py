"""Does Dantzig-Wolfe beat HiGHS on flow models, and which of its bounds is best?"""

import math
import resource
from functools import partial

import jaxbound
from experiments.support.common import (
    arguments,
    data,
    faster_highs,
    geometric_mean,
    heading,
    load,
    row,
    shortfall,
    timed,
)
from jaxbound.control.criteria import TerminationCriteria
from jaxbound.control.options import resolve
from jaxbound.formats.blocks import read_blocks
from jaxbound.model.blocks import Blocks, detect
from jaxbound.solvers.driver import Driver
from jaxbound.solvers.methods.dantzig_wolfe.loop import SEARCHES, Loop
from jaxbound.solvers.workers import Entry

FLOWS = ("grid3", "grid5", "planar50", "planar80")
FILES = {
    "dip/retail3.mps.gz": "dip/retail3.block",
    "gcg/gap8_4.txt.lp.gz": "gcg/gap8_4.txt.dec",
    "scip/cap41.lp.gz": "scip/cap41.dec",
    "scip/exp-1-500-5-5.mps.gz": "scip/exp-1-500-5-5.dec",
}
GAPS = (1e-2, 1e-3, 1e-6)


def efforts(problem: jaxbound.Problem, blocks: Blocks, search: str) -> list[float]:
    """Master solves, pricing rounds and seconds at each gap, in one run that is checked after every solve."""
    loop, marks = Loop(blocks, search), {}

    def note(check: jaxbound.Check) -> None:
        for gap in GAPS:
            if check.gap <= gap:
                marks.setdefault(gap, (loop.master_solves, loop.pricing_rounds, check.seconds))

    options = resolve(problem, TerminationCriteria.of(GAPS[-1], None), directions="none", schedule=1)
    Driver(problem, options, 60, note).run([[Entry(search, loop)]], wants_point=False)
    return [number for gap in GAPS for number in marks.get(gap, [math.inf] * 3)]


def variants(quick: bool) -> None:
    cases = {
        name: (problem := load(name)[0], detect(problem)) for name in (["production"] if quick else [*FLOWS, "ken-07"])
    }
    for model, blocks in {} if quick else FILES.items():
        problem = jaxbound.read(data() / "blocks" / model)
        cases[model] = problem, read_blocks(data() / "blocks" / blocks, problem)
    for case in cases.values():
        efforts(*case, "tangent")  # Compiles the screening kernel.
    table = {search: [efforts(*case, search) for case in cases.values()] for search in SEARCHES}
    columns = [f"{what} to {gap:g}" for gap in GAPS for what in ("solves", "rounds", "s")]
    heading(f"Geometric means over {', '.join(cases)}", ["search", *columns, "fastest to 1e-6 on"])
    for search, rows in table.items():
        wins = [name for k, name in enumerate(cases) if rows[k][-1] == min(each[k][-1] for each in table.values())]
        row(search, *map(geometric_mean, zip(*rows)), " ".join(wins))


def against_highs() -> None:
    heading("From a loaded problem to a proved 1% gap", ["model", "columns", "s", "HiGHS s", "ratio", "peak GB so far"])
    for name in ("planar150", "grid7", "grid8", "grid9"):
        problem, optimum = load(name)
        ours, result = timed(partial(jaxbound.solve, problem, gap=0.01, method="dantzig-wolfe", time_limit=300))
        shortfall(problem, result.bound, optimum)
        ours = ours if result.status == "gap_reached" else math.inf
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        if name in ("grid8", "grid9"):
            row(name, problem.shape[1], ours, "not run", "", peak)
            continue
        limit = 8 * ours  # The question is whether we take a third of its time, and it can take minutes.
        theirs = faster_highs(problem, limit)[0]
        row(
            name,
            problem.shape[1],
            ours,
            *((theirs, ours / theirs) if theirs < math.inf else (f"over {limit:.0f}", "under 0.125")),
            peak,
        )


def main() -> None:
    parts = ("highs", "variants")
    chosen = arguments(__doc__, parts={"nargs": "+", "choices": parts, "default": parts})
    if "highs" in chosen.parts and not chosen.quick:
        against_highs()
    if "variants" in chosen.parts:
        variants(chosen.quick)


if __name__ == "__main__":
    main()
