"""phi along one line: its breakpoints, where it is finite, its slope and its value.

Column j adds min(z l_j, z u_j) with z = reduced_j - theta * rate_j. That has a kink at reduced_j / rate_j, where the
slope drops by |rate_j| (u_j - l_j). In the paper the reduced costs are c*, the rates h and the kinks Theta_j.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax


class Line(NamedTuple):
    """All of shape (columns,). Where the rate is zero there is no kink, and `kinks` holds the reduced cost."""

    thetas: jax.Array
    rates: jax.Array
    lower: jax.Array
    upper: jax.Array


def breakpoints(reduced: jax.Array, rates: jax.Array, lower: jax.Array, upper: jax.Array) -> Line:
    rates = jnp.where(jnp.abs(rates) > 1e18 / jnp.finfo(rates.dtype).max, rates, 0)  # Else kinks would overflow.
    return Line(reduced / jnp.where(rates == 0, 1, rates), rates, lower, upper)


def minimum_over_bounds(reduced: jax.Array, lower: jax.Array, upper: jax.Array) -> jax.Array:
    """The least `reduced @ x` over the box, along the last axis, with 0 * inf = 0."""
    return (reduced * jnp.where(reduced > 0, lower, jnp.where(reduced < 0, upper, 0))).sum(axis=-1)


def edges(line: Line) -> tuple[jax.Array, jax.Array]:
    """For each column, the first and the last theta at which its term is finite."""
    thetas, rates, below, above = line.thetas, line.rates, line.lower == -jnp.inf, line.upper == jnp.inf
    # The sign of the reduced cost decides where the rate is zero. The paper's I(theta) overlooks this.
    stuck = (rates == 0) & (((thetas > 0) & below) | ((thetas < 0) & above))
    first = jnp.where(((rates > 0) & below) | ((rates < 0) & above), thetas, jnp.where(stuck, jnp.inf, -jnp.inf))
    return first, jnp.where(((rates > 0) & above) | ((rates < 0) & below), thetas, jnp.inf)


def slope_terms(line: Line, theta: jax.Array, way: jax.Array | float) -> jax.Array:
    """What each column adds to the rate at which phi grows, as theta moves up (1) or down (-1) from that point."""
    at_lower = ((line.thetas - theta) * way > 0) == (line.rates * way > 0)
    return jnp.where(line.rates == 0, 0, -way * line.rates * jnp.where(at_lower, line.lower, line.upper))


def value(line: Line, theta: jax.Array) -> jax.Array:
    """Measured from the kinks, so that a theta at the edge of the finite interval gives an exact zero there."""
    return minimum_over_bounds(
        jnp.where(line.rates == 0, line.thetas, line.rates * (line.thetas - theta)), line.lower, line.upper
    )


def as_ordered(values: jax.Array) -> jax.Array:
    """Integers of the same width that are ordered as the floats are."""
    return _mirror_negatives(lax.bitcast_convert_type(values, jnp.dtype(f"int{jnp.finfo(values.dtype).bits}")))


def from_ordered(keys: jax.Array) -> jax.Array:
    return lax.bitcast_convert_type(_mirror_negatives(keys), jnp.dtype(f"float{jnp.iinfo(keys.dtype).bits}"))


def _mirror_negatives(bits: jax.Array) -> jax.Array:
    kind = jnp.iinfo(bits.dtype)
    return bits ^ ((bits >> (kind.bits - 1)) & kind.max)
