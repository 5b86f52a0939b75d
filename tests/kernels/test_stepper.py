"""The native stepper's layout: shared blocks, consecutive places, long rows and threads change no result."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxbound import native
from jaxbound.kernels.native import NativeKernels
from jaxbound.kernels.protocol import Preconditioner, Vectors, Weights

pytestmark = pytest.mark.parametrize("instruction_set", native.instruction_sets())
STEPS, PRIMAL_STEP, DUAL_STEP = 5, 0.9, 0.7


def periodic_matrix(rng, periods, kinds):
    """Each kind of row recurs in every period, with a few stray entries. One row and one column link all periods."""
    pattern = rng.choice([-1.0, 0, 0, 1, 0.1], (kinds, kinds))
    body = sp.kron(pattern, sp.eye_array(periods)) + sp.kron(np.eye(kinds), sp.eye_array(periods, k=1))
    size = periods * kinds
    strays = sp.coo_array((rng.normal(size=kinds), rng.integers(size, size=(2, kinds))), shape=body.shape)
    return sp.csc_array(sp.bmat([[body + strays, -np.ones((size, 1))], [rng.normal(size=(1, size)), None]]))


def random_run(rng, matrix):
    """The arguments of `start`. Bounds and costs repeat, and factors and weights do not."""
    rows, columns = matrix.shape

    def repeating(choices, size):
        return np.repeat(rng.choice(choices, size), 11)[:size]

    cost, lower, upper = (repeating(each, columns) for each in ([0.0, 1, -2], [-np.inf, 0], [np.inf, 1]))
    vectors = Vectors(cost, lower, upper, repeating([-np.inf, 0.5], rows), repeating([np.inf, 0.5], rows))
    factors = Preconditioner(*(1 / (1 + abs(matrix).sum(axis)) for axis in (0, 1)))
    return vectors, rng.random(columns), rng.normal(size=rows), factors, Weights(rng.random(rows), rng.random(columns))


def image_by_formulas(matrix, vectors, x, y, factors):
    anchor, primal, dual = (x, y), PRIMAL_STEP * factors.columns, DUAL_STEP * factors.rows
    for age in range(STEPS):
        new_x = np.clip(x - primal * (vectors.cost - matrix.T @ y), vectors.lower, vectors.upper)
        pushed = y - dual * (matrix @ (2 * new_x - x))
        image = new_x, (pushed + dual * vectors.row_lower).clip(0) + (pushed + dual * vectors.row_upper).clip(None, 0)
        x, y = (((age + 1) * (2 * new - old) + at) / (age + 2) for new, old, at in zip(image, (x, y), anchor))
    return image


@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32), periods=st.integers(2, 400), kinds=st.integers(1, 8))
def test_periodic_models_follow_the_formulas_after_every_start_and_restart(instruction_set, seed, periods, kinds):
    rng = np.random.default_rng(seed)
    matrix = periodic_matrix(rng, periods, kinds)
    stepper = NativeKernels(instruction_set, 1).stepper(matrix)
    for _ in range(2):
        vectors, x, y, factors, weights = random_run(rng, matrix)
        stepper.start(vectors, x, y, factors, weights)
        for _ in range(2):
            stepper.advance(STEPS, 0, PRIMAL_STEP, DUAL_STEP)
            x, y = image_by_formulas(matrix, vectors, x, y, factors)
            np.testing.assert_allclose(np.concatenate(stepper.image()), np.concatenate([x, y]), atol=1e-10)
            stepper.restart()


def test_a_large_model_has_the_same_image_and_infeasibility_on_any_number_of_threads(instruction_set):
    """It has more distinct blocks than are remembered, and more rows than 16 bits can count."""
    rng = np.random.default_rng(0)
    matrix = periodic_matrix(rng, 24_000, 3)
    run, found = random_run(rng, matrix), []
    for threads in (1, 2, 3):
        stepper = NativeKernels(instruction_set, threads).stepper(matrix)
        stepper.start(*run)
        infeasibility = stepper.advance(STEPS, 0, PRIMAL_STEP, DUAL_STEP).infeasibility
        found.append(np.concatenate([*stepper.image(), [infeasibility]]))
    assert np.array_equal(found[0], found[1])
    assert np.array_equal(found[0], found[2])
    np.testing.assert_allclose(found[0][:-1], np.concatenate(image_by_formulas(matrix, *run[:4])), atol=1e-10)


@pytest.mark.parametrize("row", [0, 9, 19])
def test_an_activity_that_overflows_is_never_feasible(instruction_set, row):
    entries, ones, huge = np.ones(20), np.ones(20), np.full(20, 1e200)
    entries[row] = 1e200
    stepper = NativeKernels(instruction_set, 1).stepper(sp.csc_array(sp.diags_array(entries)))
    vectors = Vectors(0 * ones, huge, huge, 0 * ones, np.inf * ones)
    stepper.start(vectors, huge, 0 * ones, Preconditioner(ones, ones), Weights(rows=ones))
    assert np.isnan(stepper.advance(1, 0, PRIMAL_STEP, DUAL_STEP).infeasibility)
