"""A solve beside other code: the user's HiGHS, threads and Ctrl-C."""

import signal
import threading
from types import SimpleNamespace

import flint
import highspy
import numpy as np
import pytest

import jaxbound
from experiments.support.common import as_highs
from jaxbound import Problem
from jaxbound.engine import race
from jaxbound.engine import run as engine
from jaxbound.model.examples import production
from jaxbound.runtime.threads import ThreadPool
from tests.models import INF, ROOT, plan, python


def on_a_new_thread(work):
    """HiGHS's thread pool belongs to the calling thread, so each test needs one that has not run HiGHS."""
    found = []
    thread = threading.Thread(target=lambda: found.append(work()))
    thread.start()
    thread.join()
    return found[0]


def with_threads(count):
    highs = as_highs(plan())
    highs.setOptionValue("threads", count)
    return highs


def test_solve_highs_and_the_users_other_runs_leave_each_other_alone():
    def ours_first():
        jaxbound.solve_highs(with_threads(1))
        return with_threads(3).run()

    def theirs_first():
        with_threads(3).run()
        jaxbound.solve_highs(highs := with_threads(2))
        return highs.getObjectiveValue()

    assert on_a_new_thread(ours_first) == highspy.HighsStatus.kOk and on_a_new_thread(theirs_first) == 112.5


def test_solve_highs_postsolves_a_basis_on_a_thread_that_has_not_run_highs():
    """This basis makes HiGHS's postsolve call the simplex method. A crash would end the process, so it gets its own."""
    script = """
import jaxbound
from experiments.support.common import as_highs
from math import inf
rows = [[1, 2, 3, 1], [-1, 1, -3, -2], [1, -4, 3, 2]], [7, -inf, -2], [10, 5, inf]
highs = as_highs(jaxbound.Problem([-5, 4, 4, 5], *rows, -2, [inf, 6, inf, inf], maximize=True))
jaxbound.solve_highs(highs)
print(highs.getBasis().valid, round(highs.getObjectiveValue(), 6))
"""
    run = python("-c", script, cwd=ROOT)
    assert (run.returncode, run.stdout.strip()) == (0, "True 104.0"), run.stderr


@pytest.mark.parametrize("maximize", [False, True])
def test_solve_highs_never_leaves_a_point_that_it_has_disproved(maximize):
    """The rows force y = 0, but within HiGHS's tolerance y = 2 will do."""
    problem = Problem([-1 if maximize else 1, 0], [[1, 1], [1, 1 + 1e-8]], [2, -INF], 2, 0, INF, maximize=maximize)
    highs = as_highs(problem)
    on_a_new_thread(highs.run)
    jaxbound.solve_highs(highs)
    assert highs.getSolution().col_value == pytest.approx([2, 0], abs=1e-3)


def test_solve_highs_takes_an_optimal_status_from_a_model_that_it_proves_infeasible():
    highs = as_highs(Problem([1, 0], [[1, -1], [1, -1]], [8e-8, -INF], [INF, 2e-8], 0, INF))
    on_a_new_thread(highs.run)
    assert jaxbound.solve_highs(highs).status == "infeasible"
    assert highs.getModelStatus() != highspy.HighsModelStatus.kOptimal and not highs.getSolution().dual_valid


@pytest.mark.parametrize("kind", ["kSemiContinuous", "kSemiInteger", "kInteger"])
def test_solve_highs_leaves_the_optimum_of_the_relaxation(kind):
    highs = as_highs(Problem([1, 3], [[1, 1]], 0.5, INF, [0 if kind == "kInteger" else 4, 0], 9))
    highs.changeColIntegrality(0, getattr(highspy.HighsVarType, kind))
    jaxbound.solve_highs(highs)
    assert highs.getSolution().col_value == pytest.approx([0.5, 0], abs=1e-3)


@pytest.mark.parametrize("large", [1e10, 1e15])
@pytest.mark.parametrize("factor", [1, 0.1])
@pytest.mark.parametrize("cost", [[1, -1, 1], [-1, 1, -1]], ids=["beside it", "in it"])
def test_a_large_row_does_not_excuse_a_real_infeasibility(large, factor, cost):
    matrix = np.array([[factor, 0, -factor], [factor, 0, -factor], [1, 1, 1]])
    problem = Problem(cost, matrix, [7e-8, -INF, -INF], [INF, 2e-8, large], 0, INF)
    result = jaxbound.solve(problem, threads=1)
    assert result.status == "infeasible" and jaxbound.verify(problem, result.certificate).infeasible


def test_decimals_that_add_up_only_before_rounding_are_excused():
    problem = Problem([1, 1], [[1, 1]], -INF, 0.3, [0.1, 0.2], INF)
    assert (
        jaxbound.solve(problem).status == "gap_reached" and jaxbound.solve(problem, exact=True).status == "infeasible"
    )


@pytest.mark.parametrize(("owner", "name"), [(race._Entrant, "close"), (engine, "result_of")])
def test_the_first_ctrl_c_keeps_the_result_wherever_it_falls(monkeypatch, request, owner, name):
    handler, usual, pressed = signal.signal(signal.SIGINT, signal.default_int_handler), getattr(owner, name), []
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))

    def press(*given):
        if not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))
        return usual(*given)

    monkeypatch.setattr(owner, name, press)
    assert jaxbound.solve(plan()).bound == pytest.approx(112.5) and pressed
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_solve_on_a_thread_survives_the_main_one():
    code = """
import threading, jaxbound
def work():
    threading.main_thread().join()
    print(jaxbound.solve("example:production").status)
threading.Thread(target=work).start()"""
    assert python("-c", code, cwd=ROOT).stdout.split() == ["gap_reached"]


def test_solve_highs_leaves_no_infeasible_point_whose_errors_cost_nothing():
    highs = as_highs(Problem([0, 0], [[1e-8, 0], [1, 1]], [5e-8, 50], [INF, 50], 0, INF))
    jaxbound.solve_highs(highs)
    assert highs.getSolution().col_value[0] >= 5 - 1e-3


def test_a_callback_that_keeps_raising_ctrl_c_loses_no_result():
    def interrupt(_):
        raise KeyboardInterrupt

    result = jaxbound.solve("example:production", method="simplex", on_check=interrupt)
    assert result.status == "interrupted" and result.checks >= 1


@pytest.mark.parametrize("error", [ZeroDivisionError, MemoryError, np.linalg.LinAlgError, KeyError])
@pytest.mark.parametrize("place", ["pricer", "its factory", "on_check", "directions"])
def test_an_error_in_a_users_function_reaches_the_user(error, place):
    def fail(*_):
        raise error("mine")

    options = {
        "pricer": {"method": "dantzig-wolfe", "pricer": lambda _: fail},
        "its factory": {"method": "dantzig-wolfe", "pricer": fail},
        "on_check": {"on_check": fail},
        "directions": {"method": "simplex", "schedule": 1, "directions": [fail]},
    }[place]
    with pytest.raises(error, match="mine"):
        jaxbound.solve(production(4, 4, 3), **options)


def test_a_device_without_memory_costs_only_its_method(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 8 bytes")

    monkeypatch.setattr("jaxbound.methods.pdhg.main_run.Scaled", fail)
    result = jaxbound.solve(production(4, 4, 3), method="pdhg")
    assert (result.status, result.method) == ("gap_reached", "dual")


def test_each_thread_gives_back_flints_cache(monkeypatch):
    cleaned = []
    monkeypatch.setattr(flint, "ctx", SimpleNamespace(cleanup=lambda: cleaned.append(threading.current_thread())))
    with ThreadPool("test") as pool:
        thread = pool.submit(threading.current_thread).result()
    assert cleaned == [thread]
