"""How soon does `bound` with no duals come within 1% of the optimum?"""

import math

import jaxbound
from experiments.common import (
    QUICK,
    arguments,
    faster_highs,
    geometric_mean,
    heading,
    load,
    present,
    row,
    shortfall,
)
from jaxbound.solvers.bounding import find_bound

MODELS = ("rail507", "lp22", "t0331-4l", "ken-18")


def seconds_to_one_percent(problem: jaxbound.Problem, optimum: float) -> float:
    def close(check: jaxbound.Check) -> bool:
        return shortfall(problem, check.bound.value, optimum) <= 0.01

    history = find_bound(problem, time_limit=60, on_check=close)[0].history
    return next((each.seconds for each in history if shortfall(problem, each.bound, optimum) <= 0.01), math.inf)


def main() -> None:
    chosen = arguments(__doc__)
    models, ratios = {name: load(name) for name in (QUICK if chosen.quick else chosen.models or present(MODELS))}, []
    heading("Seconds to a bound within 1%", ["model", "HiGHS to the optimum", "bound", "ratio"])
    for name, (problem, optimum) in models.items():
        theirs, ours = faster_highs(problem)[0], seconds_to_one_percent(problem, optimum)
        ratios.append(ours / theirs)
        row(name, theirs, ours, ratios[-1])
    row("geometric mean", "", "", geometric_mean(ratios))


if __name__ == "__main__":
    main()
