"""Do line searches between the vectors of a pool pay, on scenarios whose costs change?

The pool holds the optimal duals of some scenarios. Other scenarios are bounded by the best of these vectors, and then
by the best point on the lines from that vector to each of the others. The searches are compared with a pool that is
four times as large, and their time with that of HiGHS's warm re-solve. That time leaves out the proofs and the implied
bounds that the searches need, which favours them.
"""

from functools import partial

import numpy as np

from experiments.support.common import arguments, as_highs, heading, row, timed
from experiments.support.families import family
from jaxbound import Evaluator, Problem

FAMILIES = ("grid-118", "grid-1354", "storm", "20term")
POOL, LARGER_POOL, TESTED = 16, 64, 24
SPREAD = 0.1  # Each cost changes by up to this share.


def with_changed_costs(name: str, count: int) -> list[Problem]:
    """Returns scenarios of a family in which every cost changes too."""
    drawn, rng = family(name, count), np.random.default_rng(1)
    factors = rng.uniform(1 - SPREAD, 1 + SPREAD, (count, drawn.problem.shape[1]))
    return [drawn.scenario(k).replace(cost=drawn.problem.cost * factors[k]) for k in range(count)]


def solve_all(scenarios: list[Problem]) -> tuple[float, np.ndarray, np.ndarray]:
    """Returns the median seconds of a warm re-solve, and each scenario's optimum and duals."""
    highs, found = as_highs(scenarios[0]), []
    rows, columns = (np.arange(size, dtype=np.int32) for size in scenarios[0].shape)
    for scenario in scenarios:
        highs.changeRowsBounds(len(rows), rows, scenario.row_lower, scenario.row_upper)
        highs.changeColsCost(len(columns), columns, scenario.cost)
        found.append((timed(highs.run)[0], highs.getObjectiveValue(), highs.getSolution().row_dual))
    seconds, optima, duals = map(np.array, zip(*found))
    return float(np.median(seconds)), optima, duals


def study(name: str) -> None:
    """Prints one family's line."""
    scenarios = with_changed_costs(name, LARGER_POOL + TESTED)
    solve_seconds, optima, duals = solve_all(scenarios)
    found = []
    for scenario, optimum in zip(scenarios[LARGER_POOL:], optima[LARGER_POOL:]):
        evaluator = Evaluator(scenario, cutoff=optimum + abs(optimum))
        values = evaluator.simple(duals[:LARGER_POOL])
        origin = duals[values[:POOL].argmax()]
        seconds, lines = timed(partial(evaluator.lines, origin, duals[:POOL] - origin))
        found.append((seconds, values[:POOL].max(), lines.values.max(), values.max()))
    seconds, *bounds = np.transpose(found)
    tested = optima[LARGER_POOL:]
    shortfalls = [f"{(tested - each).mean() / np.abs(tested).mean():.2%}" for each in bounds]
    row(name, *shortfalls, float(np.median(seconds)) / solve_seconds)


def main() -> None:
    """Runs the study."""
    chosen = arguments(__doc__)
    columns = ["family", f"pool of {POOL}", "with line searches", f"pool of {LARGER_POOL}", "searches / re-solve"]
    heading("Mean shortfall of the bound where costs change, and the time of the searches", columns)
    for name in ["production"] if chosen.quick else chosen.models or FAMILIES:
        study(name)


if __name__ == "__main__":
    main()
