"""Dantzig-Wolfe's bound on many lines at once, with each block limited to the columns already known.

That is an estimate from above, which needs no pricing. It only chooses the direction to price along.
"""

from typing import Any

import jax
import numpy as np

from jaxbound.kernels import platform
from jaxbound.model.arrays import Floats


def _estimates(levels: jax.Array, slopes: jax.Array, outside: jax.Array, thetas: jax.Array) -> jax.Array:
    return outside + (levels + thetas[None, :, None, None] * slopes[:, None]).min(axis=3).sum(axis=2)


def screen(levels: Floats, slopes: Floats, outside: Floats, thetas: Floats, device: Any = None) -> Floats:
    """`outside[d, t] + sum_p min_k (levels[p, k] + thetas[t] * slopes[d, p, k])`, for all directions and thetas."""
    chosen = platform.find_devices(device)[0]
    more = platform.padded(len(levels), 64) - len(levels)
    arrays = np.pad(levels, ((0, more), (0, 0))), np.pad(slopes, ((0, 0), (0, more), (0, 0))), outside, thetas
    with jax.enable_x64(True):
        return np.asarray(platform.compiled(_estimates, chosen.platform)(*jax.device_put(arrays, chosen)))
