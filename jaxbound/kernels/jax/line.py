"""The Lagrangian dual function along one line: its breakpoints, where it is finite, its slope and its value.

Column j adds min(z l_j, z u_j) with z = reduced_j - theta * rate_j. That has a breakpoint at reduced_j / rate_j. In the
paper, the reduced costs are c*, the rates h and the breakpoints Theta_j.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp


class Line(NamedTuple):
    """One line, in arrays of shape (columns,). Each reduced cost falls at its rate as theta grows.

    `thetas` holds the breakpoints. A column whose rate is zero has none, and holds its reduced cost there.
    """

    thetas: jax.Array
    rates: jax.Array
    lower: jax.Array
    upper: jax.Array


def breakpoints(reduced: jax.Array, rates: jax.Array, lower: jax.Array, upper: jax.Array) -> Line:
    """The line with these reduced costs at theta = 0. A rate whose breakpoint might overflow counts as zero."""
    rates = jnp.where(jnp.abs(rates) > 1e18 / jnp.finfo(rates.dtype).max, rates, 0)
    return Line(reduced / jnp.where(rates == 0, 1, rates), rates, lower, upper)


def minimum_over_bounds(reduced: jax.Array, lower: jax.Array, upper: jax.Array) -> jax.Array:
    """Minimises `reduced @ x` within bounds on x, along the last axis and with 0 * inf = 0."""
    return (reduced * jnp.where(reduced > 0, lower, jnp.where(reduced < 0, upper, 0))).sum(axis=-1)


def finite_ranges(line: Line) -> tuple[jax.Array, jax.Array]:
    """The first and the last theta at which each column's term is finite."""
    thetas, rates, below, above = line.thetas, line.rates, line.lower == -jnp.inf, line.upper == jnp.inf
    # The sign of the reduced cost decides where the rate is zero. The paper's I(theta) overlooks this.
    never = (rates == 0) & (((thetas > 0) & below) | ((thetas < 0) & above))
    first = jnp.where(((rates > 0) & below) | ((rates < 0) & above), thetas, jnp.where(never, jnp.inf, -jnp.inf))
    return first, jnp.where(((rates > 0) & above) | ((rates < 0) & below), thetas, jnp.inf)


def slope_terms(line: Line, way: jax.Array | float) -> tuple[jax.Array, jax.Array]:
    """What each column adds to the slope before its breakpoint and after it, as theta moves `way`, which is 1 or -1."""
    rates = line.rates * way
    before = jnp.where(rates > 0, line.lower, jnp.where(rates < 0, line.upper, 0))
    after = jnp.where(rates > 0, line.upper, jnp.where(rates < 0, line.lower, 0))
    return -rates * before, -rates * after


def value(line: Line, theta: jax.Array) -> jax.Array:
    """Evaluates the dual function from the breakpoints, so that a column's term is exactly zero at its own."""
    reduced = jnp.where(line.rates == 0, line.thetas, line.rates * (line.thetas - theta))
    return minimum_over_bounds(reduced, line.lower, line.upper)
