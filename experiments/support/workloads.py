"""The two kinds of lines that the kernels are timed on. Every line of either kind has a finite best value."""

import numpy as np

import jaxbound

Workload = tuple[jaxbound.Problem, np.ndarray, np.ndarray]  # The model to use, the origins and the directions.
_REACH = 100  # Of an infinite bound that is made finite.
_NOISE = 0.05


def random_lines(problem: jaxbound.Problem, count: int, rng: np.random.Generator) -> Workload:
    """Normal vectors, on the minimisation with a box for each column, and for each row around the box's centre."""
    lower = np.maximum(problem.lower, np.minimum(problem.upper, 0) - _REACH)
    upper = np.minimum(problem.upper, np.maximum(lower, 0) + _REACH)
    centre = problem.matrix @ (lower + upper) / 2
    model = jaxbound.Problem(problem.cost, problem.matrix, centre - 1, centre + 1, lower, upper)
    return model, *rng.normal(size=(2, count, problem.shape[0]))


def near_optimal_lines(
    problem: jaxbound.Problem, count: int, rng: np.random.Generator, x: np.ndarray, duals: np.ndarray
) -> Workload:
    """From one noisy copy of a minimisation's optimal duals to another, over a box around its optimum."""
    signs = np.where(np.isinf(problem.row_upper), 0, -np.inf), np.where(np.isinf(problem.row_lower), 0, np.inf)
    starts, ends = np.clip(duals, *signs) * np.exp(rng.normal(scale=_NOISE, size=(2, count, len(duals))))
    radius = 1 + 2 * np.abs(x)
    column_bounds = np.maximum(problem.lower, x - radius), np.minimum(problem.upper, x + radius)
    model = jaxbound.Problem(problem.cost, problem.matrix, problem.row_lower, problem.row_upper, *column_bounds)
    return model, starts, ends - starts
