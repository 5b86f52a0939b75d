"""Every kind of change, in both senses, against exact optima and against SciPy."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxbound import InputError, Problem, bound_scenarios, solve, verify
from tests.models import INF, SEEDS, exact_optimum, optimum, random_problem, sense

KINDS = ("rhs", "row_lower", "row_upper", "lower", "upper", "cost")
WIDE = 1e9  # At this gap a run stops after the least sample, and leaves most scenarios to the pool.


@pytest.fixture(autouse=True, scope="module")
def small_sample():
    """With the usual sample, these small tables would be solved whole, and the pool would prove nothing."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxbound.tasks.scenarios.goals._LEAST_SAMPLE", 16)
        yield


def two_columns(seed, maximize):
    """Has a row of each shape, and numbers that no double holds exactly."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-9, 10, (4, 2)) / 7
    activities = matrix @ rng.uniform(-1, 1, 2)
    row_bounds = activities - [1, INF, 0.7, 0], activities + np.array([INF, 1, 0.7, 0])
    rows = slice(3 + seed % 2)
    row_bounds = (bounds[rows] for bounds in row_bounds)
    return Problem(rng.normal(size=2), matrix[rows], *row_bounds, -3, 3, offset=rng.normal(), maximize=maximize)


def drawn_changes(problem, kinds, seed, count, *, step, open_kinds=()):
    """Returns the arguments, and the vectors of each scenario as worked out apart from jaxbound."""
    rng, taken, changes = np.random.default_rng(seed), set(), {}
    vectors = {part: np.tile(getattr(problem, part), (count, 1)) for part in KINDS[1:]}
    for kind in kinds:
        for index in rng.permutation(problem.shape[kind in KINDS[3:]])[:3].tolist():
            parts = [kind]
            if kind == "rhs":
                parts = [part for part in KINDS[1:3] if math.isfinite(getattr(problem, part)[index])]
            usual = {getattr(problem, part)[index] for part in parts}
            if len(usual) != 1 or taken & {(part, index) for part in parts}:
                continue
            values = np.nan_to_num(usual.pop(), posinf=4, neginf=-4) + step * rng.integers(-2, 3, count)
            if kind in open_kinds:
                values[rng.random(count) < 0.2] = -INF if kind.endswith("lower") else INF
            changes.setdefault(kind, {})[index] = values
            for part in parts:
                taken.add((part, index))
                vectors[part][:, index] = values
    return changes, [{part: vector[k] for part, vector in vectors.items()} for k in range(count)]


def built(problem, vectors):
    crossed = any((vectors[f"{unit}lower"] > vectors[f"{unit}upper"]).any() for unit in ("", "row_"))
    return None if crossed else problem.replace(**vectors)


def assert_certified(result, k, scenario):
    if scenario is None:
        assert result.statuses[k] == "infeasible"
        with pytest.raises(InputError, match="is above upper bound"):
            result.certificate(k)
        return
    assert result.problem(k).fingerprint == scenario.fingerprint
    verdict = verify(scenario, result.certificate(k))
    assert verdict.valid, verdict.reason
    assert verdict.infeasible == (result.statuses[k] == "infeasible") == (sense(scenario) * result.bounds[k] == INF)
    assert verdict.unbounded == (result.statuses[k] == "unbounded")
    assert verdict.infeasible or verdict.unbounded or verdict.bound == result.bounds[k]


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("kinds", [*([kind] for kind in KINDS), KINDS], ids="-".join)
@settings(max_examples=3)
@given(seed=SEEDS)
def test_no_bound_passes_the_exact_optimum(kinds, maximize, seed):
    problem = two_columns(seed, maximize)
    changes, vectors = drawn_changes(problem, kinds, seed, 40, step=0.9, open_kinds=KINDS[1:3])
    result = bound_scenarios(problem, **changes, gap=WIDE, threads=1)
    assert result.status == "finished"
    for k, scenario in enumerate(built(problem, each) for each in vectors):
        assert_certified(result, k, scenario)
        exact = scenario and exact_optimum(scenario)
        if exact is not None:
            assert result.bounds[k] >= exact if maximize else result.bounds[k] <= exact
        if result.statuses[k] == "gap_reached":
            assert [result.objectives[k], result.bounds[k]] == pytest.approx([float(exact)] * 2, abs=1e-6)


@settings(max_examples=20)
@given(seed=SEEDS, kinds=st.sets(st.sampled_from(KINDS[1:]), min_size=1), goal=st.sampled_from(["gap", "best", "side"]))
def test_verdicts_with_infeasible_and_unbounded_scenarios(seed, kinds, goal):
    problem = random_problem(seed)
    changes, vectors = drawn_changes(problem, sorted(kinds), seed, 30, step=1, open_kinds=KINDS[1:5])
    scenarios, flip = [built(problem, each) for each in vectors], sense(problem)
    optima = np.array([INF if each is None else flip * optimum(each) for each in scenarios]).round(9)
    middle = float(np.round(np.median(optima.clip(-50, 50))))
    options = {"gap": {"gap": WIDE}, "best": {"best": 3, "gap": 0}, "side": {"threshold": flip * middle}}[goal]
    result = bound_scenarios(problem, **changes, **options)
    assert result.status == "finished" and (flip * result.bounds <= optima + 1e-8).all()
    for k, scenario in enumerate(scenarios):
        assert_certified(result, k, scenario)
    if goal == "best":
        assert optima[result.best].tolist() == np.sort(optima[optima < INF])[:3].tolist()
    if goal == "side":
        assert result.beats_threshold == (optima < middle).tolist()


def test_a_bound_that_one_scenario_implies_is_not_used_for_another():
    """The row limits x only where its bound is finite, and x is worth having only where its cost is negative."""
    problem = Problem([1.0], [[1.0]], -INF, 1, 0, INF)
    limits, costs = np.ones(200), np.ones(200)
    limits[[5, 6, 7]], costs[[4, 5, 6]] = [INF, 1e9, INF], -1
    result = bound_scenarios(problem, row_upper={0: limits}, cost={0: costs})
    assert result.bounds[[4, 5, 6, 7]] == pytest.approx([-1, -INF, -1e9, 0])
    assert result.statuses[5] == "unbounded"


def test_a_cutoff_limits_the_bounds_that_rest_on_it():
    problem = Problem([0.1, 0.7], [[0.3, 0.9]], 1, INF, 0, INF)
    demands = np.append(np.linspace(1, 2, 499), 1e12)
    result = bound_scenarios(problem, rhs={0: demands})
    assert result.statuses[499] == "bounded" and result.bounds[:499] == pytest.approx(demands[:499] / 3)
    assert verify(result.problem(499), result.certificate(499)).bound == result.bounds[499] < 1e12 / 3


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1e12])
def test_rounding_errors_are_taken_off_at_any_scale(scale):
    """The terms of each bound cancel, so a sum in doubles would often pass the optimum."""
    rng = np.random.default_rng(0)
    problem = Problem([0.1, -0.1], np.eye(2), [0, -INF], [INF, 0], -1e15, 1e15)
    first = scale * rng.uniform(1, 2, 60)
    result = bound_scenarios(problem, rhs={0: first, 1: first * (1 + 1e-15)}, gap=WIDE)
    assert all(result.bounds[k] <= exact_optimum(result.problem(k)) for k in range(60))
    assert np.isfinite(result.bounds).all()


def test_small_costs_do_not_hide_the_best_scenario():
    problem = Problem([1e-10, 2e-10], [[1, 1]], 1, 1, 0, 1)
    costs = np.random.default_rng(0).uniform(1e-11, 1.5e-10, 30)
    result = bound_scenarios(problem, cost={1: costs}, best=2)
    assert result.best == np.argsort(costs)[:2].tolist()


@pytest.mark.parametrize("maximize", [False, True])
def test_a_tie_does_not_beat_the_threshold(maximize):
    flip = -1 if maximize else 1
    problem = Problem([flip * 3.0], [[3.0]], 1, INF, 0, INF, maximize=maximize)
    result = bound_scenarios(problem, rhs={0: [1 - 1e-12, 1, 1 + 1e-12, 0.5, 2]}, threshold=flip, gap=0.5)
    assert result.beats_threshold == [True, False, False, True, False]


def test_an_absolute_gap_does_not_hide_the_best_scenario():
    """Every objective is far smaller than the largest cost, and than the tolerances of HiGHS."""
    costs = -1e-11 * np.random.default_rng(0).uniform(1, 2, (2, 12))
    result = bound_scenarios(Problem([0, 0, 1], [[1, 1, 1]], -INF, 1, 0, INF), cost=dict(enumerate(costs)), best=3)
    assert (result.status, result.best) == ("finished", np.argsort(costs.min(axis=0))[:3].tolist())


def test_objectives_of_zero_are_ranked():
    result = bound_scenarios(Problem([0, 0.3], [[0.7, 1]], 1, INF, 0, [9, INF]), rhs={0: np.arange(50) / 9}, best=3)
    assert result.status == "finished" and result.objectives[result.best].tolist() == [0, 0, 0]


def test_a_slightly_infeasible_scenario_does_not_beat_the_threshold():
    result = bound_scenarios(Problem([1], [[1]], 1, INF, 0, 1), rhs={0: [0.5, 1 + 5e-8, 0.7]}, threshold=10)
    assert result.beats_threshold == [True, False, True] and result.statuses[1] == "infeasible"


def test_a_near_threshold_is_undecided_if_the_exact_solve_fails(monkeypatch):
    monkeypatch.setattr("jaxbound.tasks.scenarios.solver.run", lambda problem, *_, **__: solve(problem, time_limit=0))
    result = bound_scenarios(Problem([3.0], [[3.0]], 1, INF, 0, INF), rhs={0: [1 - 1e-12, 0.5, 2]}, threshold=1)
    assert (result.status, result.beats_threshold) == ("unproved", [None, True, False])


@pytest.mark.parametrize("excess", [5e-8, 5e-10, 1e-12])
@pytest.mark.parametrize("goal", [{}, {"best": 1}, {"best": 1, "threshold": 0}], ids=str)
@pytest.mark.parametrize("k", [0, 1])
def test_a_scenario_that_is_feasible_only_within_the_tolerance(excess, goal, k):
    rhs, cost = np.roll([1 + excess, 0.5], k), np.roll([-100, 1], k)
    result = bound_scenarios(Problem([1], [[1]], 1, INF, 0, 1), rhs={0: rhs}, cost={0: cost}, threads=1, **goal)
    assert result.statuses[k] == solve(result.problem(k)).status == "infeasible"
    assert verify(result.problem(k), result.certificate(k)).infeasible
    assert "best" not in goal or list(result.best) == [1 - k]
    assert "threshold" not in goal or list(result.beats_threshold) == [False, False]


def test_a_vertex_that_only_rounding_puts_beyond_a_bound_needs_no_other_solve(monkeypatch):
    monkeypatch.setattr("jaxbound.tasks.scenarios.solver.run", None)
    problem = Problem([1, 1], [[1, 1]], -INF, 1, [0.1, 0.2], 1)
    assert bound_scenarios(problem, rhs={0: [0.3, 0.4]}, gap=0).statuses[0] == "gap_reached"


def total_of_two(amounts):
    return Problem([1, 2], [[1, 0], [0, 1], [1, 1]], amounts, amounts, 0, INF)


@pytest.mark.parametrize("amounts", [[0.1, 0.7, 0.8], [5210987654.31, 7123456789.12, 12334444443.43]], ids=str)
@pytest.mark.parametrize(("share", "beats"), [(0.5, False), (1, False), (1 + 1e-8, True), (2, True)])
def test_amounts_that_add_up_in_decimals_are_feasible_at_any_threshold(amounts, share, beats):
    cost = amounts[0] + 2 * amounts[1]
    rhs = {i: [amount, 8 * amount] for i, amount in enumerate(amounts)}
    result = bound_scenarios(total_of_two(amounts), rhs=rhs, best=1, threshold=share * cost, threads=1)
    assert (result.status, result.statuses[0], result.best) == ("finished", "gap_reached", [0])
    assert result.beats_threshold == [beats, False] and result.objectives[0] == pytest.approx(cost, rel=1e-12)


def test_one_farkas_vector_tells_missing_cents_from_rounding():
    cents = np.random.default_rng(0).integers(10**11, 10**12, (2, 24))
    missing = np.arange(24) % 3 - 1
    amounts = np.vstack([cents, cents.sum(axis=0) + 100 * missing]) / 100
    result = bound_scenarios(total_of_two(amounts[:, 0]), rhs=dict(enumerate(amounts)), threads=1)
    assert [status == "infeasible" for status in result.statuses] == (missing != 0).tolist()


@pytest.mark.parametrize(("idle", "size"), [(1, 1), (3000, 1), (1, 1e12)])
@pytest.mark.parametrize("goal", [{}, {"threshold": 1.02}], ids=str)
def test_other_rows_excuse_no_violation(idle, size, goal):
    """The first row lacks less than HiGHS's tolerance, but 0.04 of the objective is needed to make that up."""
    matrix = sp.block_diag([[[1, 1e-6]], np.ones((1, idle))])
    problem = Problem([0, 1] + [0] * idle, matrix, [1, size], INF, 0, [1] + [INF] * (1 + idle), offset=1)
    result = bound_scenarios(problem, rhs={0: [1, 1 + 4e-8]}, threads=1, **goal)
    assert result.objectives == pytest.approx([1, 1.04], rel=1e-3)
    assert not goal or result.beats_threshold == [True, False]
    capped = bound_scenarios(problem, rhs={0: [1, 1 + 4e-8]}, upper={1: [0, 0]}, threads=1, **goal)
    assert capped.statuses == ["gap_reached", "infeasible"]
