"""How far do line searches along rows of the basis inverse take the base's duals towards a scenario's optimum?

Each search is one pivot of `solve_scenarios`. A scenario counts if it has an optimum, and if the base's duals give it a
finite bound that is not yet tight. Its share is the part of that distance which the searches remove.
"""

import numpy as np

from experiments.support.changes import Drawn, drawn
from experiments.support.common import arguments, heading, row, run_highs, shortfall
from jaxbound import solve, solve_scenarios

FAMILIES = (
    "grid-1354/rhs",
    "grid-2869/rhs",
    "grid-1354/failures",
    "grid-2869/failures",
    "iJO1366/failures",
    "salmonella/failures",
    "storm/rhs",
    "20term/rhs",
    "ssn/rhs",
)
SEARCHES = (1, 8)
SCENARIOS, QUICK_SCENARIOS = 200, 20
CHECKED = 3  # HiGHS solves this many scenarios of each family anew, as a check.
TIGHT = 1e-5  # A bound this near to the optimum, relatively, leaves the searches nothing to gain.


def small_family() -> Drawn:
    """Returns a family that needs no data, and whose scenarios are far enough from the base to need pivots."""
    family = drawn("production/rhs", QUICK_SCENARIOS)
    return family._replace(values=family.values * np.random.default_rng(0).uniform(0.5, 1.5, family.values.shape))


def study(name: str, family: Drawn) -> None:
    """Prints one family's line."""
    options = family.arguments() | {"start": solve(family.problem, method="dual", gap=1e-9)}
    solved = solve_scenarios(family.problem, **options)
    first, *later = (solve_scenarios(family.problem, **options, max_pivots=most).bounds for most in (0, *SEARCHES))
    distances = solved.objectives - first
    counted = np.flatnonzero(np.isfinite(distances) & (distances > TIGHT * np.maximum(1, np.abs(solved.objectives))))
    for k in counted[:CHECKED]:
        optimum = run_highs(solved.problem(k))[1].getObjectiveValue()
        for bounds in (solved.bounds, first, *later):
            shortfall(family.problem, bounds[k], optimum)
    shares = [np.mean((bounds[counted] - first[counted]) / distances[counted]) for bounds in later]
    row(name, len(counted), *(f"{share:.2f}" for share in shares))


def main() -> None:
    """Runs the study."""
    chosen = arguments(__doc__)
    columns = ["family", "scenarios that count", *(f"after {most}" for most in SEARCHES)]
    heading("Mean share of the way from the base's duals to the optimum, by the number of line searches", columns)
    for name in ["production"] if chosen.quick else chosen.models or FAMILIES:
        study(name, small_family() if chosen.quick else drawn(name, SCENARIOS))


if __name__ == "__main__":
    main()
