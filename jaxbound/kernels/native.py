"""The protocol on the C++ kernels, whose source is in jaxbound/native/src."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxbound import native
from jaxbound.kernels.pool import BestOfPool, DualPool, best_of_pool
from jaxbound.kernels.protocol import IterationStats, Preconditioner, Vectors, Weights
from jaxbound.kernels.tableau import CACHE_BYTES, FactoredBasis, Pivoted
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.model.tiles import Changes
from jaxbound.runtime.deadline import Deadline

_PIVOT_BYTES = 1 << 28  # A scenario stops when its pivots take this much memory.
_TILE_ENTRIES = 1 << 17  # The points and duals of a tile have about this many entries, which stay in the cache.
_LANES = 8  # This many scenarios fill the widest vectors.


@dataclass(frozen=True)
class NativeKernels:
    """The `Kernels` protocol in C++, in a build such as "avx2". The threads share each call."""

    instruction_set: str
    threads: int

    @property
    def name(self) -> str:
        return f"native ({self.instruction_set})"

    @property
    def uses_host_cores(self) -> bool:
        return True

    def batch(self, problem: Problem, lower: Floats, upper: Floats) -> "NativeBatch":
        return NativeBatch(self, problem, lower, upper)

    def stepper(self, matrix: Any) -> "NativeStepper":
        return NativeStepper(self, matrix)

    def pool(self, pool: DualPool) -> BestOfPool:
        return best_of_pool(pool, self.threads)

    def tableau(self, basis: FactoredBasis) -> "NativeTableau":
        return NativeTableau(self, basis)

    def with_threads(self, threads: int) -> "NativeKernels":
        return NativeKernels(self.instruction_set, threads)


class NativeBatch:
    """The `Batch` protocol in C++."""

    def __init__(self, kernels: NativeKernels, problem: Problem, lower: Floats, upper: Floats) -> None:
        self._kernels, self._problem = kernels, problem
        vectors = _packed(problem.cost, lower, upper, problem.row_lower, problem.row_upper)
        self._compiled = native.kernels(kernels.instruction_set).Batch(
            *_compressed(problem.matrix), problem.shape[0], *vectors, problem.offset, kernels.threads
        )

    def with_bounds(self, lower: Floats, upper: Floats) -> "NativeBatch":
        return NativeBatch(self._kernels, self._problem, lower, upper)

    def simple(self, duals: Floats) -> Floats:
        values = np.empty(len(duals))
        self._compiled.simple(*_packed(duals), values)
        return values

    def lines(self, origins: Floats, directions: Floats) -> Floats:
        found = np.empty((2, len(directions)))
        self._compiled.lines(*_packed(origins, directions), *found)
        return found

    def between(self, duals: Floats) -> Floats:
        found = np.empty((2, len(duals) * (len(duals) - 1) // 2))
        self._compiled.between(*_packed(duals), *found)
        return found


class NativeStepper:
    """The `Stepper` protocol in C++."""

    def __init__(self, kernels: NativeKernels, matrix: Any) -> None:
        self._shape = matrix.shape
        self._compiled = native.kernels(kernels.instruction_set).Stepper(
            *_compressed(matrix), *_compressed(matrix.tocsr()), kernels.threads
        )

    def start(self, vectors: Vectors, x: Floats, y: Floats, preconditioner: Preconditioner, weights: Weights) -> None:
        self._compiled.start(*_packed(*vectors, x, y, *preconditioner))
        self._compiled.weigh(*_packed(*(np.empty(0) if each is None else each for each in weights)))

    def advance(self, steps: int, age: int, primal_step: float, dual_step: float) -> IterationStats:
        distances = self._compiled.advance(steps, age, primal_step, dual_step)
        return IterationStats._make([*distances, self._compiled.infeasibility()])

    @property
    def working_share(self) -> float:
        """The work of the next step, as a share of that on the whole model."""
        return self._compiled.working_share()

    def restart(self) -> None:
        self._compiled.restart()

    def image(self) -> tuple[Floats, Floats]:
        y, x = map(np.empty, self._shape)
        self._compiled.image(x, y)
        return x, y


class NativeTableau:
    """The `Tableau` protocol in C++. A call uses one core, and releases the GIL."""

    def __init__(self, kernels: NativeKernels, basis: FactoredBasis) -> None:
        self._rows, variables = basis.matrix.shape
        self._columns, (lower, upper, *places) = variables - self._rows, basis.factors.parts()
        self.tile_length = _LANES * int(np.clip(_TILE_ENTRIES // (_LANES * variables), 2, 128))
        basic, entering = basis.basic.astype(np.int32), basis.entering.astype(np.int32)
        self._compiled = native.kernels(kernels.instruction_set).Tableau(
            *(*_compressed(basis.matrix), basis.scales, basis.numbers),
            *(basic, basis.leaving, entering, basis.at_upper.astype(np.uint8)),
            *(*_compressed(lower), *_compressed(upper), *places),
            *(CACHE_BYTES, _PIVOT_BYTES),
        )

    def solve(self, changes: Changes, max_pivots: int, deadline: Deadline | None = None) -> Pivoted:
        endings, pivots = np.empty((2, changes.length), dtype=np.int32)
        x, duals = np.empty((changes.length, self._columns)), np.empty((changes.length, self._rows))
        self._compiled.solve(*changes, min(max_pivots, np.iinfo(np.int32).max), endings, pivots, x, duals)
        return Pivoted(endings, pivots, x, duals)


def _packed(*arrays: Floats) -> list[Floats]:
    return [np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"]) for array in arrays]


def _compressed(matrix: Any) -> tuple[Any, Any, Floats]:
    if matrix.nnz > np.iinfo(np.int32).max:
        raise MemoryError(f"the native kernels take up to 2^31 nonzeros, and the model has {matrix.nnz:,}")
    return np.asarray(matrix.indptr, np.int32), np.asarray(matrix.indices, np.int32), matrix.data
