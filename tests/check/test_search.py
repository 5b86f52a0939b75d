"""The search among the points that print one way, at the limits of its precision and its size."""

from math import inf

import numpy as np
import pytest
import scipy.sparse as sp

from jaxbound import Problem


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("demand", [1e11, 2e11])
def test_a_rounded_optimum_passes_when_a_constant_cancels_it(check, way, demand):
    problem = Problem([3 * way, 4 * way], [[3, 3]], demand, inf, 0, inf, offset=-way * demand, maximize=way < 0)
    assert check(f"c0 {demand / 3:g}\nc1 0\n", problem=problem)
    assert not check(f"c0 {demand / 3:g}\nc1 1e+06\n", problem=problem)


@pytest.mark.parametrize(("x", "passes"), [(0, False), (5, True)])
def test_big_m_rows_are_judged_together_in_a_model_that_is_too_large(check, monkeypatch, x, passes):
    monkeypatch.setattr("jaxbound.tasks.check.point.MOST_NONZEROS", 40)
    count = 50
    matrix = sp.block_diag([np.array([[1, 1e7, -1e7], [1, -1e7, 1e7]]), 3 * sp.eye_array(count)])
    problem = Problem(np.zeros(3 + count), matrix, [5, 5] + [1] * count, inf, 0, inf)
    text = f"c0 {x}\nc1 1\nc2 1\n" + "".join(f"c{3 + j} 0.333333\n" for j in range(count))
    report = check(text, problem=problem, tolerance=0)
    assert report.passed == passes
    assert ("too large" in report.message) == passes


@pytest.mark.parametrize("style", [".3e", ".4e", ".4E"])
def test_a_short_style_with_exponents_stands_for_what_prints_that_way(check, style):
    problem = Problem([1, 1], [[3, 0], [0, 7]], [1e3, 1e8], inf, 0, inf)
    assert check(f"c0 {1e3 / 3:{style}}\nc1 {1e8 / 7:{style}}\n", problem=problem)
    assert not check(f"c0 {333.2:{style}}\nc1 {1e8 / 7:{style}}\n", problem=problem)


def test_numbers_that_g_would_print_keep_six_digits(check):
    assert not check("c0 3.333e+07\n", problem=Problem([1], [[3], [0]], [1e8, 0], inf, 0, inf))
