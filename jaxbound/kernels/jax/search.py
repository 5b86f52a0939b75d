"""The best theta on one line, without a sort.

From a point where phi rises with slope s, the best theta is the first kink at which the drops in slope add up to s.
A round packs each kink's distance (its top 32 bits) and its drop (float32, as a share of s) into one integer, and
narrows in on that kink with one masked sum a pass. It never overshoots. Where 32 bits leave doubt, the next round
starts from the point reached, with the slope in float64 and distances that are measured afresh.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxbound.kernels.jax.line import Line, as_ordered, edges, from_ordered, slope_terms, value

ROUNDING = 2.0**-50  # A slope below this share of its terms' sizes counts as flat.
_DOUBT = 2.0**-22  # Covers the rounding of the drops to float32.
_BEYOND = 0x7FF00000  # The key of an infinite distance, given to every column with no kink ahead.
_LOW_BITS = 0xFFFFFFFF
_MAX_ROUNDS = 40
_Walk = tuple[jax.Array, jax.Array, jax.Array, jax.Array]  # Theta, the slope there, whether it is endless, rounds.


class _Bracket(NamedTuple):
    low: jax.Array  # No key below this one is the answer.
    high: jax.Array  # The drops up to this key are enough.
    enough: jax.Array  # Those drops.
    passed: jax.Array  # The last key known to be too near.
    probe: jax.Array
    previous: tuple[jax.Array, jax.Array]  # The distance and the drops at the probe before.
    passes: jax.Array


def best_point(line: Line, base: jax.Array, drift: jax.Array, noise: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The maximum and the best theta of `base + drift * theta + value(line, theta)`, in float64.

    `noise` is the rounding error that the slope inherits from the sparse product.
    """
    first, last, ahead, tied = _survey(line)
    finite = (first <= last) & (first < jnp.inf)
    start = jnp.where(finite, jnp.clip(0.0, first, last), 0.0)
    way = jnp.where(start == 0, jnp.where(ahead + drift > noise, 1.0, -1.0), jnp.sign(start))

    def slope(theta: jax.Array, way: jax.Array) -> jax.Array:
        return slope_terms(line, theta, way).sum() + way * drift - noise

    # The survey's slope serves both ways, unless a kink lies at the start or the start is not zero.
    # Written as a loop that runs at most once: unlike a branch, a loop reads the line where it lies.
    _, rise = lax.while_loop(
        lambda state: state[0],
        lambda state: (~state[0], slope(start, way)),
        (finite & ((start != 0) | (tied & (way < 0))), way * (ahead + drift) - noise),
    )
    edge = jnp.where(way > 0, last, first)

    def advance(state: _Walk) -> _Walk:
        theta, rise, _, rounds = state
        theta, settled, endless = _round(line, theta, way, rise, edge)
        rise = lax.cond(settled | endless, lambda: jnp.where(endless, rise, 0.0), lambda: slope(theta, way))
        return theta, rise, endless, rounds + 1

    def rising(state: _Walk) -> jax.Array:
        return finite & (state[1] > 0) & ~state[2] & (state[3] < _MAX_ROUNDS)

    theta, rise, endless, _ = lax.while_loop(rising, advance, (start, rise, jnp.bool_(False), jnp.int32(0)))
    endless = lax.cond(
        endless, lambda: rise > ROUNDING * jnp.abs(slope_terms(line, theta, way)).sum(), lambda: jnp.bool_(False)
    )
    best = base + drift * theta + value(line, theta)
    best = jnp.where(finite & (best + noise < jnp.inf), jnp.where(endless, jnp.inf, best), -jnp.inf)
    return best, jnp.where(endless, way * jnp.inf, theta)


def _survey(line: Line) -> tuple[jax.Array, jax.Array, jax.Array, jax.Array]:
    """In one pass: the ends of the finite interval, the slope just above zero, and whether a kink lies at zero."""
    ties = ((line.thetas == 0) & (line.rates != 0)).astype(jnp.int64)
    first, last, ahead, tied = _range(*edges(line), slope_terms(line, jnp.float64(0), 1.0), ties)
    return first, last, ahead, tied > 0


def _round(line: Line, theta: jax.Array, way: jax.Array, rise: jax.Array, edge: jax.Array) -> tuple[jax.Array, ...]:
    """A kink further on, whether it is surely the best, and whether there was none to go to."""
    distances = (line.thetas - theta) * way
    drops = jnp.minimum(jnp.abs(line.rates) * (line.upper - line.lower) * (1 / rise), 2.0).astype(jnp.float32)
    shares = lax.bitcast_convert_type(drops, jnp.uint32).astype(jnp.int64)
    packed = jnp.where((distances > 0) & (line.rates != 0), (_key(distances) << 32) | shares, _BEYOND << 32)
    found = _narrow(packed, _key((edge - theta) * way))
    key = jnp.where(found.high == _BEYOND, found.passed, found.high)
    chosen = packed >> 32 == key
    farthest, nearest = _range(*(jnp.where(chosen, line.thetas * way, fill) for fill in (-jnp.inf, jnp.inf)))
    endless = nearest == jnp.inf
    settled = (found.enough >= 1 + _DOUBT) & (nearest == farthest)
    return jnp.where(endless, theta, nearest * way), settled, endless


def _narrow(packed: jax.Array, edge: jax.Array) -> _Bracket:
    """The least key at which the drops reach 1, by secant steps that bisection on the bits keeps honest."""

    def step(bracket: _Bracket) -> _Bracket:
        near = packed <= (bracket.probe << 32 | _LOW_BITS)
        drops = lax.bitcast_convert_type(packed.astype(jnp.uint32), jnp.float32).astype(jnp.float64)
        # One floating-point result beside integer ones vectorises on a CPU; two do not.
        total, below, above = lax.reduce(
            (jnp.where(near, drops, 0.0), jnp.where(near, packed, -1), jnp.where(near, _BEYOND << 32, packed)),
            (jnp.float64(0), jnp.int64(-1), jnp.int64(_BEYOND << 32)),
            lambda a, b: (a[0] + b[0], jnp.maximum(a[1], b[1]), jnp.minimum(a[2], b[2])),
            (0,),
        )
        reached = total >= 1 - _DOUBT
        low, high = jnp.where(reached, bracket.low, above >> 32), jnp.where(reached, below >> 32, bracket.high)
        here, (there, before) = _distance(bracket.probe), bracket.previous
        guess = here + (1 - total) * (here - there) / (total - before)
        useful = (guess > 0) & (_key(guess) > jnp.where(reached, bracket.passed, bracket.probe))
        useful &= (_key(guess) <= jnp.where(reached, bracket.probe, high)) & (
            (bracket.passes < 8) | (bracket.passes % 2 == 0)
        )
        probe = jnp.clip(jnp.where(useful, _key(guess), (low + high) // 2), low, high - 1)
        enough = jnp.where(reached, total, bracket.enough)
        passed = jnp.where(reached, bracket.passed, below >> 32)
        return _Bracket(low, high, enough, passed, probe, (here, total), bracket.passes + 1)

    # The edge of the finite interval is often the answer, and one pass just inside it shows that.
    bounded = edge < _BEYOND
    probe = jnp.where(bounded, edge - 1, _key(jnp.float64(0.5)))
    zero = jnp.float64(0)
    start = _Bracket(
        jnp.int64(0), edge, jnp.where(bounded, 2.0, zero), jnp.int64(-1), probe, (zero, zero), jnp.int64(0)
    )
    return lax.while_loop(lambda bracket: bracket.low < bracket.high, step, start)


def _key(distance: jax.Array) -> jax.Array:
    return lax.bitcast_convert_type(distance, jnp.int64) >> 32


def _distance(key: jax.Array) -> jax.Array:
    return lax.bitcast_convert_type(key << 32, jnp.float64)


def _range(highs: jax.Array, lows: jax.Array, *terms: jax.Array) -> tuple[jax.Array, ...]:
    """`highs.max()`, `lows.min()` and each term's sum in one pass. The two are compared as integers of like order."""
    limits = jnp.iinfo(jnp.int64)
    highest, lowest, *sums = lax.reduce(
        (as_ordered(highs), as_ordered(lows), *terms),
        (jnp.int64(limits.min), jnp.int64(limits.max), *(jnp.zeros((), term.dtype) for term in terms)),
        lambda a, b: (jnp.maximum(a[0], b[0]), jnp.minimum(a[1], b[1]), *map(jnp.add, a[2:], b[2:])),
        (0,),
    )
    return from_ordered(highest), from_ordered(lowest), *sums
