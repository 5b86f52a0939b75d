"""The protocol on the C++ kernels, whose source is in jaxbound/native/src."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxbound import native
from jaxbound.kernels.protocol import Lengths, Vectors
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem


@dataclass(frozen=True)
class NativeKernels:
    instruction_set: str
    threads: int

    @property
    def name(self) -> str:
        return f"native ({self.instruction_set})"

    def batch(self, problem: Problem, lower: Floats, upper: Floats) -> "NativeBatch":
        return NativeBatch(self, problem, lower, upper)

    def stepper(self, matrix: Any) -> "NativeStepper":
        return NativeStepper(self, matrix)

    def alone(self) -> "NativeKernels":
        return NativeKernels(self.instruction_set, 1)


class NativeBatch:
    def __init__(self, kernels: NativeKernels, problem: Problem, lower: Floats, upper: Floats) -> None:
        self._kernels, self._problem = kernels, problem
        vectors = _packed(problem.cost, lower, upper, problem.row_lower, problem.row_upper)
        self._compiled = native.kernels(kernels.instruction_set).Batch(
            *_compressed(problem.matrix), problem.shape[0], *vectors, problem.offset, kernels.threads
        )

    def with_box(self, lower: Floats, upper: Floats) -> "NativeBatch":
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
    def __init__(self, kernels: NativeKernels, matrix: Any) -> None:
        self._shape = matrix.shape
        self._compiled = native.kernels(kernels.instruction_set).Stepper(
            *_compressed(matrix), *_compressed(matrix.tocsr()), kernels.threads
        )

    def start(self, vectors: Vectors, x: Floats, y: Floats) -> None:
        self._compiled.start(*_packed(*vectors, x, y))

    def advance(self, steps: int, age: int, primal_step: float, dual_step: float) -> Lengths:
        return Lengths(*self._compiled.advance(steps, age, primal_step, dual_step))

    def restart(self) -> None:
        self._compiled.restart()

    def image(self) -> tuple[Floats, Floats]:
        y, x = map(np.empty, self._shape)
        self._compiled.image(x, y)
        return x, y


def _packed(*arrays: Floats) -> list[Floats]:
    return [np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"]) for array in arrays]


def _compressed(matrix: Any) -> tuple[Any, Any, Floats]:
    if matrix.nnz > np.iinfo(np.int32).max:
        raise MemoryError(f"the native kernels take up to 2^31 nonzeros, and the model has {matrix.nnz:,}")
    return np.asarray(matrix.indptr, np.int32), np.asarray(matrix.indices, np.int32), matrix.data
