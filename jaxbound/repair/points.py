"""From a solver's point, which is feasible within a tolerance, to one beside it that is feasible exactly."""

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.cones import recession_cone
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.arithmetic.limits import OutOfTime
from jaxbound.proof.arithmetic.rounding import exact
from jaxbound.proof.arithmetic.vectors import Sparse, as_doubles, as_rationals, combine, dot, line_of, outside
from jaxbound.proof.points import Point, prove_point
from jaxbound.repair.factors import PIVOT_THRESHOLD, Factors
from jaxbound.runtime.deadline import Deadline

# A row or a column that is nearer to its bound than this share of its terms is meant to be at the bound.
_TIGHT = 1e-11
# A point that needs more rounds than this is at a degenerate vertex, where simplex pivots do better.
_MOST_ROUNDS = 4


def repair_point(problem: Problem, x: Floats, deadline: Deadline) -> Point | None:
    """Returns a proved point of a minimisation beside the nearly feasible `x`, or None if none is found in time.

    It holds the tight rows at their bounds, and solves for small moves of the columns that are between theirs.
    """
    try:
        return _repair_point(problem, np.clip(x, problem.lower, problem.upper), deadline)
    except OutOfTime:
        return None


def repair_ray(problem: Problem, ray: Floats, deadline: Deadline) -> Sparse | None:
    """Returns an exact improving ray beside a solver's `ray`, or None if none is found in time."""
    repaired = repair_point(recession_cone(problem), ray, deadline)
    return repaired.rationals if repaired and dot(problem.cost, repaired.rationals) < 0 else None


def _repair_point(problem: Problem, x: Floats, deadline: Deadline) -> Point | None:
    if as_it_is := prove_point(problem, as_rationals(x), deadline):
        return as_it_is
    with np.errstate(all="ignore"):
        activities, sizes = problem.matrix @ x, derived(problem).sizes @ np.abs(x)
        held = _nearest_bound(activities, problem.row_lower, problem.row_upper)
        tight = (np.abs(activities - held) <= _TIGHT * sizes) | (problem.row_lower == problem.row_upper)
        nearest_bounds = _nearest_bound(x, problem.lower, problem.upper)
        fixed = np.abs(x - nearest_bounds) <= _TIGHT * np.abs(x)
    if not np.isfinite(sizes).all():
        return None
    for _ in range(_MOST_ROUNDS):
        x = np.where(fixed, nearest_bounds, x)
        point, moving = as_rationals(x), derived(problem).by_rows.multiply(~fixed).tocsr()
        moving.eliminate_zeros()
        exactly = combine(problem.matrix, point, deadline)
        tight[outside(exactly, problem.row_lower, problem.row_upper)] = True
        rows = np.flatnonzero(tight & (np.diff(moving.indptr) > 0)).tolist()
        factors = Factors({row: line_of(moving, row) for row in rows}, deadline, PIVOT_THRESHOLD)
        moves = factors.solve({row: exact(float(held[row])) - exactly.get(row, 0) for row in rows})
        point |= {column: point.get(column, 0) + move for column, move in moves.items()}
        if proved := prove_point(problem, point, deadline):
            return proved
        columns = outside(point, problem.lower, problem.upper)
        broken = outside(combine(problem.matrix, point, deadline), problem.row_lower, problem.row_upper)
        if not columns and tight[broken].all():
            break
        nearest_bounds[columns] = np.clip(as_doubles(point, len(x)), problem.lower, problem.upper)[columns]
        fixed[columns], tight[broken] = True, True
    return None


def _nearest_bound(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.where(np.abs(values - lower) <= np.abs(values - upper), lower, upper)
