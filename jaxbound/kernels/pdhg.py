"""Restarted Halpern PDHG with reflection (Lu and Yang), on the device.

It seeks a saddle point of  c.x - y.Ax + sum_i min(y_i L_i, y_i U_i)  over x in the box. Its duals are noisy, which
is where a line search gains most. Vectors are kept in the order of the product that writes them.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp
from jax import lax

from jaxbound.kernels import platform
from jaxbound.kernels.product import Layout, Slabs, lay_out, pack, product
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem

STEPS = 20  # Between two looks at whether to restart.
_EPOCH = 0.36  # The share of all the steps after which a restart is due in any case.
_STEP_SIZE = 0.99  # The scaling keeps the matrix's norm at 1 or less.


class Saddle(NamedTuple):
    by_columns: Slabs
    by_rows: Slabs
    cost: Any
    lower: Any
    upper: Any
    row_lower: Any
    row_upper: Any

    def reduced_costs(self, y: jax.Array) -> jax.Array:
        return self.cost - product(self.by_columns, y[:, None], jnp.zeros((1, len(self.cost))))[0]

    def activities(self, x: jax.Array) -> jax.Array:
        return product(self.by_rows, x[:, None], jnp.zeros((1, len(self.row_lower))))[0]


class Walk(NamedTuple):
    point: tuple[Any, Any]  # x and y.
    anchor: tuple[Any, Any]  # Where the last restart was.
    image: tuple[Any, Any]  # The last PDHG step's result, which is what keeps to the bounds and signs.
    weight: Any  # Of the primal step against the dual one.
    age: Any  # Steps since the restart.
    total: Any
    residuals: Any  # At the restart, and at the last look.


def advance(saddle: Saddle, walk: Walk, looks: jax.Array) -> Walk:
    def step(_: int, walk: Walk) -> Walk:
        (x, y), primal, dual = walk.point, _STEP_SIZE / walk.weight, _STEP_SIZE * walk.weight
        new_x = jnp.clip(x - primal * saddle.reduced_costs(y), saddle.lower, saddle.upper)
        pushed = y - dual * saddle.activities(2 * new_x - x)
        new_y = jnp.maximum(pushed + dual * saddle.row_lower, 0) + jnp.minimum(pushed + dual * saddle.row_upper, 0)
        pull = 1 / (walk.age + 2)
        point = jax.tree.map(
            lambda new, old, at: (1 - pull) * (2 * new - old) + pull * at, (new_x, new_y), (x, y), walk.anchor
        )
        return walk._replace(point=point, image=(new_x, new_y), age=walk.age + 1, total=walk.total + 1)

    def look(_: int, walk: Walk) -> Walk:
        walk = lax.fori_loop(0, STEPS, step, walk)
        # The last step's length, recovered from the Halpern average that followed it.
        pull = 1 / (walk.age + 1)
        moves = [
            jnp.sum(((p - pull * a) / (1 - pull) - i) ** 2) for p, a, i in zip(walk.point, walk.anchor, walk.image)
        ]
        residual = jnp.sqrt(walk.weight * moves[0] + moves[1] / walk.weight)
        first, last = jnp.where(walk.age == STEPS, residual, walk.residuals[0]), walk.residuals[1]
        fallen = (residual < 0.2 * first) | ((residual < 0.8 * first) & (residual > last))
        restart = fallen | (walk.age >= _EPOCH * walk.total)
        primal, dual = (jnp.linalg.norm(new - old) for new, old in zip(walk.image, walk.anchor))
        balanced = jnp.where((primal > 1e-12) & (dual > 1e-12), jnp.sqrt(walk.weight * dual / primal), walk.weight)
        walk = walk._replace(residuals=jnp.stack([first, residual]))
        fresh = walk._replace(point=walk.image, anchor=walk.image, weight=balanced, age=jnp.zeros_like(walk.age))
        return jax.tree.map(lambda a, b: jnp.where(restart, a, b), fresh, walk)

    return lax.fori_loop(0, looks, look, walk)


class Pdhg:
    """A walk on one device, which stays there between calls.

    It may go on from another's `x` and `weight`. Its first restart is due after `epoch` steps at the latest.
    """

    def __init__(
        self,
        problem: Problem,
        duals: Floats | None = None,
        device: Any = None,
        *,
        x: Floats | None = None,
        weight: float | None = None,
        epoch: int = 0,
    ) -> None:
        self.device, self.steps = platform.find_devices(device)[0], 0
        matrix, self._row_scale, self._column_scale = _equilibrated(problem.matrix)
        by_rows, chunk = matrix.tocsr(), platform.tiling(self.device).chunk
        self._columns, self._rows = lay_out(np.diff(matrix.indptr), chunk), lay_out(np.diff(by_rows.indptr), chunk)
        columns, rows = self._columns.spread, self._rows.spread
        saddle = Saddle(
            _packed(matrix, self._columns, self._rows),
            _packed(by_rows.T, self._rows, self._columns),
            columns(problem.cost * self._column_scale),
            *(columns(bound / self._column_scale) for bound in (problem.lower, problem.upper)),
            *(rows(side * self._row_scale) for side in (problem.row_lower, problem.row_upper)),
        )
        start = (
            np.clip(columns(0.0 if x is None else x / self._column_scale), saddle.lower, saddle.upper),
            rows(0.0 if duals is None else duals / self._row_scale),
        )
        weight = weight or _first_weight(problem, self._row_scale, self._column_scale)
        total = max(0, int(epoch / _EPOCH) - epoch)
        walk = Walk(start, start, start, np.float64(weight), np.float64(0), np.float64(total), np.full(2, np.inf))
        with jax.enable_x64(True):
            self.saddle, self._walk = jax.device_put((saddle, walk), self.device)

    @property
    def weight(self) -> float:
        return float(self._walk.weight)

    def run(self, looks: int = 1) -> tuple[Floats, Floats]:
        """x and y after `looks * STEPS` more steps."""
        with jax.enable_x64(True):
            self._walk = platform.compiled(advance, self.device.platform)(self.saddle, self._walk, np.int32(looks))
        self.steps += looks * STEPS
        x, y = self._walk.image
        return np.asarray(x)[self._columns.places] * self._column_scale, self.duals(y)

    def duals(self, scaled: Any) -> Floats:
        return np.asarray(scaled)[self._rows.places] * self._row_scale


def _first_weight(problem: Problem, row_scale: Floats, column_scale: Floats) -> float:
    """A twentieth of the usual one: short dual steps give useful bounds sooner, and restarts then adapt it."""
    used = problem.matrix @ np.clip(0.0, problem.lower, problem.upper)
    unmet = np.clip(used, problem.row_lower, problem.row_upper) - used
    costs, sides = np.sum((problem.cost * column_scale) ** 2), np.sum((unmet * row_scale) ** 2)
    return float(np.sqrt(costs / sides)) / 20 if min(costs, sides) > 0 else 1.0


def _packed(matrix: Any, layout: Layout, gathered: Layout) -> Slabs:
    slabs = pack(matrix, layout)
    return slabs._replace(rows=gathered.places.astype(np.int32)[slabs.rows])


def _equilibrated(matrix: Any) -> tuple[Any, Floats, Floats]:
    """Ruiz's scaling by largest entries, then Pock and Chambolle's by sums, which bounds the norm by 1."""
    (height, width), sizes = matrix.shape, np.abs(matrix.data)
    rows, columns = matrix.indices, np.repeat(np.arange(width), np.diff(matrix.indptr))
    row_scale, column_scale = np.ones(height), np.ones(width)
    for combine in [np.maximum] * (4 if np.any(sizes != sizes[:1]) else 0) + [np.add]:
        factors = []
        for owners, scale in ((rows, row_scale), (columns, column_scale)):
            norms = np.zeros(len(scale))
            combine.at(norms, owners, sizes)
            factors.append(1 / np.sqrt(np.where(norms > 0, norms, 1.0)))
            scale *= factors[-1]
        sizes = sizes * factors[0][rows] * factors[1][columns]
    scaled = sp.csc_array((np.copysign(sizes, matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)
    return scaled, row_scale, column_scale
