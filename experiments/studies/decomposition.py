"""Which of the line searches of Dantzig-Wolfe decomposition reaches a proved gap with the least work?"""

import math

import jaxbound
from experiments.support.common import (
    arguments,
    data,
    geometric_mean,
    heading,
    load,
    row,
)
from jaxbound.engine import plans
from jaxbound.engine.options import as_options
from jaxbound.engine.race import Task
from jaxbound.engine.run import run
from jaxbound.formats.blocks import read_blocks
from jaxbound.methods.dantzig_wolfe.loop import SEARCHES, DantzigWolfe
from jaxbound.model.blocks import Blocks, detect
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.runtime.deadline import Deadline

FLOWS = ("grid3", "grid5", "planar50", "planar80")
FILES = {
    "dip/retail3.mps.gz": "dip/retail3.block",
    "gcg/gap8_4.txt.lp.gz": "gcg/gap8_4.txt.dec",
    "scip/cap41.lp.gz": "scip/cap41.dec",
    "scip/exp-1-500-5-5.mps.gz": "scip/exp-1-500-5-5.dec",
}
GAPS = (1e-2, 1e-3, 1e-6)


def work_to_gaps(problem: jaxbound.Problem, blocks: Blocks, search: str) -> list[float]:
    """Returns the master solves, pricing rounds and seconds to each gap, with the bound evaluated after each solve."""
    loop, reached = DantzigWolfe(blocks, search), {}

    def note(check: jaxbound.Check) -> None:
        for gap in GAPS:
            if check.gap <= gap:
                reached.setdefault(gap, (loop.master_solves, loop.pricing_rounds, check.seconds))

    options = as_options(problem, directions="none", schedule=1, on_check=note)
    criteria, plan = TerminationCriteria.of(GAPS[-1], None), plans.only(Task(search, loop))
    run(problem, criteria, Deadline(60), plan=plan, options=options, insists_on="nothing")
    return [number for gap in GAPS for number in reached.get(gap, [math.inf] * 3)]


def compare_searches(quick: bool) -> None:
    cases = {
        name: (problem := load(name)[0], detect(problem)) for name in (["production"] if quick else [*FLOWS, "ken-07"])
    }
    for model, blocks in {} if quick else FILES.items():
        problem = jaxbound.read(data() / "blocks" / model)
        cases[model] = problem, read_blocks(data() / "blocks" / blocks, problem)
    work_to_gaps(*next(iter(cases.values())), "tangent")  # This untimed run loads the modules that are imported late.
    table = {search: [work_to_gaps(*case, search) for case in cases.values()] for search in SEARCHES}
    columns = [f"{what} to {gap:g}" for gap in GAPS for what in ("solves", "rounds", "s")]
    heading(f"Geometric means over {', '.join(cases)}", ["search", *columns, "fastest to 1e-6 on"])
    for search, rows in table.items():
        wins = [name for k, name in enumerate(cases) if rows[k][-1] == min(each[k][-1] for each in table.values())]
        row(search, *map(geometric_mean, zip(*rows)), " ".join(wins))


def main() -> None:
    compare_searches(arguments(__doc__).quick)


if __name__ == "__main__":
    main()
