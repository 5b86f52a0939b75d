"""A model with no nonzeros, which HiGHS would only call empty."""

import numpy as np

from jaxbound.highs.solver import Outcome
from jaxbound.methods.iterates import Iterate, Iterates, Kind, Run, SolverStatus


def solve_empty(run: Run) -> Iterates:
    """Each column goes to its best bound."""
    problem = run.problem
    rest = np.clip(0.0, problem.lower, problem.upper)
    x = np.where(problem.cost > 0, problem.lower, np.where(problem.cost < 0, problem.upper, rest))
    if np.any((problem.row_lower > 0) | (problem.row_upper < 0)):
        yield SolverStatus(Outcome.INFEASIBLE, 0)
    elif np.isinf(x).any():
        yield SolverStatus(Outcome.UNBOUNDED, 0)
    else:
        yield Iterate(Kind.FINAL, 0, np.zeros(problem.shape[0]), x)
