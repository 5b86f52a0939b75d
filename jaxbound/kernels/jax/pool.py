"""The choice from a pool of duals, on a JAX device."""

from typing import Any

import jax
import numpy as np

from jaxbound.kernels.jax import platform
from jaxbound.kernels.pool import BestOfPool, DualPool
from jaxbound.model.arrays import Floats, Indices


def best_of_pool(pool: DualPool, device: Any) -> BestOfPool:
    with platform.settings():
        placed = jax.device_put(pool, device)

    def best(scenarios: Floats) -> Indices:
        with platform.settings():
            return np.asarray((scenarios @ placed.slopes + placed.constants).argmax(axis=1))

    return best
