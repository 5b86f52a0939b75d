"""Scenarios that list only what they change."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxbound import Evaluator, InputError, Problem, bound_scenarios, native, solve, solve_scenarios
from jaxbound.formats.scenarios import read_scenarios
from jaxbound.kernels.choice import choose_kernels
from jaxbound.model.problem import minimized
from jaxbound.model.tiles import numbers_of
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.scenarios.family import Family
from jaxbound.tasks.scenarios.pool import Pool
from jaxbound.tasks.scenarios.solver import ScenarioSolver
from jaxbound.tasks.scenarios.sparse_pool import SparsePool, SparseTiles
from jaxbound.tasks.scenarios.table import ScenarioTable
from tests.models import INF, SEEDS, exact_optimum, optimum, plan, random_problem, sense
from tests.scenarios.test_soundness import WIDE, assert_certified, built, small_sample, two_columns  # noqa: F401

PARTS = ("row_lower", "row_upper", "lower", "upper", "cost")
BOTH = pytest.mark.parametrize("function", [bound_scenarios, solve_scenarios])


def drawn(problem, seed, count):
    """Returns scenarios of up to three changes, and each as a model made apart from jaxbound, or None if it crosses."""
    rng, changes, scenarios = np.random.default_rng(seed), [], []
    for _ in range(count):
        vectors, own = {part: getattr(problem, part).copy() for part in PARTS}, {}
        for part in rng.choice(PARTS, rng.integers(4)):
            names = problem.row_names if part.startswith("row") else problem.column_names
            index = rng.integers(len(names))
            value = np.nan_to_num(getattr(problem, part)[index], posinf=4, neginf=-4) + rng.integers(-4, 5) / 3
            if part != "cost" and rng.random() < 0.15:
                value = -INF if part.endswith("lower") else INF
            own[f"{part}:{names[index]}"] = vectors[part][index] = value
        changes.append(own)
        scenarios.append(built(problem, vectors))
    return changes, scenarios


@pytest.fixture(scope="module", autouse=True)
def sparse_pool():
    """These tables are so narrow that they would otherwise be bounded in dense tiles."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxbound.tasks.scenarios.table._LISTED_WORK", 1)
        yield


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(seed=SEEDS, maximize=st.booleans())
def test_every_form_of_a_tile_holds_the_same_scenarios(seed, maximize):
    problem = two_columns(seed, maximize)
    changes, scenarios = drawn(problem, seed, 12)
    table = ScenarioTable(problem, {"changes": changes})
    assert table.crossed.tolist() == [scenario is None for scenario in scenarios]
    chosen = np.flatnonzero(~table.crossed)[::-1]
    listed, dense = table.changes(chosen), table.tile(chosen)
    for at, k in enumerate(chosen):
        assert table.problem(k).fingerprint == scenarios[k].fingerprint
        numbers, own = numbers_of(minimized(problem)), slice(*listed.starts[at : at + 2])
        numbers[listed.slots[own]] = listed.values[own]
        assert (numbers == numbers_of(minimized(scenarios[k]))).all()
        for name, (indices, lines) in table.parts.items():
            assert (dense[lines, at] == getattr(scenarios[k], name)[indices]).all()


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(seed=SEEDS, maximize=st.booleans())
def test_no_bound_passes_the_exact_optimum(seed, maximize):
    problem = two_columns(seed, maximize)
    changes, scenarios = drawn(problem, seed, 60)
    result = bound_scenarios(problem, changes=changes, gap=WIDE, threads=1)
    assert "bounded" in result.statuses
    for k, scenario in enumerate(scenarios):
        assert_certified(result, k, scenario)
        if scenario and np.isfinite([scenario.lower, scenario.upper]).all():
            exact = exact_optimum(scenario)
            assert exact is None or sense(problem) * float(result.bounds[k]) <= sense(problem) * exact


@pytest.mark.parametrize("seed", range(4))
def test_open_and_infeasible_scenarios_have_certificates(seed):
    problem = random_problem(seed)
    changes, scenarios = drawn(problem, seed, 80)
    result = bound_scenarios(problem, changes=changes, gap=WIDE, threads=1)
    for k, scenario in enumerate(scenarios):
        assert_certified(result, k, scenario)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(seed=SEEDS)
def test_a_function_gives_what_it_gives_in_a_dense_tile(seed):
    problem = random_problem(seed)
    table = ScenarioTable(problem, {"changes": drawn(problem, seed, 40)[0]})
    family, chosen = Family(table, Deadline()), np.flatnonzero(~table.crossed)
    solver, tiles = ScenarioSolver(family, 1e-9, None), SparseTiles(family)
    for solved in (solver.solve(int(k), Deadline()) for k in chosen[:4]):
        if solved.shared:
            farkas = solved.bound == INF
            dense = Pool(family, choose_kernels(None, 1), farkas=farkas)
            sparse = SparsePool(family, tiles.usual, farkas=farkas)
            for pool in (dense, sparse):
                pool.add(solved.shared.function, 1)
            expected = dense.prove(family.scenarios(table.tile(chosen)))[0]
            assert sparse.prove(tiles(chosen))[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("usual", [1e15, INF])
def test_replacing_a_huge_or_infinite_term_gives_no_false_bound(usual):
    """The optimum is the upper bound of x, which the last scenario alone leaves as the model has it."""
    problem = Problem([1, 0], [[0, 1]], 0, 1, 0, [usual, 1], maximize=True, column_names=["x", "y"])
    limits = np.arange(1, 100) / 7
    changes = [*({"upper:x": limit} for limit in limits), {"upper:y": 0.5}]
    result = bound_scenarios(problem, changes=changes, gap=WIDE, threads=1)
    assert "bounded" in result.statuses and np.isfinite(result.bounds[:-1]).all()
    assert (result.bounds >= np.append(limits, usual)).all()


NAMED = {"as planned": {}, "less wood": {"rhs:wood": 45}, "no tables": {"upper:tables": 0, "Cost: chairs": 4}}


@BOTH
def test_names_come_back_and_survive_a_pickle(function):
    result = pickle.loads(pickle.dumps(function(plan(), changes=NAMED)))
    assert result.names == list(NAMED)
    assert result.objectives == pytest.approx([optimum(result.problem(k)) for k in range(3)])
    assert result.objectives[2] == pytest.approx(80)
    assert function(plan(), changes=iter(NAMED.values())).names is None
    assert function(plan(), rhs=pd.DataFrame({"wood": [45, 90]}, ["low", "high"])).names == ["low", "high"]


@BOTH
def test_scenarios_may_change_nothing(function):
    assert function(plan(), changes=[{}] * 40).bounds == pytest.approx([optimum(plan())] * 40)


def test_the_rhs_of_an_equation_sets_both_bounds():
    problem = Problem([1], [[1]], 2, 2, 0, 9, row_names=["e"])
    table = ScenarioTable(problem, {"changes": [{"rhs:e": 5}, {"row_upper:e": 1e20}, {"row_lower:e": 3}]})
    assert [(table.problem(k).row_lower[0], table.problem(k).row_upper[0]) for k in (0, 1)] == [(5, 5), (2, INF)]
    assert table.crossed.tolist() == [False, False, True]


@BOTH
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dry": {"rhs:wod": 1}}, "scenario dry: rhs:wod: the model has no row named wod; the nearest is wood"),
        ([{}, {"upper:wood": 1}], "scenario 1: upper:wood: .* no column named wood, but it has such a row"),
        ([{"wood": 1}], "scenario 0: wood: this names no change"),
        ({"dry": {"rhs:wood": 1, "row_upper:wood": 2}}, "row_upper:wood is changed twice in scenario dry"),
        ({"dry": {"rhs:wood": np.nan}}, "rhs:wood is NaN or missing in scenario dry"),
        ([{"lower:chairs": 1e30}], "lower:chairs cannot be inf in scenario 0"),
        ([{"cost:chairs": -INF}], "cost:chairs cannot be -inf in scenario 0"),
        ([{"rhs:wood": [1, 2]}], "scenario 0: rhs:wood must be one real number"),
        ([{"rhs:wood": None}], "scenario 0: rhs:wood must be one real number"),
        ({"rhs:wood": 1}, "scenario rhs:wood must be a dict of what it changes"),
        ([], "there are no scenarios"),
        (3, "must be a list or a dict"),
        (pd.DataFrame({"rhs:wood": [1]}), "to_dict"),
    ],
)
def test_errors_name_the_scenario_and_the_change(function, changes, message):
    with pytest.raises(InputError, match=message):
        function(plan(), changes=changes)


@BOTH
def test_both_forms_at_once_are_refused(function):
    with pytest.raises(InputError, match="give changes or cost, not both"):
        function(plan(), changes=[{}], cost={"chairs": [1]})


@BOTH
def test_a_screen_never_makes_a_square_table(function, tmp_path):
    if function is solve_scenarios and not native.instruction_sets():
        pytest.skip("the points that HiGHS finds are kept")
    size = 4000
    problem = Problem(np.ones(size), sp.csr_array(np.ones((1, size))), -INF, 2 * size, 0, 1, maximize=True)
    lines = [f"without {name},upper:{name},0\nwithout {name},cost:{name},2\n" for name in problem.column_names]
    (path := tmp_path / "screen.csv").write_text("scenario,change,value\n" + "".join(lines))
    function(plan(), changes=[{}])  # What the first call imports is not counted.
    tracemalloc.start()
    try:
        result = function(problem, **read_scenarios(path, problem).changes, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.bounds == pytest.approx([size - 1] * size)
    assert peak < size * size * 8 / 2


@pytest.mark.parametrize("wood", [80, 45, 10])
def test_one_pivot_is_the_modified_bound_along_a_row_of_the_basis_inverse(wood):
    """At the optimum, chairs and the activity of wood are basic. The direction keeps the reduced cost of chairs."""
    base = solve(plan(), method="dual")
    result = solve_scenarios(plan(), changes=[{"rhs:wood": wood}], start=base, max_pivots=1)
    line = Evaluator(result.problem(0)).lines(base.duals, [[3, -2]])
    assert result.bounds[0] == pytest.approx(line.values[0])
