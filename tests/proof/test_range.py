"""Proofs are compared with exact rationals over the whole range of doubles, and in other floating-point modes."""

import ctypes
import math
import platform
import sys
from contextlib import contextmanager
from fractions import Fraction

import jax
import numpy as np
import pytest
from hypothesis import given, settings

import jaxbound
from jaxbound import Problem
from jaxbound.runtime import floating
from tests.models import INF, SEEDS, exact_optimum, sense

ROUNDINGS = {"downward": 0x400, "upward": 0x800, "towards zero": 0xC00}


def in_callback(call):
    """XLA flushes subnormals on the thread that runs a callback."""
    answers = []

    def callback(x):
        answers.extend([floating.is_sound(), call(), floating.is_sound()])
        return x

    jax.jit(lambda x: jax.pure_callback(callback, x, x))(np.float32(0)).block_until_ready()
    assert answers[0] == answers[2]
    return answers[1]


@contextmanager
def rounding(direction):
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.skip("the constants of the rounding modes are those of x86-64 Linux")
    ctypes.CDLL(None).fesetround(ROUNDINGS[direction])
    try:
        yield
        assert not floating.is_sound()
    finally:
        ctypes.CDLL(None).fesetround(0)


def in_mode(mode, call):
    if mode not in ROUNDINGS:
        return in_callback(call) if mode == "flushed" else call()
    with rounding(mode):
        return call()


def anywhere(rng):
    """Returns a model and duals. Costs and bounds have opposite scales of any size, and the constant cancels them."""
    scales = rng.choice([0, 300, 900, 1000, 1015, 1021], 2) * rng.choice([-1, 1], 2)
    rows, whole = rng.choice([-900, 0, 0, 0, 900], 2), rng.choice([-1040, -30, -30, 0, 0, 1000])

    def sized(exponents):
        return np.ldexp(rng.uniform(0.5, 1, np.shape(exponents)), np.clip(exponents, -1074, 1022))

    lower, matrix = sized(scales), sized(rows[:, None] - scales) * rng.choice([-1, 0, 1], (2, 2))
    cost, duals = sized(whole - scales) * [1, rng.integers(2)], sized(whole - rows) * rng.choice([0, 0, 1], 2)
    with np.errstate(all="ignore"):
        row_bounds, offset = np.nan_to_num([*matrix @ lower, -cost @ lower], posinf=0, neginf=0)[:2], -cost @ lower
    problem = Problem(cost, matrix, row_bounds, INF, lower, 2 * lower, offset=offset if math.isfinite(offset) else 0)
    return problem, duals


@pytest.mark.parametrize("mode", ["standard", "flushed", *ROUNDINGS])
@settings(max_examples=200)
@given(seed=SEEDS)
def test_no_false_bound_anywhere(mode, seed):
    problem, duals = anywhere(np.random.default_rng(seed))
    bound, best = in_mode(mode, lambda: jaxbound.prove(problem, duals)), exact_optimum(problem)
    assert best is None or sense(problem) * bound.value <= sense(problem) * best
    assert in_mode(mode, lambda: bound.certificate is None or jaxbound.verify(problem, bound.certificate))


def test_a_subnormal_cost_on_a_huge_bound():
    c, low = 1.1e-310, 1.3e300
    bound = jaxbound.prove(Problem([c], [[1]], [0], [INF], low, INF, offset=-c * low), [0])
    assert -1e-24 < bound.value <= Fraction(c) * Fraction(low) + Fraction(-c * low)


def test_a_subnormal_entry_inside_a_callback():
    def make():
        return Problem([0, 1], [[1e-308, 1]], 1, INF, 0, [1e308, INF])

    assert in_callback(make).fingerprint == make().fingerprint
    bound = in_callback(lambda: jaxbound.prove(make(), [1]))
    assert -1e-14 < bound.value <= 1 - Fraction(1e-308) * Fraction(1e308)
    assert not in_callback(lambda: jaxbound.verify(make(), bound.certificate | {"bound": 0.5}))


def test_a_mode_that_cannot_be_changed_is_refused(monkeypatch):
    monkeypatch.setattr(floating, "_switch", lambda: None)
    problem = Problem([1], [[1]], 1, 1, 0, 2)
    with rounding("upward"), pytest.raises(FloatingPointError, match="round to nearest"):
        jaxbound.prove(problem, [1])


def test_the_largest_doubles():
    problem = Problem([1], [[1]], 0, INF, 1.5e308, INF)
    bound = jaxbound.prove(problem, [0])
    assert jaxbound.verify(problem, bound.certificate).bound == bound.value > 1.4e308


@given(SEEDS)
def test_a_monitor_takes_data_near_the_largest_double(seed):
    rng = np.random.default_rng(seed)
    cost, row_bounds, upper, *duals = rng.uniform(0.1, 9, (6, 2)) * rng.choice([1, 1e307], (6, 2))
    problem = Problem(cost, rng.uniform(-1, 9, (2, 2)) * rng.choice([1, 1e307], (2, 2)), row_bounds, INF, 0, upper)
    monitor, best = jaxbound.Monitor(problem), exact_optimum(problem)
    for each in duals:
        value = monitor.check(each).bound.value
        assert best is None or value <= best
