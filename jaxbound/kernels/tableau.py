"""Many scenarios from one basis: what the kernels that pivot are given, and what they propose.

The variables z are the columns and then the rows' activities, so the rows read M z = 0 with M = [A, -I]. A basis splits
M into B and N, and its tableau T = -B^-1 N gives z_B = T z_N and the reduced costs d = c_N + T'c_B. All scenarios share
T. Each keeps its own pivots as T - sum(u v'), where the pivot p in row r and column q has u = (column + e_r) / p and
v = row - e_q.

Dual pivots under the base's costs first make a scenario's point feasible. Primal pivots under its own costs follow. So
the basis need not be optimal or feasible for anything, although a poor one takes more pivots.
"""

from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem, derived
from jaxbound.model.tiles import Changes, numbers_of
from jaxbound.runtime.deadline import Deadline

CACHE_BYTES = 1 << 28  # The rows and columns of a tableau that are kept take at most this much memory.
_SCALING_ROUNDS = 2
_PIVOT_THRESHOLD = 0.1  # The factorisation may take a pivot of this share of the largest, to keep the factors sparse.


class Ending(IntEnum):
    """Why a scenario's pivots ended. It is a claim, and no proof."""

    OPTIMAL = 0
    INFEASIBLE = 1  # The duals are a Farkas vector: with no costs, their Lagrangian is positive.
    UNBOUNDED = 2
    STOPPED = 3  # It needs more pivots, or they became inaccurate. The duals are those of the last basis.


class Pivoted(NamedTuple):
    """What the pivots propose for the k scenarios of a tile, in the model's own scale.

    Attributes:
        endings: The `Ending` of each, as int32.
        pivots: The number of pivots of each, as int32.
        x: The points, in the shape (k, columns). Only those of OPTIMAL scenarios mean anything.
        duals: The duals, in the shape (k, rows).
    """

    endings: Any
    pivots: Any
    x: Floats
    duals: Floats


class Tableau(Protocol):
    """The tableau of one basis. Several threads may use it at once."""

    @property
    def tile_length(self) -> int:
        """The number of scenarios that a call should have. Any other number works too."""

    def solve(self, changes: Changes, max_pivots: int, deadline: Deadline | None = None) -> Pivoted:
        """Pivots each scenario from the shared basis. Its answer does not depend on the tile's other scenarios.

        Kernels whose tiles take long leave the unfinished scenarios STOPPED at the deadline.
        """


class Factors:
    """The sparse factors of a square matrix. A singular one raises RuntimeError.

    A matching first puts entries all along the diagonal, so that an ordering by minimum degree applies. Where a few
    rows are long, SuperLU's usual ordering gives up to ten times the fill.
    """

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse.csgraph import maximum_bipartite_matching  # These imports are slow, and few runs need them.
        from scipy.sparse.linalg import splu

        by_rows, self.shape = matrix.tocsr(), matrix.shape
        self._rows = maximum_bipartite_matching(by_rows, perm_type="row")
        if (self._rows < 0).any():
            raise RuntimeError("the matrix is singular")
        options = {"SymmetricMode": True, "Relax": 1, "PanelSize": 1}
        self._lu = splu(by_rows[self._rows].tocsc(), "MMD_AT_PLUS_A", _PIVOT_THRESHOLD, options=options)

    def solve(self, sides: Floats, trans: str = "N") -> Floats:
        """Solves with the matrix, or with its transpose if `trans` is "T", for a vector or for each column."""
        if trans == "N":
            return self._lu.solve(sides[self._rows])
        solved = np.empty(sides.shape)
        solved[self._rows] = self._lu.solve(sides, trans)
        return solved

    def parts(self) -> tuple[Any, Any, Any, Any]:
        """Returns L and U, and the places in their product of the matrix's rows and of its columns."""
        row_places = np.empty_like(self._lu.perm_r)
        row_places[self._rows] = self._lu.perm_r
        return self._lu.L, self._lu.U, row_places, self._lu.perm_c


class FactoredBasis(NamedTuple):
    """A scaled minimisation and a basis of it, from which kernels build a `Tableau`.

    Attributes:
        matrix: The scaled M, compressed by columns. Its last columns are still -I.
        scales: For each variable, the power of two by which its scaled value is multiplied to give its value. So a
            bound is divided by it, a cost is multiplied by it, and a row's scaled dual is divided by it.
        numbers: The scaled lower bounds, upper bounds and costs, in the order of the slots of `Changes`.
        basic: The variable of each column of B. Those that may leave come first, and only they have rows in T.
        leaving: The number of basic variables that may leave.
        entering: The nonbasic variables that may enter, which have the columns of T.
        at_upper: For each variable, whether it is at its upper bound if it is nonbasic and has two bounds.
        factors: The factors of B.
    """

    matrix: Any
    scales: Floats
    numbers: Floats
    basic: Indices
    leaving: int
    entering: Indices
    at_upper: Mask
    factors: Factors


def factorise(problem: Problem, basis: Basis, fixed: Mask, free: Mask) -> FactoredBasis | None:
    """Factorises a basis of a minimisation, or returns None if it is singular or the model has no rows or entries.

    `fixed` and `free` mark the variables that are so in every scenario. A fixed one's value may change.
    """
    rows = problem.shape[0]
    if not problem.matrix.nnz or np.count_nonzero(basis.basic) != rows:
        return None
    with np.errstate(all="ignore"):
        scales, own = _scales(problem), problem.matrix
        entries = own.data * np.repeat(scales[:-rows], np.diff(own.indptr)) / scales[-rows:][own.indices]
        numbers = numbers_of(problem) * np.concatenate([1 / scales, 1 / scales, scales])
    indices, starts = np.append(own.indices, np.arange(rows)), np.append(own.indptr, own.nnz + 1 + np.arange(rows))
    compressed = np.append(entries, np.full(rows, -1.0)), indices.astype(np.int32), starts.astype(np.int32)
    matrix = sp.csc_array(compressed, shape=(rows, len(scales)))
    leaving = np.flatnonzero(basis.basic & ~free)
    basic = np.append(leaving, np.flatnonzero(basis.basic & free))
    try:
        factors = Factors(matrix[:, basic])
    except RuntimeError:
        return None
    entering = np.flatnonzero(~basis.basic & ~fixed)
    return FactoredBasis(matrix, scales, numbers, basic, len(leaving), entering, basis.at_upper, factors)


def _scales(problem: Problem) -> Floats:
    """Returns scales for the variables that bring the geometric mean of each row's and column's entries near 1."""
    shared, (rows, columns), matrix = derived(problem), problem.shape, problem.matrix
    logs, owners = np.log2(np.abs(matrix.data)), np.repeat(np.arange(columns), shared.column_lengths)
    of_columns = np.zeros(columns)
    for _ in range(_SCALING_ROUNDS):
        of_rows = np.bincount(matrix.indices, logs + of_columns[owners], rows) / np.maximum(1, shared.row_lengths)
        of_columns = np.bincount(owners, of_rows[matrix.indices] - logs, columns) / np.maximum(1, shared.column_lengths)
    return np.exp2(np.round(np.append(of_columns, of_rows)))
