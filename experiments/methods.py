"""Does jaxbound reach a proved 1% gap sooner than HiGHS reaches the optimum?

Each column is a time over HiGHS's, which is the faster of its default and its IPM. `pdhg` and `pdlp` are stopped once
they have lost, which shows as inf. The columns that end in `-half` give instead the bound's distance from the optimum
at half of HiGHS's time.
"""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jaxbound
from experiments.support.common import (
    QUICK,
    arguments,
    collection,
    faster_highs,
    geometric_mean,
    heading,
    load,
    path_of,
    present,
    row,
    shortfall,
    timed,
)
from experiments.support.pdlp import pdlp_seconds

WIDE = ("rail507", "rail516", "rail582", "nw14", "osa-30")
MORE = ("maros-r7", "cre-b", "pilot87")
GAP = 0.01
HIGHS_READS = "import sys, highspy; h = highspy.Highs(); h.silent(); h.readModel(sys.argv[1])"
SHORT_SECONDS = 1.0  # Shorter runs are noisy, so both sides get their best of three.


class Case(NamedTuple):
    name: str
    problem: jaxbound.Problem
    optimum: float
    highs_seconds: float

    def ratio(self, gap: float = GAP, **options: Any) -> float:
        repeats = 3 if self.highs_seconds < SHORT_SECONDS else 1
        seconds, result = timed(partial(jaxbound.solve, self.problem, gap=gap, **options), repeats)
        shortfall(self.problem, result.bound, self.optimum)
        is_own = options.get("method", result.method) == result.method
        return seconds / self.highs_seconds if result.status == "gap_reached" and is_own else math.inf

    def distance(self, run: Callable[..., jaxbound.Result], **options: Any) -> float:
        return shortfall(
            self.problem, run(self.problem, time_limit=self.highs_seconds / 2, **options).bound, self.optimum
        )


def cold_ratio(case: Case) -> float:
    """From the file to the answer in a new process. HiGHS's time is a process that reads the file, plus its solve."""
    path, run = str(path_of(case.name)), partial(subprocess.run, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "jaxbound", "solve", path, "--gap", str(GAP)]
        ours = timed(partial(run, command, env=os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}))[0]
    return ours / (timed(partial(run, [sys.executable, "-c", HIGHS_READS, path]))[0] + case.highs_seconds)


COLUMNS: dict[str, Callable[[Case], float]] = {
    "auto": Case.ratio,
    "cold": cold_ratio,
    "one-core": lambda case: case.ratio(threads=1),
    "1e-6": lambda case: case.ratio(1e-6),
    "pdhg": lambda case: case.ratio(method="pdhg", on_check=lambda check: check.seconds > case.highs_seconds),
    "pdlp": lambda case: pdlp_seconds(case.problem, [GAP], case.highs_seconds)[0] / case.highs_seconds,
    "bound-half": lambda case: case.distance(jaxbound.bound),
    "no-lines-half": lambda case: case.distance(jaxbound.bound, directions="none"),
    "solve-half": lambda case: case.distance(jaxbound.solve),
}


def compare(name: str, columns: list[str]) -> list[float]:
    problem, optimum = load(name)
    seconds, solver = faster_highs(problem)
    for _ in range(2 if seconds < SHORT_SECONDS else 0):
        seconds, solver = min((seconds, solver), faster_highs(problem))
    cells = [COLUMNS[column](Case(name, problem, optimum, seconds)) for column in columns]
    row(name, f"{seconds:.2f} ({solver})", *cells)
    return cells


def summary(column: str, cells: tuple[float, ...]) -> str | float:
    if column.endswith("-half"):
        return f"{sum(each <= 0.02 for each in cells)} within 2%"
    return f"{sum(each < 1 for each in cells)} wins" if column in ("pdhg", "pdlp") else geometric_mean(cells)


def main() -> None:
    chosen = arguments(__doc__, columns={"nargs": "+", "choices": COLUMNS, "default": list(COLUMNS)})
    columns = [each for each in chosen.columns if not (chosen.quick and each == "cold")]
    if chosen.quick or chosen.models:
        groups = [("Models", chosen.models or list(QUICK), columns)]
    else:
        others = [name for name in collection("large") if name not in WIDE]
        names = present([*WIDE, *others, "ken-18", "dfl001", "qap12", *collection("energy"), *MORE])
        groups = [
            ("Wide models", [name for name in names if name in WIDE], columns[:2]),
            ("General models", [name for name in names if name not in WIDE + MORE], columns),
            ("Three more", [name for name in names if name in MORE], columns),
        ]
    for title, names, shown in groups:
        heading(title, ["model", "HiGHS s", *shown])
        table = [compare(name, shown) for name in names]
        row("geometric mean or count", "", *map(summary, shown, zip(*table)))


if __name__ == "__main__":
    main()
