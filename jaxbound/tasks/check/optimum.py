"""Proved bounds on the optimum, for an answer to be compared with. All of validation's use of the solvers is here."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxbound.engine.run import run
from jaxbound.formats.answers.answer import Answer
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis, guess_basis, solve_basis
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, holes_of, minimized, sign
from jaxbound.proof.arithmetic.rounding import exact
from jaxbound.proof.certificates.bound import Bound, as_bound, with_point
from jaxbound.proof.dual.lagrangian import better
from jaxbound.proof.points import Point
from jaxbound.repair.points import repair_point
from jaxbound.repair.prover import Prover
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import InputError
from jaxbound.tasks.check.feasibility import near_point

SMALL = 2000  # Below this many nonzeros, the tightest bound and an exactly feasible point cost next to nothing.
_QUICK_SECONDS = 0.5  # A proof that the verdict does not depend on gets this long.
_LEAST_EXACT_SECONDS = 10.0  # Exact arithmetic gets at least this long to decide a verdict.
_EXACT_SHARE = 3.0  # After a longer solve, exact arithmetic gets this multiple of the solve's time.


@dataclass(frozen=True, eq=False)
class Optimum:
    """What is known of the optimum of a model's LP relaxation.

    Attributes:
        problem: The model.
        bound: The proved dual bound.
        point: The best point that is proved feasible, if there is one.
        x: The best point that was found, which may be feasible only within a tolerance.
        status: The status of the last solve, or "" if there was none.
        message: What that status means.
        iterations: The iterations of all solves.
        seconds: The time of all solves.
    """

    problem: Problem
    bound: Bound
    point: Point | None = None
    x: Floats | None = None
    status: str = ""
    message: str = ""
    iterations: int = 0
    seconds: float = 0.0

    @property
    def dual_bound(self) -> float:
        """The proved lower bound of the minimised model."""
        return sign(self.problem) * self.bound.value

    @property
    def primal_bound(self) -> float:
        """The proved upper bound of the minimised model, or inf if there is none."""
        return math.inf if self.point is None or self.point.ray is not None else self.point.value

    @cached_property
    def certificate(self) -> dict[str, Any] | None:
        """The proof of both bounds, or of infeasibility or unboundedness."""
        return with_point(self.bound, self.point)


def solve_from(
    problem: Problem,
    criteria: TerminationCriteria,
    deadline: Deadline,
    *,
    duals: Floats | None = None,
    basis: Basis | None = None,
    objective: float | None = None,
) -> Optimum:
    """Finds a bound from an answer's duals, then by the simplex method from its basis, and only then from nothing.

    Args:
        problem: The model.
        criteria: When to stop.
        deadline: When to give up.
        duals: Duals of the minimised model to try first.
        basis: A basis to start the simplex method from.
        objective: The minimised objective of a point that is trusted. With it, no other point is looked for.

    Returns:
        The bounds.

    Raises:
        KeyboardInterrupt: The user pressed Ctrl-C, so the bounds are no ground for a verdict.
    """

    start = Answer("the answer", "", None if duals is None else sign(problem) * duals, basis=basis)
    vouched = None if objective is None else sign(problem) * objective
    result = run(
        problem, criteria, deadline, start, objective=vouched, insists_on="point" if vouched is None else "nothing"
    )
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return Optimum(
        *(problem, result._bound, result._point, result.x),
        *(result.status, result.message, result.iterations, result.seconds),
    )


def solve_exactly(known: Optimum, criteria: TerminationCriteria, deadline: Deadline) -> Optimum:
    """Goes on from a solve whose point is not proved. Only proved points count now."""
    seconds = max(_LEAST_EXACT_SECONDS, _EXACT_SHARE * known.seconds)
    return solve_further(known, replace(criteria, exact=True), deadline.within(seconds))


def solve_further(known: Optimum, criteria: TerminationCriteria, deadline: Deadline) -> Optimum:
    """Goes on from a solve, and returns the best of both."""
    problem = known.problem
    found = solve_from(
        *(problem, criteria, deadline),
        duals=sign(problem) * known.bound.duals if math.isfinite(known.dual_bound) else None,
        basis=None if known.x is None else guess_basis(problem, known.x, 0.0),
    )
    return replace(
        found,
        bound=(found if found.dual_bound >= known.dual_bound else known).bound,
        point=(found if found.primal_bound <= known.primal_bound else known).point,
        iterations=known.iterations + found.iterations,
        seconds=known.seconds + found.seconds,
    )


def bound_at_hand(problem: Problem, duals: Floats | None, basis: Basis, deadline: Deadline) -> Optimum:
    """Returns the bound that needs no solve: from zero duals, the given ones, or those of a small model's basis."""
    prover, deadline = Prover(minimized(problem)), deadline.within(_QUICK_SECONDS)
    tries = [] if duals is None else [duals]
    if problem.matrix.nnz < SMALL:
        with suppress(InputError):  # The basis that an infeasible point suggests may be singular.
            tries.append(sign(problem) * solve_basis(problem, basis, "")[1])
    bounds, lagrangian = prover.implied(deadline), prover.lagrangian
    best = lagrangian.evaluate(np.zeros(problem.shape[0]), bounds)
    for each in tries:
        best = better(best, prover.prove(each, deadline, resolve=False))
    return Optimum(problem, as_bound(problem, best))


def with_whole_point(known: Optimum, x: Floats | None, deadline: Deadline) -> Optimum:
    """Returns bounds that hold for a MIP. The proved point must be whole, or else is sought near the whole point x."""
    problem, point = known.problem, known.point
    whole = point if point is None or point.ray is not None or _is_of_the_mip(problem, point) else None
    if whole is None and x is not None and problem.matrix.nnz < SMALL and math.isfinite(known.dual_bound):
        near = near_point(problem, x)
        lower, upper = np.where(problem.integer, x, near.lower), np.where(problem.integer, x, near.upper)
        if np.all((near.lower <= lower) & (upper <= near.upper)):
            fixed = minimized(problem.replace(lower=lower, upper=upper))
            whole = repair_point(fixed, x, deadline.within(_QUICK_SECONDS))
    return replace(known, point=whole)


def _is_of_the_mip(problem: Problem, point: Point) -> bool:
    """Returns whether the point's integer columns are whole, and its semi-continuous ones are outside their holes."""
    values = point.rationals
    for j, start, end in zip(*(each.tolist() for each in holes_of(problem) or ())):
        if j in values and exact(start) < values[j] < exact(end):
            return False
    return not problem.integer.any() or all(value.q == 1 for j, value in values.items() if problem.integer[j])
