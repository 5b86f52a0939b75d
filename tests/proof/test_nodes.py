"""Proofs for problems made by `replace`, and from approximate duals."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import jaxbound
from experiments.support.common import run_highs
from jaxbound import InputError, Problem
from jaxbound.model.examples import production
from jaxbound.proof.dual.nodes import quick_proof
from tests.models import INF, SEEDS, exact_optimum, needs_native, optimum, plan, random_problem, sense
from tests.proof.test_range import anywhere
from tests.proof.test_soundness import extreme_problem


def test_replace_shares_the_matrix_and_validates_the_changes():
    problem = plan()
    before, other = problem.fingerprint, problem.replace(upper=[5, 15], offset=1)
    assert other.matrix is problem.matrix and problem.fingerprint == before
    assert (
        other.fingerprint
        == Problem([3, 5.5], problem.matrix, -INF, [90, 60], 0, [5, 15], offset=1, maximize=True).fingerprint
    )
    with pytest.raises(InputError, match="column tables: lower bound 16 is above upper bound 15"):
        problem.replace(lower=[0, 16])


@settings(max_examples=120)
@given(SEEDS)
def test_nodes_that_are_tighter_wider_or_have_other_costs(seed):
    root, rng = random_problem(seed, open_share=0.4), np.random.default_rng(seed)
    for change in rng.permutation(["upper", "upper", "upper", "lower", "row_upper", "cost", "offset"]):
        old = getattr(root, change)
        new = old + rng.integers(-3, 2, np.shape(old)) * (rng.random(np.shape(old)) < 0.5)
        floor = {"upper": root.lower, "row_upper": root.row_lower}.get(change, -INF)
        node = root.replace(**{change: np.minimum(new, root.upper) if change == "lower" else np.maximum(new, floor)})
        best, highs = optimum(node), run_highs(node)[1]
        if math.isfinite(best):
            bound = jaxbound.prove(node, highs.getSolution().row_dual)
            assert jaxbound.verify(node, bound.certificate).bound == pytest.approx(best, abs=1e-7)
        ray = highs.getDualRay()[2] if sense(node) * best == INF else rng.normal(size=4)
        farkas_proof = jaxbound.refute(node, ray * rng.choice([-1, 1]))
        assert (farkas_proof.value == sense(node) * INF) == (sense(node) * best == INF)
        assert farkas_proof.certificate is None or jaxbound.verify(node, farkas_proof.certificate).infeasible


@needs_native
def test_optimal_duals_need_only_the_compiled_pass():
    root = production(3, 3, 3)
    node = root.replace(upper=np.full(root.shape[1], INF), lower=np.arange(root.shape[1]) == 0)
    proof = quick_proof(node, -np.array(run_highs(node)[1].getSolution().row_dual))
    assert -proof.value == pytest.approx(optimum(node))


@pytest.mark.parametrize("make", [anywhere, extreme_problem])
@settings(max_examples=300)
@given(seed=SEEDS)
def test_the_quick_proof_is_sound_over_the_whole_range_of_doubles(make, seed):
    root, duals = make(np.random.default_rng(seed))
    node, best = root.replace(), exact_optimum(root)
    for bound in (jaxbound.prove(node, duals), jaxbound.refute(node, duals)):
        assert best is None or sense(node) * bound.value <= sense(node) * best
        assert bound.certificate is None or jaxbound.verify(node, bound.certificate)


@pytest.mark.parametrize("device", ["cpu", None])
def test_approximate_duals_are_polished(device):
    problem = production()
    best, duals = optimum(problem), np.array(run_highs(problem)[1].getSolution().row_dual)
    approximate = duals + np.random.default_rng(0).normal(scale=0.3, size=len(duals))
    assert (
        jaxbound.Evaluator(problem).simple(approximate.clip(np.where(problem.row_upper > 0, 0, -INF)))[0] > 1.15 * best
    )
    monitor = jaxbound.Monitor(problem, directions="none", device=device)
    for bound in (jaxbound.prove(problem, approximate), monitor.check(approximate).bound):
        assert best <= jaxbound.verify(problem, bound.certificate).bound < 1.06 * best
