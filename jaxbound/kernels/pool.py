"""The choice of the dual vector in a pool that bounds each scenario best. The choice proves nothing.

With P vectors, F changes that act linearly and C changed costs, vector p bounds scenario s by about

    min(cutoffs[p], constants[p] + slopes[p] @ values[:, s] + sum(min(z * lower[:, s], z * upper[:, s]))),

where z = costs[:, s] - prices[p] holds the reduced costs. The first part is one dense product for a whole tile.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats, Indices
from jaxbound.runtime.cores import cores

_BLAS_SCENARIOS = 256  # For fewer scenarios, waking the threads of BLAS costs the solvers more than it saves.
_CACHED_ENTRIES = 1 << 16  # This many reduced costs are formed at once, so that they stay in the cache.


class DualPool(NamedTuple):
    """Dual vectors, reduced to what depends on a scenario."""

    constants: Floats  # (P,): the part of each bound that no scenario changes.
    cutoffs: Floats  # (P,): the most that each vector can prove.
    slopes: Floats  # (P, F): the factors of the changed row and column bounds.
    prices: Floats  # (P, C): the entries of A'y for the columns whose costs change.


class ScenarioTile(NamedTuple):
    """The numbers of S scenarios, all of them finite."""

    values: Floats  # (F, S): the changed row and column bounds.
    costs: Floats  # (C, S): the changed costs.
    lower: Floats  # (C, S): the bounds of the columns whose costs change.
    upper: Floats


BestOfPool = Callable[[ScenarioTile], Indices]


def best_of_pool(pool: DualPool, threads: int) -> BestOfPool:
    """Prepares the choice on the CPU. BLAS takes no limit, so it is used only if `threads` allows every core."""
    return partial(_best, pool, threads >= cores())


def _best(pool: DualPool, use_blas: bool, tile: ScenarioTile) -> Indices:
    with np.errstate(all="ignore"):
        if use_blas and tile.values.shape[1] >= _BLAS_SCENARIOS:
            bounds = tile.values.T @ pool.slopes.T
        else:
            bounds = np.einsum("sf,pf->sp", np.ascontiguousarray(tile.values.T), pool.slopes)
        bounds += pool.constants
        if tile.costs.size:
            _add_cost_terms(bounds, pool.prices, tile)
        return np.minimum(bounds, pool.cutoffs, out=bounds).argmax(axis=1)


def _add_cost_terms(bounds: Floats, prices: Floats, tile: ScenarioTile) -> None:
    step = max(1, _CACHED_ENTRIES // tile.costs.size)
    for start in range(0, len(prices), step):
        block = slice(start, start + step)
        reduced = tile.costs - prices[block, :, None]
        at_lower = reduced * tile.lower
        reduced *= tile.upper
        bounds[:, block] += np.minimum(at_lower, reduced, out=reduced).sum(axis=1).T
