import jax
import numpy as np
import pytest
from hypothesis import given

from jaxbound import Evaluator, Problem
from jaxbound.functional import as_model, modified_bound, simple_bound
from tests.models import SEEDS, random_problem, restricted_dual

batched = jax.jit(jax.vmap(modified_bound, (None, 0, 0)))
differentiated = jax.jit(jax.grad(modified_bound, (1, 2)))


@pytest.mark.parametrize("x64", [True, False])
@given(seed=SEEDS)
def test_values_under_jit_and_vmap(x64, seed):
    problem, pairs = (
        random_problem(seed % 8, open_share=0.1),
        np.random.default_rng(seed).integers(-2, 3, (2, 3, 4)) * 1.0,
    )
    with jax.enable_x64(x64):
        values, simple = batched(as_model(problem), *pairs), simple_bound(as_model(problem), pairs[0, 0])
    assert np.asarray(values) == pytest.approx(
        [restricted_dual(problem, *pair) for pair in zip(*pairs)], abs=1e-9 if x64 else 1e-3
    )
    assert float(simple) == pytest.approx(Evaluator(problem, tighten=False).simple(pairs[0, 0])[0])


@pytest.mark.parametrize("seed", range(6))
def test_gradients_against_finite_differences(seed):
    rng = np.random.default_rng(seed)
    with jax.enable_x64(True):
        model = as_model(random_problem(seed, open_share=0))

        @jax.jit
        def both(cost, shift, origin, direction):
            member = model._replace(
                cost=cost, row_lower=model.row_lower - shift**2, row_upper=model.row_upper + shift**2
            )
            return modified_bound(member, origin, direction) + simple_bound(member, origin)

        point = [rng.normal(size=size) for size in (6, 4, 4, 4)]
        for k, gradient in enumerate(jax.grad(both, range(4))(*point)):
            step = 1e-6 * rng.normal(size=len(gradient))
            ends = [both(*point[:k], point[k] + way * step, *point[k + 1 :]) for way in (1, -1)]
            assert float(gradient @ step) == pytest.approx(float(ends[0] - ends[1]) / 2, rel=1e-5, abs=1e-12)


@pytest.mark.parametrize(("origin", "direction"), [([0, 0], [1, 0]), ([1, 0], [1, 0]), ([1, 0], [8, 1])])
def test_gradients_where_an_equality_row_or_a_fixed_column_has_no_reduced_cost(origin, direction):
    """The bound is smooth here, although the second row's dual is zero and the first column ties with the second."""
    problem = Problem([1, 1, 5], [[1, 1, 0], [1, 0, 1]], [4, 3], [4, 3], [2, 0, 0], [2, 9, 9])
    point = np.array([origin, direction], dtype=float)
    with jax.enable_x64(True):
        gradient = np.asarray(differentiated(as_model(problem), *point))
    steps = 1e-4 * np.eye(4).reshape(4, 2, 2)
    ahead, behind = (np.array([restricted_dual(problem, *(point + way * s)) for s in steps]) for way in (1, -1))
    assert gradient.ravel() == pytest.approx((ahead - behind) / 2e-4, abs=1e-5)


def test_the_bound_works_on_a_shard_of_a_batch():
    problem, pairs = random_problem(0, open_share=0), np.random.default_rng(0).normal(size=(2, 3, 4))
    model, split = as_model(problem), jax.sharding.PartitionSpec("batch")
    mesh = jax.sharding.Mesh(jax.devices()[:1], ("batch",))
    sharded = jax.shard_map(lambda *pair: batched(model, *pair), mesh=mesh, in_specs=split, out_specs=split)
    expected = [restricted_dual(problem, *pair) for pair in zip(*pairs)]
    assert np.asarray(jax.jit(sharded)(*pairs)) == pytest.approx(expected, abs=1e-3)
