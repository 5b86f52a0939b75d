"""How far a point is from feasible, by a measure that no scaling of a row or a column changes."""

from typing import NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import FEASIBILITY_TOLERANCE, Problem, derived

TRUSTED = 1e-6  # A point with a smaller residual is feasible for a model whose numbers differ in their sixth digit.
ROUNDING = 1e-12  # A smaller residual than this can come from the rounding of decimals to doubles.
_NEGLIGIBLE = (1e-13, 1e-11, 1e-9)  # `cleaned` tries setting the values below each of these sizes to zero.
_NOISE = 1e-5  # What a row's columns could add has this weight, so that a row of mere rounding errors does not count.


class Residuals(NamedTuple):
    """The rows at a point that is put within its column bounds.

    Attributes:
        x: That point.
        lacks: What must be added to each row's activity to bring it within the row's bounds.
        terms: The sum of the sizes of each row's terms, with its bound as one of them.
        sizes: What each row's violation is relative to: its terms, and a little of what its columns could add.
    """

    x: Floats
    lacks: Floats
    terms: Floats
    sizes: Floats


def row_residuals(problem: Problem, x: Floats) -> Residuals:
    """Measures every row's violation, once x is put within its bounds."""
    entries = derived(problem).sizes
    with np.errstate(all="ignore"):
        x = np.clip(x, problem.lower, problem.upper)
        activities = problem.matrix @ x
        nearest = np.clip(activities, problem.row_lower, problem.row_upper)
        lacks, terms = nearest - activities, entries @ np.abs(x) + np.abs(nearest)
        if not lacks.any():
            return Residuals(x, lacks, terms, terms)
        return Residuals(x, lacks, terms, terms + _NOISE * (entries @ np.where(x == 0, 0.0, reach(problem, terms))))


def reach(problem: Problem, terms: Floats) -> Floats:
    """Returns the size at which each column would outweigh these terms of every row that it is in."""
    entries, filled = derived(problem).sizes, np.flatnonzero(derived(problem).column_lengths)
    sizes = np.zeros(problem.shape[1])
    sizes[filled] = np.maximum.reduceat(terms[entries.indices] / entries.data, entries.indptr[filled])
    return sizes


def relative_residual(problem: Problem, x: Floats) -> float:
    """Returns the largest violation of a row as a share of its own terms, once x is put within its bounds."""
    _, lacks, _, sizes = row_residuals(problem, x)
    with np.errstate(all="ignore"):
        shares = np.abs(lacks[lacks != 0]) / sizes[lacks != 0]
    return float(np.nan_to_num(shares, nan=np.inf).max(initial=0.0))


def active_nonzeros(problem: Problem, x: Floats) -> int:
    """Returns the size of a model without its idle columns, which are zero at x and in no row that is at a bound."""
    shared = derived(problem)
    with np.errstate(all="ignore"):
        activities = problem.matrix @ x
        slacks = np.minimum(activities - problem.row_lower, problem.row_upper - activities)
        is_tight = slacks <= TRUSTED * (shared.sizes @ np.abs(x))
    return int(shared.column_lengths[(x != 0) | (shared.transposed_sizes @ is_tight.astype(float) > 0)].sum())


def cleaned(problem: Problem, x: Floats, residual_tolerance: float) -> Floats | None:
    """Returns the point, without its tiniest values if need be, or None if its residual is above the tolerance.

    A solver's rounding errors can be all that a row holds. Which values to drop depends on the scale, but is only a
    proposal: the measure that judges it does not.
    """
    for least in (0.0, *_NEGLIGIBLE):
        candidate = np.where(np.abs(x) < least, 0.0, x) if least else x
        if relative_residual(problem, candidate) <= residual_tolerance:
            return candidate
    return None


def accepted_point(problem: Problem, x: Floats, residual_tolerance: float) -> Floats | None:
    """Returns the point or its cleaned form if both its violation and its residual are within tolerance, or None."""
    if problem.violation(x) > FEASIBILITY_TOLERANCE:
        return None
    clean = cleaned(problem, x, residual_tolerance)
    return clean if clean is x or (clean is not None and problem.violation(clean) <= FEASIBILITY_TOLERANCE) else None
