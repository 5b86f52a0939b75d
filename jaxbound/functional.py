"""The simple and the modified bound as pure JAX functions, for use under `jit`, `vmap` and `grad`.

They compute in JAX's current precision over the bounds that the model holds, and give values, not proofs. Pass the
duals that they lead you to to `jaxbound.prove`. The search is not that of kernels/jax/search.py, which needs float64,
and whose loops of unknown length would all run to the longest under `vmap`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxbound.kernels.jax.line import (
    Line,
    as_ordered,
    breakpoints,
    edges,
    from_ordered,
    minimum_over_bounds,
    slope_terms,
)
from jaxbound.model.problem import Problem, minimized, sign
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.implied_bounds import tighten as implied_bounds

__all__ = ["Model", "as_model", "modified_bound", "simple_bound"]


class Model(NamedTuple):
    """A problem as a pytree. `_replace` gives the same matrix other costs, sides or bounds."""

    cost: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any
    offset: Any
    sign: Any  # 1 to minimise, -1 to maximise.
    rows: Any  # The matrix, entry by entry.
    columns: Any
    entries: Any


def as_model(problem: Problem, *, tighten: bool = False) -> Model:
    """`tighten=True` takes the bounds that the rows imply, which hold only as long as the sides stay the same."""
    column_bounds = implied_bounds(minimized(problem)) if tighten else ColumnBounds.declared(problem)
    column_bounds = ColumnBounds.declared(problem) if len(column_bounds.crossed) else column_bounds
    matrix = problem.matrix.tocoo()
    vectors = (problem.cost, problem.row_lower, problem.row_upper, column_bounds.lower, column_bounds.upper)
    return Model(*map(jnp.asarray, (*vectors, problem.offset, sign(problem), matrix.row, matrix.col, matrix.data)))


def simple_bound(model: Model, duals: jax.Array) -> jax.Array:
    """phi at one (m,) vector of duals, in the model's sense."""
    return _lagrangian(model, _reduced_costs(model, duals))


def modified_bound(model: Model, origin: jax.Array, direction: jax.Array) -> jax.Array:
    """The best phi on the line `origin + theta * direction`, in the model's sense."""
    reduced, rates = _reduced_costs(model, origin), _rates(model, direction)
    line = breakpoints(*lax.stop_gradient((reduced, rates, *_bounds(model))))
    if not line.thetas.size:
        return _lagrangian(model, reduced)
    active, finite, endless = _best_breakpoint(line)
    # Theta sits on a kink and moves with it, so the gradient has to pass through that column's ratio.
    moves = line.rates[active] != 0
    theta = jnp.where(moves, reduced[active] / jnp.where(moves, rates[active], 1), 0)
    at_theta = reduced - theta * rates
    # Each column takes its side from its kink, so that rounding cannot push it over to an infinite bound.
    side = jnp.where(line.rates == 0, line.thetas, jnp.sign(line.rates) * (line.thetas - line.thetas[active]))
    lower, upper = _bounds(model)
    bounds = jnp.where(finite, jnp.where(side > 0, lower, jnp.where(side < 0, upper, 0)), 0)
    best = model.offset + model.sign * (at_theta * bounds).sum()
    return jnp.where(finite, jnp.where(endless, model.sign * jnp.inf, best), -model.sign * jnp.inf)


def _rates(model: Model, vector: jax.Array) -> jax.Array:
    """How fast the reduced costs of the minimised model fall along a vector, with each row as one more column."""
    vector = jnp.asarray(vector)
    if vector.shape != model.row_lower.shape:
        raise ValueError(f"duals have shape {vector.shape}, but the model has {len(model.row_lower)} rows")
    products = jax.ops.segment_sum(model.entries * vector[model.rows], model.columns, len(model.cost), True)
    return model.sign * jnp.concatenate([products, -vector])


def _reduced_costs(model: Model, duals: jax.Array) -> jax.Array:
    return model.sign * jnp.pad(model.cost, (0, len(model.row_lower))) - _rates(model, duals)


def _bounds(model: Model) -> tuple[jax.Array, jax.Array]:
    return jnp.concatenate([model.lower, model.row_lower]), jnp.concatenate([model.upper, model.row_upper])


def _lagrangian(model: Model, reduced: jax.Array) -> jax.Array:
    """Where a reduced cost is zero, any point of the column's range gives a subgradient; the nearest to 0 is taken."""
    lower, upper = _bounds(model)
    ties = jnp.where(reduced == 0, reduced * jnp.clip(0, lower, upper), 0).sum()
    return model.offset + model.sign * (minimum_over_bounds(reduced, lower, upper) + ties)


def _best_breakpoint(line: Line) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The column whose kink is best, whether phi is finite anywhere, and whether it grows without end.

    A bisection on the bits of theta, whose fixed length suits `vmap`, finds the first theta at which phi stops rising.
    """
    firsts, lasts = edges(line)
    first, last, moving = firsts.max(), lasts.min(), line.rates != 0

    def rises(theta: jax.Array, way: float) -> jax.Array:
        terms = slope_terms(line, theta, way)
        return terms.sum() > 4 * jnp.finfo(terms.dtype).eps * jnp.abs(terms).sum()

    def halve(_: int, bracket: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        low, high = bracket
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        onwards = rises(from_ordered(middle), 1.0) & (low < high)
        return jnp.where(onwards, middle + 1, low), jnp.where(onwards, high, middle)

    least, most = jnp.where(moving, line.thetas, jnp.inf).min(), jnp.where(moving, line.thetas, -jnp.inf).max()
    ends = (jnp.maximum(first, least), jnp.minimum(last, most))
    low, _ = lax.fori_loop(0, jnp.finfo(line.thetas.dtype).bits, halve, tuple(map(as_ordered, ends)))
    theta = from_ordered(low)
    active = jnp.argmin(jnp.where(moving, jnp.abs(line.thetas - theta), jnp.inf))
    return active, (first <= last) & (first < jnp.inf), rises(most, 1.0) | rises(least, -1.0)
