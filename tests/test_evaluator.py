import math

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings

import jaxbound
from experiments.baselines import by_sorting
from jaxbound import Evaluator, InputError, Problem
from tests.models import INF, SEEDS, optimum, plan, random_problem, restricted_dual, sense


@settings(max_examples=150)
@given(SEEDS)
def test_lines_equal_the_restricted_dual(seed):
    problem, rng = random_problem(seed, open_share=[0, 0.1, 0.3][seed % 3]), np.random.default_rng(seed)
    origins, directions = rng.integers(-2, 3, (2, 5, 4)).astype(float)
    directions[0] = 0
    evaluator = Evaluator(problem, tighten=False)
    lines = evaluator.lines(origins, directions)
    assert lines.values == pytest.approx(
        [restricted_dual(problem, *pair) for pair in zip(origins, directions)], abs=1e-8
    )
    assert np.all(sense(problem) * lines.values >= sense(problem) * evaluator.simple(origins) - 1e-12)
    assert evaluator.simple(origins) == pytest.approx([restricted_dual(problem, g, 0 * g) for g in origins])


@given(SEEDS)
def test_between_equals_lines(seed):
    evaluator, count = Evaluator(random_problem(seed, open_share=0.05)), 1 + seed % 30
    duals = np.random.default_rng(seed).integers(-3, 4, (count, 4))
    i, j = np.triu_indices(count, 1)
    assert evaluator.between(duals).values == pytest.approx(
        evaluator.lines(duals[i], duals[j] - duals[i]).values, abs=1e-9
    )


@given(SEEDS)
def test_tightest_is_proved_and_as_good_as_the_search(seed):
    problem, (origins, directions) = random_problem(seed), np.random.default_rng(seed).normal(size=(2, 6, 4))
    evaluator, flip = Evaluator(problem), sense(problem)
    bound, searched = (
        evaluator.tightest(origins, directions),
        (flip * evaluator.lines(origins, directions).values).max(),
    )
    assert searched - 1e-6 <= flip * bound.value <= flip * optimum(problem) + 1e-9
    assert math.isinf(bound.value) or jaxbound.verify(problem, bound.certificate)


@pytest.mark.parametrize("spread", [0, 6])
def test_many_breakpoints_long_columns_and_wild_scales(spread):
    rng = np.random.default_rng(spread)
    matrix = sp.hstack([sp.random_array((300, 6000), density=0.01, rng=rng), rng.normal(size=(300, 20))])
    problem = Problem(rng.normal(size=6020), matrix, -1, 2, -(10 ** rng.uniform(-spread, spread, 6020)), 1)
    origins, directions = rng.normal(size=(2, 11, 300)) * 10 ** rng.uniform(-spread, spread, (2, 11, 1))
    evaluator = Evaluator(problem, tighten=False)
    for count in (1, 11):
        lines = evaluator.lines(origins[:count], directions[:count])
        assert lines.values == pytest.approx(
            [by_sorting(problem, *pair) for pair in zip(origins, directions)][:count], rel=1e-9
        )
    assert evaluator.simple(origins + lines.thetas[:, None] * directions) == pytest.approx(lines.values, rel=1e-9)
    assert evaluator.lines(origins[0], directions).values[3] == pytest.approx(
        by_sorting(problem, origins[0], directions[3])
    )


def test_a_tall_model_with_empty_columns_at_both_ends():
    rng, empty = np.random.default_rng(0), sp.csc_array((20_000, 2))
    matrix = sp.hstack([empty, sp.random_array((20_000, 3000), density=2e-4, rng=rng), empty])
    problem, pairs = Problem(rng.normal(size=3004), matrix, 0, 0, -1, 2), rng.normal(size=(2, 3, 20_000))
    assert Evaluator(problem, tighten=False).lines(*pairs).values == pytest.approx(
        [by_sorting(problem, *pair) for pair in zip(*pairs)], rel=1e-9
    )


def test_kinks_that_32_bits_cannot_tell_apart():
    kinks = 1 + 1e-11 * np.random.default_rng(0).permutation(201)
    lines = Evaluator(Problem(kinks, np.ones((1, 201)), 100.5, 100.5, 0, 1), tighten=False).lines([0], [1])
    assert lines.thetas[0] == np.median(kinks)


def test_the_papers_error():
    """Its I(theta) puts y, whose h is 0, at its upper bound, and would claim 1 - 5 for this maximum of 1."""
    problem = Problem([1, -1], [[1, 0]], 1, 1, 0, 5, maximize=True)
    assert Evaluator(problem, tighten=False).lines([0], [1]).values[0] == 1


def test_a_rising_line_suggests_infeasibility_and_a_flat_one_does_not():
    rising = Problem([1, 1], [[1, 1]], 3, INF, 0, 1)
    assert Evaluator(rising, tighten=False).lines([0], [1]).values[0] == INF
    assert jaxbound.verify(rising, Evaluator(rising, tighten=False).tightest([0], [1]).certificate).infeasible
    assert Evaluator(rising, tighten=False, cutoff=7).lines([0], [1]).values[0] == 7
    flat = Problem([1, 1], [[0.1, 0.7]], 0.8, INF, 0, 1)
    assert Evaluator(flat, tighten=False).lines([0], [1]).values[0] == pytest.approx(2)


def test_the_box_makes_a_bound_finite():
    assert Evaluator(plan(), tighten=False).simple([0, 0])[0] == INF
    assert Evaluator(plan()).simple([0, 0])[0] == pytest.approx(142.5)


def test_no_rows_and_no_pairs():
    assert Evaluator(Problem([2], np.zeros((0, 1)), [], [], 1, 3)).lines([[]], [[]]).values.tolist() == [2]
    assert Evaluator(plan()).lines(np.zeros((0, 2)), np.zeros((0, 2))).values.shape == (0,)


@pytest.mark.parametrize("bad", [np.nan, INF, -INF])
@pytest.mark.parametrize("problem", [plan(), Problem([1], [[1], [0]], -INF, [1, INF], 0, 1, row_names=["a", "labour"])])
def test_bad_vectors_are_named(problem, bad):
    evaluator, good = Evaluator(problem), np.ones((3, 2))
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
