"""The best theta on one line, without a sort, in float32 or float64.

The dual function is concave, so the best theta is the first breakpoint beyond which it no longer rises. One pass over
the columns gives the slope at a few trial points, and the breakpoints on both sides of each, to which the bracket then
shrinks. Every slope is summed afresh, so that huge bounds on other parts of the line cost no accuracy.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxbound.kernels.jax.line import Line, finite_ranges, slope_terms, value

ROUNDING = 4  # A slope below this many epsilons of its terms' sizes counts as flat.
_SECANT_PASSES = 8  # After this many passes, every second one only bisects, which bounds their number.


class _Bracket(NamedTuple):
    """Points are keys of distances from theta = 0, so that bisection halves the number of floats between two."""

    low: jax.Array  # The function rises up to this point.
    high: jax.Array  # The function does not rise beyond this point.
    passed: jax.Array  # This is the last breakpoint before `low`.
    guess: jax.Array  # The next pass tries this point if it lies in the bracket.
    previous: tuple[jax.Array, jax.Array]  # The secant goes through this distance and slope.
    passes: jax.Array


def best_point(
    line: Line, base: jax.Array | float, drift: jax.Array | float, noise: jax.Array, trials: int
) -> tuple[jax.Array, jax.Array]:
    """The maximum of `base + drift * theta + value(line, theta)`, and its theta, with `trials` points in each pass.

    A slope within `noise` is flat, and on a flat stretch theta stays as near to 0 as it can. Both results are infinite
    if the function rises without end, and the maximum is -inf if the function is nowhere finite.
    """
    (firsts, lasts), above_zero = finite_ranges(line), jnp.where(line.thetas > 0, *slope_terms(line, 1.0))
    first, last, slope = _max_min_sum(_key(firsts), _key(lasts), above_zero)
    first, last = _float(first), _float(last)
    finite = (first <= last) & (first < jnp.inf)
    start = jnp.where(finite, jnp.clip(0.0, first, last), 0.0)
    way = jnp.where(start == 0, jnp.where(slope + drift > noise, 1.0, -1.0), jnp.sign(start))
    end = jnp.where(finite, jnp.where(way > 0, last, first), 0.0)
    distances, (before, after) = line.thetas * way, slope_terms(line, way)
    keys = _key(jnp.where((line.rates != 0) & (distances > 0), distances, 0))
    tilt = way * drift - noise

    def try_point(point: jax.Array) -> tuple[jax.Array, ...]:
        # Keys above the point overflow, so the largest sum is of the last key up to it, and the least of the next.
        shift = jnp.iinfo(point.dtype).max - point
        left, right, slope = _max_min_sum(keys + shift, keys + shift, jnp.where(keys > point, before, after))
        return left - shift, right - shift, slope + tilt

    # The end of the finite interval is often the answer, and one trial just inside it shows that.
    low, high = _key(jnp.abs(start)), _key(jnp.abs(end))
    guess = jnp.where(jnp.isinf(end), _key(jnp.abs(start) + 0.5), high - 1)
    found = _Bracket(low, high, low, guess, (jnp.abs(start), way * (slope + drift)), jnp.zeros_like(low))
    found = lax.while_loop(lambda each: each.low < each.high, lambda each: _shrink(each, try_point, trials), found)
    beyond = jnp.isinf(_float(found.high))
    theta = way * _float(jnp.where(beyond, found.passed, found.high))
    flat = ROUNDING * jnp.finfo(after.dtype).eps
    endless = lax.cond(beyond, lambda: (after - flat * jnp.abs(after)).sum() + tilt > 0, lambda: beyond)
    best = base + drift * theta + value(line, theta)
    best = jnp.where(finite & (best + noise < jnp.inf), jnp.where(endless, jnp.inf, best), -jnp.inf)
    return best, jnp.where(endless, way * jnp.inf, theta)


def _shrink(bracket: _Bracket, try_point: Callable[[jax.Array], tuple[jax.Array, ...]], trials: int) -> _Bracket:
    """One pass. The trial points divide the bracket evenly, but the secant's guess replaces the first of them."""
    low, high, (there, earlier) = bracket.low, bracket.high, bracket.previous
    shares = jnp.arange(1, trials + 1, dtype=there.dtype) / (trials + 1)
    points = low + ((high - low).astype(there.dtype) * shares).astype(low.dtype)
    guessed = (bracket.passed <= bracket.guess) & ((bracket.passes < _SECANT_PASSES) | (bracket.passes % 2 == 0))
    points = jnp.where(guessed & (jnp.arange(trials) == 0), bracket.guess, points).clip(low, high - 1)

    left, right, slopes = jax.vmap(try_point)(points)
    left = jnp.where(left <= points, jnp.maximum(left, low), low)
    right = jnp.where(right > points, jnp.minimum(right, high), high)
    rises, flattest = slopes > 0, jnp.argmin(jnp.abs(slopes))
    here, slope = _float(points[flattest]), slopes[flattest]
    guess = _key(here - slope * (here - there) / (slope - earlier))
    return _Bracket(
        low=jnp.where(rises, right, low).max(),
        high=jnp.where(rises, high, left).min(),
        passed=jnp.where(rises, left, bracket.passed).max(),
        guess=jnp.where(guess < jnp.where(rises, high, right).min(), guess, -1),
        previous=(here, slope),
        passes=bracket.passes + 1,
    )


def _max_min_sum(highs: jax.Array, lows: jax.Array, terms: jax.Array) -> tuple[jax.Array, ...]:
    """Three reductions in one pass. A CPU vectorises them only if the first two are of integers."""
    limits = jnp.iinfo(highs.dtype)
    return lax.reduce(
        (highs, lows, terms),
        (highs.dtype.type(limits.min), highs.dtype.type(limits.max), terms.dtype.type(0)),
        lambda a, b: (jnp.maximum(a[0], b[0]), jnp.minimum(a[1], b[1]), a[2] + b[2]),
        (0,),
    )


def _key(values: jax.Array) -> jax.Array:
    """Integers of the same width that are ordered as the floats are."""
    bits = values.view(f"i{values.itemsize}")
    return bits ^ ((bits >> (8 * bits.itemsize - 1)) & jnp.iinfo(bits.dtype).max)


def _float(keys: jax.Array) -> jax.Array:
    """The inverse of `_key`, whose change to the bits undoes itself."""
    return _key(keys).view(f"f{keys.itemsize}")
