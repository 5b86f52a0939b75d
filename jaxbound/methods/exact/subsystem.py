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
from jaxbound.proof.arithmetic.vectors import Sparse
from jaxbound.runtime.deadline import Deadline


def farkas_within(problem: Problem, rows: Indices, deadline: Deadline) -> Sparse | None:
    """Returns a Farkas vector that uses only these `rows`, or None if a point within the column bounds meets them."""
    bounds = problem.row_lower[rows], problem.row_upper[rows], problem.lower, problem.upper
    form = Form(Problem(np.zeros(problem.shape[1]), derived(problem).by_rows[rows], *bounds))
    outcome, _, farkas = next(pivots_after(Refinement(form.problem, deadline).finished()).vertices())
    return {int(rows[i]): value for i, value in form.duals(farkas).items()} if outcome is Outcome.INFEASIBLE else None
