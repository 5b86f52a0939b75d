"""Solves a scenario closely enough to rank it, or to compare it with a threshold.

Where doubles cannot tell, an exact solve follows. It only narrows the range of the optimum, and never changes whether
a scenario is feasible.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxbound.model.problem import derived, minimized, sign
from jaxbound.model.residuals import ROUNDING
from jaxbound.repair.worth import violations_worth
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.scenarios.solver import LEAST_GAP, ScenarioSolver, Solved

_UNDERFLOW = 1e-290  # A proof of a zero bound gives away less than this for products that may underflow.


class Compared(NamedTuple):
    """A solved scenario, and how it stands to the goal.

    Attributes:
        solved: The solve.
        beats: Whether the optimum is below the threshold, or None if there is none or that is undecided.
        is_loose: Whether a ranking needs a smaller relative gap than was proved.
    """

    solved: Solved
    beats: bool | None = None
    is_loose: bool = False


@soundly
def solve_and_compare(
    solver: ScenarioSolver, threshold: float | None, ranking_gap: float | None, k: int, deadline: Deadline
) -> Compared:
    """Solves scenario `k`. The threshold is a value of the minimisation, and either it or the gap may be None."""
    solved = solver.solve(k, deadline)
    if threshold is None and ranking_gap is None:
        return Compared(solved)
    rounding = _rounding(solved)
    highest = solved.objective + _worth(solved, rounding) + rounding
    compared = _compare(solved, highest, rounding, threshold, ranking_gap)
    is_near = threshold is not None and compared.beats is not True and solved.bound < threshold
    if (is_near or compared.is_loose) and math.isfinite(solved.objective):
        exact = solver.solve_exactly(solved, deadline)
        if exact.result.status == "gap_reached":
            return _compare(exact, exact.objective, _rounding(exact), threshold, ranking_gap)
        # Where rounding has left the scenario no exact point, doubles have the last word.
        if is_near and exact.bound < math.inf:
            return compared._replace(beats=None)
    return compared


def _compare(solved: Solved, highest: float, rounding: float, threshold: float | None, gap: float | None) -> Compared:
    """Judges an optimum that lies between the bound and `highest`. One within rounding of the threshold is a tie."""
    beats = None
    if threshold is not None and (highest < threshold or solved.bound >= threshold - rounding):
        beats = highest < threshold and solved.bound < threshold
    is_ranked = gap is not None and math.isfinite(solved.objective)
    allowed = max(gap or 0.0, LEAST_GAP) * abs(solved.objective) + 2 * rounding
    return Compared(solved, beats, is_ranked and highest - solved.bound > allowed)


def _worth(solved: Solved, tolerance: float) -> float:
    """Returns what the point gains by its violations."""
    x, duals = solved.result.x, solved.result.duals
    if x is None or duals is None:
        return 0.0 if x is None else math.inf
    return violations_worth(minimized(solved.scenario), x, sign(solved.scenario) * duals, tolerance)


def _rounding(solved: Solved) -> float:
    """Returns the distance between the objective and the bound that rounding errors explain."""
    scenario, x, duals = solved.scenario, solved.result.x, solved.result.duals
    if x is None or duals is None:
        return 0.0
    with np.errstate(all="ignore"):
        terms = (np.abs(scenario.cost) + derived(scenario).transposed_sizes @ np.abs(duals)) * np.abs(x)
        size = float(terms.sum()) + abs(scenario.offset)
    return ROUNDING * size + _UNDERFLOW if math.isfinite(size) else 0.0
