"""Step 3 of a proof: duals whose reduced costs are strictly on the safe side, from one solve with shifted costs."""

import numpy as np
import scipy.sparse as sp

from jaxbound.clock import Deadline
from jaxbound.highs.editable import EditableSolver
from jaxbound.highs.solver import Outcome
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.lagrangian import Proof

_SHIFT = 1e-7  # A hundred times the tolerance of the solve.
_REACH = 1e6
_FAR = 1e12  # A bound beyond this is treated as infinite.


def interior_duals(problem: Problem, column_bounds: ColumnBounds, deadline: Deadline) -> Floats | None:
    """Each one-sided column gets a bounded twin that is a little cheaper, which rewards a margin in its reduced cost.

    Shifting the column's own cost would make the model unbounded wherever no margin is possible.
    """
    ways = (column_bounds.upper > _FAR).astype(float) - (column_bounds.lower < -_FAR)
    twins = np.flatnonzero(ways)
    costs = ways[twins] * problem.cost[twins]
    solver = EditableSolver(problem)
    solver.add_columns(
        costs - _SHIFT * (1 + np.abs(costs)),
        np.zeros(len(twins)),
        np.full(len(twins), _REACH),
        sp.csc_array(problem.matrix[:, twins] * ways[twins]),
    )
    solver.set(dual_feasibility_tolerance=_SHIFT / 100)
    return solver.solution().duals if solver.run(deadline) in (Outcome.OPTIMAL, Outcome.FAILED) else None


def least_step(start: Proof, inside: Proof) -> float:
    """A share of the way to the interior that, with room to spare, mends every column that it can mend."""
    unsafe = np.flatnonzero(
        np.where(start.reduced > 0, start.column_bounds.lower < -_FAR, start.column_bounds.upper > _FAR) | start.small
    )
    ways = (start.column_bounds.upper[unsafe] > _FAR).astype(float) - (start.column_bounds.lower[unsafe] < -_FAR)
    lack, margin = 4 * start.errors[unsafe] - ways * start.reduced[unsafe], ways * inside.reduced[unsafe]
    helped = (lack > 0) & (margin > _SHIFT / 2) & np.isfinite(lack)
    return min(1.0, 4 * float(np.max(lack[helped] / (lack + margin)[helped], initial=1e-9)))


def elastic(problem: Problem) -> Problem:
    """The least total violation of the rows. If that is positive, its duals show that the problem is infeasible."""
    rows, columns = problem.shape
    identity = sp.eye_array(rows, format="csc")
    return Problem(
        np.concatenate([np.zeros(columns), np.ones(2 * rows)]),
        sp.hstack([problem.matrix, identity, -identity]),
        problem.row_lower,
        problem.row_upper,
        np.concatenate([problem.lower, np.zeros(2 * rows)]),
        np.concatenate([problem.upper, np.full(2 * rows, np.inf)]),
    )
