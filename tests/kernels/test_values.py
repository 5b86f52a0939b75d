"""One suite tests the JAX kernels, and the native ones in every instruction set that this processor has."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings

import jaxbound
from experiments.support.baselines import by_sorting
from jaxbound import InputError, Problem, native
from jaxbound.kernels.choice import choose_kernels
from jaxbound.kernels.protocol import Preconditioner, Vectors, Weights
from tests.models import INF, SEEDS, optimum, plan, random_problem, restricted_dual, sense


@pytest.fixture(scope="module", params=[*(f"native:{each}" for each in native.instruction_sets()), "cpu"])
def device(request):
    return request.param


@pytest.fixture(scope="module")
def evaluate(device):
    return partial(jaxbound.Evaluator, device=device)


@settings(max_examples=150)
@given(seed=SEEDS)
def test_lines_equal_the_restricted_dual(evaluate, seed):
    problem, rng = random_problem(seed, open_share=[0, 0.1, 0.3][seed % 3]), np.random.default_rng(seed)
    origins, directions = rng.integers(-2, 3, (2, 5, 4)).astype(float)
    directions[0] = 0
    evaluator = evaluate(problem, tighten=False)
    lines = evaluator.lines(origins, directions)
    assert lines.values == pytest.approx(
        [restricted_dual(problem, *pair) for pair in zip(origins, directions)], abs=1e-8
    )
    assert np.all(sense(problem) * lines.values >= sense(problem) * evaluator.simple(origins) - 1e-12)
    assert evaluator.simple(origins) == pytest.approx([restricted_dual(problem, g, 0 * g) for g in origins])


@given(seed=SEEDS)
def test_between_equals_lines(evaluate, seed):
    evaluator, count = evaluate(random_problem(seed, open_share=0.05)), 1 + seed % 30
    duals = np.random.default_rng(seed).integers(-3, 4, (count, 4))
    i, j = np.triu_indices(count, 1)
    assert evaluator.between(duals).values == pytest.approx(
        evaluator.lines(duals[i], duals[j] - duals[i]).values, abs=1e-9
    )


@given(seed=SEEDS)
def test_tightest_is_proved_and_as_good_as_the_search(evaluate, seed):
    problem, (origins, directions) = random_problem(seed), np.random.default_rng(seed).normal(size=(2, 6, 4))
    evaluator, flip = evaluate(problem), sense(problem)
    bound, searched = (
        evaluator.tightest(origins, directions),
        (flip * evaluator.lines(origins, directions).values).max(),
    )
    assert searched - 1e-6 <= flip * bound.value <= flip * optimum(problem) + 1e-9
    assert math.isinf(bound.value) or jaxbound.verify(problem, bound.certificate)


@pytest.mark.parametrize("spread", [0, 6])
def test_many_breakpoints_long_columns_and_wild_scales(evaluate, spread):
    rng = np.random.default_rng(spread)
    matrix = sp.hstack([sp.random_array((300, 6000), density=0.01, rng=rng), rng.normal(size=(300, 20))])
    problem = Problem(rng.normal(size=6020), matrix, -1, 2, -(10 ** rng.uniform(-spread, spread, 6020)), 1)
    origins, directions = rng.normal(size=(2, 11, 300)) * 10 ** rng.uniform(-spread, spread, (2, 11, 1))
    evaluator = evaluate(problem, tighten=False)
    for count in (1, 11):
        lines = evaluator.lines(origins[:count], directions[:count])
        assert lines.values == pytest.approx(
            [by_sorting(problem, *pair) for pair in zip(origins, directions)][:count], rel=1e-9
        )
    assert evaluator.simple(origins + lines.thetas[:, None] * directions) == pytest.approx(lines.values, rel=1e-9)
    assert evaluator.lines(origins[0], directions).values[3] == pytest.approx(
        by_sorting(problem, origins[0], directions[3])
    )


def test_a_tall_model_with_empty_columns_at_both_ends(evaluate):
    rng, empty = np.random.default_rng(0), sp.csc_array((20_000, 2))
    matrix = sp.hstack([empty, sp.random_array((20_000, 3000), density=2e-4, rng=rng), empty])
    problem, pairs = Problem(rng.normal(size=3004), matrix, 0, 0, -1, 2), rng.normal(size=(2, 3, 20_000))
    assert evaluate(problem, tighten=False).lines(*pairs).values == pytest.approx(
        [by_sorting(problem, *pair) for pair in zip(*pairs)], rel=1e-9
    )


def test_breakpoints_that_32_bits_cannot_tell_apart(evaluate):
    breakpoints = 1 + 1e-11 * np.random.default_rng(0).permutation(201)
    lines = evaluate(Problem(breakpoints, np.ones((1, 201)), 100.5, 100.5, 0, 1), tighten=False).lines([0], [1])
    assert lines.thetas[0] == np.median(breakpoints)


def test_the_papers_error(evaluate):
    """Its I(theta) puts y, whose h is 0, at its upper bound, and would claim 1 - 5 for this maximum of 1."""
    problem = Problem([1, -1], [[1, 0]], 1, 1, 0, 5, maximize=True)
    assert evaluate(problem, tighten=False).lines([0], [1]).values[0] == 1


def test_a_rising_line_suggests_infeasibility_and_a_flat_one_does_not(evaluate):
    rising = Problem([1, 1], [[1, 1]], 3, INF, 0, 1)
    assert evaluate(rising, tighten=False).lines([0], [1]).values[0] == INF
    assert jaxbound.verify(rising, evaluate(rising, tighten=False).tightest([0], [1]).certificate).infeasible
    assert evaluate(rising, tighten=False, cutoff=7).lines([0], [1]).values[0] == 7
    flat = Problem([1, 1], [[0.1, 0.7]], 0.8, INF, 0, 1)
    assert evaluate(flat, tighten=False).lines([0], [1]).values[0] == pytest.approx(2)


def test_implied_bounds_make_a_bound_finite(evaluate):
    assert evaluate(plan(), tighten=False).simple([0, 0])[0] == INF
    assert evaluate(plan()).simple([0, 0])[0] == pytest.approx(142.5)


def test_no_rows_and_no_pairs(evaluate):
    assert evaluate(Problem([2], np.zeros((0, 1)), [], [], 1, 3)).lines([[]], [[]]).values.tolist() == [2]
    assert evaluate(plan()).lines(np.zeros((0, 2)), np.zeros((0, 2))).values.shape == (0,)


@pytest.mark.parametrize("bad", [np.nan, INF, -INF])
@pytest.mark.parametrize("problem", [plan(), Problem([1], [[1], [0]], -INF, [1, INF], 0, 1, row_names=["a", "labour"])])
def test_bad_vectors_are_named(evaluate, problem, bad):
    evaluator, good = evaluate(problem), np.ones((3, 2))
    spoilt = good.copy()
    spoilt[2, 1] = bad
    for call in (
        evaluator.simple,
        evaluator.between,
        lambda y: evaluator.lines(good, y),
        lambda y: evaluator.tightest(y, good),
    ):
        with pytest.raises(InputError, match=r"\[2, 1\] \(row labour\)"):
            call(spoilt)
    with pytest.raises(InputError, match="2 origins but 3 directions"):
        evaluator.lines(good[:2], good)


@given(seed=SEEDS)
@settings(max_examples=25)
def test_any_number_of_threads_with_open_rows_ties_and_far_bounds(device, seed):
    rng, rows, columns = np.random.default_rng(seed), 60, 12_000
    matrix = sp.random_array((rows, columns), density=0.08, rng=rng, data_sampler=lambda size: rng.integers(1, 4, size))
    duals = rng.integers(1, 5, rows).astype(float)
    cost = matrix.T @ duals + rng.integers(0, 9, columns) - (seed % 2)
    upper = np.where(cost - matrix.T @ duals > 6, rng.choice([1.0, 1e4, INF], columns), 1.0)
    problem = Problem(cost, matrix, 40, np.where(rng.random(rows) < 0.5, INF, 90), 0, upper)
    directions = np.vstack([-duals, rng.integers(-2, 3, (seed % 11, rows))])
    batch = choose_kernels(device, threads=1 + seed % 5).batch(problem, problem.lower, problem.upper)
    expected = [by_sorting(problem, duals, direction) for direction in directions]
    assert batch.lines(duals[None], directions)[0] == pytest.approx(expected, rel=1e-9)
    far = batch.with_bounds(problem.lower, np.minimum(problem.upper, 1e30))
    assert far.lines(duals[None], directions)[0] == pytest.approx(expected, rel=1e-9)


def test_huge_costs_do_not_drown_the_value(evaluate):
    rng = np.random.default_rng(0)
    cost = np.where(rng.random(2000) < 0.5, 1e15, rng.normal(size=2000))
    problem, pairs = Problem(cost, rng.normal(size=(9, 2000)), -1, 1, 0, 1), rng.normal(size=(2, 5, 9))
    assert evaluate(problem, tighten=False).lines(*pairs).values == pytest.approx(
        [by_sorting(problem, *pair) for pair in zip(*pairs)], rel=1e-10
    )


def test_a_flat_line_stays_at_its_origin_and_an_empty_model_gives_its_constant(evaluate):
    flat = evaluate(Problem(np.arange(1, 1001), np.ones((1, 1000)), 0, 0, 0, 1), tighten=False).lines([0], [[1], [0]])
    assert (flat.values.tolist(), flat.thetas.tolist()) == ([0, 0], [0, 0])
    empty = evaluate(Problem([], np.zeros((0, 0)), [], [], [], [], offset=3))
    assert empty.simple([[]]).tolist() == empty.between([[], []]).values.tolist() == [3]


def test_calls_from_several_threads(evaluate):
    rng = np.random.default_rng(0)
    evaluator = evaluate(Problem(rng.normal(size=3000), rng.normal(size=(20, 3000)), -1, 1, 0, 1))
    pairs = rng.normal(size=(8, 2, 20, 20))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda pair: evaluator.lines(*pair).values, pairs))
    assert np.array(found) == pytest.approx(np.array([evaluator.lines(*pair).values for pair in pairs]))


@pytest.mark.parametrize(("shape", "threads"), [((7, 5), 1), ((3, 0), 1), ((300, 2001), 3)])
def test_pdhg_steps_follow_their_formulas(device, shape, threads):
    rng, (rows, columns) = np.random.default_rng(0), shape
    dense = rng.normal(size=shape) * (rng.random(shape) < 0.2 * rng.random((rows, 1)) + 0.1) / 30
    cost, lower, upper = rng.normal(size=columns), rng.choice([-INF, -1], columns), rng.choice([INF, 1], columns)
    low, high = rng.choice([-INF, -0.1], rows), rng.choice([INF, 0.1], rows)
    anchor = x, y = np.zeros(columns), rng.normal(size=rows)
    stepper = choose_kernels(device, threads).stepper(sp.csc_array(dense))
    weights = Weights(rng.random(rows), rng.random(columns))
    factors = Preconditioner(rng.uniform(0.5, 1, columns), rng.uniform(0.5, 1, rows))
    stepper.start(Vectors(cost, lower, upper, low, high), x, y, factors, weights)
    primal_step, dual_step = 0.5 * factors.columns, 0.3 * factors.rows
    for age in range(7):
        new_x = np.clip(x - primal_step * (cost - dense.T @ y), lower, upper)
        pushed = y - dual_step * (dense @ (2 * new_x - x))
        image = new_x, np.maximum(pushed + dual_step * low, 0) + np.minimum(pushed + dual_step * high, 0)
        lengths = [
            np.sum((new - old) ** 2 / by) for olds in ((x, y), anchor) for new, old, by in zip(image, olds, factors)
        ]
        x, y = (((age + 1) * (2 * new - old) + at) / (age + 2) for new, old, at in zip(image, (x, y), anchor))
    stepper.advance(3, 0, 0.5, 0.3)
    assert stepper.advance(4, 3, 0.5, 0.3)[:4] == pytest.approx(lengths)
    assert np.concatenate(stepper.image()) == pytest.approx(np.concatenate(image))
    activities, reduced = dense @ image[0], cost - dense.T @ image[1]
    primal = np.abs(activities - activities.clip(low, high)) * weights.rows
    dual = np.abs(reduced - reduced.clip(np.where(upper == INF, 0, -INF), np.where(lower == -INF, 0, INF)))
    parts = primal.max(initial=0), (dual * weights.columns).max(initial=0)
    for chosen in ((0, 0), (0, 1), (1, 0), (1, 1)):
        some = Weights(*(each if used else None for each, used in zip(weights, chosen)))
        stepper.start(Vectors(cost, lower, upper, low, high), *anchor, factors, some)
        assert stepper.advance(7, 0, 0.5, 0.3).infeasibility == pytest.approx(max(np.multiply(parts, chosen)))
