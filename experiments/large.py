"""How do `auto`, `pdhg` and `bound` fare on five large models, beside HiGHS's default, and in how much memory?

Times are over HiGHS's. `pdhg` is stopped at its first bound after it has lost. Memory is the growth of a new process's
peak during `auto`'s solve.
"""

import math
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import jaxbound
from experiments.support.common import QUICK, arguments, geometric_mean, heading, row, run_highs, shortfall, timed
from experiments.support.families import LARGE_MODELS, large_model

GAP = 0.01


def build(name: str, fraction: float, seed: int) -> jaxbound.Problem:
    return QUICK[name]() if name in QUICK else large_model(name, fraction, seed)


def solve_alone(problem: jaxbound.Problem) -> tuple[float, str, float, float]:
    """The seconds, the winning method, the bound and the megabytes of a solve, for a process that does nothing else."""
    solve = jaxbound.solve
    with open("/proc/self/statm") as sizes:
        before = int(sizes.read().split()[1]) * resource.getpagesize()
    with open("/proc/self/clear_refs", "w") as peak:
        peak.write("5")  # This resets the peak to the present size.
    seconds, result = timed(partial(solve, problem, gap=GAP))
    with open("/proc/self/status") as status:
        kilobytes = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return (
        seconds if result.status == "gap_reached" else math.inf,
        result.method,
        result.bound,
        (1024 * kilobytes - before) / 1e6,
    )


def in_a_new_process(problem: jaxbound.Problem) -> tuple[float, str, float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(solve_alone, problem).result()


def compare(name: str, seed: int, *, quick: bool) -> float:
    problem = build(name, 1.0, seed)
    theirs, highs = run_highs(problem)
    optimum = highs.getObjectiveValue()
    seconds, method, bound, megabytes = solve_alone(problem) if quick else in_a_new_process(problem)
    shortfall(problem, bound, optimum)
    alone = jaxbound.solve(problem, gap=GAP, method="pdhg", on_check=lambda check: check.seconds > theirs)
    pdhg = alone.seconds / theirs if (alone.status, alone.method) == ("gap_reached", "pdhg") else math.inf
    taken, early = timed(partial(jaxbound.bound, problem, time_limit=theirs / 4))
    tenth = megabytes if quick else in_a_new_process(build(name, 0.1, seed))[3]
    cells = f"{seconds / theirs:.2f} ({method})", pdhg, shortfall(problem, early.bound, optimum), taken - theirs / 4
    row(name, f"{problem.matrix.nnz:,}", theirs, *cells, round(megabytes), round(tenth))
    return seconds / theirs


def main() -> None:
    chosen = arguments(__doc__, seed={"type": int, "default": 0, "help": "the seed of the models' random draws"})
    columns = ["nonzeros", "HiGHS s", "auto", "pdhg", "bound at a quarter", "late s", "MB", "MB at a tenth of the size"]
    heading("To a proved 1%", ["model", *columns])
    names = QUICK if chosen.quick else chosen.models or LARGE_MODELS
    row(
        "geometric mean",
        "",
        "",
        geometric_mean([compare(name, chosen.seed, quick=chosen.quick) for name in names]),
        *[""] * 5,
    )


if __name__ == "__main__":
    main()
