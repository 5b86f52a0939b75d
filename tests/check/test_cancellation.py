"""Values that are huge and cancel earn no more than rounding errors can explain."""

from fractions import Fraction
from math import inf

import numpy as np
import pytest

from jaxbound import InputError, Problem, check


@pytest.mark.parametrize("size", [1e15, 1e18, 1e308])
@pytest.mark.parametrize("way", [1, -1])
def test_huge_values_do_not_hide_a_gap(size, way):
    problem = Problem(way * np.array([1, -1, 1]), [[1, -1, 0]], 0, inf, 0, inf, maximize=way < 0)
    assert not check(problem, [size, size, size / 1e15])
    assert size == 1e308 or check(problem, [size, size, 0])


def test_large_costs_of_fixed_and_integer_columns_do_not_hide_a_gap():
    fixed = Problem([1e12, 1], [[0, 1]], 1, inf, [1e3, 0], [1e3, inf], offset=-1e15)
    assert check(fixed, [1e3, 1])
    assert not check(fixed, [1e3, 1.75])
    whole = Problem([1e15, -1e15, 1], [[1, -1, 0], [0, 0, 1]], [0, 1], inf, 0, [1, 1, 9], integer=[1, 1, 0])
    assert check(whole, [1, 1, 1])
    assert not check(whole, [1, 1, 2.5])


@pytest.mark.parametrize("tolerance", [0, 1e-6])
def test_rounding_errors_are_spent_once(tolerance):
    problem = Problem([0, 0, 0], [[1, 1e7, -1e7], [1, -1e7, 1e7]], 5, inf, 0, inf)
    assert check(problem, [5, 1e9, 1e9], tolerance=tolerance)
    assert check(problem, [5, np.nextafter(1e9, inf), 1e9], tolerance=tolerance)
    report = check(problem, [0, 1e9, 1e9], tolerance=tolerance)
    assert not report
    assert "no one point" in report.message


@pytest.mark.parametrize("seed", range(8))
def test_a_huge_optimum_that_is_rounded_to_doubles_passes(seed):
    """The rows fix each value as a multiple of the one before, and the objective of that one point is zero."""
    factors = np.random.default_rng(seed).integers(1, 30, (4, 2)).tolist()
    matrix, x = np.zeros((4, 5)), [Fraction(10**14)]
    for k, (first, second) in enumerate(factors):
        matrix[k, k : k + 2] = first, -second
        x.append(x[-1] * first / second)
    problem = Problem(matrix.sum(axis=0), matrix, 0, 0, [1e14, 0, 0, 0, 0], inf, maximize=bool(seed % 2))
    assert check(problem, list(map(float, x)), tolerance=0)


def test_terms_that_overflow_excuse_no_row():
    assert not check(Problem([0, 0, 0], [[1, -1, 1]], -inf, 1, 0, inf), [1e308, 1e308, 1e300])


def test_the_rounding_of_a_large_constant_is_no_gap():
    assert check(Problem([1, 2], [[3, 1]], 1, inf, 0, inf, offset=1e9 + 0.1), [1 / 3, 0], gap=0)


@pytest.mark.parametrize("size", [1e12, 1e14, 1e18, 1e308])
def test_huge_duals_that_cancel_fail(size):
    problem = Problem([1, 2, 3], [[1, 1, 1], [1, 1, 1]], 1, 1, 0, inf)
    assert not check(problem, [size, -size])
    assert check(problem, [1e9 + 1, -1e9])


def test_duals_whose_reduced_costs_overflow_fail():
    problem = Problem([1, 2, 3], [[10, 10, 10]], 1, 1, 0, inf)
    assert not check(problem, [1e308])
    assert check(problem, [0.1, 0, 0], [1e308]).duals_gap == inf


def test_a_whole_number_beyond_a_large_bound_fails():
    problem = Problem([0, 1], [[0, 1]], 1, inf, 0, 1e7, integer=True)
    assert check(problem, [1e7, 1])
    assert check(problem, [1e7 + 1, 1]).offenders[0].kind == "bound"
    assert not check(problem, [1e7 + 1, 1])


def test_a_series_with_some_default_names_is_matched_as_a_dict_is():
    pd, problem = pytest.importorskip("pandas"), Problem([1, 2], [[1, 1]], 1, inf, 0, inf)
    with pytest.raises(InputError, match="no column named other"):
        check(problem, pd.Series({"c1": 1.0, "other": 0.0}))
    with pytest.warns(UserWarning, match="left out"):
        assert check(problem, pd.Series({"c1": 0.0, "c0": 1.0, "unused": 3.0}))
