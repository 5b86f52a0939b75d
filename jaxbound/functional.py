"""The simple and the modified bound as pure JAX functions, for use under `jit`, `vmap` and `grad`.

They compute in JAX's current precision over the bounds that the model holds, and give values, not proofs. Pass the
duals that they lead you to to `jaxbound.prove`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxbound.kernels.jax.line import breakpoints, minimum_over_bounds
from jaxbound.kernels.jax.search import ROUNDING, best_point
from jaxbound.model.problem import Problem, minimized, sign
from jaxbound.proof.dual import implied_bounds

__all__ = ["Model", "as_model", "modified_bound", "simple_bound"]

# The device is not known while a function is traced, and one trial point for each pass is the least work on any.
_best_point = jax.jit(lambda line, noise: best_point(line, 0.0, 0.0, noise, trials=1))


class Model(NamedTuple):
    """A problem as a pytree. `_replace` gives the same matrix other costs or bounds.

    Attributes:
        cost: The columns' costs.
        row_lower: The rows' lower bounds.
        row_upper: The rows' upper bounds.
        lower: The columns' lower bounds.
        upper: The columns' upper bounds.
        offset: The objective's constant.
        sign: 1 to minimise, and -1 to maximise.
        rows: The row of each entry of the matrix.
        columns: The column of each entry, in rising order.
        entries: The value of each entry.
    """

    cost: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any
    offset: Any
    sign: Any
    rows: Any
    columns: Any
    entries: Any


def as_model(problem: Problem, *, tighten: bool = False) -> Model:
    """Converts a problem to JAX arrays in the current precision.

    Args:
        problem: The problem.
        tighten: Whether to take the column bounds that the rows imply. They hold only while the row bounds stay the
            same.

    Returns:
        The model.
    """
    implied, matrix = implied_bounds.tighten(minimized(problem)) if tighten else None, problem.matrix.tocoo()
    bounds = problem if implied is None or len(implied.crossed) else implied
    vectors = (problem.cost, problem.row_lower, problem.row_upper, bounds.lower, bounds.upper)
    return Model(*map(jnp.asarray, (*vectors, problem.offset, sign(problem), matrix.row, matrix.col, matrix.data)))


def simple_bound(model: Model, duals: jax.Array) -> jax.Array:
    """Evaluates the Lagrangian dual function.

    Args:
        model: The model.
        duals: One dual for each row.

    Returns:
        The bound in the model's sense, which is infinite if a reduced cost points at an infinite bound.

    Raises:
        ValueError: If `duals` has another shape.
    """
    return _lagrangian(model, _reduced_costs(model, duals))


def modified_bound(model: Model, origin: jax.Array, direction: jax.Array) -> jax.Array:
    """Finds the best simple bound on the line `origin + theta * direction`.

    Args:
        model: The model.
        origin: One dual for each row.
        direction: A vector of the same shape.

    Returns:
        The bound in the model's sense. It is infinite if no point of the line gives a finite one, and the opposite
        infinity if the bound improves without end.

    Raises:
        ValueError: If `origin` or `direction` has another shape.
    """
    reduced, rates, (lower, upper) = _reduced_costs(model, origin), _rates(model, direction), _bounds(model)
    if not reduced.size:
        return _lagrangian(model, reduced)
    kind = jnp.result_type(reduced, rates, lower, upper, jnp.float32)
    line = breakpoints(*(lax.stop_gradient(each).astype(kind) for each in (reduced, rates, lower, upper)))
    noise = ROUNDING * jnp.finfo(kind).eps * jnp.abs(line.rates * jnp.clip(0, line.lower, line.upper)).sum()
    best, found = _best_point(line, noise)
    # The best theta moves with the breakpoint that it lies on, so the gradient passes through that column's ratio.
    # The slope does not change at the breakpoint of a fixed column or an equality row, so theta never follows one.
    finite, there = jnp.isfinite(best), (line.thetas == found) & (line.rates != 0) & (lower < upper)
    active, unmoved = jnp.argmax(there), jnp.where(finite, found, 0)
    theta = jnp.where(there[active], reduced[active] / jnp.where(there[active], rates[active], 1), unmoved)
    # Each column's bound follows from its breakpoint, so that rounding cannot push it over to an infinite one.
    side = jnp.where(line.rates == 0, line.thetas, jnp.sign(line.rates) * (line.thetas - found))
    tied = jnp.clip(0, lower, upper)
    bounds = jnp.where(finite, jnp.where(side > 0, lower, jnp.where(side < 0, upper, tied)), 0)
    return model.offset + model.sign * jnp.where(finite, ((reduced - theta * rates) * bounds).sum(), best)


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
