"""A cheap test of a tile's points, which is enough for them to pass the tests of any method's point.

A point that is within its column bounds passes `accepted_point` if no row is off by more than its rounding errors, and
`violations_worth` then has nothing to price. A point that fails here is only doubtful, and is for those to judge.
"""

from typing import NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats, Mask
from jaxbound.model.problem import FEASIBILITY_TOLERANCE, Problem
from jaxbound.model.residuals import TRUSTED, accepted_point, row_residuals
from jaxbound.model.tiles import Changes, compiled_tiles, scenario_of
from jaxbound.proof.certificates.rounded_data import ROUNDING_ERROR


class Measured(NamedTuple):
    """For each scenario, its point's objective, its largest cost in size, and whether the point passes."""

    objectives: Floats
    largest_costs: Floats
    passes: Mask


class PointTest:
    """Measures the points of scenarios of one minimisation."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._compiled = problem, compiled_tiles(problem)

    def measure(self, changes: Changes, x: Floats) -> Measured:
        """Puts each point of `x`, in the shape (scenarios, columns), within its column bounds, and measures it."""
        found = np.empty((3, changes.length))
        if self._compiled:
            self._compiled.measure(*changes, ROUNDING_ERROR, FEASIBILITY_TOLERANCE, x, *found)
        else:
            for k in range(changes.length):
                found[:, k] = _one(scenario_of(self._problem, changes, k), x[k])
        return Measured(found[0], found[1], (found[2] == 1) & np.isfinite(found[0]))


def clean_in_place(scenario: Problem, x: Floats) -> bool:
    """Whether a doubtful point is accepted. It loses its tiniest values if it is accepted only without them."""
    if (clean := accepted_point(scenario, x, TRUSTED)) is not None:
        x[:] = clean
    return clean is not None


@np.errstate(all="ignore")
def _one(scenario: Problem, x: Floats) -> tuple[float, float, bool]:
    """Does for one scenario what the compiled code does."""
    x[:], lacks, terms, _ = row_residuals(scenario, x)
    passes = bool((np.abs(lacks) <= np.minimum(ROUNDING_ERROR * terms, FEASIBILITY_TOLERANCE)).all())
    return float((scenario.cost * x).sum()) + scenario.offset, float(np.abs(scenario.cost).max(initial=0.0)), passes
