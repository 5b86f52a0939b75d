"""The three compiled kernels, each on one tile of vectors: the product, simple bounds, and line searches."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxbound.kernels.jax.line import breakpoints, minimum_over_bounds
from jaxbound.kernels.jax.product import Slabs, pick, product
from jaxbound.kernels.jax.search import ROUNDING, best_point


class Columns(NamedTuple):
    """Costs and bounds in the layout's order. Padding has cost 0 and bounds [0, 0]."""

    cost: Any
    lower: Any
    upper: Any
    constant: Any


class Tile(NamedTuple):
    """What the searches need to know of some vectors y."""

    products: Any  # (lanes, columns): A'y.
    linear: Any  # (lanes,): what the fixed columns and the equality rows add to phi.
    noise: Any  # (lanes,): the rounding error to expect in a slope along y.


def multiply(slabs: Slabs, weights: jax.Array, vectors: jax.Array, room: jax.Array) -> Tile:
    """`vectors` is (lanes, rows), and `weights` (2, rows): the linear term, and the sizes that errors scale with.

    `room` is zeros or an earlier tile's products. Fresh memory would cost as much as the product itself.
    """
    linear = (weights[0] * vectors).sum(axis=1)
    noise = (weights[1] * jnp.abs(vectors)).sum(axis=1) * ROUNDING
    return Tile(product(slabs, vectors.T, room), linear, noise)


def simple_bounds(columns: Columns, tile: Tile) -> jax.Array:
    values = (
        columns.constant + tile.linear + minimum_over_bounds(columns.cost - tile.products, columns.lower, columns.upper)
    )
    return jnp.where(values < jnp.inf, values, -jnp.inf)


def search_lines(
    columns: Columns, origins: Tile, others: Tile, pairs: jax.Array, plan: jax.Array, group: int
) -> jax.Array:
    """Values and thetas, as (2, capacity), for the first `plan[0]` of the (2, capacity) pairs of lanes.

    The second lane of a pair holds the direction, or if `plan[1]` is 1, the point that theta = 1 stands for.
    """
    towards = plan[1].astype(jnp.float64)

    def search(i: jax.Array, j: jax.Array) -> jax.Array:
        origin, other = (Tile(*(pick(part, lane) for part in tile)) for tile, lane in ((origins, i), (others, j)))
        rates = other.products - towards * origin.products
        line = breakpoints(columns.cost - origin.products, rates, columns.lower, columns.upper)
        drift, noise = other.linear - towards * origin.linear, other.noise + towards * origin.noise
        return jnp.stack(best_point(line, columns.constant + origin.linear, drift, noise))

    def search_group(k: jax.Array, found: jax.Array) -> jax.Array:
        i, j = lax.dynamic_slice_in_dim(pairs, k * group, group, axis=1)
        best = search(i[0], j[0])[:, None] if group == 1 else jax.vmap(search, out_axes=1)(i, j)
        return lax.dynamic_update_slice_in_dim(found, best, k * group, axis=1)

    return lax.fori_loop(0, (plan[0] + group - 1) // group, search_group, jnp.zeros(pairs.shape))
