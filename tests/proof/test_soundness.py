"""No dual bound is false, as judged by exact arithmetic and by independent LP solves."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from flint import fmpq
from hypothesis import given, settings

import jaxbound
from experiments.support.common import run_highs
from jaxbound import InputError, Problem
from jaxbound.model.problem import minimized
from jaxbound.proof.arithmetic.limits import OutOfTime
from jaxbound.proof.arithmetic.rounding import sum_down
from jaxbound.proof.dual.implied_bounds import redundant_rows, tighten
from jaxbound.repair.elimination import Elimination
from jaxbound.repair.prover import Prover
from jaxbound.runtime.deadline import Deadline
from tests.engine.plans import set_clock
from tests.models import INF, SEEDS, exact_optimum, optimum, plan, random_problem, sense, table


def extreme_numbers(rng, *shape):
    """Returns numbers from subnormals to 1e15, with neighbours that nearly cancel."""
    exponents = rng.choice([-320, -300, -160, -20, -1, 0, 0, 0, 1, 15] if rng.random() < 0.7 else [0], shape)
    return rng.choice([-1, 1, 1, 0], shape) * rng.choice([1, 1 + 2**-52, 0.1, 0.3, 1 / 3], shape) * 10.0**exponents


def extreme_problem(rng, open_share=0.0):
    matrix, x = extreme_numbers(rng, 3, 2), extreme_numbers(rng, 2)
    ranges = []
    for centre, share in ((matrix @ x, 0.4), (x, open_share)):
        ranges += [
            np.where(
                rng.random(len(centre)) < share, sign * INF, centre + sign * abs(extreme_numbers(rng, len(centre)))
            )
            for sign in (-1, 1)
        ]
    duals = extreme_numbers(rng, 3)
    cost = matrix.T @ duals if rng.random() < 0.5 else extreme_numbers(rng, 2)
    return Problem(cost, matrix, *ranges, offset=extreme_numbers(rng, 1)[0], maximize=rng.random() < 0.5), duals


@settings(max_examples=400)
@given(SEEDS)
def test_no_false_bound_on_extreme_data(seed):
    problem, duals = extreme_problem(rng := np.random.default_rng(seed))
    bound, best = (
        jaxbound.prove(problem, duals, cutoff=None if seed % 3 else extreme_numbers(rng, 1)[0]),
        exact_optimum(problem),
    )
    assert best is None or sense(problem) * bound.value <= sense(problem) * best
    assert jaxbound.verify(problem, bound.certificate)


@settings(max_examples=300)
@given(SEEDS)
def test_extreme_data_with_infinite_bounds_verifies(seed):
    problem, duals = extreme_problem(np.random.default_rng(seed), 0.5)
    modified = jaxbound.Evaluator(problem).tightest(duals, np.eye(3))
    for bound in (jaxbound.prove(problem, duals), modified):
        assert not math.isnan(bound.value)
        assert bound.certificate is None or jaxbound.verify(problem, bound.certificate)


@given(SEEDS)
def test_optimal_duals_give_the_optimum_and_poor_ones_no_more(seed):
    problem = random_problem(seed, open_share=0.5)
    best, noise = optimum(problem), np.random.default_rng(seed).normal(size=4)
    assert sense(problem) * jaxbound.prove(problem, noise).value <= sense(problem) * best + 1e-9
    if math.isfinite(best):
        bound = jaxbound.prove(problem, run_highs(problem)[1].getSolution().row_dual)
        assert bound.value == pytest.approx(best, abs=1e-8)
        assert jaxbound.verify(problem, bound.certificate).bound == bound.value


@given(SEEDS)
def test_implied_bounds_hold_for_every_feasible_point(seed):
    problem = random_problem(seed, open_share=0.5)
    column_bounds = tighten(minimized(problem))
    rest = problem.matrix, problem.row_lower, problem.row_upper, problem.lower, problem.upper
    for j, unit in enumerate(np.eye(6)):
        assert column_bounds.lower[j] <= optimum(Problem(unit, *rest)) + 1e-9
        assert column_bounds.upper[j] >= optimum(Problem(unit, *rest, maximize=True)) - 1e-9


@given(SEEDS)
def test_sums_round_down(seed):
    terms = extreme_numbers(np.random.default_rng(seed), 8)
    assert sum_down(terms) <= sum(map(Fraction, terms)) < math.nextafter(sum_down(terms), INF)


def test_redundant_rows():
    assert redundant_rows(
        Problem([1, 1], [[1, 1], [1, 1], [1, -1]], [-INF, -INF, -1], [2, 1.9, INF], 0, 1)
    ).tolist() == [0, 2]


def test_a_free_column_needs_a_dual_that_is_no_double():
    problem = Problem([1, 1], [[3, 7], [7, -3]], 1, 1, -INF, INF)
    bound = jaxbound.prove(problem, [10 / 58, 4 / 58])
    assert bound.certificate["duals"] == ["5/29", "2/29"]
    assert Fraction(7, 29) - 1e-14 < bound.value <= Fraction(7, 29)


def test_crossed_bounds_under_a_cutoff_prove_only_the_cutoff():
    bound = jaxbound.prove(plan(), [0, 0], cutoff=200)
    assert 112.5 <= bound.value == 200
    assert not jaxbound.verify(plan(), bound.certificate).infeasible


@given(SEEDS)
def test_no_feasible_model_gets_a_farkas_certificate(seed):
    prover = Prover(minimized(random_problem(seed)))
    assert prover.prove_infeasible(np.random.default_rng(seed).normal(size=4), Deadline(5)) is None


def test_a_repair_of_thousands_of_columns():
    size = 3000
    matrix = sp.diags_array([np.full(size, 3.0), np.ones(size - 1)], offsets=[0, 1])
    duals = np.random.default_rng(0).normal(size=size)
    problem = Problem(matrix.T @ duals, matrix, 1, 1, -INF, INF)
    assert jaxbound.prove(problem, duals, time_limit=100).value == pytest.approx(duals.sum())
    assert len(jaxbound.prove(problem, duals, time_limit=0).blocking) > 1000


def test_elimination_solves_spots_dependence_and_stops_on_time():
    deadline = Deadline()
    system, equations = Elimination(deadline), [{0: 1, 1: 2}, {0: 3, 1: 1}, {0: 5, 1: 5}]
    found = [system.add({i: fmpq(a) for i, a in each.items()}, min) for each in equations]
    assert found == [None, None, {0: 2, 1: 1}]
    assert system.solve([fmpq(1), fmpq(1)]) == {0: fmpq(1, 5), 1: fmpq(2, 5)}
    deadline.cancel()
    with pytest.raises(OutOfTime):
        system.solve([fmpq(1), fmpq(1)])


@pytest.mark.parametrize(
    ("duals", "message"), [([1], r"shape \(1,\)"), ([0, np.nan], r"duals\[1\] \(row labour\) is NaN")]
)
def test_bad_duals(duals, message):
    with pytest.raises(InputError, match=message):
        jaxbound.prove(plan(), duals)


@pytest.mark.parametrize("name", ["afiro", "capri", "greenbea", "pilotja", "scorpion", "forplan", "modszk1"])
def test_netlib_bounds_from_duals_rounded_to_six_digits(data, name, monkeypatch):
    readings = itertools.count()  # The clock counts its readings, so the stages get the same shares on any machine.
    set_clock(monkeypatch, lambda: 0.1 * next(readings))
    problem = jaxbound.read(data / "netlib" / f"{name}.mps.gz")
    best = next(float(each["optimum"]) for each in table(data / "netlib/optima.csv") if each["name"] == name)
    bound = jaxbound.prove(
        problem, [float(f"{y:.6g}") for y in run_highs(problem)[1].getSolution().row_dual], time_limit=1000
    )
    assert -1e-9 <= (best - bound.value) / abs(best) <= 1e-3
    assert jaxbound.verify(problem, bound.certificate)


def test_infeasible_collection(data):
    proved = 0
    for path in data.glob("infeasible/*.gz"):
        result = jaxbound.solve(problem := jaxbound.read(path))
        proved += result.proved and jaxbound.verify(problem, result.certificate).infeasible
    assert proved >= 26
