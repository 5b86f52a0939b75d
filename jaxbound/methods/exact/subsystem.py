"""Decides in exact rationals whether the rows of HiGHS's Farkas vector conflict.

They are mostly few, so that is quick even where exact pivots on the whole model are out of reach.
"""

import numpy as np

from jaxbound.highs.solver import Outcome
from jaxbound.methods.exact.form import Form
from jaxbound.methods.exact.hidden_rows import pivots_after
from jaxbound.methods.exact.refinement import Refinement
from jaxbound.model.arrays import Indices
from jaxbound.model.problem import Problem, derived
from jaxbound.repair.elimination import Sparse
from jaxbound.runtime.deadline import Deadline


def farkas_within(problem: Problem, rows: Indices, deadline: Deadline) -> Sparse | None:
    """Looks for a Farkas vector that uses only some rows.

    Args:
        problem: A minimisation.
        rows: The rows that may be used. There is at least one.
        deadline: When to give up.

    Returns:
        The Farkas vector, or None if a point within the column bounds satisfies those rows.

    Raises:
        OutOfTime: The deadline has passed.
    """
    bounds = problem.row_lower[rows], problem.row_upper[rows], problem.lower, problem.upper
    form = Form(Problem(np.zeros(problem.shape[1]), derived(problem).by_rows[rows], *bounds))
    refinement = Refinement(form.problem, deadline)
    list(refinement.solutions())
    outcome, _, farkas = next(pivots_after(form.problem, refinement, deadline).vertices())
    return {int(rows[i]): value for i, value in form.duals(farkas).items()} if outcome is Outcome.INFEASIBLE else None
