"""A solver's verdict is proved where it is true, and is not passed on where it is shown to be baseless."""

import math

import numpy as np
import pytest
import scipy.sparse as sp

import jaxbound
from jaxbound import Problem
from jaxbound.engine import budget, plans, settling, tracker
from jaxbound.highs.solver import Solver
from jaxbound.methods import exact
from jaxbound.methods.exact.subsystem import farkas_within
from jaxbound.model.examples import production
from jaxbound.model.problem import minimized
from jaxbound.proof.arithmetic.limits import OutOfTime
from jaxbound.repair.points import repair_ray
from jaxbound.runtime.deadline import Deadline
from tests.models import INF, optimum

TINY = 2.0**-30
# Each of these has two nonnegative columns, and is given by its costs, its rows and their bounds.
UNBOUNDED = [-1, 0], [[3, -1]], [0], [0]
BARELY_BOUNDED = [-1, 0], [[1, -1], [-1, 1 + TINY]], [-INF, -INF], [0, 1]
BARELY_FEASIBLE = [0, 0], [[1, -1], [1, -1 - TINY]], [1, -INF], [INF, 0]
INFEASIBLE = [0, 0], [[1, -1], [1, -1]], [1, -INF], [INF, 0]


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(budget, "PROOF_SECONDS", 1e4)


def beside(base, cost, rows, row_lower, row_upper):
    bounds = np.append(base.row_lower, row_lower), np.append(base.row_upper, row_upper)
    bounds += np.append(base.lower, [0, 0]), np.append(base.upper, [INF, INF])
    return Problem(np.append(base.cost, cost), sp.block_diag([base.matrix, np.array(rows, float)]), *bounds)


def small():
    return minimized(production(4, 4, 3))


def out_of_time(*_):
    raise OutOfTime


def assert_unbounded(problem, result):
    assert (result.status, result.proved) == ("unbounded", True) and result.ray
    assert jaxbound.verify(problem, result.certificate).unbounded


@pytest.mark.parametrize("method", ["auto", "simplex", "dual", "ipm"])
def test_highss_ray_is_proved_without_the_exact_method(monkeypatch, method):
    monkeypatch.setattr(settling, "exact", None)
    problem = beside(small(), *UNBOUNDED)
    assert_unbounded(problem, jaxbound.solve(problem, method=method, threads=1))


@pytest.mark.parametrize("name", ["25fv47", "bnl2", "stocfor2"])
def test_maximised_public_models_are_proved_unbounded(data, name):
    problem = jaxbound.read(data / "netlib" / f"{name}.mps.gz", maximize=True)
    assert_unbounded(problem, jaxbound.solve(problem))


@pytest.mark.parametrize("method", plans.METHODS)
@pytest.mark.parametrize("guess", [None, 1.0], ids=["no ray", "a wrong ray"])
def test_the_recession_cone_gives_the_ray_that_highs_lacks(monkeypatch, method, guess):
    def first_vertex_only(pivots):
        yield next(vertices(pivots))

    def start(*arguments):
        pivots = pivots_after(*arguments)
        pivots.vertices = lambda: first_vertex_only(pivots)
        return pivots

    pivots_after, vertices = exact.pivots_after, exact.pivots.Pivots.vertices
    monkeypatch.setattr(exact, "pivots_after", start)
    monkeypatch.setattr(Solver, "primal_ray", lambda solver: guess and np.full(solver._highs.getNumCol(), -guess))
    problem = beside(small(), *UNBOUNDED)
    assert_unbounded(problem, jaxbound.solve(problem, method=method))


def test_only_an_improving_ray_is_repaired():
    problem = Problem(*UNBOUNDED, 0, INF)
    ray = repair_ray(problem, np.array([1 / 3, 1]), Deadline())
    assert 3 * ray[0] == ray[1] > 0
    assert repair_ray(problem.replace(cost=[1, 0]), np.array([1 / 3, 1]), Deadline()) is None
    assert repair_ray(Problem(*BARELY_BOUNDED, 0, INF), np.ones(2), Deadline()) is None


def test_a_false_ray_leads_on_to_the_optimum(monkeypatch):
    monkeypatch.setattr(exact, "pivots_after", out_of_time)
    problem = beside(small(), *BARELY_BOUNDED)
    result = jaxbound.solve(problem, gap=1e-9)
    assert result.status == "gap_reached" and jaxbound.verify(problem, result.certificate).bound == result.bound
    assert result.bound == pytest.approx(optimum(small()) - 1 / TINY, rel=1e-9)


def test_infeasibility_is_not_reported_if_the_blamed_rows_do_not_conflict(monkeypatch):
    problem = beside(small(), *BARELY_FEASIBLE)
    assert jaxbound.solve(problem).status == "gap_reached"
    monkeypatch.setattr(exact, "pivots_after", out_of_time)
    result = jaxbound.solve(problem)
    assert (result.status, result.proved) == ("unproved", False) and "do not conflict" in result.message


def test_the_blamed_rows_prove_a_true_infeasibility(monkeypatch):
    monkeypatch.setattr(exact, "pivots_after", out_of_time)
    monkeypatch.setattr(tracker.BoundTracker, "prove_infeasible", lambda *_: None)
    problem = beside(small(), *INFEASIBLE)
    result = jaxbound.solve(problem, method="dual")
    assert result.method == "exact" and jaxbound.verify(problem, result.certificate).infeasible
    assert farkas_within(problem, np.arange(problem.shape[0] - 1), Deadline()) is None


def test_bound_proves_a_model_unbounded_by_less_than_the_tolerance():
    problem = Problem([-(2.0**-40), 1], [[0, 1]], 1, 2, 0, INF)
    assert_unbounded(problem, jaxbound.bound(problem))
    result = jaxbound.bound(problem, [1])
    assert (result.status, result.bound) == ("unproved", -math.inf) and "unbounded" in result.message
