"""Does `auto` ever lose badly? Netlib and Kennington, to a proved 1%, against twice HiGHS's time plus a second."""

from functools import partial

import jaxbound
from experiments.support.common import (
    QUICK,
    arguments,
    collection,
    faster_highs,
    heading,
    load,
    present,
    row,
    shortfall,
    timed,
)

FOLDERS = ("netlib", "kennington")
PATIENCE = 2  # A run is stopped after this many times the allowed seconds, and half a minute more.


def main() -> None:
    chosen, within = arguments(__doc__), 0
    names = QUICK if chosen.quick else chosen.models or present(collection(*FOLDERS))
    heading("Models that take longer", ["model", "HiGHS s", "auto s", "status"])
    for name in names:
        problem, optimum = load(name)
        theirs = faster_highs(problem, 60)[0]
        allowed = 2 * min(theirs, 60) + 1
        ours, result = timed(partial(jaxbound.solve, problem, gap=0.01, time_limit=PATIENCE * allowed + 30))
        shortfall(problem, result.bound, optimum)
        if result.status == "gap_reached" and ours <= allowed:
            within += 1
        else:
            row(name, theirs, ours, f"{result.status} ({result.method})")
    print(f"\n{within} of {len(names)} are within the time")


if __name__ == "__main__":
    main()
