"""How far a point is from feasible, by a measure that no scaling of a row or a column changes."""

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import FEASIBILITY_TOLERANCE, Problem, derived

TRUSTED = 1e-6  # A point with a smaller residual is feasible for a model whose numbers differ in their sixth digit.
ROUNDING = 1e-12  # A smaller residual than this can come from the rounding of decimals to doubles.
_NEGLIGIBLE = (1e-13, 1e-11, 1e-9)  # `cleaned` tries setting the values below each of these sizes to zero.
_NOISE = 1e-5  # What a row's columns could add has this weight, so that a row of mere rounding errors does not count.


def relative_residual(problem: Problem, x: Floats) -> float:
    """Returns the largest violation of a row as a share of its own terms, once x is put within its bounds."""
    sizes = derived(problem).sizes
    with np.errstate(all="ignore"):
        x = np.clip(x, problem.lower, problem.upper)
        activities = problem.matrix @ x
        nearest = np.clip(activities, problem.row_lower, problem.row_upper)
        excess, terms = np.abs(activities - nearest), sizes @ np.abs(x) + np.abs(nearest)
        if not excess.any():
            return 0.0
        # A column's reach is the size at which it would outweigh all the terms of every row that it is in.
        reach, filled = np.zeros(len(x)), np.flatnonzero(derived(problem).column_lengths)
        reach[filled] = np.maximum.reduceat(terms[sizes.indices] / sizes.data, sizes.indptr[filled])
        shares = excess / (terms + _NOISE * (sizes @ np.where(x == 0, 0.0, reach)))
    return float(np.nan_to_num(shares[excess != 0], nan=np.inf).max())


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
