"""From a set of inequalities with no common point to an irreducible subset, by one linear program.

Write the inequalities as `a_k x >= b_k`. Their Farkas polyhedron is `w >= 0, sum(w_k a_k) = 0, sum(w_k b_k) = 1`, and
the support of each of its vertices is an irreducible infeasible subsystem: Gleeson and Ryan, "Identifying minimally
infeasible subsystems of inequalities" (1990). A basic solution in exact rationals is such a vertex. A basic
solution in doubles only proposes one, and needs a proof that it is a circuit and a proof that it is infeasible.
"""

from collections.abc import Collection, Mapping

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from jaxbound.highs.solver import Outcome, Solver
from jaxbound.methods.exact.form import Form
from jaxbound.methods.exact.hidden_rows import pivots_after
from jaxbound.methods.exact.refinement import Refinement
from jaxbound.model.basis import ranges
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.arithmetic.rounding import TINY
from jaxbound.proof.certificates.multipliers import Member
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.iis.circuits import circuit_among

Multipliers = dict[Member, fmpq]
# HiGHS resolves 14 digits at a time, so this many tries span the range in which products do not underflow.
_MOST_RESCALINGS = 12


def farkas_vertex(
    problem: Problem, members: Collection[Member], deadline: Deadline, *, tentative: bool = False
) -> Multipliers | None:
    """Returns the positive multipliers of an exact vertex, or None if the `members` have a common point.

    A `tentative` try also returns None where HiGHS cannot solve the LP, since exact pivots may then take long.
    """
    ordered = sorted(members)
    form = Form(_farkas_problem(problem, ordered))
    refinement = Refinement(form.problem, deadline).finished()
    if tentative and not refinement.converged:
        return None
    vertex = next(pivots_after(refinement).vertices())
    if vertex.outcome is Outcome.INFEASIBLE:
        return None
    return {ordered[k]: weight for k, weight in form.point(vertex.point).items()}


def approximate_circuit(problem: Problem, rough: Mapping[Member, float], deadline: Deadline) -> dict[Member, float]:
    """Returns the multipliers in doubles of a vertex whose members are proved to be a circuit, or none.

    Along a chain the multipliers can shrink by hundreds of digits, and HiGHS would take the small ones for zeros. So
    each is measured in units of its `rough` value, and those that come out as zeros get smaller units for another try.
    """
    members = sorted(rough)
    farkas, units, before = _farkas_problem(problem, members), np.array([rough[each] for each in members]), None
    for _ in range(_MOST_RESCALINGS):
        with np.errstate(all="ignore"):
            units = np.clip(np.nan_to_num(units / units.max()), np.sqrt(TINY), 1.0)
            row_units = np.maximum(abs(farkas.matrix * units).max(axis=1).toarray(), TINY)
        row_units[-1] = max(row_units[-1], (farkas.matrix @ units)[-1])
        matrix = sp.diags_array(1 / row_units) @ (farkas.matrix * units)
        scaled = Problem(np.ones(len(units)), matrix, farkas.row_lower, farkas.row_upper, 0, np.inf)
        # Presolve substitutes along a chain, which overflows where the multipliers shrink enough to need another try.
        solver = Solver(scaled, presolve="on" if before is None else "off")
        if solver.run(deadline) is not Outcome.OPTIMAL or (shares := solver.solution().x) is None:
            break
        weights = {each: weight for each, weight in zip(members, (shares * units).tolist()) if weight > 0}
        if not weights or weights.keys() == before:
            break
        if circuit := circuit_among(problem, weights, deadline):
            return {each: weights[each] for each in circuit}
        units, before = units * np.maximum(shares, shares[shares > 0].min()), weights.keys()
    return {}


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
