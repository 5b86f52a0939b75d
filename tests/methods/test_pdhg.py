"""What is particular to PDHG as a whole method. test_methods.py holds it to the same tests as the others."""

import itertools
from functools import partial

import numpy as np
import pytest
from hypothesis import given

import jaxbound
from jaxbound import Problem
from jaxbound.engine import plans
from jaxbound.engine.race import Task
from jaxbound.engine.run import run
from jaxbound.highs.presolve import Reduction
from jaxbound.kernels.choice import choose_kernels
from jaxbound.kernels.pdhg import Pdhg, Scaled
from jaxbound.kernels.polish import Polisher
from jaxbound.kernels.scaling import Scaling, equilibrated
from jaxbound.methods.pdhg import main_run
from jaxbound.methods.pdhg.method import pdhg
from jaxbound.methods.pdhg.point_polishing import polish_point
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.examples import crew, production
from jaxbound.model.residuals import relative_residual
from jaxbound.runtime.deadline import Deadline
from tests.engine.plans import run_of, set_clock, stages_of
from tests.models import INF, SEEDS, optimum, random_problem, sense


@pytest.mark.parametrize("device", [None, "cpu"])
@pytest.mark.parametrize("problem", [crew(200, 1500), production(20, 6, 5)], ids=["min", "max"])
def test_it_gives_both_sides_with_no_help_from_highs(problem, device):
    result = jaxbound.solve(problem, method="pdhg", gap=0.01, device=device)
    assert (result.status, result.method) == ("gap_reached", "pdhg") and problem.violation(result.x) <= 1e-7
    best, flip = optimum(problem), sense(problem)
    assert flip * result.bound <= flip * best <= flip * result.objective + 1e-6 * abs(best)
    assert jaxbound.verify(problem, result.certificate).bound == result.bound


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (Problem([1, 2, 3], [[1, 2, 3], [2, 1, 1], [3, 3, 4]], [3, 4, -INF], [INF, INF, 6], -INF, INF), "infeasible"),
        (Problem([-1, -2, -1], [[1, -2, 3], [2, 1, -3], [-3, 1, 1]], -INF, [3, 4, 6], 0, INF), None),
    ],
)
def test_it_hands_over_a_model_with_no_optimum(problem, status):
    result = jaxbound.solve(problem, method="pdhg", threads=1)
    assert result.status == (status or jaxbound.solve(problem, method="simplex").status) and result.proved
    assert result.iterations < 5000


def test_it_hands_over_when_it_stalls(monkeypatch):
    monkeypatch.setattr(main_run, "polish_point", lambda run, reduction, polisher, x, *_: (x, None))
    result = jaxbound.solve(crew(60, 400), method="pdhg", gap=0.01)
    assert (result.status, result.method) == ("gap_reached", "dual")


@pytest.fixture
def steps(monkeypatch):
    """The clock is the count of iterations, so a limit falls at the same place on any machine."""
    counts, usual = [0], Pdhg.iterate
    monkeypatch.setattr(Pdhg, "iterate", lambda self, count: counts.append(counts[-1] + count) or usual(self, count))
    set_clock(monkeypatch, lambda: counts[-1])
    return counts


@pytest.mark.parametrize("problem", [crew(200, 1500), production(20, 6, 5)], ids=["min", "max"])
def test_a_time_limit_a_little_above_the_time_taken_changes_nothing(steps, problem):
    free = jaxbound.solve(problem, method="pdhg", threads=1, time_limit=1e9)
    limited = jaxbound.solve(problem, method="pdhg", threads=1, time_limit=1.3 * steps[-1])
    assert (limited.status, limited.method, limited.iterations) == ("gap_reached", "pdhg", free.iterations)


@pytest.mark.parametrize("task", [partial(jaxbound.solve, method="pdhg"), jaxbound.bound], ids=["solve", "bound"])
def test_it_goes_on_with_the_original_model_if_postsolve_ruins_the_duals(monkeypatch, task):
    calls, problem = [], crew(100, 800)
    monkeypatch.setattr(plans, "_LARGE", 0)
    monkeypatch.setattr(Reduction, "original_duals", lambda *_: calls.append(1) or np.full(problem.shape[0], 1e30))
    result = task(problem, gap=0.01, threads=1)
    assert result.method in ("pdhg", "ascent") and len(calls) == 1
    assert 0.98 * optimum(problem) <= result.bound <= optimum(problem)


def test_a_point_with_tiny_values_of_all_sizes_is_accepted():
    """The rows say x[i] = 3 x[i + 1], so dropping the values below any size breaks the row of the next larger one."""
    count = 30
    problem = Problem(np.ones(count), np.eye(count - 1, count) - 3 * np.eye(count - 1, count, 1), 0, 0, 0, 1)
    x = 1e-4 * 3.0 ** -np.arange(count) + 1e-8 * np.random.default_rng(0).random(count)
    inputs = run_of(problem)
    point = polish_point(inputs, None, Polisher(problem, choose_kernels(None, 1)), x, INF, 4000)[1]
    assert problem.violation(point) <= 1e-7 and relative_residual(problem, point) <= inputs.criteria.residual_tolerance


def test_it_gives_up_its_core_only_if_the_end_is_far():
    def result(gap):
        task, problem = Task("pdhg", partial(pdhg, far_steps=300), on_kernels=True), crew(200, 1500)
        return run(problem, TerminationCriteria(gap, 0), Deadline(), plan=plans.only(task))

    near, far = result(1e-3), result(1e-8)
    assert near.method == "pdhg" and near.iterations > 300
    assert far.method != "pdhg" and far.status == "gap_reached" and far.checks <= 2


def with_fixed_columns(problem, share):
    fixed = np.random.default_rng(0).random(problem.shape[1]) < share
    return problem.replace(upper=np.where(fixed, problem.lower, problem.upper))


@pytest.mark.parametrize(
    ("fixed_share", "excess_after_presolve", "starts_again"),
    [(0, INF, False), (0.5, INF, True), (0.5, 10, False), (0.5, -1, False)],
    ids=["presolve removes little", "presolve ends early", "the gap is near by then", "presolve never ends"],
)
def test_a_run_ahead_of_presolve_starts_again_only_if_that_pays(
    monkeypatch, fixed_share, excess_after_presolve, starts_again
):
    problem, models, usual = with_fixed_columns(crew(200, 1500), fixed_share), [], main_run.MainRun.advance

    def advance(main, deadline):
        models.append(main.problem.shape)
        if main.excess <= excess_after_presolve:
            main._run.presolve.reduction(deadline)
        return usual(main, deadline)

    monkeypatch.setattr(main_run.MainRun, "advance", advance)
    task = Task("pdhg", partial(pdhg, at_once=True), on_kernels=True)
    result = run(problem, TerminationCriteria(1e-6, 0), Deadline(), plan=plans.only(task))
    assert (result.status, result.method) == ("gap_reached", "pdhg")
    assert result.bound <= optimum(problem) <= result.bound * (1 + 2e-6)
    assert models[0] == problem.shape and (models[-1] != problem.shape) == starts_again


def test_a_time_limit_returns_a_feasible_point(steps):
    problem = crew(200, 1500)
    result = jaxbound.solve(problem, method="pdhg", gap=1e-12, time_limit=1500)
    assert result.status == "time_limit" and problem.violation(result.x) <= 1e-7
    assert result.bound <= optimum(problem) <= result.objective + 1e-4 and result.gap < 0.02


@pytest.mark.parametrize(
    "run",
    [
        lambda: jaxbound.solve(production(20, 6, 5), method="pdhg", gap=1e-3, threads=1),
        lambda: jaxbound.bound(crew(500, 4000), gap=1e-3, threads=1),
        lambda: jaxbound.bound(crew(100, 4000), gap=1e-3, threads=1),
    ],
    ids=["solve", "bound", "bound on a wide model"],
)
def test_one_thread_repeats_to_the_last_digit_however_fast_the_clock_runs(monkeypatch, run):
    def digits():
        result = run()
        return result.bound, result.objective, result.iterations, [each.modified for each in result.history]

    usual, ticks = digits(), itertools.count()
    set_clock(monkeypatch, lambda: 1000.0 * next(ticks))
    assert digits() == usual


def test_continuation_leaves_a_better_point_than_polishing_alone():
    base = crew(100, 800)
    problem = base.replace(cost=base.cost * np.where(np.arange(base.shape[1]) % 3, 1, 1e3))
    kernels = choose_kernels(None, 1)
    main = Pdhg(problem, Scaled(problem.matrix, kernels))
    (x, duals), polisher, best = main.run(20), Polisher(problem, kernels), optimum(problem)
    continued = polisher.continuation(x, duals, main, 240, Deadline(), primal=True)
    plain, better = (polisher.point(each, np.full(100, 1e-7), INF, Deadline(), 4000) for each in (x, continued))
    assert max(problem.violation(plain), problem.violation(better)) <= 1e-7
    assert 0 <= problem.objective(better) - best < (problem.objective(plain) - best) / 2


@given(SEEDS)
def test_a_scaling_keeps_the_norm_within_one_whatever_moves_it_follows(seed):
    rng, matrix = np.random.default_rng(seed), random_problem(seed).matrix
    scaling = equilibrated(matrix, for_point=bool(seed % 2))
    for _ in range(3):
        moves = (10.0 ** rng.uniform(-9, 9, size) * (np.arange(size) % 3 - 1) for size in matrix.shape[::-1])
        scaling = scaling.following(*moves)
        columns, rows = map(np.sqrt, scaling.preconditioner)
        assert np.linalg.norm(rows[:, None] * matrix.toarray() * columns, 2) <= 1 + 1e-12


def test_following_the_moves_reaches_a_solution_whose_sizes_the_matrix_does_not_show(monkeypatch):
    """All entries are 1, but the demands and the costs each span four orders of magnitude."""
    each, ones, rng = np.eye(12), np.ones((1, 12)), np.random.default_rng(0)
    matrix, amounts = np.vstack([np.kron(each, ones), np.kron(ones, each)]), np.logspace(0, 4, 12)
    cost = np.kron(ones[0], amounts[::-1]) * rng.uniform(1, 2, 144)
    problem = Problem(cost, matrix, [*[-INF] * 12, *amounts], [*1.1 * amounts, *[INF] * 12], 0, INF)

    def error():
        x = Pdhg(problem, Scaled(problem.matrix, choose_kernels(None, 1))).run(100)[0]
        return abs(problem.objective(x) / optimum(problem) - 1) + problem.violation(x)

    followed = error()
    monkeypatch.setattr(Scaling, "following", lambda self, *_: self)
    assert followed < 0.01 < error()


@pytest.mark.parametrize("far", [1e10, 1e30])
def test_it_hands_over_if_it_drifts_towards_a_far_bound(far):
    problem = Problem([-1, -1], [[1, -1]], -INF, 1, 0, far)
    result = jaxbound.solve(problem, method="pdhg", threads=1, on_check=lambda check: check.iteration > 200_000)
    assert result.status != "interrupted" and result.iterations < 200_000 and result.bound <= -2 * far


@pytest.mark.parametrize("size", [1e6, 1e8])
def test_polishing_does_not_hide_a_shortfall_by_spreading_it(size):
    """A transport model whose demand exceeds its supply by one unit."""
    each, ones = np.eye(12), np.ones((1, 12))
    matrix, demands = np.vstack([np.kron(each, ones), np.kron(ones, each)]), size + each[0]
    cost = np.random.default_rng(0).integers(1, 99, 144)
    problem = Problem(cost, matrix, [*[-INF] * 12, *demands], [*[size] * 12, *[INF] * 12], 0, INF)
    result = jaxbound.solve(problem, method="pdhg", gap=0.01)
    assert result.status == "infeasible" and jaxbound.verify(problem, result.certificate).infeasible


def test_auto_does_not_wait_for_pdhg_once_highs_has_ended(monkeypatch):
    def endless(run):
        run.deadline.sleep(300)
        yield from ()

    monkeypatch.setattr(plans, "_RACING_PDHG", Task("pdhg", endless, on_kernels=True))
    problem = crew(40, 600)
    assert "pdhg" in stages_of(problem)[0]
    result = jaxbound.solve(problem, gap=0, time_limit=300)
    assert result.status in ("gap_reached", "unproved") and result.bound == pytest.approx(optimum(problem))


def test_time_that_is_spent_waiting_for_a_device_counts_towards_the_limit(monkeypatch, steps):
    """The clock runs only while the kernels are waited for, so a count of this thread's own time would stay at zero."""
    within, affordable = main_run.MainRun.steps_within, []
    monkeypatch.setattr(
        main_run.MainRun, "steps_within", lambda *given: affordable.append(within(*given)) or affordable[-1]
    )
    jaxbound.solve(crew(60, 400), method="pdhg", gap=1e-9, time_limit=1500)
    assert affordable and max(affordable) <= 1500


def test_a_run_that_ends_before_any_point_says_so():
    result = jaxbound.solve(crew(200, 1500), method="pdhg", time_limit=0)
    assert (result.status, result.x) == ("time_limit", None) and result.message.endswith("but no point")
