"""Does `auto` reach a proved 1% gap sooner than HiGHS reaches the optimum, and is that the bound's doing?

HiGHS's time is the faster of its default and its IPM. "To the end" is the method that `auto` chose, run to 1e-9.
"""

import math
import os
import subprocess
import sys
import tempfile
from functools import partial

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
from jaxbound.clock import Deadline

WIDE = ("rail507", "rail516", "rail582", "nw14", "osa-30")
GAP = 0.01
HIGHS_READS = "import sys, highspy; h = highspy.Highs(); h.silent(); h.readModel(sys.argv[1])"


def cold_ratio(name: str, highs_solving: float) -> float:
    """From the file to the answer, with an empty cache. HiGHS's is a process that reads the file, plus its solve."""
    path, run = str(path_of(name)), partial(subprocess.run, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "jaxbound", "solve", path, "--gap", str(GAP)]
        ours = timed(partial(run, command, env=os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}))[0]
    return ours / (timed(partial(run, [sys.executable, "-c", HIGHS_READS, path]))[0] + highs_solving)


def compare(name: str, more: bool, cold: bool) -> list[float]:
    problem, optimum = load(name)
    (theirs, solver), ours, spent = (math.inf, ""), math.inf, Deadline(10)
    for _ in range(3):  # Short runs are noisy, so both sides get their best of three, taken in turn.
        theirs, solver = min((theirs, solver), faster_highs(problem))
        seconds, result = timed(partial(jaxbound.solve, problem, gap=GAP, time_limit=120))
        ours = min(ours, seconds)
        if spent.passed:
            break
    shortfall(problem, result.bound, optimum)
    ratios = [ours / theirs if result.status == "gap_reached" else math.inf]
    if more:
        # The simplex method that `auto` races has no bound before its end, so stopping gains it nothing.
        whole = partial(jaxbound.solve, problem, gap=1e-9, method=result.method, time_limit=120)
        ratios.append(1.0 if result.method == "dual" else ours / timed(whole)[0])
    if cold:
        ratios.append(cold_ratio(name, theirs))
    row(name, f"{theirs:.2f} ({solver})", f"{ours:.2f} ({result.method})", *ratios)
    return ratios


def main() -> None:
    chosen = arguments(__doc__, brief={"action": "store_true", "help": "leave out the runs to the end"})
    if chosen.quick or chosen.models:
        groups = {"Models": chosen.models or list(QUICK)}
    else:
        others = [name for name in collection("large") if name not in WIDE]
        names = present([*WIDE, *others, "ken-18", "dfl001", "qap12", *collection("energy")])
        groups = {"Wide models": [name for name in names if name in WIDE]}
        groups["The others"] = [name for name in names if name not in WIDE]
    more = not (chosen.quick or chosen.brief)
    for title, names in groups.items():
        columns = ["model", "HiGHS s", "auto s", "auto / HiGHS"]
        if more:
            columns.append("1% / to the end")
        heading(title, columns if chosen.quick else [*columns, "cold processes"])
        table = [compare(name, more, not chosen.quick) for name in names]
        row("geometric mean", "", "", *map(geometric_mean, zip(*table)))


if __name__ == "__main__":
    main()
