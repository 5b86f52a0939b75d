"""Each claim of a verdict needs its own proof."""

import inspect
import itertools
import json
import signal
import sys
from dataclasses import replace
from fractions import Fraction

import click
import numpy as np
import pytest
import scipy.sparse as sp
from click.testing import CliRunner

import jaxbound
from jaxbound import Answer, InputError, Problem, cli
from jaxbound.engine import plans
from jaxbound.highs.solver import Solver
from jaxbound.model.examples import production
from tests.models import INF, PLAN_LP, plan


def nearly_parallel():
    """The first two rows force x = (2, 0), though (0, 2) is feasible within 1e-8. The rest makes the model large."""
    matrix = sp.block_diag([np.array([[1, 1], [1, 1 + 4e-9]]), np.ones((40, 60))])
    return Problem([1, 0] + [1] * 60, matrix, [2] + [-INF] * 41, 2, 0, INF)


@pytest.mark.parametrize("scale", [1e-7, 1, 1e9])
def test_duals_are_judged_by_what_their_infeasibility_costs(scale):
    problem = Problem(np.array([2, 3, 0]) * scale, [[1, 1, -1]], 1e10, INF, 0, INF)
    verdicts = [jaxbound.check(problem, [dual * scale]).passed for dual in (0, 1.9, 2, 2 + 1e-9, 2.1, 4)]
    assert verdicts == [False, False, True, True, False, False]


@pytest.mark.parametrize("penalty", [1e3, 1e6, 1e9])
@pytest.mark.parametrize("row", [([1, 0], -INF, 100), ([0, 1], -INF, 0), ([0, 0], -INF, 0), ([1, 0], -INF, INF)])
def test_a_large_cost_excuses_no_dual_of_the_wrong_sign(check, penalty, row):
    problem = Problem([2, penalty], [[1, 1], row[0]], [10, row[1]], [INF, row[2]], 0, INF)
    for dual, right in ((0, True), (1e-13, True), (0.9, False), (500, False)):
        assert jaxbound.check(problem, {"r0": 2, "r1": dual}, gap=1e-9).passed == right
        assert check(f"r0 2\nr1 {dual}", problem=problem, gap=1e-9).passed == right


def test_a_small_infeasibility_is_charged_over_a_wide_declared_range():
    def problem(upper):
        return Problem([1, -4e-7, 4e-7], [[1, 0, 0], [0, 1, -1]], [1, -INF], [INF, 0], 0, [INF, upper, INF])

    assert jaxbound.check(problem(1), [1, 0]).passed and not jaxbound.check(problem(1e8), [1, 0])


def test_exact_duals_pass_after_rounding_to_doubles():
    problem = Problem([1e10, 0, 0, 1], [[7, -31, 0, 0], [0, 17, -23, 0], [0, 0, 3, 0]], 1, INF, 0, INF)
    first = Fraction(10**10, 7)
    assert jaxbound.check(problem, [float(first * each) for each in (1, Fraction(31, 17), Fraction(31 * 23, 51))])


def test_an_unproved_point_decides_nothing():
    problem = nearly_parallel()
    report = jaxbound.check(problem, [2] + [0] * 61)
    assert report.passed and jaxbound.verify(problem, report.certificate).bound == pytest.approx(2, rel=1e-4)
    assert not jaxbound.check(problem, np.zeros(42))
    worse = jaxbound.check(problem, [2, 0, 1] + [0] * 59)
    assert "not optimal" in worse.message and jaxbound.verify(problem, worse.certificate).primal_bound < 3


def test_the_primal_bound_of_a_mip_is_that_of_a_whole_point():
    problem = Problem([1, 1, 5], [[2, 2, 1]], 5, INF, 0, 5, integer=[True, True, False])
    for answers in ([[3, 0, 0]], [[2.5, 0, 0], [0.5]], [[0.5]], [[0, 0, 0]]):
        report = jaxbound.check(problem, *answers, gap=0.3)
        assert report.primal_bound == (3 if answers == [[3, 0, 0]] else None)
        assert jaxbound.verify(problem, report.certificate).primal_bound == report.primal_bound


@pytest.mark.parametrize("x", [[1.5e308, 0], [1.5e308, 1.5e308]])
def test_nothing_that_overflows_passes(x):
    report = jaxbound.check(Problem([3, -3], [[1, 1]], 1, INF, 0, INF), x, gap=INF, tolerance=INF)
    assert not report and "not finite" in report.message and report.gap == INF


def test_the_absolute_gap(tmp_path):
    point = {"chairs": 9.9, "tables": 15}
    assert [bool(jaxbound.check(plan(), point, abs_gap=gap)) for gap in (None, 0.29, 0.31)] == [False, False, True]
    tiny = Problem([1e-7, 0], [[1, 0]], 1, INF, 0, 9)
    assert jaxbound.check(tiny, [5, 0]) and not jaxbound.check(tiny, [5, 0], abs_gap=0)
    (tmp_path / "plan.lp").write_text(PLAN_LP)
    (tmp_path / "x.json").write_text(json.dumps(point))
    words = ["check", str(tmp_path / "plan.lp"), str(tmp_path / "x.json"), "--abs-gap"]
    assert [CliRunner().invoke(cli.app, [*words, gap]).exit_code for gap in ("0.29", "0.31")] == [1, 0]


def test_an_infeasible_point_fails_with_no_solve(monkeypatch):
    large = production()
    best = jaxbound.solve(large)
    monkeypatch.delattr(Solver, "run")
    assert "(500 in its own units)" in jaxbound.check(Problem([1, 1], [[1, 1]], 0, 1e6, 0, INF), [1e6, 500]).message
    assert not jaxbound.check(large, best.x - 1)
    report = jaxbound.check(plan(), {"chairs": 99, "tables": 0}, {"wood": 0, "labour": 1})
    assert not report and jaxbound.verify(plan(), report.certificate).bound == pytest.approx(112.5) == report.bound


def test_ctrl_c_is_no_verdict(monkeypatch, tmp_path):
    def interrupted(run, basis):
        raise KeyboardInterrupt
        yield

    monkeypatch.setattr(plans, "warm_simplex", interrupted)
    with pytest.raises(KeyboardInterrupt):
        jaxbound.check(plan(), {"chairs": 10, "tables": 15})
    (tmp_path / "plan.lp").write_text(PLAN_LP)
    (tmp_path / "x.txt").write_text("chairs 10\ntables 15")
    with pytest.raises(click.Abort):
        cli.app(["check", str(tmp_path / "plan.lp"), str(tmp_path / "x.txt")], standalone_mode=False)


@pytest.mark.parametrize(
    "answer", [{"chairs": 10, "tables": 15}, {"chairs": 99, "tables": 0}, {"wood": 1, "labour": 1}]
)
def test_ctrl_c_at_any_call_is_no_verdict(request, answer):
    handler, problem = signal.signal(signal.SIGINT, signal.default_int_handler), plan()
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))

    def count_calls(press_at):
        calls = itertools.count()

        def watch(frame, event, _):
            is_ours = event == "call" and "jaxbound" in frame.f_globals["__name__"]
            if is_ours and not frame.f_code.co_flags & inspect.CO_GENERATOR and next(calls) == press_at:
                signal.raise_signal(signal.SIGINT)

        sys.setprofile(watch)
        try:
            jaxbound.check(problem, answer)
        finally:
            sys.setprofile(None)
        return next(calls)

    total = min(count_calls(None) for _ in range(2))
    for moment in np.random.default_rng(0).integers(0, 0.9 * total, 25):
        with pytest.raises(KeyboardInterrupt):
            count_calls(moment)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


GOOD = Answer("mine", "array", x=[10, 15])


@pytest.mark.parametrize(
    ("answer", "options"),
    [
        *((each, {}) for each in (None, object(), b"x", plan(), {"chairs": [1, 2], "tables": [3, 4]}, {})),
        *((each, {}) for each in ({"chairs": None, "tables": 1}, {"chairs": "many", "tables": 1})),
        *((replace(GOOD, **each), {}) for each in ({"x": None}, {"objective": np.nan}, {"objective": "3"})),
        *((replace(GOOD, **each), {}) for each in ({"x_errors": INF}, {"x_errors": -1}, {"basis": 3})),
        *((GOOD, each) for each in ({"abs_gap": -1}, {"abs_gap": "1%"}, {"gap": None}, {"tolerance": np.nan})),
    ],
)
def test_wrong_arguments(answer, options):
    with pytest.raises(InputError):
        jaxbound.check(plan(), answer, **options)
