"""Diagonal preconditioning for PDHG, from how far each variable is expected to move.

Given expected moves u of the columns and v of the duals, column j gets the step size u_j / sum_i |a_ij| v_i, and row i
gets v_i / sum_j |a_ij| u_j. For any positive u and v, that leaves the scaled matrix with a norm of at most 1: Thomas
Pock and Antonin Chambolle, "Diagonal preconditioning for first order primal-dual algorithms in convex optimization"
(2011). PDHG's error bound grows with the distance to a solution in the norm of these step sizes, so a variable with far
to go should have a large one.

The first guess equilibrates the matrix, after Daniel Ruiz, "A scaling algorithm to equilibrate both rows and columns
norms in matrices" (2001), and A. R. Curtis and J. K. Reid, "On the automatic scaling of matrices for Gaussian
elimination" (1972). Later guesses follow the moves that the run has made.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.kernels.protocol import Preconditioner
from jaxbound.model.arrays import Floats, dot

_RUIZ_ROUNDS = 3  # Each round is a pass over the matrix, and halves the logarithm of what is left to even out.
_GEOMETRIC_ROUNDS = 10  # Each round costs about one PDHG iteration.
_GEOMETRIC_POWER = 0.5  # The full geometric scaling lets a few tiny entries, such as reactances, distort all the rest.
_LEAST_MOVE = 0.03  # A variable that has stood still may yet have to move, so each move gains this share of the mean.

Scales = tuple[Floats, Floats]  # The rows come first, and then the columns.


@dataclass(frozen=True, eq=False)
class Scaling:
    """The absolute values of a matrix, the first guess of its variables' moves, and the present guess."""

    sizes: Any
    first: Scales
    moves: Scales

    @cached_property
    @np.errstate(all="ignore")
    def preconditioner(self) -> Preconditioner:
        rows, columns = self.moves
        sums = self.sizes.T @ rows, self.sizes @ columns
        return Preconditioner(*(move / np.where(each > 0, each, 1.0) for move, each in zip((columns, rows), sums)))

    @np.errstate(all="ignore")
    def following(self, x_move: Floats, dual_move: Floats) -> "Scaling":
        """Returns the scaling whose guess is the geometric mean of the present one and the moves that were made."""
        rows, columns = map(_next_guess, self.first, self.moves, (dual_move, x_move))
        return replace(self, moves=(rows, columns))

    @np.errstate(all="ignore")
    def balanced_weight(self, x_move: Floats, dual_move: Floats) -> float:
        """Returns the primal weight with which the two moves are equally long. It is not finite if x has not moved."""
        columns, rows = self.preconditioner
        return float(np.sqrt(np.divide(dot(dual_move, dual_move / rows), dot(x_move, x_move / columns))))


@np.errstate(all="ignore")
def equilibrated(matrix: Any, *, for_point: bool) -> Scaling:
    """Geometric scaling speeds up the search for a point. It can slow the first bounds, so it is only `for_point`."""
    sizes = _with_entries(matrix, np.abs(matrix.data))
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    if np.any(sizes.data != sizes.data[:1]):
        if for_point:
            rows, columns = _geometric(sizes)
        for _ in range(_RUIZ_ROUNDS):
            rows, columns = _divided((rows, columns), _largest(_scaled(sizes, rows, columns)))
    return Scaling(sizes, (rows, columns), (rows, columns))


def _next_guess(first: Floats, present: Floats, made: Floats) -> Floats:
    relative = np.abs(made) / first
    mean = np.sqrt(dot(relative, relative) / len(relative))
    return np.sqrt(present) * np.sqrt(first * (relative / mean + _LEAST_MOVE))


def _geometric(sizes: Any) -> Scales:
    """Towards a geometric mean of 1 in each row and column."""
    pattern, logarithms = (_with_entries(sizes, each) for each in (np.ones(sizes.nnz), np.log(sizes.data)))
    row_lengths, column_lengths = (np.maximum(pattern.sum(axis), 1) for axis in (1, 0))
    row_sums, column_sums = logarithms.sum(1), logarithms.sum(0)
    columns = np.zeros(sizes.shape[1])
    for _ in range(_GEOMETRIC_ROUNDS):
        rows = -(row_sums + pattern @ columns) / row_lengths
        columns = -(column_sums + pattern.T @ rows) / column_lengths
    return np.exp(_GEOMETRIC_POWER * rows), np.exp(_GEOMETRIC_POWER * columns)


def _largest(sizes: Any) -> Scales:
    rows, columns = np.zeros(sizes.shape[0]), np.zeros(sizes.shape[1])
    np.maximum.at(rows, sizes.indices, sizes.data)
    filled = np.flatnonzero(np.diff(sizes.indptr))
    columns[filled] = np.maximum.reduceat(sizes.data, sizes.indptr[filled])
    return rows, columns


def _divided(scales: Scales, norms: Scales) -> Scales:
    rows, columns = (scale / np.sqrt(np.where(norm > 0, norm, 1.0)) for scale, norm in zip(scales, norms))
    return rows, columns


def _scaled(matrix: Any, rows: Floats, columns: Floats) -> Any:
    return _with_entries(matrix, matrix.data * rows[matrix.indices] * np.repeat(columns, np.diff(matrix.indptr)))


def _with_entries(matrix: Any, entries: Floats) -> Any:
    return sp.csc_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)
