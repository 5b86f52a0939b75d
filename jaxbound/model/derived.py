"""What follows from a matrix alone. Problems that share a matrix share this too, so each part is computed once."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Indices
from jaxbound.model.matrix import frozen_matrix
from jaxbound.model.names import Names


class Derived:
    """A canonical, read-only CSC matrix, and a cache of its other forms and of the indexes of its names."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = frozen_matrix(matrix)
        self.names: dict[str, Names] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle or a deep copy leaves the cache behind, and freezes its own matrix."""
        return Derived, (self.matrix,)

    @cached_property
    def transposed(self) -> Any:
        """The transpose, which shares the matrix's memory."""
        return self.matrix.T

    @cached_property
    def sizes(self) -> Any:
        """The matrix of the entries' absolute values."""
        matrix = self.matrix
        return sp.csc_array((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)

    @cached_property
    def transposed_sizes(self) -> Any:
        """The transpose of `sizes`."""
        return self.sizes.T

    @cached_property
    def by_rows(self) -> Any:
        """The matrix in CSR format."""
        return self.matrix.tocsr()

    @cached_property
    def column_lengths(self) -> Indices:
        """The number of nonzeros in each column."""
        return np.diff(self.matrix.indptr)

    @cached_property
    def row_lengths(self) -> Indices:
        """The number of nonzeros in each row."""
        return np.bincount(self.matrix.indices, minlength=self.matrix.shape[0])

    @cached_property
    def least_entry(self) -> float:
        """The least absolute value of an entry, or 1 if that is less."""
        return float(self.sizes.data.min(initial=1.0))
