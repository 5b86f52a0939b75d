"""A simplex basis, and the point and duals that belong to it."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import NOISE, Floats, Mask
from jaxbound.model.problem import Problem, derived
from jaxbound.runtime.errors import InputError


class Basis(NamedTuple):
    """The status of each column, and then of each row: whether it is basic, and if not, at which bound it is."""

    basic: Mask
    at_upper: Mask


def ranges(problem: Problem) -> tuple[Floats, Floats]:
    """Returns the lower and the upper bounds of the columns followed by the rows."""
    return np.append(problem.lower, problem.row_lower), np.append(problem.upper, problem.row_upper)


def nonbasic_values(lower: Floats, upper: Floats, at_upper: Mask) -> Floats:
    """Returns the value of each variable when it is nonbasic.

    Solvers disagree on the status of a variable with only one finite bound, so it is always put at that bound.
    """
    bounds = np.where((at_upper | np.isinf(lower)) & np.isfinite(upper), upper, lower)
    return np.where(np.isfinite(bounds), bounds, 0.0)


def solve_basis(problem: Problem, basis: Basis, name: str) -> tuple[Floats, Floats]:
    """Returns the basic solution and its duals, or raises an `InputError` about the file `name`.

    Solvers disagree on which bound of a ranged row is called its upper one, so both readings are tried.
    """
    from scipy.sparse.linalg import splu  # This import is slow, and few runs need it.

    (rows, columns), count = problem.shape, np.count_nonzero(basis.basic)
    if count != rows:
        raise InputError(f"{name}: the basis has {count} basic columns and rows, but the model has {rows} rows")
    with_slacks = sp.hstack([problem.matrix, -sp.eye_array(rows)], format="csc")
    try:
        factors = splu(with_slacks[:, basis.basic])
    except RuntimeError:
        raise InputError(f"{name}: the basis is singular, so it is not one of this model") from None

    def point(at_upper: Mask) -> Floats:
        values = np.where(basis.basic, 0.0, nonbasic_values(*ranges(problem), at_upper))
        values[basis.basic] = factors.solve(-(with_slacks @ values))
        return values[:columns]

    duals = factors.solve(np.pad(problem.cost, (0, rows))[basis.basic], trans="T")
    duals[basis.basic[columns:]] = 0.0
    points = point(basis.at_upper), point(basis.at_upper ^ (np.arange(columns + rows) >= columns))
    sense = -1 if problem.maximize else 1
    return min(points, key=lambda x: (max(problem.violation(x), NOISE), sense * problem.objective(x))), duals


def guess_basis(problem: Problem, x: Floats, errors: Floats | float) -> Basis:
    """Takes every variable as basic that is further than `errors` from its bounds. HiGHS corrects their number."""
    sizes, (lower, upper) = derived(problem).sizes, ranges(problem)
    tolerances = errors + NOISE * np.abs(x)
    values, tolerances = np.append(x, problem.matrix @ x), np.append(tolerances, sizes @ tolerances) + NOISE
    at_upper = values >= upper - tolerances
    return Basis(~at_upper & (values > lower + tolerances), at_upper)
