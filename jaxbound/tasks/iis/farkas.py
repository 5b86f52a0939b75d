"""From a set of inequalities with no common point to an irreducible subset, by one linear program.

Write the inequalities as `a_k x >= b_k`. Their Farkas polyhedron is `w >= 0, sum(w_k a_k) = 0, sum(w_k b_k) = 1`, and
the support of each of its vertices is an irreducible infeasible subsystem: Gleeson and Ryan, "Identifying minimally
infeasible subsystems of inequalities" (1990). The vertex here is a basic solution in exact rationals, so no tolerance
decides what belongs to its support.
"""

from collections.abc import Collection

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from jaxbound.highs.solver import Outcome, Solver
from jaxbound.methods.exact.form import Form
from jaxbound.methods.exact.hidden_rows import pivots_after
from jaxbound.methods.exact.refinement import Refinement
from jaxbound.model.basis import ranges
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.certificates.multipliers import Member
from jaxbound.runtime.deadline import Deadline

Multipliers = dict[Member, fmpq]


def farkas_vertex(
    problem: Problem, members: Collection[Member], deadline: Deadline, *, tentative: bool = False
) -> Multipliers | None:
    """Finds a vertex of the Farkas polyhedron of some inequalities.

    Args:
        problem: The model.
        members: Inequalities of the model.
        deadline: When to give up.
        tentative: Whether to give up where HiGHS cannot solve the LP, since exact pivots may then take long.

    Returns:
        The positive multipliers, by member. None if the inequalities have a common point, or a tentative try failed.

    Raises:
        OutOfTime: The deadline has passed.
    """
    ordered = sorted(members)
    form = Form(_farkas_problem(problem, ordered))
    refinement = Refinement(form.problem, deadline)
    for _ in refinement.solutions():
        pass
    if tentative and not refinement.converged:
        return None
    vertex = next(pivots_after(form.problem, refinement, deadline).vertices())
    if vertex.outcome is Outcome.INFEASIBLE:
        return None
    return {ordered[k]: weight for k, weight in form.point(vertex.point).items()}


def approximate_support(problem: Problem, members: Collection[Member], deadline: Deadline) -> list[Member]:
    """Finds the support of a vertex in floating point, which proves nothing.

    Args:
        problem: The model.
        members: Inequalities of the model.
        deadline: When to give up.

    Returns:
        The members with a positive multiplier, or none if HiGHS found no vertex.
    """
    ordered = sorted(members)
    solver = Solver(Form(_farkas_problem(problem, ordered)).problem, solver="simplex")
    weights = solver.solution().x if solver.run(deadline) is Outcome.OPTIMAL else None
    return [] if weights is None else [each for each, weight in zip(ordered, weights.tolist()) if weight > 0]


def _farkas_problem(problem: Problem, members: list[Member]) -> Problem:
    """The costs prefer a conflict that is violated by much, for the size of its coefficients."""
    columns, (lower, upper) = problem.shape[1], ranges(problem)
    places = [each.position + (columns if each.kind == "row" else 0) for each in members]
    ways = np.array([1.0 if each.side == "lower" else -1.0 for each in members])
    inequalities = sp.vstack([sp.eye_array(columns), derived(problem).by_rows], format="csr")[places]
    inequalities = inequalities[:, np.unique(inequalities.indices)]
    limits = np.where(ways > 0, lower[places], upper[places])
    matrix = sp.vstack([inequalities.T, sp.csr_array(limits[None])]) @ sp.diags_array(ways)
    sizes = np.zeros(len(members))
    np.maximum.at(sizes, inequalities.tocoo().row, np.abs(inequalities.data))
    rhs = np.append(np.zeros(inequalities.shape[1]), 1.0)
    return Problem(sizes, matrix, rhs, rhs, 0, np.inf)
