"""If the kernels fail on a GPU that was only the default, the work goes on with the CPU."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from jaxbound.kernels.pool import BestOfPool, DualPool
from jaxbound.kernels.protocol import Batch, IterationStats, Kernels, Preconditioner, Stepper, Vectors, Weights
from jaxbound.kernels.tableau import Ending, FactoredBasis, Pivoted, Tableau
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.model.tiles import Changes
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import notice, shorten

Made = TypeVar("Made")
Answer = TypeVar("Answer")


class WithFallback:
    """The `Kernels` protocol on the kernels `first`, and on those that `second` makes once these have failed."""

    def __init__(self, first: Kernels, second: Callable[[], Kernels]) -> None:
        self.current, self._first, self._second = first, first, second

    @property
    def name(self) -> str:
        return self.current.name

    @property
    def uses_host_cores(self) -> bool:
        return self.current.uses_host_cores

    def batch(self, problem: Problem, lower: Floats, upper: Floats) -> Batch:
        return _Batch(self, problem, lower, upper)

    def stepper(self, matrix: Any) -> Stepper:
        return _Stepper(self, matrix)

    def pool(self, pool: DualPool) -> BestOfPool:
        placed = _Remade(self, lambda kernels: kernels.pool(pool))
        return lambda scenarios: placed.use(lambda best: best(scenarios))

    def tableau(self, basis: FactoredBasis) -> Tableau | None:
        made = _Remade(self, lambda kernels: kernels.tableau(basis))
        return made.use(lambda tableau: tableau and _Tableau(made, basis, tableau.tile_length))

    def with_threads(self, threads: int) -> Kernels:
        """A GPU takes no cores from other work."""
        return self

    def give_up(self, failed: Kernels, error: Exception) -> None:
        """Changes to the second kernels, with a notice. If it is those that `failed`, their error is raised."""
        if failed is not self._first:
            raise error
        if self.current is self._first:
            self.current = self._second()
            notice(f"the kernels failed on {failed.name} ({shorten(error, 200)}), and go on as {self.current.name}")


class _Remade(Generic[Made]):
    """A batch, a stepper, a pool or a tableau, which is made again if the kernels that made it are given up."""

    def __init__(self, kernels: WithFallback, make: Callable[[Kernels], Made]) -> None:
        self._kernels, self._make = kernels, make
        self.made: tuple[Kernels, Made] | None = None

    def use(self, call: Callable[[Made], Answer]) -> Answer:
        while True:
            current = self._kernels.current
            try:
                if self.made is None or self.made[0] is not current:
                    self.made = current, self._make(current)
                return call(self.made[1])
            except (RuntimeError, MemoryError, ValueError, TypeError) as error:
                self._kernels.give_up(current, error)


class _Batch:
    def __init__(self, kernels: WithFallback, problem: Problem, lower: Floats, upper: Floats) -> None:
        self._kernels, self._problem = kernels, problem
        self._batch = _Remade(kernels, lambda each: each.batch(problem, lower, upper))

    def simple(self, duals: Floats) -> Floats:
        return self._batch.use(lambda batch: batch.simple(duals))

    def lines(self, origins: Floats, directions: Floats) -> Floats:
        return self._batch.use(lambda batch: batch.lines(origins, directions))

    def between(self, duals: Floats) -> Floats:
        return self._batch.use(lambda batch: batch.between(duals))

    def with_bounds(self, lower: Floats, upper: Floats) -> Batch:
        other = _Batch(self._kernels, self._problem, lower, upper)
        other._batch.made = self._batch.use(lambda batch: (self._kernels.current, batch.with_bounds(lower, upper)))
        return other


class _Tableau:
    """If the second kernels do not pivot, every scenario stops at once, and so is left to HiGHS."""

    def __init__(self, made: _Remade[Tableau | None], basis: FactoredBasis, tile_length: int) -> None:
        self._made, self._shape, self.tile_length = made, basis.matrix.shape, tile_length

    def solve(self, changes: Changes, max_pivots: int, deadline: Deadline | None = None) -> Pivoted:
        if pivoted := self._made.use(lambda tableau: tableau and tableau.solve(changes, max_pivots, deadline)):
            return pivoted
        count, (rows, variables) = changes.length, self._shape
        x, duals = np.zeros((count, variables - rows)), np.zeros((count, rows))
        return Pivoted(np.full(count, Ending.STOPPED), np.zeros(count, dtype=np.int32), x, duals)


class _Stepper:
    """A stepper that is made again goes back to its starting point."""

    def __init__(self, kernels: WithFallback, matrix: Any) -> None:
        self._matrix, self._stepper = matrix, _Remade(kernels, self._make)
        self._start: tuple[Vectors, Floats, Floats, Preconditioner, Weights] | None = None

    def _make(self, kernels: Kernels) -> Stepper:
        stepper = kernels.stepper(self._matrix)
        if self._start:
            stepper.start(*self._start)
        return stepper

    def start(self, vectors: Vectors, x: Floats, y: Floats, preconditioner: Preconditioner, weights: Weights) -> None:
        self._stepper.use(lambda stepper: stepper.start(vectors, x, y, preconditioner, weights))
        self._start = vectors, x, y, preconditioner, weights

    def advance(self, steps: int, age: int, primal_step: float, dual_step: float) -> IterationStats:
        return self._stepper.use(lambda stepper: stepper.advance(steps, age, primal_step, dual_step))

    def restart(self) -> None:
        self._stepper.use(lambda stepper: stepper.restart())

    def image(self) -> tuple[Floats, Floats]:
        return self._stepper.use(lambda stepper: stepper.image())
