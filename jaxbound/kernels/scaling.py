"""Diagonal preconditioning for PDHG. The last step always leaves the matrix with a norm of at most 1.

The steps are those of Daniel Ruiz, "A scaling algorithm to equilibrate both rows and columns norms in matrices" (2001),
of Thomas Pock and Antonin Chambolle, "Diagonal preconditioning for first order primal-dual algorithms in convex
optimization" (2011), and of A. R. Curtis and J. K. Reid, "On the automatic scaling of matrices for Gaussian
elimination" (1972).
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Floats

_RUIZ_ROUNDS = 3  # Each round is a pass over the matrix, and halves the logarithm of what is left to even out.
_GEOMETRIC_ROUNDS = 10  # Each round costs about one PDHG iteration.
_GEOMETRIC_POWER = 0.5  # The full geometric scaling lets a few tiny entries, such as reactances, distort all the rest.
_COST_POWER = 0.4  # A column that costs more than the median is scaled down by this power of the ratio.
_LARGEST_EXCESS = 1e12  # A cap keeps every factor well within the range of doubles.

Scales = tuple[Floats, Floats]


def equilibrated(matrix: Any, cost: Floats | None, *, for_point: bool) -> tuple[Any, Floats, Floats]:
    """The scaled matrix, and the factors of its rows and of its columns.

    Geometric scaling speeds up the search for a point. It can slow the first bounds, so it is only used `for_point`.
    """
    sizes = sp.csc_array((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    if np.any(sizes.data != sizes.data[:1]):
        if for_point:
            rows, columns = _geometric(sizes)
        for _ in range(_RUIZ_ROUNDS):
            rows, columns = _divided((rows, columns), _largest(_scaled(sizes, rows, columns)))
    if cost is not None and (costs := np.abs(cost) * columns).any():
        median = np.quantile(costs[costs > 0], 0.5, method="lower")
        columns = columns / np.clip(costs / median, 1.0, _LARGEST_EXCESS) ** _COST_POWER
    rows, columns = _divided((rows, columns), (rows * (sizes @ columns), columns * (sizes.T @ rows)))
    return _scaled(matrix, rows, columns), rows, columns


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
