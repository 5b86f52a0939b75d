"""Whether rounding errors, spent once, can explain a point whose large values cancel.

Each row and the objective are allowed a few roundings of their terms. Where the terms are huge, that is more than the
tolerance, and would excuse rows that contradict each other. Such rows are evaluated exactly here, and judged together.
"""

import math
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import derived, minimized
from jaxbound.model.residuals import ROUNDING, TRUSTED
from jaxbound.model.rows import violation_scales
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.check.feasibility import Candidates, reading_errors
from jaxbound.tasks.check.search import MOST_NONZEROS, NoMoves, find_moves


def rounding_falls_short(candidates: Candidates, x: Floats, deadline: Deadline, most: float = math.inf) -> bool:
    """Whether no one point within rounding errors of the candidates meets all the rows with huge terms.

    The candidate x meets each row within that row's rounding error. The minimised objective may be at most `most`.
    """
    problem, own = candidates.problem, minimized(candidates.problem)
    rows, share = np.flatnonzero(candidates.noisy), max(candidates.tolerance, TRUSTED)
    if not len(rows) and most == math.inf:
        return False
    rows = rows[np.cumsum(derived(problem).row_lengths[rows]) <= MOST_NONZEROS]
    matrix = sp.vstack([derived(problem).by_rows[rows], sp.csr_array(own.cost[None, :])], format="csr")
    # Each row has its own errors from when the model was read.
    entry_errors = sp.csr_array((reading_errors(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
    noise, activities = entry_errors @ np.abs(x), _exact_product(matrix, x)
    activities[-1] += Fraction(own.offset)
    limits = []
    for way, bounds, moved in (
        (-1, np.append(problem.row_lower[rows], -math.inf), candidates.row_lower),
        (1, np.append(problem.row_upper[rows], most), candidates.row_upper),
    ):
        slack = np.append(share * violation_scales(moved[rows]), 0.0) + noise + reading_errors(bounds)
        limits.append(np.array(list(map(_difference, bounds, activities))) + way * slack)
    errors = np.where(candidates.discrete | (problem.lower == problem.upper), 0.0, ROUNDING * np.abs(x))
    down = np.maximum(candidates.lower - x - errors, problem.lower - x).clip(max=0.0)
    up = np.minimum(candidates.upper - x + errors, problem.upper - x).clip(min=0.0)
    if np.all((limits[0] <= 0) & (limits[1] >= 0)):
        return False
    return find_moves(matrix, (limits[0], limits[1]), (down, up), deadline) is NoMoves.INFEASIBLE


def _exact_product(matrix: sp.csr_array, x: Floats) -> list[Fraction]:
    terms = [Fraction(entry) * Fraction(value) for entry, value in zip(matrix.data, x[matrix.indices])]
    return [sum(terms[start:stop], Fraction()) for start, stop in zip(matrix.indptr, matrix.indptr[1:])]


def _difference(bound: float, activity: Fraction) -> float:
    if math.isinf(bound):
        return bound
    difference = Fraction(bound) - activity
    try:
        return float(difference)
    except OverflowError:
        return math.inf if difference > 0 else -math.inf
