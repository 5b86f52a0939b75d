"""Which dual vector of a pool bounds each scenario best."""

from collections.abc import Callable
from typing import NamedTuple

from jaxbound.model.arrays import Floats, Indices

BestOfPool = Callable[[Floats], Indices]


class DualPool(NamedTuple):
    """Vector p bounds a scenario by `constants[p] + scenario @ slopes[:, p]`."""

    constants: Floats
    slopes: Floats


def best_of_pool(pool: DualPool, threads: int) -> BestOfPool:
    return lambda scenarios: (scenarios @ pool.slopes + pool.constants).argmax(axis=1)
