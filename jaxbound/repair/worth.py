"""What a point gains by its violations, which is what it would cost to mend them.

Let z hold the columns, and the rows' activities, each put within its bounds. Let v = z_rows - A z_columns be what the
rows then lack, and r the reduced costs followed by the duals y. A move d makes the point feasible if [A -I] d = v and
z + d is within the bounds, and it changes the objective by y'v + r'd.

The duals alone give only y'v, and that is zero at a vertex, whose violated rows are basic. So an LP finds the least
sum of max(0, r_k d_k). Its costs are not negative, so the dual simplex method starts from d = 0, follows the violations
through the model, and raises its estimate with each pivot. Columns that have no part in that cost no pivot.

If the pivots do not end, their estimate is too low by an unknown amount. The worth is then taken to be that of the
worst chain, such as the hours of a store, in which the violations add up and every column must move by their sum.
"""

import math

import numpy as np
import scipy.sparse as sp

from jaxbound.highs.solver import DUAL_SIMPLEX, TIGHT_TOLERANCE, Outcome, Solver
from jaxbound.model.arrays import NOISE, Floats, dot
from jaxbound.model.basis import ranges
from jaxbound.model.problem import Problem, derived
from jaxbound.model.residuals import ROUNDING, TRUSTED, row_residuals
from jaxbound.model.rows import clip_duals
from jaxbound.proof.certificates.rounded_data import ROUNDING_ERROR
from jaxbound.runtime.deadline import Deadline

# The pivots pause at this product with the nonzeros, which is a fraction of a second's work, or else after the fewest.
_PIVOTS_TIMES_NONZEROS = 50_000_000
_FEWEST_PIVOTS = 500
# Where most violated rows have no dual, only pivots can show them to conflict. This is time for tens of thousands.
_UNPRICED_SECONDS = 3.0
# A first-order method leaves tiny violations in many rows, which take many pivots. Where even the worst chain would
# cost only this share of the gap, only so many pivots are spent, which go to the largest violations.
_CHEAP, _FEW_PIVOTS = 0.01, 30
_SMALLEST_VIOLATION = 1e-9  # A larger violation counts even where it is a mere trillionth of its row.
_LARGEST_COST = 1e9  # A scaled cost only has to be large beyond this, and would harm HiGHS's accuracy.
_SAFE_COST = 1e4  # HiGHS may give up on scaled costs that are larger, and is then asked again in a larger unit.
_SCALING_ROUNDS = 4


def violations_worth(problem: Problem, x: Floats, duals: Floats, tolerance: float) -> float:
    """Estimates how far the objective of x must rise for x to be feasible. Rounding errors count for nothing.

    Args:
        problem: A minimisation.
        x: A point that is nearly feasible.
        duals: Any duals. Better ones make the estimate sharper and quicker.
        tolerance: The size of a worth that would matter.

    Returns:
        The rise, which is not negative. It is infinite if no way to mend the point was found.
    """
    with np.errstate(all="ignore"):
        violations = _Violations(problem, x, tolerance)
        inside, _, terms, _ = violations.residuals
        # Rows of a real model may conflict in the last digits that its file prints. If they do, that much is let pass.
        for share in (ROUNDING_ERROR, NOISE):
            noise = np.maximum(share * terms, violations.rounding)
            mending = _cost_of_mending(problem, violations, duals, noise)
            if (worth := dot(problem.cost, inside - x) + mending) < math.inf:
                return worth if worth > violations.least_worth else 0.0
    return math.inf


@np.errstate(all="ignore")
def tightening_needed(problem: Problem, x: Floats, tolerance: float) -> float:
    """Returns the factor by which the violations of x must shrink for `violations_worth` to need no pivots."""
    return _Violations(problem, x, tolerance).excess


class _Violations:
    """A first look at a point's violations, which decides how many pivots they get."""

    def __init__(self, problem: Problem, x: Floats, tolerance: float) -> None:
        self.residuals = row_residuals(problem, x)
        _, lacks, terms, sizes = self.residuals
        self.least_worth = ROUNDING * dot(np.abs(problem.cost), np.abs(x))
        self.unit = max(tolerance, self.least_worth) or 1.0
        # A row is excused only the error that it has, since room in each row of a chain would add up to a real lack.
        self.rounding = np.minimum(np.abs(lacks), np.minimum(ROUNDING * sizes, _SMALLEST_VIOLATION))
        prices = _prices(problem)
        price = prices.max(initial=0.0) / self.unit
        if price * self.rounding.sum() > 1:  # Beside a big M, even such errors can outweigh the gap.
            self.rounding = np.zeros(len(lacks))
        total = float(np.abs(lacks).sum())
        self.worst_chain = float(prices.sum()) * total
        is_spread = np.count_nonzero(np.abs(lacks) > np.maximum(ROUNDING_ERROR * terms, self.rounding)) > _FEW_PIVOTS
        # Larger violations may be a conflict, whatever they cost. Among many, some are always in rows of tiny values.
        tiny = np.maximum(NOISE * sizes, _SMALLEST_VIOLATION if is_spread else 0.0)
        size = (np.abs(lacks) / tiny)[lacks != 0].max(initial=0.0)
        # With an excess of 1 or less, the model would have to magnify tiny violations a million times.
        self.excess = float(np.maximum(size, price * total / TRUSTED))
        is_cheap = is_spread and size <= 1 and self.worst_chain <= _CHEAP * self.unit
        self.pivots = 0 if self.excess <= 1 else _FEW_PIVOTS if is_cheap else None


def _prices(problem: Problem) -> Floats:
    """Returns the most that each column charges for a unit of one of its rows."""
    shared = derived(problem)
    filled = np.flatnonzero(shared.column_lengths)
    return np.abs(problem.cost[filled]) / np.minimum.reduceat(shared.sizes.data, shared.sizes.indptr[filled])


def _cost_of_mending(problem: Problem, violations: _Violations, duals: Floats, noise: Floats) -> float:
    """Returns y'v and the cost of the moves, if each row may stay violated by its `noise`."""
    lacks = violations.residuals.lacks
    if not (np.abs(lacks) > noise).any():
        return 0.0
    duals = clip_duals(duals, problem.row_lower, problem.row_upper)
    at_the_duals = dot(duals, lacks - np.clip(lacks, -noise, noise))
    if violations.pivots == 0:
        return at_the_duals
    return at_the_duals + _cost_of_moves(problem, violations, duals, (lacks - noise, lacks + noise), violations.unit)


def _cost_of_moves(
    problem: Problem, violations: _Violations, duals: Floats, lacks: tuple[Floats, Floats], unit: float
) -> float:
    """Solves the LP, with a column for each way in which a variable can move, and with the largest violation near 1."""
    x, pivots = violations.residuals.x, violations.pivots
    (lower, upper), (row_scales, column_scales) = ranges(problem), _scales(problem)
    largest = (row_scales * np.maximum(lacks[0], -lacks[1])).max()
    row_scales, scales = row_scales / largest, largest * np.append(column_scales, 1 / row_scales)
    values = np.clip(np.append(x, problem.matrix @ x), lower, upper)
    reduced = np.append(problem.cost - derived(problem).transposed @ duals, duals)
    room = np.append(upper - values, values - lower)
    moves = np.flatnonzero(room > 0)
    variables = moves % len(values)
    steps = np.where(moves < len(values), 1.0, -1.0) * scales[variables]
    matrix = sp.hstack([problem.matrix, -sp.eye_array(len(duals), format="csc")], format="csc")[:, variables]
    matrix.data *= row_scales[matrix.indices] * np.repeat(steps, np.diff(matrix.indptr))
    costs = np.nan_to_num(reduced[variables] * steps / unit).clip(0.0, _LARGEST_COST)
    limits = row_scales * lacks[0], row_scales * lacks[1]
    if not matrix.nnz or not all(np.isfinite(each).all() for each in (matrix.data, *limits)):
        return math.inf
    mending = Problem(costs, matrix, *limits, 0.0, room[moves] / np.abs(steps))
    solver = Solver(mending, solver="simplex", simplex_strategy=DUAL_SIMPLEX, presolve="off", simplex_scale_strategy=0)
    solver.set_tolerance(TIGHT_TOLERANCE)
    outcome = solver.run(
        Deadline(), pivots or max(_FEWEST_PIVOTS, _PIVOTS_TIMES_NONZEROS // max(1, problem.matrix.nnz))
    )
    is_unpriced = np.median(np.abs(duals[(lacks[0] > 0) | (lacks[1] < 0)])) == 0
    if outcome is Outcome.PAUSED and is_unpriced and costs.any() and not pivots:
        outcome = solver.run(Deadline().within(_UNPRICED_SECONDS))
    if outcome is Outcome.FAILED and costs.max() > _SAFE_COST:
        return _cost_of_moves(problem, violations, duals, lacks, unit * costs.max() / (_SAFE_COST / 2))
    if outcome in (Outcome.PAUSED, Outcome.STOPPED):
        return max(unit * solver.objective, violations.worst_chain)
    # Otherwise HiGHS fails where only a tiny pivot is left, so that the moves would dwarf the violations.
    return unit * max(0.0, solver.objective) if outcome is Outcome.OPTIMAL else math.inf


def _scales(problem: Problem) -> tuple[Floats, Floats]:
    """Returns factors for the rows and for the columns that bring the geometric mean of each one's entries near 1."""
    shared = derived(problem)
    logs, pattern = shared.sizes.copy(), shared.sizes.sign()
    logs.data = np.log2(logs.data)
    row_sums, column_sums, columns = logs.sum(axis=1), logs.sum(axis=0), np.zeros(problem.shape[1])
    for _ in range(_SCALING_ROUNDS):
        rows = -(row_sums + pattern @ columns) / np.maximum(1, shared.row_lengths)
        columns = -(column_sums + pattern.T @ rows) / np.maximum(1, shared.column_lengths)
    return 2**rows, 2**columns
