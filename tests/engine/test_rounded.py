"""Every command excuses the same infeasibility: that which the rounding of decimals explains."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import jaxbound
from jaxbound import Problem
from jaxbound.proof.certificates.rounded_data import is_rounded
from tests.models import INF


def ledger(first, second, total, form):
    if form == "rows":
        return Problem([1, 2], [[1, 0], [0, 1], [1, 1]], [first, second, total], [first, second, total], -INF, INF)
    return Problem([-1, -2], [[1, 1]], total, total, [first, second], [first, second], maximize=True)


@settings(max_examples=40)
@given(
    st.integers(10**11, 10**12),
    st.integers(10**11, 10**12),
    st.sampled_from([-20, -12, -5, -2, -1, 0, 3, 7]),
    st.sampled_from(["rows", "bounds"]),
    st.sampled_from([0, 0, 1]),
)
@example(100_000_000_001, 135_031_210_229, 7, "bounds", 0)
def test_amounts_conflict_only_if_their_decimals_do(first, second, exponent, form, error):
    amounts = [float(Decimal(each).scaleb(exponent)) for each in (first, second, first + second + error)]
    problem = ledger(*amounts, form)
    result = jaxbound.solve(problem, threads=1)
    assert result.status == ("infeasible" if error else "gap_reached")
    assert jaxbound.verify(problem, result.certificate).infeasible == bool(error)
    assert (jaxbound.iis(problem) is None) == (not error)
    assert jaxbound.check(problem, {"c0": amounts[0], "c1": amounts[1]}).passed == (not error)
    assert error or abs(result.objective) == pytest.approx(amounts[0] + 2 * amounts[1], rel=1e-9, abs=1e-6)


def test_rounded_entries_are_excused_beside_whole_bounds():
    problem = Problem([1, 1], [[0.1, 0.7]], 76 * 10**11, 76 * 10**11, [6e12, 1e13], [6e12, 1e13])
    assert jaxbound.solve(problem, exact=True).status == "infeasible"
    assert jaxbound.solve(problem).status == "gap_reached" and jaxbound.iis(problem) is None


def test_the_point_of_a_balance_of_billions_passes():
    amounts = [5123456789.01, 7234567890.12, 12358024679.13]
    for cents in range(8):
        fixed = np.round(np.add(amounts, [0, cents / 100, cents / 100]), 2)
        problem = Problem([1, 1, 1], [[1, 1, -1]], 0, 0, fixed, fixed)
        result = jaxbound.solve(problem)
        assert result.status == "gap_reached" and result.violation <= 1e-7 and jaxbound.check(problem, result.x)


@pytest.mark.parametrize("amounts", [(2e15, 2e15, 4e15 + 1), (1e17, 64, 1e17)])
def test_numbers_that_doubles_hold_exactly_are_never_excused(amounts):
    problem = ledger(*amounts, "rows")
    assert jaxbound.solve(problem).status == "infeasible" and jaxbound.iis(problem)


def test_rounding_hides_no_other_conflict():
    amounts = [5123456789.01, 7234567890.12, 12358024679.13]
    matrix = [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1]]
    problem = Problem([1, 1, 1], matrix, [*amounts, 1e15 + 1], [*amounts, INF], 0, [INF, INF, 1e15])
    result = jaxbound.solve(problem)
    assert jaxbound.verify(problem, result.certificate).infeasible and "r3" in [
        each["name"] for each in result.conflict
    ]


@given(st.integers(1, 10**15 - 1), st.integers(-25, 25))
def test_a_short_decimal_counts_as_rounded_exactly_if_it_was(digits, exponent):
    decimal = Decimal(digits).scaleb(exponent)
    assert is_rounded(np.array([float(decimal)]))[0] == (Decimal(float(decimal)) != decimal)
