"""Tiny violations in many rows add up along a chain, so neither their size nor a few pivots may excuse them."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxbound
from jaxbound import Problem
from jaxbound.repair import worth
from tests.models import INF


def ramp(hours, rise, cost, top=INF):
    """A level starts at 1 or more, and must rise each hour. Staying at 1 violates every row by `rise`."""
    steps = sp.eye_array(hours, hours + 1, k=1) - sp.eye_array(hours, hours + 1)
    return Problem(np.full(hours + 1, float(cost)), steps, rise, INF, 1, top)


def gain_of_staying(hours, rise, cost):
    return cost * rise * hours * (hours + 1) / 2


@settings(max_examples=12, derandomize=True, deadline=None)
@given(hours=st.integers(40, 6000), digits=st.floats(6.3, 9.5), dual=st.sampled_from([0.0, 1e-3]))
def test_the_worth_is_no_less_than_the_gain_wherever_the_pivots_stop(hours, digits, dual):
    rise = 10**-digits
    gain = gain_of_staying(hours, rise, 64)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(worth, "_PIVOTS_TIMES_NONZEROS", 0)
        patch.setattr(worth, "_UNPRICED_SECONDS", 0.0)
        found = worth.violations_worth(ramp(hours, rise, 64), np.ones(hours + 1), np.full(hours, dual), 10 * gain)
    assert 0.99 * gain <= found <= 2.1 * gain


@pytest.mark.parametrize("cost", [0, 64])
def test_violations_that_add_up_to_a_conflict_cannot_be_mended(cost):
    problem = ramp(200, 1e-7, cost, top=1 + 1e-5)
    assert worth.violations_worth(problem, np.ones(201), np.zeros(200), 1.0) == INF


def test_check_does_not_pass_a_level_that_stays():
    assert not jaxbound.check(ramp(1500, 5e-7, 64), np.ones(1501)).passed
