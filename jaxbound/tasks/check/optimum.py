"""Proved bounds on the optimum, for an answer to be compared with. All of validation's use of the engine is here."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxbound.engine.budget import BRIEF_SECONDS, PATIENCE, SMALL_NONZEROS
from jaxbound.engine.result import Result
from jaxbound.engine.run import run
from jaxbound.formats.answers.answer import Answer
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import guess_basis, solve_basis
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, holes_of, minimized, sign
from jaxbound.proof.arithmetic.rounding import exact
from jaxbound.proof.certificates.bound import Bound, as_bound, with_point
from jaxbound.proof.dual.lagrangian import better
from jaxbound.proof.points import Point
from jaxbound.repair.points import repair_point
from jaxbound.repair.prover import Prover
from jaxbound.runtime.deadline import INTERRUPTED, Deadline
from jaxbound.runtime.errors import InputError
from jaxbound.tasks.check.feasibility import near_point

_EXACT_SECONDS = 10.0  # Exact arithmetic gets at least this long to decide a verdict.


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best dual bound, and the best point that is proved feasible, of all runs on a model's LP relaxation."""

    bound: Bound
    point: Point | None = None

    @property
    def dual_bound(self) -> float:
        """The proved lower bound of the minimised model."""
        return self.bound._proof.value

    @property
    def primal_bound(self) -> float:
        """The proved upper bound of the minimised model, or inf if there is none."""
        return math.inf if self.point is None or self.point.ray is not None else self.point.value

    @cached_property
    def certificate(self) -> dict[str, Any] | None:
        """The proof of both bounds, or of infeasibility or unboundedness."""
        return with_point(self.bound, self.point)


class Runs:
    """Runs of the engine on one model, each of which goes on from the one before.

    Attributes:
        last: The result of the latest run.
        optimum: The best that any of them has proved.
    """

    def __init__(
        self,
        problem: Problem,
        criteria: TerminationCriteria,
        deadline: Deadline,
        start: Answer | None = None,
        objective: float | None = None,
    ) -> None:
        """Makes the first run. With the `objective` of a point that is trusted, no other point is looked for."""
        self._problem, self._deadline = problem, deadline
        self.last = self._run(criteria, deadline, start, objective)
        self.optimum = Optimum(self.last._bound, self.last._point)

    def go_on(self, criteria: TerminationCriteria) -> None:
        """Makes another run. One in exact arithmetic might never end, so its time is limited."""
        known, x = self.optimum, self.last.x
        seconds = max(_EXACT_SECONDS, PATIENCE * self.last.seconds) if criteria.exact else None
        duals = known.bound.duals if math.isfinite(known.dual_bound) else None
        start = Answer("the last run", "", duals, basis=None if x is None else guess_basis(self._problem, x, 0.0))
        self.last = self._run(criteria, self._deadline.within(seconds), start, None)
        found = Optimum(self.last._bound, self.last._point)
        self.optimum = Optimum(
            (found if found.dual_bound >= known.dual_bound else known).bound,
            (found if found.primal_bound <= known.primal_bound else known).point,
        )

    def _run(
        self, criteria: TerminationCriteria, deadline: Deadline, start: Answer | None, objective: float | None
    ) -> Result:
        if objective is None:
            result = run(self._problem, criteria, deadline, start)
        else:
            result = run(self._problem, criteria, deadline, start, objective=objective, insists_on="nothing")
        if result.status == INTERRUPTED:  # A signal handler of the user's own reaches only the run's deadline.
            self._deadline.interrupt()
        return result


def is_small(problem: Problem) -> bool:
    """Whether the tightest bound and an exactly feasible point cost next to nothing. No verdict depends on that."""
    return problem.matrix.nnz < SMALL_NONZEROS


def bound_at_hand(problem: Problem, start: Answer, deadline: Deadline) -> Optimum:
    """Returns the bound that needs no solve: from zero duals, the given ones, or those of a small model's basis."""
    prover, deadline = Prover(minimized(problem)), deadline.within(BRIEF_SECONDS)
    tries = [] if start.duals is None else [start.duals]
    if start.basis and is_small(problem):
        with suppress(InputError):  # The basis that an infeasible point suggests may be singular.
            tries.append(solve_basis(problem, start.basis, "")[1])
    best = prover.lagrangian.evaluate(np.zeros(problem.shape[0]), prover.implied(deadline))
    for duals in tries:
        best = better(best, prover.prove(sign(problem) * duals, deadline, resolve=False))
    return Optimum(as_bound(problem, best))


def with_whole_point(problem: Problem, known: Optimum, x: Floats | None, deadline: Deadline) -> Optimum:
    """Returns bounds that hold for a MIP. The proved point must be whole, or else is sought near the whole point x."""
    point = known.point
    whole = point if point is None or point.ray is not None or _is_of_the_mip(problem, point) else None
    if whole is None and x is not None and is_small(problem) and math.isfinite(known.dual_bound):
        near = near_point(problem, x)
        lower, upper = np.where(problem.integer, x, near.lower), np.where(problem.integer, x, near.upper)
        if np.all((near.lower <= lower) & (upper <= near.upper)):
            fixed = minimized(problem.replace(lower=lower, upper=upper))
            whole = repair_point(fixed, x, deadline.within(BRIEF_SECONDS))
    return replace(known, point=whole)


def _is_of_the_mip(problem: Problem, point: Point) -> bool:
    """Returns whether the point's integer columns are whole, and its semi-continuous ones are outside their holes."""
    values = point.rationals
    for j, start, end in zip(*(each.tolist() for each in holes_of(problem) or ())):
        if j in values and exact(start) < values[j] < exact(end):
            return False
    return not problem.integer.any() or all(value.q == 1 for j, value in values.items() if problem.integer[j])
