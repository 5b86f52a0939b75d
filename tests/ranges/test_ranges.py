"""Ranges against exact rationals and SciPy, with their certificates, verdicts and endings."""

import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxbound
from jaxbound import InputError, Problem, verify
from jaxbound.model.examples import production
from jaxbound.tasks.ranges import region
from jaxbound.tasks.ranges.ranging import find_ranges
from jaxbound.tasks.scenarios.bases import Tableaus
from jaxbound.tasks.scenarios.solver import ScenarioSolver
from tests.models import INF, SEEDS, optimum, plan, random_problem, sense

SIDES = ("lower", "upper")
FAR = 10**15  # This stands for an infinite bound. No vertex of a small model is beyond its square root.


def exact_ranges(problem, cutoff):
    """Returns the range of each column and row from all vertices in rationals, or None if there is no point."""

    def rational(value):
        return fmpq(*float(np.clip(value, -100 * FAR, 100 * FAR)).as_integer_ratio())

    count = problem.shape[1]
    forms = [*np.eye(count), *problem.matrix.toarray()]
    lows = [*map(rational, [*problem.lower.clip(-FAR), *problem.row_lower])]
    highs = [*map(rational, [*problem.upper.clip(None, FAR), *problem.row_upper])]
    if cutoff is not None:
        forms.append(sense(problem) * problem.cost)
        lows.append(rational(-INF))
        highs.append(sense(problem) * (rational(cutoff) - rational(problem.offset)))
    forms, vertices = [list(map(rational, form)) for form in forms], []
    for tight in itertools.combinations(range(len(forms)), count):
        if (square := fmpq_mat([forms[i] for i in tight])).det():
            for ends in itertools.product(*[{lows[i], highs[i]} for i in tight]):
                values = (fmpq_mat(forms) * square.solve(fmpq_mat(count, 1, ends))).entries()
                if all(low <= value <= high for low, value, high in zip(lows, values, highs)):
                    vertices.append([Fraction(int(value.p), int(value.q)) for value in values])
    by_variable = list(zip(*vertices))[: sum(problem.shape)]
    return [[end if end**2 < FAR else end * INF for end in (min(each), max(each))] for each in by_variable] or None


def assert_certified(found):
    for k, side in itertools.product(range(len(found.names)), SIDES):
        bound, certificate = getattr(found, side)[k], found.certificate(k, side)
        if certificate is None:
            assert np.isinf(bound) and found.status not in ("finished", "infeasible")
            continue
        verdict = verify(found.problem(k, side), certificate)
        assert verdict.valid, (k, side, verdict.reason)
        assert verdict.infeasible == (found.status == "infeasible")
        assert verdict.bound == bound if np.isfinite(bound) else verdict.infeasible or verdict.unbounded


def assert_exact(problem, found):
    exact = exact_ranges(problem, found.cutoff)
    assert found.status == ("finished" if exact else "infeasible")
    for k, (least, most) in enumerate(exact or []):
        assert float(found.lower[k]) <= least and most <= float(found.upper[k])
        assert [found.lower[k], found.upper[k]] == pytest.approx([float(least), float(most)], rel=1e-6, abs=1e-6)
        reached = [float(end) if abs(end) < INF else np.nan for end in (least, most)]
        assert [found.reached_lower[k], found.reached_upper[k]] == pytest.approx(reached, abs=1e-6, nan_ok=True)
    assert_certified(found)


def everything(problem, **options):
    return jaxbound.ranges(problem, columns=range(problem.shape[1]), rows=range(problem.shape[0]), **options)


@settings(max_examples=60)
@given(SEEDS, st.sampled_from([{}, {"within": 0}, {"within": "25%"}, {"cutoff": -2.5}, {"cutoff": 3}]))
def test_both_sides_agree_with_exact_optima(seed, options):
    problem = random_problem(seed, rows=3, columns=3, open_share=0.45)
    found, best = everything(problem, **options), optimum(problem)
    if "within" in options and np.isinf(best):
        assert (found.status, found.cutoff) == ("unbounded", None)
        return assert_certified(found)
    if "within" in options:
        assert found.status == "finished"
        assert found.cutoff == pytest.approx(best + sense(problem) * abs(best) * (options["within"] and 0.25))
    else:
        assert found.cutoff == options.get("cutoff")
    return assert_exact(problem, found)


@settings(max_examples=25)
@given(SEEDS)
def test_within_zero_leaves_an_exact_point_although_the_numbers_are_rounded(seed):
    rng = np.random.default_rng(seed)
    matrix, cost = rng.integers(1, 30, (3, 3)) / 7, rng.integers(1, 30, 3) / 10
    offset = rng.choice([0.0, 0.1, 1e6 / 3])
    problem = Problem(cost, matrix, 1 / 3, 9.1, 0, 5.3, offset=offset, maximize=seed % 2)
    if np.isfinite(optimum(problem)):
        found = everything(problem, within=0)
        assert found.status == "finished"
        assert_exact(problem, found)


def test_a_certificate_does_not_hold_for_another_column():
    found = jaxbound.ranges(plan(), within="5%")
    for (k, side), other in (((1, "lower"), 0), ((0, "upper"), 1)):
        certificate, elsewhere = found.certificate(k, side), found.problem(other, side)
        assert verify(found.problem(k, side), certificate) and not verify(elsewhere, certificate)
        assert not verify(elsewhere, certificate | {"fingerprint": elsewhere.fingerprint})


@pytest.mark.parametrize("within", [None, 0, 0.05])
def test_a_larger_model_agrees_with_scipy_on_any_number_of_threads(within):
    problem = production(3, 3, 2)
    found = everything(problem, within=within, threads=1)
    assert found.status == "finished"
    for k, side in itertools.product(range(0, len(found.names), 5), SIDES):
        assert getattr(found, side)[k] == pytest.approx(optimum(found.problem(k, side)), rel=1e-5, abs=1e-5)
    assert_certified(pickle.loads(pickle.dumps(found)))
    assert everything(problem, within=within, threads=2).upper == pytest.approx(found.upper, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"within": 0}, {"cutoff": 0.1 + 0.2}, {"cutoff": 0.3}])
def test_a_model_that_only_rounding_makes_infeasible_has_its_ranges(options):
    problem = Problem([1, 1, 0], [[1, 1, 0], [1, 0, 1]], [0.3, 0], [0.3, 1], [0.1, 0.2, 0], INF)
    assert exact_ranges(problem, None) is None
    found = jaxbound.ranges(problem, **options)
    assert found.status == "finished" and (found.lower <= found.upper).all()
    assert found.lower == pytest.approx([0.1, 0.2, 0]) and found.upper == pytest.approx([0.1, 0.2, 0.9])
    assert_certified(found)


@pytest.mark.parametrize("options", [{}, {"within": 0.1}, {"cutoff": 5}])
def test_a_model_with_no_point_gets_that_verdict(options):
    found = everything(plan().replace(lower=[20, 15]), **options)
    assert found.status == "infeasible" and (found.lower == INF).all() and (found.upper == -INF).all()
    assert np.isnan(found.reached_lower).all() and not found.fixed.any() and not found.never_binds.any()
    assert_certified(found)


@pytest.mark.parametrize("beyond", [1.0, 1e-6, 1e-9])
def test_a_cutoff_beyond_the_optimum_leaves_no_point(beyond):
    found = jaxbound.ranges(plan(), cutoff=112.5 + beyond)
    assert found.status == "infeasible"
    assert_certified(found)


def test_a_side_that_a_point_has_shown_at_its_bound_is_not_solved():
    problem = Problem(np.ones(200), np.ones((1, 200)), 0, 300, 0, 1)
    found = jaxbound.ranges(problem, threads=1)
    assert found.solves <= 200 and (found.lower == 0).all() and (found.upper == 1).all()
    tied = Problem(np.ones(200), np.eye(199, 200) - np.eye(199, 200, 1), 0, 0, 0, 1)
    assert jaxbound.ranges(tied, threads=1).solves <= 4


def test_one_ray_serves_every_side_that_it_moves(monkeypatch):
    calls, by_engine = [], ScenarioSolver._by_engine
    monkeypatch.setattr(ScenarioSolver, "_by_engine", lambda *given: calls.append(1) or by_engine(*given))
    found = jaxbound.ranges(Problem(np.ones(40), np.eye(39, 40) - np.eye(39, 40, 1), 0, 0, 0, INF), threads=1)
    assert found.status == "finished" and (found.upper == INF).all() and len(calls) == 1
    assert_certified(found)


@pytest.mark.parametrize("options", [{}, {"within": 0.05}, {"cutoff": 100}])
def test_without_time_the_ranges_are_the_implied_ones(options):
    found = everything(plan(), time_limit=0, **options)
    assert found.status == "time_limit" and (found.upper[:2] <= [20.001, 15]).all()
    for k, (least, most) in enumerate(exact_ranges(plan(), found.cutoff)):
        assert float(found.lower[k]) <= least and most <= float(found.upper[k])
    assert_certified(found)


def test_an_interrupt_keeps_the_ranges_so_far():
    def press(*_):
        raise KeyboardInterrupt

    problem = production(4, 4, 3)
    whole, part = jaxbound.ranges(problem, within=0.01), find_ranges(problem, None, None, 0.01, None, on_progress=press)
    assert part.status == "interrupted" and part.solves < whole.solves
    assert (part.lower <= whole.reached_lower + 1e-9).all() and (part.upper >= whole.reached_upper - 1e-9).all()
    assert_certified(part)


def test_ways_to_list_columns_and_rows():
    for columns in ("tables", ["TABLES"], 1, np.array([1]), [False, True], np.array(["tables"])):
        assert jaxbound.ranges(plan(), columns=columns).names == ["tables"]
    found = jaxbound.ranges(plan(), rows=["labour", "wood"], within=0)
    assert (found.kinds, found.never_binds.tolist()) == (["row", "row"], [False, True])
    assert found.certificate("wood", "upper") == found.certificate(-1, "upper")
    assert jaxbound.ranges(plan(), columns=[]).status == "finished"


@pytest.mark.parametrize("options", [{"within": 0.05}, {"cutoff": 100}])
def test_a_start_changes_no_range(options):
    cold = jaxbound.ranges(plan(), **options)
    for start in (jaxbound.solve(plan()), jaxbound.solve(plan().replace(cost=[-1, 1]))):
        assert jaxbound.ranges(plan(), start=start, **options).lower == pytest.approx(cold.lower)


@pytest.mark.parametrize("rows", [0, 1])
def test_a_model_with_no_entries(rows):
    problem = Problem([1, 0], np.zeros((rows, 2)), -1, 1, [1, -INF], [3, 2])
    assert_exact(problem, everything(problem))
    assert_exact(problem, everything(problem, within=0.5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["chair"]}, "no column named chair; the nearest is chairs"),
        ({"columns": ["wood"]}, "but it has such a row"),
        ({"rows": [2]}, "there is no row 2"),
        ({"columns": [0.5]}, "columns must be names, indices or a flag"),
        ({"within": -1}, "within must be a number that is 0 or more"),
        ({"cutoff": np.nan}, "cutoff must be a finite number"),
        ({"within": 0, "cutoff": 1}, "not both"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        jaxbound.ranges(plan(), **options)


@pytest.mark.parametrize("asked", [(2, "lower"), ("wood", "lower"), (0.5, "upper"), (0, "min")])
def test_a_side_that_does_not_exist(asked):
    with pytest.raises(InputError):
        jaxbound.ranges(plan()).certificate(*asked)


def test_a_cutoff_that_falls_short_of_the_optimum_is_set_again(monkeypatch):
    errors, cutoff_near = iter([1e-6, 0.0]), region._cutoff_near
    monkeypatch.setattr(region, "_cutoff_near", lambda *given: cutoff_near(*given) - next(errors))
    found = everything(plan(), within=0)
    assert (found.status, found.cutoff) == ("finished", 112.5)
    assert_exact(plan(), found)


def test_a_point_that_is_feasible_only_within_the_tolerance_widens_no_other_range(monkeypatch):
    def propose(solver, k, *given):
        proposed = by_highs(solver, k, *given)
        proposed.x[0, 1] += 0.05 * (k % 2 == 0)  # This breaks the first row by only 5e-8.
        return proposed

    by_highs = ScenarioSolver.propose
    monkeypatch.setattr(ScenarioSolver, "propose", propose)
    monkeypatch.setattr(Tableaus, "of", lambda *_: None)
    problem = Problem([0, 0, 0], [[0, 1e-6, 1], [1, 1, 0], [1, -1, 0]], [1, 1, -INF], [1, INF, 3], [0, 0, 1], [9, 9, 1])
    found = jaxbound.ranges(problem, columns=[0, 1], threads=1)
    assert found.status == "finished" and found.upper == pytest.approx([3, 0], abs=1e-6)


@pytest.mark.parametrize("within", [0, 0.1])
def test_flux_variability_agrees_with_cobra(within):
    cobra = pytest.importorskip("cobra")
    model = cobra.io.load_model("textbook")  # This one comes with the package.
    theirs = cobra.flux_analysis.flux_variability_analysis(model, fraction_of_optimum=1 - within, processes=1)
    found = jaxbound.ranges(model, within=within)
    assert found.status == "finished" and found.names == theirs.index.tolist()
    assert np.column_stack([found.lower, found.upper]) == pytest.approx(theirs.to_numpy(), rel=1e-6, abs=1e-6)
