"""How long the dual simplex method is worth running before the interior-point method, from the presolved model.

A pivot mends one row, so the simplex method is at its best where few rows are violated at the start. The interior-point
method takes some tens of iterations on any model, but each is dear if the normal equations are dense.
"""

import math

import numpy as np

from jaxbound.model.arrays import NOISE
from jaxbound.model.problem import Problem, derived

QUICK_SECONDS = 2.5e-6  # A method that suits the model's shape is usually done within this time for each nonzero.
_INTERIOR_SECONDS = 2e-5  # The interior-point method usually takes about this long for each nonzero.
_DUALISED = 2  # HiGHS's interior-point method solves the dual of a model with this many rows for each column.
_DENSE = 100  # With more products than this for each nonzero, the normal equations are dense.
_NETWORK = 3  # With fewer, the model is nearly a network, whose bases are triangular and whose pivots are cheap.
_FAR = 0.1  # The first basis is far from optimal if it violates this share of the rows that a vertex can have tight.
TALL = 10_000  # A model with more rows may be so sparse that even many pivots cost little.


def simplex_seconds(original: Problem, reduced: Problem) -> float:
    """The time after which the interior-point method is the likelier winner. It may be zero or infinite."""
    (rows, columns), nonzeros, shared = reduced.shape, reduced.matrix.nnz, derived(reduced)
    lengths = shared.row_lengths if rows > _DUALISED * columns else shared.column_lengths
    if not nonzeros or np.square(lengths, dtype=float).sum() > _DENSE * nonzeros:
        return math.inf
    is_network = np.square(shared.column_lengths, dtype=float).sum() < _NETWORK * nonzeros
    if is_network or _violated_rows(reduced) < _FAR * min(rows, columns):
        return _INTERIOR_SECONDS * nonzeros
    return QUICK_SECONDS * original.matrix.nnz if original.shape[0] >= TALL else 0.0


@np.errstate(all="ignore")
def _violated_rows(problem: Problem) -> int:
    """Counts them where the dual simplex method starts: a column is at its upper bound if that lowers the objective."""
    rises = (problem.cost < 0) & np.isfinite(problem.upper)
    activities = problem.matrix @ np.where(rises, problem.upper, np.clip(0.0, problem.lower, problem.upper))
    return int(np.count_nonzero((activities < problem.row_lower - NOISE) | (activities > problem.row_upper + NOISE)))
