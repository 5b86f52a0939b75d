"""The constraint matrix of a `Problem`: an ordinary SciPy CSC array, except that it cannot be changed in place.

Proofs keep what they have derived from a matrix, so a change to it would make them false.
"""

from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import as_floats, frozen
from jaxbound.runtime.errors import InputError

_READ_ONLY = "a Problem's matrix is read-only: change matrix.copy(), and make another Problem from that"
_ARRAYS = ("data", "indices", "indptr")
_TRUE_FLAGS = ("has_sorted_indices", "has_canonical_format")


class FrozenMatrix(sp.csc_array):
    """A canonical CSC array that refuses every change. Its copies, slices and products are ordinary arrays."""

    def __new__(cls, *arguments: Any, **named: Any) -> Any:
        """SciPy builds the result of an operation by calling the operand's class, so this gives an ordinary array."""
        return sp.csc_array(*arguments, **named)

    def __reduce__(self) -> tuple[Any, ...]:
        return sp.csc_array, ((self.data, self.indices, self.indptr), self.shape)

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name in _TRUE_FLAGS and value):
            raise AttributeError(_READ_ONLY)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(_READ_ONLY)

    def _refuse(self, *arguments: Any, **named: Any) -> NoReturn:
        raise ValueError(_READ_ONLY)

    def _already_canonical(self, *arguments: Any, **named: Any) -> None:
        """Libraries tidy a matrix in place before they use it, and this one needs no tidying."""

    __setitem__ = __imul__ = __itruediv__ = setdiag = resize = _refuse
    check_format = eliminate_zeros = prune = _already_canonical


def frozen_matrix(canonical: Any) -> Any:
    """Returns a `FrozenMatrix` with the entries of a CSC array that is sorted, and has no duplicates or zeros."""
    if isinstance(canonical, FrozenMatrix):
        return canonical
    canonical.has_canonical_format = True
    matrix: Any = object.__new__(FrozenMatrix)
    vars(matrix).update(vars(canonical), **{name: frozen(getattr(canonical, name)) for name in _ARRAYS})
    return matrix


def as_matrix(matrix: Any, columns: int) -> Any:
    """Returns a user's matrix as a `FrozenMatrix` of its own. An empty list gets the width `columns`."""
    if isinstance(matrix, FrozenMatrix):
        return matrix
    if sp.issparse(matrix):
        as_floats(np.zeros(0, matrix.dtype), "matrix")
    else:
        matrix = as_floats(matrix, "matrix")
        if matrix.shape == (0,):
            matrix = matrix.reshape(0, columns)
    if matrix.ndim != 2:
        raise InputError(f"matrix has shape {matrix.shape}, but must have two dimensions: rows and columns")
    if sp.issparse(matrix):
        matrix = _valid_copy(matrix)
    canonical = sp.csc_array(matrix.astype(np.float64, copy=False))
    canonical.sum_duplicates()
    canonical.eliminate_zeros()
    return frozen_matrix(canonical)


def _valid_copy(matrix: Any) -> Any:
    """SciPy does not check a compressed matrix's indices unless it is asked, and reads out of bounds by bad ones."""
    try:
        copy = matrix.copy()
        if hasattr(copy, "check_format"):
            copy.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"matrix is not a valid sparse matrix: {error}") from None
    return copy
