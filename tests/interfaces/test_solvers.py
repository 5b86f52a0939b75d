"""Each solver interface, beside the same library's HiGHS interface."""

import dataclasses
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxbound
from jaxbound.interfaces import outcome
from tests.interfaces.libraries import INF, LIBRARIES, Lp, infeasible, plan, unbounded

each_library = pytest.mark.parametrize("name", LIBRARIES)
OPTIMAL = ("optimal", "Optimal", 0)


@each_library
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("kind", [plan, infeasible, unbounded])
def test_the_library_holds_what_it_does_after_highs(name, kind, maximize):
    library = LIBRARIES[name]
    ours, theirs = (library.solve(library.build(kind(maximize)), is_ours) for is_ours in (True, False))
    assert ours.status == theirs.status
    assert ours.result.proved and ours.result.status == ("gap_reached" if kind is plan else kind.__name__)
    if kind is plan:
        assert ours.objective == pytest.approx(theirs.objective) and ours.bound == pytest.approx(theirs.objective)
        assert ours.bound >= theirs.objective if maximize else ours.bound <= theirs.objective
        assert ours.numbers.keys() == theirs.numbers.keys()
        for key, value in theirs.numbers.items():
            assert ours.numbers[key] == (None if value is None else pytest.approx(value, abs=1e-7)), key


@each_library
def test_a_time_limit_has_the_librarys_status(name):
    library = LIBRARIES[name]
    seen = library.solve(library.build(plan(True)), True, time_limit=0)
    words = {"pyomo": ["maxTimeLimit"], "pulp": ["Not Solved", "TimeLimit"], "cvxpy": ["user_limit"], "scipy": [1]}
    assert seen.result.status == "time_limit" and seen.status in words.get(name, ["time_limit"])


@each_library
@pytest.mark.parametrize("status", ["unproved", "interrupted", "time_limit", "decided", "infeasible", "unbounded"])
def test_only_a_proof_passes_for_a_verdict(name, status, monkeypatch):
    """The run has a good point in hand, and ends in another way, with nothing proved."""

    def solve(problem, **options):
        return dataclasses.replace(jaxbound.solve(problem, **options), status=status, proved=False)

    monkeypatch.setattr(outcome, "solve", solve)
    library = LIBRARIES[name]
    if name == "cvxpy" and status in ("unproved", "infeasible", "unbounded"):
        with pytest.raises(pytest.importorskip("cvxpy").SolverError):
            library.solve(library.build(plan(True)), True)
        return
    seen = library.solve(library.build(plan(True)), True)
    assert seen.status not in (*OPTIMAL, 2, 3) and str(seen.status).lower() not in ("infeasible", "unbounded")


def test_ctrl_c_is_not_optimal():
    found = jaxbound.linprog(
        *random_lp(0, 30), gap=0, method="pdhg", on_check=lambda _: signal.raise_signal(signal.SIGINT)
    )
    assert (found.status, found.success, found.result.status) == (1, False, "interrupted")


@each_library
def test_an_integer_model_is_refused_in_the_librarys_way(name):
    library = LIBRARIES[name]
    errors = {"pyomo": "IncompatibleModelError", "pulp": "PulpSolverError", "cvxpy": "SolverError"}
    with pytest.raises(Exception, match="integer") as caught:
        library.solve(library.build(plan(True)._replace(integer=("chaises",))), True)
    assert errors.get(name, "ValueError") in [each.__name__ for each in caught.type.__mro__]


@each_library
def test_options_of_solve_pass_through_and_others_are_refused(name):
    library = LIBRARIES[name]
    option = {"on_check": (checks := []).append}
    assert library.solve(library.build(plan(True)), True, **option).status in OPTIMAL and checks
    with pytest.raises(jaxbound.InputError, match="no option presolved"):
        library.solve(library.build(plan(True)), True, presolved=1)


@pytest.mark.parametrize("name", ["pyomo", "pulp", "linopy", "scipy"])
def test_crossed_bounds_are_infeasible(name):
    library, lp = LIBRARIES[name], Lp({"x": (1, 0, 5), "y": (1, 0, 1)}, {"row": (1, {"x": 1, "y": 1}, INF)})
    if name == "pulp":  # PuLP 4 tests the bounds that a variable is made with.
        model = library.build(lp)
        model.variables()[0].lowBound = 6
    else:
        model = library.build(lp._replace(columns=lp.columns | {"x": (1, 6, 5)}))
    seen = library.solve(model, True)
    assert str(seen.status).lower() in ("infeasible", "2") and seen.result.proved


def random_lp(seed, size):
    """Some rows have one entry, so that they imply bounds on the free columns."""
    rng = np.random.default_rng(seed)
    matrix = np.vstack([np.eye(size), -np.eye(size), rng.normal(size=(size, size))])
    return rng.normal(size=size), matrix, rng.uniform(1, 2, 3 * size), None, None, (None, None)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 5), st.booleans())
def test_marginals_are_prices_even_where_implied_bounds_alone_give_the_proof(seed, size, warm):
    model = random_lp(seed, size)
    theirs = scipy.optimize.linprog(*model)
    start = (theirs.x, 0.5 * theirs.ineqlin.marginals) if warm else None
    ours = jaxbound.linprog(*model, gap=1e-9, start=start)
    assert ours.ineqlin.marginals == pytest.approx(theirs.ineqlin.marginals, abs=1e-6)
    assert ours.bound <= theirs.fun + 1e-12 and jaxbound.verify(jaxbound.Problem.from_linprog(*model), ours.certificate)


def test_duals_that_price_nothing_are_replaced(monkeypatch):
    def solve(problem, **options):
        return dataclasses.replace(jaxbound.solve(problem, **options), duals=np.zeros(1))

    monkeypatch.setattr(outcome, "solve", solve)
    for bounds in ((None, None), (0, 9)):
        assert jaxbound.linprog([2], [[-1]], [-1], bounds=bounds).ineqlin.marginals == pytest.approx([-2])


def test_linprog_takes_scipys_words(capsys):
    found = jaxbound.linprog(*random_lp(1, 3), method="highs-ipm", options={"disp": True}, x0=[0, 0, 0])
    assert found.success and found.result.method == "ipm" and "proved lower bound" in capsys.readouterr().out


def test_linprog_reads_nan_as_no_bound():
    model = [1, -2], [[-1, 1]], [6], None, None, np.array([(None, 1), (0, None)], dtype=float)
    assert jaxbound.linprog(*model, method="HiGHS").fun == pytest.approx(scipy.optimize.linprog(*model).fun)


def test_jaxbound_imports_no_modelling_library():
    code = """import sys, jaxbound
jaxbound.linprog([1]), jaxbound.iis, jaxbound.check
assert not {"cobra", "cvxpy", "linopy", "pulp", "pyomo", "pypsa"} & sys.modules.keys()"""
    subprocess.run([sys.executable, "-c", code], check=True)
