"""The same tests for every method."""

import _thread
import math
import pickle
import signal
import threading

import numpy as np
import pytest
from hypothesis import example, given, settings

import jaxbound
from experiments.support.common import as_highs
from jaxbound import InputError, Problem
from jaxbound.engine import plans, settling
from jaxbound.engine.race import Task
from jaxbound.highs.solver import Outcome
from jaxbound.methods.iterates import Iterate, Kind, SolverStatus
from jaxbound.model.examples import crew, production
from jaxbound.runtime.cores import cores
from tests.engine.plans import set_clock, stages_of
from tests.models import INF, ROOT, SEEDS, block_problem, optimum, plan, python, sense, table

every_method = pytest.mark.parametrize("method", plans.METHODS)


def solve(problem, method, labels="auto", **options):
    threads = set(threading.enumerate())
    result = jaxbound.solve(problem, method=method, blocks=labels if method == "dantzig-wolfe" else None, **options)
    assert set(threading.enumerate()) <= threads
    return result


def idle(run):
    yield from ()


def assert_solved(problem, result, best, gap):
    assert result.status == "gap_reached", result.message
    assert -1e-9 <= sense(problem) * (best - result.bound) / max(1, abs(best)) <= 2 * gap
    activities = problem.matrix @ result.x
    assert activities == pytest.approx(np.clip(activities, problem.row_lower, problem.row_upper), rel=1e-6, abs=1e-5)
    assert result.objective == pytest.approx(problem.cost @ result.x + problem.offset)
    assert jaxbound.verify(problem, result.certificate).bound == result.bound


@every_method
@given(seed=SEEDS)
@example(seed=406)  # HiGHS's dual simplex cannot tell that this master is unbounded, nor the next.
@example(seed=818)
@settings(max_examples=100)
def test_random_models_with_every_kind_of_bound(method, seed):
    problem, labels = block_problem(seed)
    best, result = optimum(problem), solve(problem, method, labels, gap=1e-7)
    if math.isinf(best):
        assert (result.status, result.proved, result.x) == ("unbounded", True, None)
        assert jaxbound.verify(problem, result.certificate).unbounded
    else:
        assert_solved(problem, result, best, 1e-7)


@every_method
@given(seed=SEEDS)
@settings(max_examples=40)
def test_shifted_rows_are_solved_or_proved_infeasible(method, seed):
    base, labels = block_problem(seed, 0.1)
    shift = np.random.default_rng(seed).integers(-6, 7, 8) * (labels < 0 if seed % 3 else 1)
    problem = Problem(base.cost, base.matrix, base.row_lower + shift, base.row_upper + shift, base.lower, base.upper)
    best, result = optimum(problem), solve(problem, method, labels)
    assert result.status == {INF: "infeasible", -INF: "unbounded"}.get(best, "gap_reached")
    assert best < INF or jaxbound.verify(problem, result.certificate).infeasible


@every_method
def test_models_with_nothing_in_them(method):
    none = np.zeros((0, 2))
    assert solve(Problem([], np.zeros((0, 0)), [], [], [], [], offset=4), method).bound == 4
    assert solve(Problem([1, -1], none, [], [], 1, 3), method).x.tolist() == [1, 3]
    assert solve(Problem([1, -1], none, [], [], 1, INF), method).status == "unbounded"
    result = solve(Problem([], np.zeros((1, 0)), 1, 2, [], []), method)
    assert (result.status, result.proved) == ("infeasible", True)


@every_method
@pytest.mark.parametrize("stop", ["time_limit", "on_check", "ctrl-c"])
def test_stopping_early_keeps_a_true_bound(method, stop, request):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))

    def interrupt(check):
        if stop == "ctrl-c" and not checks:
            checks.append(check)
            _thread.interrupt_main()
        return stop == "on_check"

    problem, checks = production(20, 6, 5), []
    result = solve(
        problem, method, gap=0, abs_gap=0, on_check=interrupt, time_limit=0 if stop == "time_limit" else None
    )
    assert result.status == ("time_limit" if stop == "time_limit" else "interrupted")
    assert optimum(problem) <= result.bound < INF and jaxbound.verify(problem, result.certificate)


@every_method
def test_public_models(data, method):
    optima = {each["name"]: float(each["optimum"]) for each in table(data / "netlib/optima.csv")}
    for name in ("afiro", "boeing2", "capri", "e226", "grow7", "sctap1", "ship04s", "stocfor1"):
        problem = jaxbound.read(data / "netlib" / f"{name}.mps.gz")
        thirds = np.arange(problem.shape[0]) * 3 // problem.shape[0] - 1
        # These models have no blocks, and on such an arbitrary cut Dantzig-Wolfe can tail off for minutes.
        endless = method == "dantzig-wolfe" and name in ("boeing2", "e226", "grow7", "ship04s")
        result = solve(problem, method, thirds, gap=1e-6, time_limit=2 if endless else None)
        if endless and result.status == "time_limit":
            assert result.bound <= optima[name] and (not result.proved or jaxbound.verify(problem, result.certificate))
        else:
            assert_solved(problem, result, optima[name], 1e-6)


@pytest.mark.parametrize("name", ["degen2", "sierra"])
def test_the_shortest_runs_do_not_stall(data, name):
    problem = jaxbound.read(data / "netlib" / f"{name}.mps.gz")
    result = solve(problem, "simplex", schedule=1, directions="none", on_check=lambda check: check.iteration > 100_000)
    assert result.status == "gap_reached"


def test_a_wide_model_stops_before_its_optimum():
    problem = crew(150, 10_000)
    best, result = optimum(problem), solve(problem, "sifting", gap=0.03)
    assert_solved(problem, result, best, 0.03)
    assert result.gap > 1e-6 and stages_of(problem)[0][0] == "sifting"


def test_sifting_starts_from_pdhg_on_a_working_set():
    problem = crew(250, 20_000)
    best, result = optimum(problem), solve(problem, "sifting", gap=1e-6)
    assert_solved(problem, result, best, 1e-6)
    assert (
        500 <= result.history[0].iteration <= 700
        and result.history[0].objective is None
        and result.history[0].bound > 0.98 * best
    )


@pytest.mark.parametrize("duties", [4000, 12_000], ids=["all columns", "a working set"])
@pytest.mark.parametrize("way", [1, -1], ids=["as it is", "mirrored and moved"])
def test_pdhg_polishes_poor_duals(duties, way):
    base, shift = crew(100, duties), -2.0 * (way < 0)
    bounds, used = sorted([shift, way + shift]), way * base.matrix @ np.full(base.shape[1], shift)
    offset = -way * shift * base.cost.sum()
    problem = Problem(way * base.cost, way * base.matrix, base.row_lower + used, INF, *bounds, offset=offset)
    result = jaxbound.bound(problem, np.zeros(100), gap=0.01, time_limit=300)
    assert (result.status, result.method) == ("bounded", "ascent")
    assert 0.98 * optimum(base) <= result.bound <= optimum(base)


def test_pdhg_on_a_wide_model_whose_columns_are_all_fixed():
    base = crew(100, 12_000)
    problem = Problem(base.cost, base.matrix, base.row_lower, INF, 1, 1)
    assert jaxbound.bound(problem, np.ones(100), time_limit=300).bound == pytest.approx(base.cost.sum(), rel=1e-3)


def test_pdhg_alone_gives_a_bound():
    result = jaxbound.bound(problem := crew(500, 4000), gap=0.01)
    assert (result.status, result.method) == ("bounded", "ascent")
    assert 0.98 * optimum(problem) <= result.bound <= optimum(problem)


def test_a_bound_where_the_implied_bounds_are_loose(data):
    result = jaxbound.bound(jaxbound.read(data / "netlib/greenbeb.mps.gz"))
    assert result.bound == pytest.approx(-4302260.26, rel=2e-4)


def test_auto_goes_on_when_a_method_fails(monkeypatch):
    def broken(run):
        yield SolverStatus(Outcome.FAILED, 0, message="on purpose")

    monkeypatch.setitem(plans.TASKS, "sifting", Task("sifting", broken))
    assert solve(crew(100, 4000), "auto").status == "gap_reached"
    assert solve(plan(), "sifting").method == "exact"
    monkeypatch.setattr(settling, "exact", broken)
    assert "sifting failed (on purpose)" in solve(plan(), "sifting").message


@pytest.mark.skipif(cores() < 2, reason="methods run at once only on two cores or more")
def test_auto_does_not_wait_for_a_sifting_that_stalls(monkeypatch):
    def stalling(run):
        run.deadline.sleep(300)
        yield from ()

    monkeypatch.setitem(plans.TASKS, "sifting", Task("sifting", stalling))
    for name in ("_RACING_PDHG", "_YIELDING_PDHG"):
        monkeypatch.setattr(plans, name, Task("pdhg", idle))
    monkeypatch.setattr(plans, "_PRESOLVED", Task("dual", idle))
    result = solve(crew(100, 4000), "auto", time_limit=300)
    assert (result.status, result.method) == ("gap_reached", "ipm")


def test_unproved_names_the_dual_infeasible_columns(monkeypatch):
    """In doubles this model is unbounded, by far less than HiGHS's tolerance."""
    problem = Problem([1, -1 - 2**-50], [[1, -1]], 1, 1, 0, INF, column_names=["x", "y"])
    assert solve(problem, "simplex").status == "unbounded"
    monkeypatch.setattr(settling, "exact", lambda run: (each for each in ()))
    result = solve(problem, "simplex")
    assert (result.status, result.bound, result.proved) == ("unproved", -INF, False)
    assert jaxbound.verify(problem, result.certificate).bound is None  # It proves only that the point is feasible.
    assert result.blocking in (["x"], ["y"])


def test_a_users_own_highs():
    highs = as_highs(plan())
    highs.setOptionValue("time_limit", 77.0)
    result = jaxbound.solve_highs(highs, gap=1e-8)
    assert highs.getSolution().col_value == pytest.approx([10, 15])
    assert highs.getSolution().row_dual == pytest.approx([0, 1])
    assert highs.getSolution().col_dual == pytest.approx([0, 3.5]) and highs.getObjectiveValue() == 112.5
    assert highs.getBasis().valid and highs.getInfo().simplex_iteration_count == 0
    assert (
        highs.getOptionValue("solver")[1] == "choose"
        and highs.getOptionValue("time_limit")[1] == 77
        and "gap_reached" in result._repr_html_()
    )


@pytest.mark.parametrize(
    "options",
    [
        {"method": "x"},
        {"gap": -1},
        {"time_limit": math.nan},
        {"search": "x"},
        {"schedule": 0},
        {"threads": 0},
        {"threshold": INF},
        {"gap": "one"},
        {"window": 1},
        {"record": "run.npz"},
        {"on_check": 1},
        {"pricer": 1},
        {"exact": "no"},
        {"blocks": 1},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        jaxbound.solve(plan(), **options)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_sifting_with_no_progress_is_dropped(monkeypatch, threads):
    def stuck(run):
        while not run.deadline.passed:
            yield Iterate(Kind.PASSING, 0)

    for name in ("sifting", "ipm", "pdhg"):
        monkeypatch.setitem(plans.TASKS, name, Task(name, stuck if name == "sifting" else lambda run: (x for x in ())))
    monkeypatch.setattr(plans, "QUICK_SECONDS", 0.0)
    for name in ("_BRIEF_PDHG", "_YIELDING_PDHG"):
        monkeypatch.setattr(plans, name, Task("pdhg", idle))
    result = solve(crew(100, 4000), "auto", time_limit=300, threads=threads)
    assert (result.status, result.method) == ("gap_reached", "dual")


@pytest.mark.skipif(cores() < 2, reason="methods run at once only on two cores or more")
def test_auto_has_a_bound_while_highs_has_none(monkeypatch):
    def silent(run):
        run.deadline.sleep(300)
        yield from ()

    monkeypatch.setattr(plans, "_PRESOLVED", Task("dual", silent))
    monkeypatch.setitem(plans.TASKS, "ipm", Task("ipm", silent))
    problem = production()
    best = optimum(problem)
    result = solve(problem, "auto", on_check=lambda check: check.bound.value < 1.02 * best, time_limit=300)
    assert (result.status, result.method) == ("interrupted", "pdhg") and best <= result.bound < 1.02 * best


@pytest.mark.parametrize("problem", [crew(60, 900), production(4, 4, 3)], ids=["min", "max"])
@pytest.mark.parametrize(("share", "side"), [(0.8, "above"), (1.2, "below")])
def test_a_threshold_is_decided_on_the_right_side(problem, share, side):
    best = optimum(problem)
    for result in (solve(problem, "simplex", threshold=share * best), jaxbound.bound(problem, threshold=share * best)):
        assert result.status == "decided" and f"{side} {share * best!r}" in result.message
        assert sense(problem) * result.bound <= sense(problem) * best + 1e-9


def test_paths_percentages_and_names(tmp_path, monkeypatch):
    set_clock(monkeypatch, lambda: 0.0)  # The proof of the point then never runs out of time.
    plan().write(path := tmp_path / "plan.mps")
    result = jaxbound.solve(path, gap="0.001%")
    assert result.x_by_name == pytest.approx({"chairs": 10, "tables": 15})
    assert result.reduced_costs == pytest.approx([0, 3.5], abs=1e-9)
    assert jaxbound.verify(path, jaxbound.prove(str(path), result.duals_by_name).certificate).bound == pytest.approx(
        112.5
    )
    assert jaxbound.bound(path, {"labour": -1, "wood": 0}).bound == pytest.approx(112.5)
    assert pickle.loads(pickle.dumps(result)).primal_bound == 112.5


def test_a_users_own_pool_of_highs_threads_does_not_meet_ours():
    code = """
import threading, jaxbound
from experiments.support.common import as_highs
def work():
    highs = as_highs(problem := jaxbound.read("example:production"))
    highs.setOptionValue("threads", 3)
    highs.run()
    print(jaxbound.solve(problem, method="dantzig-wolfe").method)
    print(jaxbound.prove(problem, [1e3] * problem.shape[0]).value < 1e99)
    print(highs.run().name)
thread = threading.Thread(target=work)
thread.start()
thread.join()"""
    assert python("-c", code, cwd=ROOT).stdout.split() == ["dantzig-wolfe", "True", "kOk"]


def test_the_other_methods_wait_during_the_head_start(monkeypatch):
    started = []

    def other(run):
        started.append(True)
        yield from ()

    monkeypatch.setattr(plans, "QUICK_SECONDS", 1.0)
    monkeypatch.setitem(plans.TASKS, "ipm", Task("ipm", other))
    assert solve(crew(100, 4000), "auto").method == "sifting" and not started
