"""The three compiled kernels of a batch, each on one tile of vectors: the product, simple bounds and line searches."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxbound.kernels.jax.line import breakpoints, minimum_over_bounds
from jaxbound.kernels.jax.product import Packed, product_by_blocks
from jaxbound.kernels.jax.search import ROUNDING, best_point


class Terms(NamedTuple):
    """The dual function without its matrix. A column in the padding has cost 0 and bounds [0, 0].

    `constant` includes the cost of the fixed columns. `linear` is what they and the equality rows add for each unit of
    a row's dual. `sizes` has the usual size of each row's terms, with which rounding errors scale.
    """

    cost: Any
    lower: Any
    upper: Any
    constant: Any
    linear: Any
    sizes: Any


class Tile(NamedTuple):
    """What the searches need to know of some vectors y."""

    products: Any  # A'y, of shape (vectors, columns).
    linear: Any  # The linear term of the dual function at each vector.
    noise: Any  # The rounding error to expect in a slope along each vector.


def multiply(matrix: Packed, terms: Terms, vectors: jax.Array, block: int) -> Tile:
    """Multiplies vectors of shape (vectors, padded rows) by the matrix, `block` columns at a time."""
    noise = (terms.sizes * jnp.abs(vectors)).sum(axis=1) * (ROUNDING * jnp.finfo(vectors.dtype).eps)
    return Tile(product_by_blocks(matrix, vectors, block), (terms.linear * vectors).sum(axis=1), noise)


def simple_bounds(terms: Terms, tile: Tile) -> jax.Array:
    """The dual function at each vector of a tile, with -inf where a value overflows."""
    values = terms.constant + tile.linear + minimum_over_bounds(terms.cost - tile.products, terms.lower, terms.upper)
    return jnp.where(values < jnp.inf, values, -jnp.inf)


def search_lines(
    terms: Terms, origins: Tile, others: Tile, pairs: jax.Array, plan: jax.Array, group: int, trials: int
) -> jax.Array:
    """The best values and thetas of the lines that each join a vector of `origins` with one of `others`.

    `pairs` has each line's two indices, and the result its shape (2, capacity). `plan` holds the number of lines, and
    then 1 if `others` are the points at theta = 1 or 0 if they are directions. `group` divides the capacity.
    """
    count, towards = plan

    def search(i: jax.Array, j: jax.Array) -> jax.Array:
        origin, other = (Tile(*(part[index] for part in tile)) for tile, index in ((origins, i), (others, j)))
        rates = other.products - towards * origin.products
        line = breakpoints(terms.cost - origin.products, rates, terms.lower, terms.upper)
        drift, noise = other.linear - towards * origin.linear, other.noise + towards * origin.noise
        return jnp.stack(best_point(line, terms.constant + origin.linear, drift, noise, trials))

    def search_group(k: jax.Array, found: jax.Array) -> jax.Array:
        i, j = lax.dynamic_slice_in_dim(pairs, k * group, group, axis=1)
        best = search(i[0], j[0])[:, None] if group == 1 else jax.vmap(search, out_axes=1)(i, j)
        return lax.dynamic_update_slice_in_dim(found, best, k * group, axis=1)

    return lax.fori_loop(0, (count + group - 1) // group, search_group, jnp.zeros(pairs.shape))
