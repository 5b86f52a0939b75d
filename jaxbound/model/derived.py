"""What follows from a matrix alone. Problems that share a matrix share this too, so each part is worked out once."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Indices


class Derived:
    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix

    @cached_property
    def transposed(self) -> Any:
        return self._matrix.T

    @cached_property
    def sizes(self) -> Any:
        """The entries' absolute values."""
        matrix = self._matrix
        return sp.csc_array((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)

    @cached_property
    def transposed_sizes(self) -> Any:
        return self.sizes.T

    @cached_property
    def by_rows(self) -> Any:
        return self._matrix.tocsr()

    @cached_property
    def column_lengths(self) -> Indices:
        return np.diff(self._matrix.indptr)

    @cached_property
    def row_lengths(self) -> Indices:
        return np.bincount(self._matrix.indices, minlength=self._matrix.shape[0])

    @cached_property
    def least_entry(self) -> float:
        """Or 1, if that is less."""
        return float(self.sizes.data.min(initial=1.0))
