"""Proves infeasibility from a Farkas vector in doubles.

The exact vector of a chain of rows has 53 more bits for each row, and is seldom needed. A column with two finite bounds
absorbs the rounding error of its reduced cost. So does a column with one, if that reduced cost has a margin on the
right side of zero. Only columns with no bound at all, declared or implied, are left to exact repair.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from jaxbound.highs.solver import LEAST_TOLERANCE, Solver
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, derived, with_cost
from jaxbound.proof.arithmetic.rounding import EPSILON
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.lagrangian import NEARLY_ZERO, Lagrangian, Proof
from jaxbound.repair.duals import repair
from jaxbound.repair.factors import PIVOT_THRESHOLD
from jaxbound.repair.interior import interior_duals
from jaxbound.runtime.deadline import Deadline

_MARGIN = 1e-11  # A reduced cost's margin is this share of its terms, far above their rounding errors.
_MOST_FILL = 10  # No row may add more than this many times the model's entries to the factors.


def prove_farkas(
    problem: Problem, column_bounds: ColumnBounds, ray: Floats | None, deadline: Deadline, *, resolve: bool
) -> Proof | None:
    """Returns a proof that a minimisation is infeasible, or None if none is found.

    The proof comes from crossed `column_bounds`, which must need no cutoff, from the Farkas vector `ray` with either
    sign, or, if `resolve` permits an LP solve, from the duals of the elastic LP.
    """
    lagrangian = Lagrangian(with_cost(problem, np.zeros(problem.shape[1])))
    if len(column_bounds.crossed):
        return lagrangian.evaluate(np.zeros(problem.shape[0]), column_bounds)

    def evaluate(duals: Floats, tolerance: float) -> Proof:
        return lagrangian.evaluate(lagrangian.clip(duals), column_bounds, tolerance, deadline=deadline)

    def attempts(duals: Floats) -> Iterator[Proof]:
        yield (rough := evaluate(duals / np.abs(duals).max(), math.inf))
        if rough.dual_objective <= 0:
            return
        starts = [evaluate(rough.duals, 0.0)]
        yield starts[0]
        if len(starts[0].dual_infeasible):
            starts.insert(0, evaluate(_with_margins(problem, starts[0]), 0.0))
            yield starts[0]
        for start in starts:
            yield repair(lagrangian, start, rough.dual_objective / 4, deadline.within(deadline.left / 3))

    for duals in _proposals(problem, ray, deadline, resolve=resolve):
        if duals is not None and duals.any() and (proof := next((p for p in attempts(duals) if p.value > 0), None)):
            return replace(proof, value=math.inf)
    return None


def _proposals(problem: Problem, ray: Floats | None, deadline: Deadline, *, resolve: bool) -> Iterator[Floats | None]:
    """Yields would-be Farkas vectors, the cheapest first. The first one blames the empty rows that exclude zero."""
    yield (derived(problem).row_lengths == 0) * ((problem.row_lower > 0).astype(float) - (problem.row_upper < 0))
    yield from () if ray is None else (ray, -ray)
    if resolve:
        relaxed = _elastic(problem)
        solver = Solver(relaxed)
        solver.set_tolerance(LEAST_TOLERANCE)
        solver.run(deadline)
        yield solver.solution().duals
        yield interior_duals(relaxed, ColumnBounds.declared(relaxed), deadline)


def _with_margins(problem: Problem, proof: Proof) -> Floats:
    """Returns duals whose near-zero reduced costs point at their columns' finite bounds, or are zero if there is none.

    Each dual moves by u_i steps, and the least u is found by sparse LU. A step is in proportion to its dual, so signs
    and zeros stay. It is short in a long row, so that threshold pivoting avoids that row and the LU stays sparse.
    A row that ties all of a chain together, such as an emission cap, would still fill it, so its dual does not move.
    """
    no_lower, no_upper = np.isinf(proof.column_bounds.lower), np.isinf(proof.column_bounds.upper)
    signs, sizes = no_upper.astype(float) - no_lower, derived(problem).transposed_sizes @ np.abs(proof.duals)
    columns = np.flatnonzero((no_lower | no_upper) & (signs * proof.reduced < NEARLY_ZERO * sizes))
    lengths = derived(problem).row_lengths.astype(float)
    rows = np.flatnonzero((proof.duals != 0) & (lengths**2 <= _MOST_FILL * problem.matrix.nnz))
    steps = proof.duals[rows] / lengths[rows].clip(min=1)
    with np.errstate(all="ignore"):
        terms = sp.diags_array(1 / sizes[columns]) @ (problem.matrix[:, columns][rows].T * steps)
        changes = proof.reduced[columns] / sizes[columns] - _MARGIN * signs[columns]
    # The small diagonal makes this a problem of least squares where the reduced costs depend on each other.
    system = sp.block_array([[sp.eye_array(len(rows)), terms.T], [terms, -EPSILON * sp.eye_array(len(columns))]])
    duals = proof.duals.copy()
    with suppress(RuntimeError), np.errstate(all="ignore"):  # SuperLU raises this error if a pivot is zero.
        factors = splu(system.tocsc(), diag_pivot_thresh=PIVOT_THRESHOLD)
        duals[rows] += steps * factors.solve(np.pad(changes, (len(rows), 0)))[: len(rows)]
    return duals


def _elastic(problem: Problem) -> Problem:
    """Returns the LP of the least total row violation. If that is positive, its duals are a Farkas vector.

    A row with one entry becomes a column bound, as it does among the implied bounds. Modelling libraries write every
    limit that way, and relaxing them all would make the LP several times as large.
    """
    single, lower, upper = derived(problem).row_lengths == 1, problem.lower.copy(), problem.upper.copy()
    limits = derived(problem).by_rows[single]
    with np.errstate(over="ignore"):
        low, high = np.sort([problem.row_lower[single] / limits.data, problem.row_upper[single] / limits.data], axis=0)
    np.maximum.at(lower, limits.indices, np.where(np.isfinite(low), low, -np.inf))
    np.minimum.at(upper, limits.indices, np.where(np.isfinite(high), high, np.inf))
    slacks = sp.eye_array(problem.shape[0], format="csc")[:, ~single]
    added = 2 * slacks.shape[1]
    return Problem(
        np.pad(np.zeros(len(lower)), (0, added), constant_values=1),
        sp.hstack([problem.matrix, slacks, -slacks]),
        np.where(single, -np.inf, problem.row_lower),
        np.where(single, np.inf, problem.row_upper),
        np.pad(np.minimum(lower, upper), (0, added)),
        np.pad(upper, (0, added), constant_values=np.inf),
    )
