"""PDHG's steps on one device, where the walk stays. A vector is in the order of the product that writes it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxbound.kernels.jax import platform
from jaxbound.kernels.jax.product import Layout, Slabs, lay_out, pack, product
from jaxbound.kernels.protocol import IterationStats, Vectors, Weights
from jaxbound.model.arrays import Floats

Point = tuple[Any, Any]  # x and y.


class _Matrix(NamedTuple):
    by_columns: Slabs
    by_rows: Slabs


def advance(
    matrix: _Matrix, vectors: Vectors, weights: Weights, point: Point, anchor: Point, plan: jax.Array
) -> tuple[Point, Point, jax.Array]:
    """The point, its image and the `IterationStats`. `plan` holds the arguments of `Stepper.advance`."""
    steps, age, primal, dual = plan

    def times(slabs: Slabs, vector: jax.Array, like: jax.Array) -> jax.Array:
        return product(slabs, vector[:, None], jnp.zeros((1, len(like))))[0]

    def step(made: jax.Array, state: tuple[Point, Point]) -> tuple[Point, Point]:
        x, y = state[0]
        reduced = vectors.cost - times(matrix.by_columns, y, x)
        new_x = jnp.clip(x - primal * reduced, vectors.lower, vectors.upper)
        pushed = y - dual * times(matrix.by_rows, 2 * new_x - x, y)
        new_y = jnp.maximum(pushed + dual * vectors.row_lower, 0) + jnp.minimum(pushed + dual * vectors.row_upper, 0)
        pull, image = 1 / (age + made + 2), (new_x, new_y)
        return jax.tree.map(lambda new, old, at: (1 - pull) * (2 * new - old) + pull * at, image, (x, y), anchor), image

    point, image = lax.fori_loop(0, steps.astype(jnp.int64), step, (point, point))
    pull = 1 / (age + steps + 1)  # The last step is recovered from the average that followed it.
    moves = [(now - pull * at) / (1 - pull) - new for now, at, new in zip(point, anchor, image)]
    travels = [new - at for at, new in zip(anchor, image)]
    activities = times(matrix.by_rows, *image)
    reduced = vectors.cost - times(matrix.by_columns, image[1], image[0])
    excess = jnp.maximum(vectors.row_lower - activities, activities - vectors.row_upper).clip(0)
    wrong = jnp.abs(reduced) * jnp.isinf(jnp.where(reduced > 0, vectors.lower, vectors.upper))
    infeasibility = jnp.maximum((excess * weights.rows).max(), (wrong * weights.columns).max())
    return point, image, jnp.stack([*(jnp.sum(each**2) for each in (*moves, *travels)), infeasibility])


class JaxStepper:
    _point: Point
    _anchor: Point
    _image: Point

    def __init__(self, matrix: Any, device: Any) -> None:
        by_rows, chunk = matrix.tocsr(), platform.tiling(device).chunk
        self._device = device
        self._columns, self._rows = lay_out(np.diff(matrix.indptr), chunk), lay_out(np.diff(by_rows.indptr), chunk)
        packed = _Matrix(_packed(matrix, self._columns, self._rows), _packed(by_rows.T, self._rows, self._columns))
        with platform.settings():
            self._matrix = jax.device_put(packed, device)

    def start(self, vectors: Vectors, x: Floats, y: Floats, weights: Weights) -> None:
        columns, rows = self._columns.spread, self._rows.spread
        spread = Vectors(*map(columns, vectors[:3]), *map(rows, vectors[3:]))
        factors = Weights(*(place(0.0 if each is None else each) for place, each in zip((rows, columns), weights)))
        with platform.settings():
            self._weights = jax.device_put(factors, self._device)
            self._vectors, self._image = jax.device_put((spread, (columns(x), rows(y))), self._device)
        self.restart()

    def advance(self, steps: int, age: int, primal_step: float, dual_step: float) -> IterationStats:
        plan = np.array([steps, age, primal_step, dual_step], dtype=np.float64)
        with platform.settings():
            kernel = platform.compiled(advance, self._device.platform)
            self._point, self._image, lengths = kernel(
                self._matrix, self._vectors, self._weights, self._point, self._anchor, plan
            )
            return IterationStats._make(np.asarray(lengths).tolist())

    def restart(self) -> None:
        self._point = self._anchor = self._image

    def image(self) -> tuple[Floats, Floats]:
        with platform.settings():
            x, y = map(np.asarray, self._image)
        return x[self._columns.places], y[self._rows.places]


def _packed(matrix: Any, layout: Layout, gathered: Layout) -> Slabs:
    slabs = pack(matrix, layout)
    return slabs._replace(rows=np.append(gathered.places, 0).astype(np.int32)[slabs.rows])  # There may be no places.
