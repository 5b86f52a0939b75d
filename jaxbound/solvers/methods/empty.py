"""A model with no nonzeros, which HiGHS would only call empty."""

import numpy as np

from jaxbound.highs import Outcome
from jaxbound.monitor.kinds import Kind
from jaxbound.solvers.methods.iterates import Claim, Iterate, Iterates, Run


def best_bounds(run: Run) -> Iterates:
    """Each column goes to its best bound."""
    problem = run.problem
    rest = np.clip(0.0, problem.lower, problem.upper)
    x = np.where(problem.cost > 0, problem.lower, np.where(problem.cost < 0, problem.upper, rest))
    if np.any((problem.row_lower > 0) | (problem.row_upper < 0)):
        yield Claim(Outcome.INFEASIBLE, 0)
    elif np.isinf(x).any():
        yield Claim(Outcome.UNBOUNDED, 0)
    else:
        yield Iterate(Kind.FINAL, 0, np.zeros(problem.shape[0]), x)
