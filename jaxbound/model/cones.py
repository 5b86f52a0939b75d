"""The recession cone of a model: the directions in which a feasible point can move for ever."""

import math

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem


def recession_bounds(lower: Floats, upper: Floats, far: float = math.inf) -> tuple[Floats, Floats]:
    """Returns the bounds on a direction, zero where these are finite. From `far` on, a bound is infinite."""
    return np.where(lower <= -far, -np.inf, 0.0), np.where(upper >= far, np.inf, 0.0)


def recession_cone(problem: Problem, reach: float = math.inf) -> Problem:
    """Returns the model whose points are the rays of `problem` that move no column by more than `reach`."""
    columns = np.clip(recession_bounds(problem.lower, problem.upper), -reach, reach)
    return Problem(problem.cost, problem.matrix, *recession_bounds(problem.row_lower, problem.row_upper), *columns)
