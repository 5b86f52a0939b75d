"""The two kinds of lines that the kernels are timed on. Every line of either kind has a finite best value."""

import numpy as np

import jaxbound

Workload = tuple[jaxbound.Problem, np.ndarray, np.ndarray]  # A workload is a model, origins and directions.
_FINITE_RANGE = 100  # An infinite column bound is replaced by one this far away.
_NOISE = 0.05  # This is the standard deviation of the relative noise in the duals.


def random_lines(problem: jaxbound.Problem, count: int, rng: np.random.Generator) -> Workload:
    """Draws normal origins and directions, for a copy of the model in which all column and row bounds are finite."""
    lower = np.maximum(problem.lower, np.minimum(problem.upper, 0) - _FINITE_RANGE)
    upper = np.minimum(problem.upper, np.maximum(lower, 0) + _FINITE_RANGE)
    centre = problem.matrix @ (lower + upper) / 2
    model = jaxbound.Problem(problem.cost, problem.matrix, centre - 1, centre + 1, lower, upper)
    return model, *rng.normal(size=(2, count, problem.shape[0]))


def near_optimal_lines(
    problem: jaxbound.Problem, count: int, rng: np.random.Generator, x: np.ndarray, duals: np.ndarray
) -> Workload:
    """Draws lines between noisy copies of a minimisation's optimal duals, with column bounds around its optimum."""
    signs = np.where(np.isinf(problem.row_upper), 0, -np.inf), np.where(np.isinf(problem.row_lower), 0, np.inf)
    starts, ends = np.clip(duals, *signs) * np.exp(rng.normal(scale=_NOISE, size=(2, count, len(duals))))
    radius = 1 + 2 * np.abs(x)
    column_bounds = np.maximum(problem.lower, x - radius), np.minimum(problem.upper, x + radius)
    model = jaxbound.Problem(problem.cost, problem.matrix, problem.row_lower, problem.row_upper, *column_bounds)
    return model, starts, ends - starts
