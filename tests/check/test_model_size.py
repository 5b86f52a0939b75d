"""Columns that have no part in a model change no verdict on it."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxbound
from jaxbound import Problem
from jaxbound.repair.worth import violations_worth
from tests.models import INF, SEEDS, random_problem


def padded(problem, idle, *, busy=False):
    """The added columns cost nothing at their optimum, where they are all 1 if they are busy, and else 0."""
    way = -1 if problem.maximize else 1
    return Problem(
        np.append(problem.cost, np.full(idle, -way if busy else way)),
        sp.block_diag([problem.matrix, np.ones((1, idle))]),
        np.append(problem.row_lower, -INF),
        np.append(problem.row_upper, idle),
        np.append(problem.lower, np.zeros(idle)),
        np.append(problem.upper, np.ones(idle)),
        offset=problem.offset + way * idle * busy,
        maximize=problem.maximize,
    )


def shortage(links, lack, price, way=1):
    """A plant of capacity 1 falls short by `lack`. The rest comes through a chain of free links, at `price` a unit."""
    matrix = np.eye(links + 1, links + 2, 1) - np.eye(links + 1, links + 2)
    matrix[0, 0], matrix[:, -1] = 1, matrix[:, -1] / price
    cost = way * np.eye(links + 2)[-1]
    upper = [1] + [INF] * (links + 1)
    return Problem(cost, matrix, [1 + lack] + [0] * links, INF, 0, upper, offset=way, maximize=way < 0)


@settings(max_examples=10)
@given(
    st.integers(0, 6),
    st.sampled_from([5e-8, 3e-9, 2e-11]),
    st.sampled_from([1e-7, 1e-2, 30]),
    st.sampled_from([1, -1]),
    st.integers(2000, 6000),
    st.booleans(),
)
def test_a_shortage_is_paid_for_at_any_size(links, lack, worth, way, idle, busy):
    small = shortage(links, lack, worth / lack, way)
    for problem in (small, padded(small, idle, busy=busy)):
        result = jaxbound.solve(problem, threads=1)
        assert result.status == "gap_reached" and result.objective == pytest.approx(way * (1 + worth), rel=1.1e-4)
        leaning = np.append(np.eye(links + 2)[0], np.full(problem.shape[1] - links - 2, busy))
        for answers in ([leaning], [jaxbound.Answer("mine", "array", x=leaning, duals=np.zeros(problem.shape[0]))]):
            assert jaxbound.check(problem, *answers).passed == (worth < 1e-4)
        assert jaxbound.check(problem, result.x)


@settings(max_examples=15)
@given(SEEDS, st.integers(2000, 6000), st.sampled_from([0, 1e-9, 1e-7]))
def test_idle_columns_change_no_verdict(seed, idle, noise):
    base, rng = random_problem(seed), np.random.default_rng(seed)
    shifts = noise * rng.normal(size=base.shape[0])
    small = base.replace(
        cost=base.cost * 10.0 ** rng.choice([0, 0, 7], base.shape[1]),
        row_lower=base.row_lower + shifts,
        row_upper=base.row_upper + shifts,
    )
    large = padded(small, idle)
    first, second = jaxbound.solve(small, threads=1), jaxbound.solve(large, threads=1)
    assert first.status == second.status
    assert (first.objective or 0) == pytest.approx(second.objective or 0, rel=2e-4, abs=2e-6)
    if (x := jaxbound.solve(small.replace(row_lower=base.row_lower, row_upper=base.row_upper)).x) is not None:
        assert jaxbound.check(small, x).passed == jaxbound.check(large, np.append(x, np.zeros(idle))).passed


@pytest.mark.parametrize("method", ["simplex", "dual", "ipm", "pdhg", "sifting"])
def test_no_method_ends_on_a_point_that_leans(method):
    result = jaxbound.solve(padded(shortage(2, 5e-8, 1e6), 3000), method=method, threads=1)
    assert result.status == "gap_reached" and result.objective == pytest.approx(1.05, rel=1e-4)


def test_a_point_that_leans_decides_no_threshold():
    result = jaxbound.solve(padded(shortage(2, 5e-8, 1e6), 3000), threshold=1.02)
    assert result.status == "decided" and result.proved and result.bound > 1.02


@pytest.mark.parametrize("idle", [1, 3000])
def test_a_value_beyond_its_bound_is_paid_for(idle):
    problem = padded(Problem([0, 1e4], [[1, 1]], 1e7 + 5, INF, 0, [1e7, INF], offset=100), idle)
    assert not jaxbound.check(problem, [1e7 + 5, 0] + [0] * idle)
    assert jaxbound.check(problem, [1e7, 5] + [0] * idle)


@pytest.mark.parametrize("duals", [[0, 0, 0], [1e6, 1e6, 1e6], [4e5, 4e5, 4e5], [4e5, 0, 0]])
def test_the_worth_is_found_whatever_the_duals(duals):
    problem, x = shortage(2, 5e-8, 1e6), np.array([1.0, 0, 0, 0])
    worth = violations_worth(problem, x, np.array(duals, float), 1e-4)
    assert worth == pytest.approx(0.05, rel=1e-3) if duals[1] == duals[0] else 0.0499 < worth < 0.08
    assert violations_worth(problem.replace(upper=[1, INF, INF, 0]), x, np.array(duals, float), 1e-4) == INF


@pytest.mark.parametrize("busy", [False, True])
def test_a_trace_that_limits_growth_counts(busy):
    """Growth needs 1e-10 units of a trace element, whose supply is 1e-10. So it is 1, though the rest allows 9."""
    problem = Problem([1, 0, 0], [[1, -1, 0], [1e-10, 0, -1]], 0, 0, 0, [INF, 9, 1e-10], offset=1, maximize=True)
    large = padded(problem, 3000, busy=busy)
    assert jaxbound.solve(large, threads=1).objective == pytest.approx(2, rel=1e-4)
    assert not jaxbound.check(large, [9, 9, 1e-10] + [float(busy)] * 3000)


def test_a_conflict_just_beyond_rounding_is_found_beside_idle_columns():
    problem = padded(Problem([1, 1], [[1, 2], [1, 2]], [300, -INF], [INF, 300 - 1e-11], 0, INF), 3000)
    assert jaxbound.solve(problem, threads=1).status == "infeasible"
    assert not jaxbound.check(problem, [0, 150] + [0] * 3000)


def test_a_real_model_whose_last_printed_digits_conflict_is_solved(data):
    with pytest.warns(UserWarning, match="relaxed"):
        result = jaxbound.solve(data / "formats/highs/2122.lp", threads=1)
    assert result.status == "gap_reached" and result.objective == pytest.approx(-187604.06733, rel=1e-4)


def test_a_conflict_within_the_tolerance_is_found_in_a_large_model():
    problem = padded(Problem([1, 1], [[1, 2], [1, 2]], [1, -INF], [INF, 1 - 5e-8], 0, INF), 3000, busy=True)
    assert jaxbound.solve(problem, threads=1).status == "infeasible"
    assert not jaxbound.check(problem, [0, 0.5] + [1] * 3000)


def many_shortages(plants, lack, price):
    """Each plant of capacity 1 falls short by `lack`, which takes a pivot of its own to buy at `price` a unit."""
    matrix = sp.hstack([sp.eye_array(plants)] * 2)
    return Problem(np.repeat([0, price], plants), matrix, 1 + lack, INF, 0, np.repeat([1, INF], plants), offset=1)


@pytest.mark.parametrize("dual", [0, 1e-9])
def test_many_shortages_add_up_to_more_than_the_gap(dual):
    problem, leaning = many_shortages(1500, 5e-8, 3), np.repeat([1.0, 0.0], 1500)
    optimum = 1 + 1500 * 5e-8 * 3
    assert not jaxbound.check(problem, leaning, np.full(1500, dual)).passed
    assert jaxbound.solve(problem, threads=1).objective == pytest.approx(optimum, rel=1e-4)


def test_pivots_go_on_in_a_large_model_where_no_dual_prices_the_violations(monkeypatch):
    monkeypatch.setattr("jaxbound.repair.worth._PIVOTS_TIMES_NONZEROS", 0)
    monkeypatch.setattr("jaxbound.repair.worth._UNPRICED_SECONDS", None)
    worth = violations_worth(many_shortages(1500, 5e-8, 3), np.repeat([1.0, 0.0], 1500), np.zeros(1500), 1e-4)
    assert worth == pytest.approx(1500 * 5e-8 * 3, rel=1e-3)


def test_a_shortage_is_followed_along_a_long_chain():
    problem = padded(shortage(900, 5e-8, 1e6), 2000, busy=True)
    leaning = np.concatenate([np.eye(902)[0], np.ones(2000)])
    assert not jaxbound.check(problem, leaning).passed
    assert jaxbound.solve(problem, threads=1).objective == pytest.approx(1.05, rel=1.1e-4)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-9, 1e-10])
def test_a_long_chain_hides_none_of_the_worth_at_any_tolerance(tolerance):
    links = 900  # Each link passes on at most what it gets, and the last row needs 5e-8 more than the first can give.
    matrix = sp.eye_array(links + 1, links + 2, format="lil") - sp.eye_array(links + 1, links + 2, k=1, format="lil")
    matrix[-1, -1] = 1e-6
    problem = Problem(np.eye(links + 2)[-1], matrix, [0] * links + [1 + 5e-8], INF, 0, [1] + [INF] * (links + 1))
    worth = violations_worth(problem, np.append(np.ones(links + 1), 0), np.zeros(links + 1), tolerance)
    assert worth == pytest.approx(0.05, rel=1e-3)


@pytest.mark.parametrize(("shortage", "price"), [(2.0**-33, 1e9), (2.0**-31, 1e6)])
def test_a_trillionth_of_a_row_is_priced_beside_a_big_m(shortage, price):
    problem = Problem([0.001, price], [[1, 1], [1, 0]], [1000 + shortage, -INF], [INF, 1000], 0, INF)
    worth = violations_worth(problem, np.array([1000 + shortage, 0]), np.array([0.001, 0]), 1e-6)
    assert worth == pytest.approx(shortage * price, rel=0.15)
