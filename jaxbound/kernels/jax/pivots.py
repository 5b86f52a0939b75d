"""Simplex steps for a tile of scenarios in lockstep, on one dense tableau that they share.

Here S = -B^-1 N, so that a change of the nonbasic variables moves the basic ones by S times it. After t steps a
scenario's own tableau is S - sum(u v') over t terms. The pivot p in row r and column q adds the term with
u = (column + e_r) / p and v = row - e_q, and the two variables swap places. A step with no pivot adds a zero term.

A scenario takes a dual step while its point is infeasible, and a primal one otherwise. The functions below `advance`
are written for one scenario, and the shapes in their docstrings leave out the tile's first axis.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxbound.kernels.tableau import Ending
from jaxbound.model.arrays import NOISE

RUNNING = -1  # This stands in the place of an `Ending`.
_LEAST_PIVOT = 1e-8  # A smaller entry of the scaled tableau may be all rounding error.
_STEPS_PER_WAIT = 4  # A GPU's host waits for each test of a loop's condition, so it is tested only this often.
_PASSES, _TRIALS = 3, 16  # The line search cuts the logarithm of its bracket into this many parts, that many times.


class Variables(NamedTuple):
    """The basic variables, one for each row of S, or the nonbasic ones. The padding is fixed at 0."""

    indices: Any
    values: Any
    lower: Any
    upper: Any
    weights: Any  # Devex's estimate of the squared length of each one's edge.


class Scenarios(NamedTuple):
    """The state of a tile. The first axis is the scenario, and has length 1 for what all still share."""

    basic: Variables
    nonbasic: Variables
    reduced: Any  # The reduced costs of the scenario's own costs, or those of its Farkas vector once it is infeasible.
    guide: Any  # The reduced costs that dual steps keep feasible.
    endings: Any
    pivots: Any
    last_row: Any  # The row of the last step, which is the one that shows infeasibility.


class Tile(NamedTuple):
    """Scenarios with their terms, of the shapes (scenarios, steps, rows) and (scenarios, steps, columns)."""

    scenarios: Scenarios
    u: Any
    v: Any


def advance(shared: jax.Array, before: Tile, plan: jax.Array, room: int) -> Tile:
    """Takes some scenarios of a tile into a new one, and steps until all have ended or have `room` terms.

    `plan` holds the most pivots of a scenario, and then for each place of the new tile a place of the old one, or -1.
    """
    max_pivots, places, taken = plan[0], plan[1:], before.u.shape[1]
    scenarios, *terms = jax.tree.map(lambda part: part.take(places, axis=0, mode="clip"), before)
    scenarios = scenarios._replace(endings=jnp.where(places < 0, int(Ending.STOPPED), scenarios.endings))
    u, v = (jnp.pad(each, ((0, 0), (0, room - taken), (0, 0))) for each in terms)
    step_all = jax.vmap(_step, in_axes=(None, 0, 0, 0, None))

    def step(_: jax.Array, state: tuple[jax.Array, Tile]) -> tuple[jax.Array, Tile]:
        t, tile = state
        scenarios, new_u, new_v = lax.optimization_barrier(step_all(shared, *tile, max_pivots))
        u, v = (lax.dynamic_update_index_in_dim(*pair, t, 1) for pair in ((tile.u, new_u), (tile.v, new_v)))
        return t + 1, Tile(scenarios, u, v)

    def goes_on(state: tuple[jax.Array, Tile]) -> jax.Array:
        return (state[0] < room) & (state[1].scenarios.endings == RUNNING).any()

    start = jnp.int32(taken), Tile(scenarios, u, v)
    return lax.while_loop(goes_on, lambda state: lax.fori_loop(0, _STEPS_PER_WAIT, step, state), start)[1]


def _step(shared: jax.Array, old: Scenarios, u: jax.Array, v: jax.Array, max_pivots: jax.Array) -> tuple[Any, ...]:
    """One step, and its term. Both kinds of step are worked out, since a tile's scenarios need either."""
    basic, nonbasic = old.basic, old.nonbasic

    def row_at(r: jax.Array) -> jax.Array:
        return shared[r] - u[:, r] @ v

    shortfalls = jnp.clip(basic.values, basic.lower, basic.upper) - basic.values
    worst, is_dual = _steepest(shortfalls, jnp.abs(shortfalls) > _allowance(basic), basic.weights)
    best, can_gain = _steepest(old.reduced, _room(nonbasic, -old.reduced) > 0, nonbasic.weights, NOISE)

    rates = jnp.sign(shortfalls[worst]) * row_at(worst)
    shortfall, allowance = jnp.abs(shortfalls[worst]), _allowance(basic)[worst]
    entering, flips, is_infeasible = _search_line(nonbasic, old.guide, rates, shortfall - allowance)
    q = jnp.where(is_dual, entering, best)
    column = shared[:, q] - v[:, q] @ u

    direction = -jnp.sign(old.reduced[q])
    leaving, length = _ratio_test(basic, direction * column)
    own_length = (nonbasic.upper - nonbasic.lower)[q]
    only_flips = ~is_dual & (own_length <= length)
    r = jnp.where(is_dual, worst, leaving).astype(jnp.int32)

    ends = [
        (~is_dual & ~can_gain, Ending.OPTIMAL),
        (is_dual & is_infeasible, Ending.INFEASIBLE),
        (only_flips & jnp.isinf(own_length), Ending.UNBOUNDED),
        (old.pivots >= max_pivots, Ending.STOPPED),
    ]
    ending = jnp.int32(RUNNING)
    for applies, reason in reversed(ends):
        ending = jnp.where(applies, int(reason), ending)
    was_running = old.endings == RUNNING
    moves = was_running & (ending == RUNNING)

    flips = moves & jnp.where(is_dual, flips, only_flips & (jnp.arange(len(flips)) == q))
    flipped = jnp.where(flips, _other_bound(nonbasic), nonbasic.values)
    shift = flipped - nonbasic.values
    values = basic.values + shared @ shift - (v @ shift) @ u
    new = old._replace(
        basic=basic._replace(values=values),
        nonbasic=nonbasic._replace(values=flipped),
        reduced=jnp.where(was_running & (ending == int(Ending.INFEASIBLE)), -rates, old.reduced),
        endings=jnp.where(was_running, ending, old.endings),
        last_row=jnp.where(was_running, r, old.last_row),
    )
    rises = jnp.where(is_dual, shortfalls[r] < 0, direction * column[r] > 0)
    bound = jnp.where(rises, basic.upper[r], basic.lower[r])
    pivoted = _pivot(new, r, q, row_at(r), column, bound)
    unchanged = new, jnp.zeros_like(column), jnp.zeros_like(rates)
    return jax.tree.map(lambda *either: jnp.where(moves & ~only_flips, *either), pivoted, unchanged)


def _allowance(basic: Variables) -> jax.Array:
    """How far each variable may lie outside its bounds."""
    return NOISE * (1 + jnp.abs(basic.values))


def _room(variables: Variables, directions: jax.Array) -> jax.Array:
    """How far each variable can move in the direction of a sign."""
    return jnp.where(directions > 0, variables.upper - variables.values, variables.values - variables.lower)


def _other_bound(nonbasic: Variables) -> jax.Array:
    return jnp.where(nonbasic.values == nonbasic.lower, nonbasic.upper, nonbasic.lower)


def _steepest(gains: jax.Array, allowed: jax.Array, weights: jax.Array, least: float = 0) -> tuple[Any, Any]:
    """The allowed place with the most gain for the length of its edge, and whether there is one."""
    scores = jnp.where(allowed & (jnp.abs(gains) > least), gains**2 / weights, -1)
    place = scores.argmax()
    return place, scores[place] >= 0


def _search_line(nonbasic: Variables, guide: jax.Array, rates: jax.Array, slope: jax.Array) -> tuple[Any, Any, Any]:
    """Maximises the dual function along a row of the basis inverse, on which the reduced costs are guide - theta rates.

    The slope is the row's infeasibility at first. At the breakpoint guide_j / rates_j it falls by |rates_j| times the
    range of variable j, which flips to its other bound. The search ends a little before the maximum, which is safe.
    Returns the entering place, the flips, and whether the function rises for ever.
    """
    sizes, room = jnp.abs(rates), _room(nonbasic, rates)
    blocks = (sizes > _LEAST_PIVOT) & (room > 0)
    points = jnp.where(blocks, jnp.maximum(guide / rates, 0), jnp.inf)
    falls = jnp.where(blocks, sizes * room, 0)
    last = jnp.minimum(jnp.where(falls >= slope, points, jnp.inf).min(), jnp.where(blocks, points, 0).max())
    theta = jnp.maximum(points.min(), NOISE * last)
    factor = jnp.where(last > 0, last / theta, 1)
    passed = jnp.zeros_like(theta)
    for _ in range(_PASSES):
        factor = factor ** (1 / _TRIALS)
        trials = jnp.minimum(theta * factor ** jnp.arange(_TRIALS), last)
        rising = jnp.where(points < trials[:, None], falls, 0).sum(axis=1) < slope
        passed = jnp.maximum(passed, jnp.where(rising, trials, 0).max())
        theta = jnp.maximum(theta, passed)
    flips = points < passed
    entering = _largest_pivot(jnp.where(flips, jnp.inf, points), sizes, NOISE)
    return entering, flips, falls.sum() < slope


def _ratio_test(basic: Variables, rates: jax.Array) -> tuple[Any, Any]:
    """The place that leaves when the basic variables move at these rates, and the length of the move."""
    sizes = jnp.abs(rates)
    lengths = jnp.where(sizes > _LEAST_PIVOT, _room(basic, rates) / sizes, jnp.inf)
    leaving = _largest_pivot(lengths, sizes, NOISE / 2)  # The other half of the allowance is left for rounding.
    return leaving, lengths[leaving]


def _largest_pivot(lengths: jax.Array, sizes: jax.Array, tolerance: float) -> jax.Array:
    """Harris's rule: of the places that block first to within a tolerance, the one with the largest entry."""
    return jnp.where(lengths <= (lengths + tolerance / sizes).min(), sizes, -1).argmax()


def _pivot(old: Scenarios, r: Any, q: Any, row: jax.Array, column: jax.Array, bound: jax.Array) -> tuple[Any, ...]:
    """Swaps the variables of row r and column q, of which the first leaves at `bound`. Returns the term too."""
    basic, nonbasic, p = old.basic, old.nonbasic, column[r]
    in_row, in_column = jnp.arange(len(column)) == r, jnp.arange(len(row)) == q
    u, v = (column + in_row) / p, row - in_column
    length = (bound - basic.values[r]) / p
    leaving, entering = Variables(*(part[r] for part in basic)), Variables(*(part[q] for part in nonbasic))
    basic = basic._replace(
        values=basic.values + length * column, weights=jnp.maximum(basic.weights, (column / p) ** 2 * leaving.weights)
    )
    nonbasic = nonbasic._replace(weights=jnp.maximum(nonbasic.weights, (row / p) ** 2 * entering.weights))
    entered = entering._replace(values=entering.values + length, weights=jnp.maximum(leaving.weights / p**2, 1))
    left = leaving._replace(values=bound, weights=jnp.maximum(entering.weights / p**2, 1))
    new = old._replace(
        basic=Variables(*(jnp.where(in_row, *pair) for pair in zip(entered, basic))),
        nonbasic=Variables(*(jnp.where(in_column, *pair) for pair in zip(left, nonbasic))),
        reduced=old.reduced - old.reduced[q] / p * v,
        guide=old.guide - old.guide[q] / p * v,
        pivots=old.pivots + 1,
    )
    return new, u, v
