"""A simplex basis, and the point and duals that belong to it."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.errors import InputError
from jaxbound.model.arrays import Floats, Mask
from jaxbound.model.problem import Problem, derived

_AT_END = 1e-9  # Of the terms: a value this near a bound or a side, beyond its printing error, is taken to be there.


class Basis(NamedTuple):
    """Of the columns, and then of the rows."""

    basic: Mask
    at_upper: Mask


def ranges(problem: Problem) -> tuple[Floats, Floats]:
    return np.append(problem.lower, problem.row_lower), np.append(problem.upper, problem.row_upper)


def resting_values(lower: Floats, upper: Floats, at_upper: Mask) -> Floats:
    """Where each column is while it is not basic. Writers disagree about one that has only one end, so that is it."""
    ends = np.where((at_upper | np.isinf(lower)) & np.isfinite(upper), upper, lower)
    return np.where(np.isfinite(ends), ends, 0.0)


def solve_basis(problem: Problem, basis: Basis, name: str) -> tuple[Floats, Floats]:
    """x and the duals. Writers also disagree on which end of a ranged row is its upper one, so both are tried."""
    from scipy.sparse.linalg import splu  # Loading it takes longer than many a check.

    (rows, columns), count = problem.shape, np.count_nonzero(basis.basic)
    if count != rows:
        raise InputError(f"{name}: the basis has {count} basic columns and rows, but the model has {rows} rows")
    whole = sp.hstack([problem.matrix, -sp.eye_array(rows)], format="csc")
    try:
        factors = splu(whole[:, basis.basic])
    except RuntimeError:
        raise InputError(f"{name}: the basis is singular, so it is not one of this model") from None

    def point(at_upper: Mask) -> Floats:
        values = np.where(basis.basic, 0.0, resting_values(*ranges(problem), at_upper))
        values[basis.basic] = factors.solve(-(whole @ values))
        return values[:columns]

    duals = factors.solve(np.pad(problem.cost, (0, rows))[basis.basic], trans="T")
    duals[basis.basic[columns:]] = 0.0
    points = point(basis.at_upper), point(basis.at_upper ^ (np.arange(columns + rows) >= columns))
    way = -1 if problem.maximize else 1
    return min(points, key=lambda x: (max(problem.violation(x), _AT_END), way * problem.objective(x))), duals


def guess_basis(problem: Problem, x: Floats, errors: Floats | float) -> Basis:
    """Whatever is not at an end is basic. That may be too few or too many, which HiGHS makes good."""
    sizes, (lower, upper) = derived(problem).sizes, ranges(problem)
    room = errors + _AT_END * np.abs(x)
    values, room = np.append(x, problem.matrix @ x), np.append(room, sizes @ room) + _AT_END
    at_upper = values >= upper - room
    return Basis(~at_upper & (values > lower + room), at_upper)
