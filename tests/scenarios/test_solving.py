"""`solve_scenarios` is compared with exact optima, and with itself under other kernels, threads and starts."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.support.families import family
from jaxbound import InputError, Problem, bound_scenarios, native, solve, solve_scenarios, verify
from jaxbound.kernels import native as native_kernels
from jaxbound.model.problem import sign
from jaxbound.model.residuals import accepted_point
from jaxbound.tasks.scenarios import waves
from jaxbound.tasks.scenarios.solver import ScenarioSolver

INF = np.inf
DEVICES = [f"native:{name}" for name in native.instruction_sets()]
needs_kernels = pytest.mark.skipif(not DEVICES, reason=native.MISSING)


def bounds_around(rng, values):
    """Returns free, one-sided, boxed and fixed ranges. Many end at the values, which makes vertices degenerate."""
    below, above = rng.choice([0, 0, 1, 2, INF], (2, len(values)))
    return values - below, values + above


def random_family(seed, count=6):
    """Returns a small model, and scenarios that change any of its bounds and costs, alone or together."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 6), rng.integers(1, 8)
    matrix, x = rng.choice([0, 0, 1, -1, 2, -3, 0.5], (rows, columns)), rng.integers(-2, 3, columns)
    ranges = *bounds_around(rng, matrix @ x), *bounds_around(rng, x)
    model = Problem(rng.integers(-2, 3, columns), matrix, *ranges, offset=3.0, maximize=bool(seed % 2))
    changes = [{} for _ in range(count)]
    for change in changes:
        moved = x + rng.integers(-1, 2, columns)
        for prefix, names, values in (("row_", model.row_names, matrix @ moved), ("", model.column_names, moved)):
            for name, lower, upper in zip(names, *bounds_around(rng, values)):
                if rng.random() < 0.3:
                    change |= {f"{prefix}lower:{name}": lower, f"{prefix}upper:{name}": upper}
        if rng.random() < 0.6:
            change |= {f"cost:{name}": rng.integers(-3, 4) for name in model.column_names if rng.random() < 0.5}
    changes[0].setdefault(f"cost:{model.column_names[0]}", 1)
    return model, changes


def check_scenario(result, k):
    """Checks that a solved scenario's certificate, point and duals are those of its bound and its objective."""
    scenario, status = result.problem(k), result.statuses[k]
    verdict = verify(scenario, result.certificate(k))
    if status != "gap_reached":
        assert (verdict.infeasible, verdict.unbounded) == (status == "infeasible", status == "unbounded")
        assert verdict.valid
        assert result.x(k) is None
        assert result.duals(k) is None
        return
    assert verdict.bound == result.bounds[k]
    assert accepted_point(scenario, result.x(k), 1e-6) is not None
    assert scenario.objective(result.x(k)) == pytest.approx(result.objectives[k], rel=1e-9, abs=1e-9)
    assert result.objectives[k] == pytest.approx(result.bounds[k], rel=1e-6, abs=1e-6)
    duals = sign(scenario) * result.duals(k)
    sides = np.where(duals > 0, scenario.row_lower, scenario.row_upper)
    is_priced = np.abs(duals) > 1e-7
    assert (scenario.matrix @ result.x(k))[is_priced] == pytest.approx(sides[is_priced], abs=1e-6)


@pytest.fixture
def highs_solves(monkeypatch):
    """Lists the scenarios that go to HiGHS."""
    seen, propose = [], ScenarioSolver.propose
    monkeypatch.setattr(ScenarioSolver, "propose", lambda self, k, *more: seen.append(k) or propose(self, k, *more))
    return seen


def transport(count, seed=0):
    """Returns a model with decimal numbers, whose scenarios change demands, capacities and costs together."""
    rng, size = np.random.default_rng(seed), 9
    supplies, demands = sp.kron(sp.eye_array(size), np.ones((1, size))), sp.kron(np.ones((1, size)), sp.eye_array(size))
    matrix = sp.vstack([supplies, demands.multiply(rng.uniform(0.8, 1, size**2))])
    sides = np.repeat([-INF, 1], size), np.repeat([2.5, 1], size)
    model = Problem(rng.uniform(1, 9, size**2), matrix, *sides, 0, 0.7)
    rhs = {size + i: rng.uniform(0.2, 2, count) for i in range(size)}
    upper, cost = ({j: rng.uniform(0, most, count) for j in range(0, size**2, 4)} for most in (1, 9))
    return model, {"rhs": rhs, "upper": upper, "cost": cost}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_native_pivots_end_every_kind_of_change_at_the_exact_optimum(seed):
    model, changes = random_family(seed)
    result = solve_scenarios(model, changes=changes)
    assert result.status == "finished"
    for k in range(len(changes)):
        exact = solve(result.problem(k), exact=True, gap=1e-12)
        assert result.statuses[k] == exact.status
        check_scenario(result, k)
        if exact.status == "gap_reached":
            assert sign(model) * result.bounds[k] <= sign(model) * exact.primal_bound
            assert result.objectives[k] == pytest.approx(exact.primal_bound, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("device", DEVICES)
def test_native_pivots_alone_solve_changes_of_all_kinds(device, highs_solves):
    model, changes = transport(43)
    changes["rhs"][9][5] = 50
    result = solve_scenarios(model, **changes, device=device)
    assert not highs_solves
    assert result.summary()["statuses"] == {"gap_reached": 42, "infeasible": 1}
    for k in (0, 5, 17, 42):
        check_scenario(result, k)


@needs_kernels
def test_native_results_depend_neither_on_threads_nor_on_the_cache(monkeypatch):
    model, changes = transport(1500)
    first = solve_scenarios(model, **changes, threads=1)
    monkeypatch.setattr(native_kernels, "CACHE_BYTES", 0)
    second = solve_scenarios(model, **changes, threads=2)
    assert second.objectives == pytest.approx(first.objectives, rel=1e-12)
    assert second.bounds.tolist() == first.bounds.tolist()


def test_highs_and_python_alone_find_the_same_optima(monkeypatch, highs_solves):
    model, changes = transport(70)
    changes["rhs"][9][5] = 50
    usual = solve_scenarios(model, **changes)
    monkeypatch.setattr(native, "base", lambda: None)
    highs_solves.clear()
    alone, shared = (solve_scenarios(model, **changes, threads=threads) for threads in (1, 2))
    assert len(highs_solves) == 140
    assert alone.bounds.tolist() == shared.bounds.tolist()
    assert alone.bounds == pytest.approx(usual.bounds, rel=1e-6)
    for k in (5, 69):
        check_scenario(alone, k)


@needs_kernels
def test_a_family_in_which_most_fail_soon_stops_trying(monkeypatch):
    model, changes = transport(120)
    tried, pivot = [], native_kernels.NativeTableau.solve
    monkeypatch.setattr(waves, "worthwhile_pivots", lambda _: 0)
    monkeypatch.setattr(
        native_kernels.NativeTableau, "solve", lambda *given: tried.append(given[1].length) or pivot(*given)
    )
    assert solve_scenarios(model, **changes).summary()["statuses"] == {"gap_reached": 120}
    assert 0 < sum(tried) <= 16


@needs_kernels
def test_scenarios_far_from_the_base_get_a_basis_of_their_own(monkeypatch, highs_solves):
    model, changes = transport(3)
    clusters = {kind: {key: np.repeat(each, 30) for key, each in own.items()} for kind, own in changes.items()}
    monkeypatch.setattr(waves, "worthwhile_pivots", lambda _: 1)
    assert solve_scenarios(model, **clusters).summary()["statuses"] == {"gap_reached": 90}
    assert 0 < len(highs_solves) <= 3


@pytest.mark.parametrize(("row_upper", "upper"), [(-1, 5), (INF, INF)], ids=["infeasible", "unbounded"])
def test_a_base_without_an_optimum_is_no_obstacle(row_upper, upper):
    model = Problem([-1, -2], [[1, 1]], -INF, row_upper, 0, upper)
    result = solve_scenarios(model, row_upper={0: [row_upper] * 3 + [1, 4]})
    assert result.statuses == [solve(model).status] * 3 + ["gap_reached"] * 2
    assert result.objectives[3:] == pytest.approx([-2, -8])
    for k in range(5):
        check_scenario(result, k)


@pytest.mark.parametrize("has_kernels", [True, False])
def test_limited_pivots_give_proved_bounds_that_rise_to_the_optima(monkeypatch, has_kernels):
    model, changes = transport(12)
    root, optima = solve(model, method="simplex"), solve_scenarios(model, rhs=changes["rhs"]).objectives
    if not has_kernels:
        monkeypatch.setattr(native, "base", lambda: None)
    none, few, many = (solve_scenarios(model, rhs=changes["rhs"], start=root, max_pivots=most) for most in (0, 2, 999))
    assert none.status == few.status == "finished"
    assert "bounded" in few.statuses
    assert (none.bounds <= few.bounds + 1e-6).all()
    assert none.bounds.sum() < few.bounds.sum() < many.bounds.sum()
    assert (few.bounds <= optima).all()
    assert many.objectives == pytest.approx(optima)
    k = few.statuses.index("bounded")
    assert verify(few.problem(k), few.certificate(k)).bound == few.bounds[k]
    assert few.x(k) is None


def test_a_poor_start_does_not_change_the_optima():
    model, changes = transport(8)
    for start in (np.zeros(81), np.full(81, 0.3)):
        result = solve_scenarios(model, **changes, start=start)
        assert result.objectives == pytest.approx(solve_scenarios(model, **changes).objectives)


@pytest.mark.parametrize("has_kernels", [True, False])
def test_a_pickled_result_has_its_points_and_certificates_on_any_machine(monkeypatch, has_kernels):
    model, changes = transport(8)
    changes["rhs"][9][5] = 50
    stored = pickle.dumps(solve_scenarios(model, **changes))
    if not has_kernels:
        monkeypatch.setattr(native, "base", lambda: None)
    for k in (2, 5):
        check_scenario(pickle.loads(stored), k)


def test_a_row_of_tiny_numbers_is_not_taken_as_met():
    model = Problem([1e12, 1], [[1, 0], [0, 1]], [0, 1], INF, 0, 10)
    assert solve_scenarios(model, rhs={0: [0, 0, 0, 3e-12]}).objectives == pytest.approx([1, 1, 1, 4])


@pytest.mark.parametrize("excess", [1e-13, 1e-12, 1e-10, 1e-8])
def test_a_scenario_that_is_infeasible_by_a_hair_ends_as_solve_ends_it(excess):
    model = Problem([1, 1], [[1, 1]], 1, INF, 0, 1)
    result = solve_scenarios(model, rhs={0: [1.5, 2, 2, 2 + excess]})
    assert result.statuses == [solve(result.problem(k)).status for k in range(4)]
    check_scenario(result, 3)


@needs_kernels
@pytest.mark.parametrize(("capacity", "excess"), [(1e3, 9e-10), (1e6, 3e-9), (1e12, 0.01), (1e15, 1)])
def test_a_shortage_in_the_last_digits_pays_its_penalty(capacity, excess):
    model = Problem([1 / capacity, 1e9], [[1, 1], [1, 0]], [0, -INF], [INF, capacity], 0, INF)
    result = solve_scenarios(model, rhs={0: [capacity / 2] * 3 + [capacity + excess]})
    assert result.objectives[3] == pytest.approx(1 + 1e9 * ((capacity + excess) - capacity))
    assert not bound_scenarios(
        model, rhs={0: [capacity / 2, capacity + excess]}, threshold=1.5, threads=1
    ).beats_threshold[1]


def test_a_run_with_no_time_says_so():
    drawn = family("production", 5)
    result = solve_scenarios(drawn.problem, rhs=drawn.rhs, time_limit=1e-9)
    assert {result.status, *result.statuses} == {"time_limit"}
    assert result.x(0) is result.certificate(0) is None


def test_a_negative_limit_on_pivots_is_refused():
    with pytest.raises(InputError, match="max_pivots"):
        solve_scenarios(Problem([1], [[1]], 0, 1, 0, 1), cost={0: [1]}, max_pivots=-1)
