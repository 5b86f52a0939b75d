"""The last stage of dual repair: strictly feasible duals, from one solve with perturbed costs.

The idea is from Jansson, "Rigorous lower and upper bounds in linear programming" (2004).
"""

import numpy as np
import scipy.sparse as sp

from jaxbound.highs.editable import EditableSolver
from jaxbound.highs.solver import Outcome
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.lagrangian import Proof
from jaxbound.runtime.deadline import Deadline

_PERTURBATION = 1e-7  # A copy is cheaper by this share of its cost. The solve's tolerance is a hundredth of it.
_COPY_UPPER = 1e6  # This upper bound on each copy keeps the perturbed LP bounded.
_INFINITE = 1e12  # A bound beyond this is treated as infinite.


def interior_duals(problem: Problem, column_bounds: ColumnBounds, deadline: Deadline) -> Floats | None:
    """Returns duals whose reduced costs have the feasible sign with a margin, or None if the solve gives none.

    Each column with one infinite bound gets a bounded copy that is a little cheaper, which rewards such a margin.
    Perturbing the column's own cost would make the model unbounded wherever no margin is possible.
    """
    signs = (column_bounds.upper > _INFINITE).astype(float) - (column_bounds.lower < -_INFINITE)
    copied = np.flatnonzero(signs)
    costs = signs[copied] * problem.cost[copied]
    solver = EditableSolver(problem)
    solver.add_columns(
        costs - _PERTURBATION * (1 + np.abs(costs)),
        np.zeros(len(copied)),
        np.full(len(copied), _COPY_UPPER),
        sp.csc_array(problem.matrix[:, copied] * signs[copied]),
    )
    solver.set(dual_feasibility_tolerance=_PERTURBATION / 100)
    return solver.solution().duals if solver.run(deadline) in (Outcome.OPTIMAL, Outcome.FAILED) else None


def least_step(start: Proof, interior: Proof) -> float:
    """Returns a small step from `start` towards `interior` that makes feasible every reduced cost that it can."""
    no_lower, no_upper = start.column_bounds.lower < -_INFINITE, start.column_bounds.upper > _INFINITE
    unsafe = np.flatnonzero(np.where(start.reduced > 0, no_lower, no_upper) | start.small)
    signs = no_upper[unsafe].astype(float) - no_lower[unsafe]
    deficit, margin = 4 * start.errors[unsafe] - signs * start.reduced[unsafe], signs * interior.reduced[unsafe]
    helped = (deficit > 0) & (margin > _PERTURBATION / 2) & np.isfinite(deficit)
    return min(1.0, 4 * float(np.max(deficit[helped] / (deficit + margin)[helped], initial=1e-9)))
