"""The protocol on the C++ kernels, whose source is in jaxbound/native/src."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxbound import native
from jaxbound.kernels.pool import BestOfPool, DualPool, best_of_pool
from jaxbound.kernels.protocol import IterationStats, Preconditioner, Vectors, Weights
from jaxbound.kernels.tableau import FactoredBasis
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem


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

    def tableau(self, basis: FactoredBasis) -> None:
        return None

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
        self._matrix = matrix
        self._compiled = native.kernels(kernels.instruction_set).Stepper(
            *_compressed(matrix), *_compressed(matrix.tocsr()), kernels.threads
        )

    def start(self, vectors: Vectors, x: Floats, y: Floats, preconditioner: Preconditioner, weights: Weights) -> None:
        self._vectors, self._weights = vectors, weights
        self._compiled.start(*_packed(*vectors, x, y, *preconditioner))

    def advance(self, steps: int, age: int, primal_step: float, dual_step: float) -> IterationStats:
        return IterationStats._make(
            [*self._compiled.advance(steps, age, primal_step, dual_step), self._infeasibility()]
        )

    def restart(self) -> None:
        self._compiled.restart()

    def image(self) -> tuple[Floats, Floats]:
        y, x = map(np.empty, self._matrix.shape)
        self._compiled.image(x, y)
        return x, y

    @np.errstate(all="ignore")
    def _infeasibility(self) -> float:
        (rows, columns), vectors, largest = self._weights, self._vectors, [0.0]
        if rows is None and columns is None:
            return 0.0
        x, y = self.image()
        if rows is not None:
            activities = self._matrix @ x
            excess = np.maximum(vectors.row_lower - activities, activities - vectors.row_upper)
            largest.append((excess * rows).max(initial=0.0))
        if columns is not None:
            reduced = vectors.cost - self._matrix.T @ y
            unbounded = np.isinf(np.where(reduced > 0, vectors.lower, vectors.upper))
            largest.append((np.abs(reduced) * unbounded * columns).max(initial=0.0))
        return float(np.max(largest))


def _packed(*arrays: Floats) -> list[Floats]:
    return [np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"]) for array in arrays]


def _compressed(matrix: Any) -> tuple[Any, Any, Floats]:
    if matrix.nnz > np.iinfo(np.int32).max:
        raise MemoryError(f"the native kernels take up to 2^31 nonzeros, and the model has {matrix.nnz:,}")
    return np.asarray(matrix.indptr, np.int32), np.asarray(matrix.indices, np.int32), matrix.data
