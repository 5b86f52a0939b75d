"""Which of HiGHS's methods gets the core that they share."""

import math

import pytest

import jaxbound
from jaxbound.engine import plans
from jaxbound.engine.race import Task
from jaxbound.highs.presolve import Presolve
from jaxbound.methods import simplex
from jaxbound.methods.forecast import QUICK_SECONDS, simplex_seconds
from jaxbound.model.examples import crew
from jaxbound.model.problem import minimized
from jaxbound.runtime.deadline import Deadline
from tests.engine.plans import stages_of
from tests.models import optimum


@pytest.fixture(autouse=True)
def small_models_count_as_large(monkeypatch):
    monkeypatch.setattr(plans, "_LARGE", 0)


@pytest.mark.parametrize(
    ("path", "favourite"),
    [
        ("netlib/dfl001", "ipm"),
        ("modern/scigrid-de", "ipm"),
        ("kennington/cre-d", "simplex for a while"),
        ("kennington/ken-13", "simplex for a while"),
        ("modern/model-energy", "simplex"),
    ],
)
def test_the_favourite_is_the_method_that_was_measured_to_be_faster(data, path, favourite):
    problem = minimized(jaxbound.read(data / f"{path}.mps.gz"))
    seconds = simplex_seconds(problem, Presolve(problem).reduction(Deadline()).problem)
    is_brief = seconds <= QUICK_SECONDS * problem.matrix.nnz
    assert favourite == ("ipm" if is_brief else "simplex" if seconds == math.inf else "simplex for a while")


@pytest.mark.parametrize(("seconds", "winner"), [(0.0, "ipm"), (1e-9, "ipm"), (math.inf, "dual")])
def test_the_simplex_method_gives_up_its_core_after_its_time(monkeypatch, seconds, winner):
    monkeypatch.setattr(simplex, "simplex_seconds", lambda *_: seconds)
    result = jaxbound.solve(problem := crew(100, 800), gap=1e-6, threads=1)
    assert (result.status, result.method) == ("gap_reached", winner)
    assert result.bound == pytest.approx(optimum(problem), rel=2e-6)


def test_it_starts_again_if_the_interior_point_method_fails(monkeypatch):
    monkeypatch.setattr(simplex, "simplex_seconds", lambda *_: 0.0)
    monkeypatch.setitem(plans.TASKS, "ipm", Task("ipm", lambda run: (event for event in ())))
    result = jaxbound.solve(crew(100, 800), gap=1e-6, threads=1)
    assert (result.status, result.method) == ("gap_reached", "dual")


def test_with_a_core_for_each_method_none_is_on_trial():
    problem = crew(100, 800)
    assert stages_of(problem, threads=2) == [["dual", "pdhg", "ipm", "dual"]]
    assert stages_of(problem, threads=3) == stages_of(problem, threads=2, gpu=True) == [["ipm", "pdhg", "dual"]]
