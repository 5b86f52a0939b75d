"""What printed digits may excuse, and what they may not."""

import numpy as np
import pytest

import jaxbound
from jaxbound import Problem
from jaxbound.tasks.check import duals, point
from tests.models import INF

M = 1e7


def printed(values, style="%g", prefix="c"):
    return "".join(f"{prefix}{k} {style % value}\n" for k, value in enumerate(values))


def opposed():
    """The two rows add up to c0 >= 5, so no shift of c1 against c2 excuses c0 = 0."""
    return Problem([0, 0, 0], [[1, M, -M], [1, -M, M]], 5, INF, 0, 9)


def test_a_printed_zero_does_not_stand_for_a_value_below_its_bound(check):
    penalties = Problem([1] + [1e7] * 40, np.ones((1, 41)), 2, INF, 0, INF)
    assert "not optimal" in check(printed([30] + [0] * 40, "%.6f"), problem=penalties).message
    capacity = Problem(np.zeros(3001), np.ones((1, 3001)), -INF, 1, 0, INF)
    assert check(printed([1.1] + [0] * 3000, "%.4f"), problem=capacity).violation == pytest.approx(0.009995)


def test_the_allowance_is_spent_once(check):
    report = check(printed([0, 1, 1]), problem=opposed())
    assert not report and "no one point" in report.message and report.violation == pytest.approx(0.5)
    assert check(printed([5, 1, 1]), problem=opposed()).passed


def test_the_rows_and_the_objective_share_the_allowance(check):
    """The row needs c1 - c2 to rise, and an optimal objective needs it to fall."""
    problem = Problem([0, M, -M, 1], [[1, M, -M, 0]], 5, INF, 0, [0, 9, 9, 9])
    assert check(printed([0, 1, 1, 0]), problem=problem).passed
    assert "not optimal" in check(printed([0, 1, 1, 3]), problem=problem).message
    assert "states the objective" in check("# Objective value = 0\n" + printed([0, 1, 1, 0]), problem=problem).message


@pytest.mark.parametrize("switch", ["1", "0.9999995", "1.000000"])
@pytest.mark.parametrize("big", [1e6, 1e12, 1e17])
def test_a_big_m_on_an_integer_or_fixed_column_excuses_nothing(check, switch, big):
    for lower, integer in ((0, True), (1, False)):
        problem = Problem([0, 0], [[1, big]], -INF, big, [0, lower], [9, 1], integer=[False, integer])
        report = check(f"c0 0.4\nc1 {switch}", problem=problem)
        assert not report and report.violation == pytest.approx(0.04, rel=1e-4)
        assert check(f"c0 0\nc1 {switch}", problem=problem).passed


def test_noise_beside_duals_does_not_relax_an_integer_column(check):
    problem = Problem([0, 0, 0], [[1, M, 0]], -INF, M, 0, [9, 1, 1], integer=[False, True, True])
    assert not check(printed([4, 1, 1e-12]), "r0 0", problem=problem)
    assert "relaxation" in check(printed([4, 0.9999995, 0], "%r"), "r0 0", problem=problem).message


def test_a_large_integer_stands_for_whole_numbers_only(check):
    def problem(rhs):
        return Problem([0, 0], [[2, -2]], rhs, rhs, 0, 1e8, integer=True)

    assert check("c0 1.23457e+06\nc1 1.23456e+06", problem=problem(14), tolerance=0).passed
    assert not check("c0 1.23457e+06\nc1 1.23456e+06", problem=problem(15))
    assert not check("c0 123457\nc1 123456", problem=problem(0))


def test_less_prints_as_a_power_of_ten_from_below(check):
    verdicts = [
        check("c0 1", problem=Problem([0], [[M]], rhs, rhs, 0, 2), tolerance=0) for rhs in (M + 40, M - 4, M - 40)
    ]
    assert list(map(bool, verdicts)) == [True, True, False]


def test_a_zero_with_an_exponent_is_exact(check):
    assert not check(printed([0, 1], "%.6e"), problem=Problem([0, 0], [[M, 0]], 1, INF, 0, 9))


def test_fifteen_digits_have_an_allowance_too(check):
    problem = Problem([1, 1], [[7, -1]], 0, 0, [0, 8e11], INF)
    assert check(printed([8e11 / 7, 8e11], "%.15g"), problem=problem).passed


def test_a_value_within_the_tolerance_of_its_bound_has_no_leverage():
    assert "within their bounds" in jaxbound.check(Problem([0, 0], [[1, M]], -INF, 1, 0, INF), [11, -1e-6]).message
    assert not jaxbound.check(Problem([1, M], [[1, 1]], 1, INF, 0, INF), [11, -1e-6])
    assert jaxbound.check(Problem([1, 2], [[1, 1]], 1, INF, 0, INF), [1, -1e-6]).passed


def test_the_report_says_what_rests_on_the_digits(check, monkeypatch):
    problem = Problem([1, 1], [[3000, -7000]], 1000, 1000, [0, 1000], INF)
    report = check("c0 2333.67\nc1 1000", problem=problem)
    assert (report.passed, report.violation, report.printed_violation) == (True, 0, pytest.approx(0.01))
    assert "printed digits: as printed, it violates row r0 by 0.01 relative (10 in its own units)" in report.message
    assert "digits" not in check("chairs 10\ntables 15").message
    monkeypatch.setattr(point, "MOST_NONZEROS", 3)
    assert "too large to judge all its rows together" in check(printed([0, 1, 1]), problem=opposed()).message


def test_duals_spend_their_allowance_once_too(check, monkeypatch):
    """The first two reduced costs must be zero, which asks for two different values of y0 - y1 within the digits."""
    problem = Problem([-5, -5, 1, 1], [[M, -M, 1, 0], [-M, M, 0, 1], [1, 1, 0, 0]], [2, 2, 0], [INF, INF, 2], 0, INF)
    assert check("r0 1\nr1 1\nr2 -5", problem=problem).passed
    assert not check("r0 1\nr1 1\nr2 0", problem=problem)
    thirds = Problem([1, 1], [[3, 3]], 1, INF, 0, INF)
    assert check("r0 0.3333", problem=thirds, gap=1e-8).passed and not check("r0 0.3334", problem=thirds)
    monkeypatch.setattr(duals, "MOST_NONZEROS", 1)
    assert "too large" in check("r0 0.3333", problem=thirds, gap=1e-8).message
