"""The choice from a pool of duals on a JAX device, by the formula in `jaxbound.kernels.pool`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxbound.kernels.jax import platform
from jaxbound.kernels.pool import BestOfPool, DualPool, ScenarioTile
from jaxbound.model.arrays import Floats, Indices

_LEAST_SIZE = 64  # Pools and tiles are padded to this size or more, so that a short run compiles few shapes.


def best_of_pool(pool: DualPool, device: Any) -> BestOfPool:
    """Places the pool on a device, and prepares the choice there."""
    kernel = platform.compiled(_best, device.platform)
    with platform.settings():
        placed = jax.device_put(DualPool(*(_padded(part, 0) for part in pool)), device)

    def best(tile: ScenarioTile) -> Indices:
        with platform.settings():
            found = kernel(placed, jax.device_put(ScenarioTile(*(_padded(part, 1) for part in tile)), device))
            return np.minimum(np.asarray(found)[: tile.values.shape[1]], len(pool.constants) - 1)

    return best


def _padded(array: Floats, axis: int) -> Floats:
    """Repeats the last vector or scenario, so an index that points into the padding stands for the last one."""
    size = array.shape[axis]
    return array.take(np.arange(platform.padded(size, _LEAST_SIZE)), axis, mode="clip")


def _best(pool: DualPool, tile: ScenarioTile) -> jax.Array:
    reduced = tile.costs - pool.prices[:, :, None]
    cost_terms = jnp.minimum(reduced * tile.lower, reduced * tile.upper).sum(axis=1)
    bounds = pool.constants[:, None] + pool.slopes @ tile.values + cost_terms
    return jnp.minimum(bounds, pool.cutoffs[:, None]).argmax(axis=0)
