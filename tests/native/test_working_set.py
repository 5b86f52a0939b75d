"""The native stepper leaves out the variables that rest, and takes them in again when they have to move."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxbound import Problem, native
from jaxbound.kernels.native import NativeKernels
from jaxbound.kernels.pdhg import STEPS, Pdhg, Scaled
from jaxbound.kernels.protocol import Vectors, Weights

pytestmark = pytest.mark.parametrize("instruction_set", native.instruction_sets())


def with_known_optimum(rng, rows, columns, matrix=None):
    """Returns a model, and its optimal x and y. A tenth of the columns and of the rows do not rest there.

    The resting columns are at either bound, few of which are zero. The rows have every pattern of bounds.
    """
    if matrix is None:
        places = rng.integers(rows, size=4 * columns), np.repeat(np.arange(columns), 4)
        matrix = sp.csc_array((rng.uniform(-1, 1, 4 * columns), places), shape=(rows, columns))
    x = rng.integers(-2, 3, columns).astype(float)
    reduced, y = (rng.choice([-1, 1], size) * rng.uniform(1, 2, size) for size in (columns, rows))
    reduced[rng.random(columns) < 0.1], y[rng.random(rows) > 0.1] = 0, 0

    def bounds(values, prices):
        below, above = rng.choice([1, 3, np.inf], (2, len(values)))
        return values - np.where(prices > 0, 0, below), values + np.where(prices < 0, 0, above)

    return Problem(reduced + matrix.T @ y, matrix, *bounds(matrix @ x, y), *bounds(x, reduced)), x, y


def start(scaled, problem, x, y, weights=None):
    vectors = Vectors(problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper)
    scaled.stepper.start(vectors, x, y, scaled.scaling.preconditioner, weights or Weights())


def settled(instruction_set, problem, x, y, threads=1):
    """Returns a matrix whose stepper has dropped all that rests at this optimum."""
    scaled = Scaled(problem.matrix, NativeKernels(instruction_set, threads))
    start(scaled, problem, x, y)
    for _ in range(3):
        scaled.stepper.advance(5 * STEPS, 0, 0.9, 0.9)
        scaled.stepper.restart()
    assert scaled.stepper.working_share < 0.2
    return scaled


@settings(max_examples=6, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32), rows=st.integers(300, 3000), columns=st.integers(1500, 3000))
def test_a_run_on_working_sets_reaches_the_optimum_after_that_of_another_model(instruction_set, seed, rows, columns):
    rng = np.random.default_rng(seed)
    scaled = settled(instruction_set, *(other := with_known_optimum(rng, rows, columns)))
    problem, optimal, _ = with_known_optimum(rng, rows, columns, other[0].matrix)
    x, _ = Pdhg(problem, scaled, other[2], x=other[1]).run(300)
    assert problem.objective(x) == pytest.approx(problem.objective(optimal), abs=1e-4)
    assert problem.violation(x) < 1e-5
    assert scaled.stepper.working_share < 0.5


@pytest.mark.parametrize("threads", [1, 2])
def test_steps_are_those_of_the_whole_model_while_the_others_rest(instruction_set, threads):
    rng = np.random.default_rng(0)
    problem, x, y = with_known_optimum(rng, 30_000, 40_000)
    part = settled(instruction_set, problem, x, y, threads)
    whole = Scaled(problem.matrix, NativeKernels(instruction_set, 1))
    inside = (problem.lower < x) & (x < problem.upper)
    nearby = x + 1e-3 * inside * rng.normal(size=len(x)), y * rng.uniform(1, 1.001, len(y))
    stats = []
    for scaled in (part, whole):
        start(scaled, problem, *nearby)
        stats.append([scaled.stepper.advance(STEPS, age, 0.9, 0.7) for age in (0, STEPS)])
    assert part.stepper.working_share < 0.2 and whole.stepper.working_share == 1
    np.testing.assert_allclose(*(np.concatenate(each.stepper.image()) for each in (part, whole)), atol=1e-12)
    np.testing.assert_allclose(*stats, rtol=1e-6)


def test_a_resting_row_that_becomes_violated_is_reported_and_then_taken_in(instruction_set):
    problem, x, y = with_known_optimum(np.random.default_rng(1), 3000, 3000)
    scaled = settled(instruction_set, problem, x, y)
    inside = (problem.lower < x) & (x < problem.upper)
    pulled = problem.replace(cost=problem.cost + 50 * inside)
    start(scaled, pulled, x, y, Weights(rows=np.ones(len(y))))
    reported = scaled.stepper.advance(STEPS, 0, 0.9, 0.9).infeasibility
    moved, duals = scaled.stepper.image()
    activities = problem.matrix @ moved
    violations = np.abs(activities - np.clip(activities, problem.row_lower, problem.row_upper))
    row = violations.argmax()
    assert reported == pytest.approx(violations[row]) and y[row] == duals[row] == 0
    scaled.stepper.advance(1, STEPS, 0.9, 0.9)
    assert scaled.stepper.image()[1][row] != 0
