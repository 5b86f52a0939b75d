"""Warm starts: a good one saves iterations, and a poor one never changes the result."""

import json

import highspy
import numpy as np
import pytest
from hypothesis import given

import jaxbound
from experiments.support.common import as_highs
from jaxbound import Answer
from jaxbound.engine import plans
from jaxbound.model.basis import Basis
from jaxbound.model.examples import crew, production
from tests.cli.runner import command
from tests.models import INF, SEEDS, block_problem, optimum


@pytest.fixture(autouse=True)
def no_other_method_joins(monkeypatch):
    monkeypatch.setattr(plans, "QUICK_SECONDS", 1.0)


@pytest.mark.parametrize("method", ["auto", "dual", "simplex"])
@pytest.mark.parametrize(
    "form", [lambda result: result, lambda result: Answer("", "", result.duals, result.x)], ids=["result", "no basis"]
)
def test_a_changed_model_starts_from_the_solution_of_the_first(method, form):
    problem = production(20, 6, 5)
    changed = problem.replace(cost=problem.cost * np.random.default_rng(0).uniform(0.999, 1.001, problem.shape[1]))
    first, cold = jaxbound.solve(problem, gap=1e-9), jaxbound.solve(changed, method=method, gap=1e-9)
    warm = jaxbound.solve(changed, method=method, gap=1e-9, start=form(first))
    assert warm.status == "gap_reached" and warm.bound == pytest.approx(optimum(changed), rel=1e-8)
    assert warm.iterations < cold.iterations / 2


def test_pdhg_goes_on_from_a_point_and_duals():
    problem = crew(200, 1500)
    rough, cold = (jaxbound.solve(problem, method="pdhg", gap=gap, threads=1) for gap in (1e-3, 0.01))
    warm = jaxbound.solve(problem, method="pdhg", gap=0.01, threads=1, start=rough)
    assert (warm.status, warm.iterations) == ("gap_reached", 0) and cold.iterations > 0


@pytest.mark.parametrize("problem", [crew(200, 1500), production(20, 6, 5)], ids=["min", "max"])
def test_a_rough_result_leads_to_an_optimal_vertex_in_few_pivots(problem):
    rough = jaxbound.solve(problem, method="pdhg", threads=1)
    cold, warm = jaxbound.solve(problem, method="dual", gap=1e-9), jaxbound.solve(problem, start=rough, gap=1e-9)
    assert rough.gap > 1e-9 and (warm.status, warm.method) == ("gap_reached", "simplex")
    assert warm.iterations < cold.iterations / 2 and warm.bound == pytest.approx(optimum(problem), rel=1e-9)
    inside = (warm.x > problem.lower + 1e-9) & (warm.x < problem.upper - 1e-9)
    assert inside.sum() <= problem.shape[0] and warm.reduced_costs[inside] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", plans.METHODS)
@given(seed=SEEDS)
def test_any_start_gives_the_same_verdict(method, seed):
    (problem, labels), rng = block_problem(seed), np.random.default_rng(seed)
    (rows, columns), best = problem.shape, optimum(problem)
    parts = {
        "x": rng.normal(size=columns) * 10.0 ** rng.integers(-3, 9),
        "duals": rng.normal(size=rows) * 10.0 ** rng.integers(-3, 9),
        "basis": Basis(*(rng.random((2, rows + columns)) < 0.5)),
    }
    start = Answer("noise", "array", **{name: parts[name] for name in rng.permutation(list(parts))[: 1 + seed % 3]})
    result = jaxbound.solve(problem, method=method, blocks=labels if method == "dantzig-wolfe" else None, start=start)
    assert result.status == ("unbounded" if abs(best) == INF else "gap_reached")
    assert abs(best) == INF or result.bound == pytest.approx(best, rel=2e-4, abs=2e-6)


@pytest.mark.parametrize("method", ["auto", "dual", "ipm"])
def test_solve_highs_does_not_solve_a_solved_model_again(method):
    highs = as_highs(problem := crew(60, 900))
    jaxbound.solve_highs(highs, gap=1e-9)
    again = jaxbound.solve_highs(highs, method=method)
    assert again.iterations == 0 and again.bound == pytest.approx(optimum(problem))
    assert highs.getBasis().valid and highs.getObjectiveValue() == pytest.approx(optimum(problem))


def test_the_command_starts_from_a_file(tmp_path):
    path = tmp_path / "first.sol"
    command("solve", "example:production", "--method", "dual", "--solution", path)
    again = json.loads(command("solve", "example:production", "--start", path, "--json").stdout)
    assert (again["status"], again["iterations"]) == ("gap_reached", 0)
    assert "first.sol" in command("solve", "example:crew", "--start", path).stderr


def test_a_start_that_holds_no_values_is_a_cold_start():
    unbounded = jaxbound.Problem([-1, -1], [[1, -1]], 0, 1, 0, INF)
    for start in (jaxbound.solve(unbounded), highspy.Highs()):
        assert jaxbound.solve(unbounded.replace(upper=5), start=start).objective == pytest.approx(-10)
