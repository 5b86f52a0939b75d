"""PDHG's steps on one device, where the matrix and the iterates stay."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxbound.kernels.jax import platform
from jaxbound.kernels.jax.product import Packed, product
from jaxbound.kernels.protocol import IterationStats, Preconditioner, Vectors, Weights
from jaxbound.model.arrays import Floats

Point = tuple[Any, Any]  # This is a vector for the columns and one for the rows, such as x and y.


class Matrix(NamedTuple):
    """A matrix and its transpose, since each product only gathers."""

    by_columns: Packed
    by_rows: Packed


def advance(
    matrix: Matrix, data: tuple[Vectors, Point, Point], point: Point, anchor: Point, plan: jax.Array, steps: int
) -> tuple[Point, Point, jax.Array]:
    """Takes the steps that `Stepper` describes, and returns the next iterate, the last image and `IterationStats`.

    `data` holds the vectors, the preconditioner and the weights, and `plan` the age and the two step sizes. `steps` is
    static, since a GPU waits for the host on each trip of any other loop.
    """
    vectors, factors, weights = data
    age, primal, dual = plan[0], plan[1] * factors[0], plan[2] * factors[1]

    def times(packed: Packed, vector: jax.Array) -> jax.Array:
        return product(packed, lax.optimization_barrier(vector[:, None]))[:, 0]

    def step(made: jax.Array, state: tuple[Point, Point]) -> tuple[Point, Point]:
        x, y = state[0]
        new_x = jnp.clip(x - primal * (vectors.cost - times(matrix.by_columns, y)), vectors.lower, vectors.upper)
        pushed = y - dual * times(matrix.by_rows, 2 * new_x - x)
        new_y = jnp.maximum(pushed + dual * vectors.row_lower, 0) + jnp.minimum(pushed + dual * vectors.row_upper, 0)
        pull, image = 1 / (age + made + 2), (new_x, new_y)
        return jax.tree.map(lambda new, old, at: (1 - pull) * (2 * new - old) + pull * at, image, (x, y), anchor), image

    point, image = lax.fori_loop(0, steps, step, (point, point))
    pull = 1 / (age + steps + 1)  # The last step is recovered from the average that followed it.
    moves = [(now - pull * at) / (1 - pull) - new for now, at, new in zip(point, anchor, image)]
    travels = [new - at for at, new in zip(anchor, image)]

    activities, reduced = times(matrix.by_rows, image[0]), vectors.cost - times(matrix.by_columns, image[1])
    by_row = jnp.maximum(vectors.row_lower - activities, activities - vectors.row_upper).clip(0)
    by_column = jnp.abs(reduced) * jnp.isinf(jnp.where(reduced > 0, vectors.lower, vectors.upper))
    infeasibility = jnp.maximum((by_column * weights[0]).max(), (by_row * weights[1]).max())
    squares = [jnp.sum(each**2 / by, where=by > 0) for each, by in zip((*moves, *travels), 2 * factors)]
    return point, image, jnp.stack([*squares, infeasibility])


class JaxStepper:
    """The `Stepper` protocol in JAX, for a matrix that is on the device. `shape` is without the padding."""

    def __init__(self, matrix: Matrix, shape: tuple[int, int], device: Any) -> None:
        self._matrix, self._shape, self._device = matrix, shape, device
        self._kernel = platform.compiled(advance, device.platform, static="steps")

    def start(self, vectors: Vectors, x: Floats, y: Floats, preconditioner: Preconditioner, weights: Weights) -> None:
        by_row, by_column = (np.zeros(size) if each is None else each for size, each in zip(self._shape, weights))
        arrays = jax.tree.map(platform.pad, ((vectors, tuple(preconditioner), (by_column, by_row)), (x, y)))
        with platform.settings():
            self._data, self._image = jax.device_put(arrays, self._device)
        self._point = self._anchor = self._image

    def advance(self, steps: int, age: int, primal_step: float, dual_step: float) -> IterationStats:
        plan = np.array([age, primal_step, dual_step], dtype=np.float64)
        with platform.settings():
            state = self._matrix, self._data, self._point, self._anchor
            self._point, self._image, stats = self._kernel(*state, plan, steps=steps)
            return IterationStats._make(np.asarray(stats).tolist())

    def restart(self) -> None:
        self._point = self._anchor = self._image

    def image(self) -> tuple[Floats, Floats]:
        with platform.settings():
            x, y = jax.device_get(self._image)
        return x[: self._shape[1]].copy(), y[: self._shape[0]].copy()
