"""Solves of single scenarios: warm in HiGHS, and by `solve` where HiGHS's answer cannot be proved."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxbound.highs.editable import EditableSolver
from jaxbound.highs.solver import Outcome
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, derived, minimized, sign
from jaxbound.model.residuals import ROUNDING, TRUSTED, accepted_point
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.scenarios.family import Evidence, Family
from jaxbound.tasks.solve import solve

LEAST_GAP = 1e-9  # A solve in doubles proves no smaller gap, so a smaller one counts as this.
_SOLVER_ACCURACY = 1e-7  # HiGHS's objective may be off by this share, and a proof may give away as much.
_ABS_GAP = 1e-6  # This is the absolute gap of `solve`, which matters only for objectives near zero.
_EXACT_GAP = 1e-14  # An exact solve closes the gap to a few roundings.
_UNDERFLOW = 1e-290  # A proof of a zero bound gives away less than this for products that may underflow.
_VERDICT_TOLERANCE = 1e-9  # HiGHS gets this tolerance where a ranking or a side of a threshold rests on its point.
_USUAL_TOLERANCE = 1e-7  # This is HiGHS's default, which serves elsewhere.
_LEAST_TOLERANCE = 1e-10  # HiGHS accepts no tolerance below this.
_BASIS_ROUNDING = 1e-14  # Rounding can put a basic value beyond its bound by this share of the largest terms.
_PLAIN_RESIDUAL = 1e-9  # A row that is broken by less, both absolutely and relatively, passes every test of a point.
_GROUP = 16  # This many solves come before their proofs, so that neither drives the other out of the CPU's caches.


@dataclass(frozen=True)
class Solved:
    """What the solve of one scenario found, for its minimisation.

    Attributes:
        status: gap_reached, infeasible, unbounded or unproved.
        objective: That of a feasible point. It is inf if there is none, and -inf if the scenario is unbounded.
        bound: The proved lower bound.
        evidence: A proof that may serve other scenarios too, if there is one.
        certificate: The certificate of `bound` or of the verdict, if that does not come from `evidence`.
        beats: Whether the optimum is below the threshold, or None if there is none or that is undecided.
        rounding: The distance between `objective` and `bound` that rounding errors explain, if a verdict needs that.
        is_loose: Whether a ranking needs a smaller relative gap than the solve could prove.
    """

    status: str
    objective: float
    bound: float
    evidence: Evidence | None
    certificate: dict[str, Any] | None = None
    beats: bool | None = None
    rounding: float = 0.0
    is_loose: bool = False


class _Answer(NamedTuple):
    """What HiGHS claims: a point with its duals, a Farkas vector, or nothing."""

    x: Floats | None = None
    duals: Floats | None = None
    farkas: Floats | None = None


class Worker:
    """One HiGHS instance, which goes from each scenario's basis to the next scenario. It serves one thread.

    Args:
        family: The scenarios.
        gap: The relative gap at which a scenario counts as solved.
        threshold: The value of the minimisation that each scenario is compared with, or None.
        device: The device of the kernels, for scenarios that need `solve`.
        ranks: Whether the scenarios are ranked, for which an absolute gap is not enough.
    """

    def __init__(self, family: Family, gap: float, threshold: float | None, device: Any, *, ranks: bool) -> None:
        self._family, self._threshold, self._device, self._ranks = family, threshold, device, ranks
        self._gives_verdicts = ranks or threshold is not None
        self._solver_tolerance = _VERDICT_TOLERANCE if self._gives_verdicts else _USUAL_TOLERANCE
        self._gap = min(max(gap, LEAST_GAP), 1.0)
        self._rows = np.union1d(family.parameters.lower_rows[0], family.parameters.upper_rows[0])
        self._solver: EditableSolver | None = None

    @soundly
    def solve(self, scenarios: list[int], deadline: Deadline, keep: Callable[[int, Solved], None]) -> None:
        """Solves some scenarios, or as many of them as time allows.

        Args:
            scenarios: Their indices.
            deadline: When to stop.
            keep: What to call with the index and the outcome of each solve.
        """
        for start in range(0, len(scenarios), _GROUP):
            if deadline.passed:
                return
            group = {k: self._family.table.problem(k) for k in scenarios[start : start + _GROUP]}
            answers = [self._ask(minimized(scenario), deadline) for scenario in group.values()]
            for (k, scenario), answer in zip(group.items(), answers):
                solved = self._proved(minimized(scenario), answer, deadline)
                if solved := solved or self._afresh(scenario, deadline, exact=False):
                    keep(k, self._with_verdicts(scenario, solved, deadline))

    def _with_verdicts(self, scenario: Problem, solved: Solved, deadline: Deadline) -> Solved:
        """Adds what a ranking or a threshold needs. Where a solve in doubles cannot tell, an exact one follows."""
        if not self._gives_verdicts:
            return solved
        beats = self._beats(scenario, solved, exact=False)
        if self._is_loose(solved) or (self._threshold is not None and beats is None):
            exact = self._afresh(scenario, deadline, exact=True)
            if exact and (exact.status != "unproved" or solved.status == "unproved"):
                solved, beats = exact, self._beats(scenario, exact, exact=True)
        return replace(solved, beats=beats, is_loose=self._is_loose(solved))

    def _is_loose(self, solved: Solved) -> bool:
        allowed = self._gap * abs(solved.objective) + solved.rounding
        return self._ranks and solved.status == "gap_reached" and solved.objective - solved.bound > allowed

    def _beats(self, scenario: Problem, solved: Solved, *, exact: bool) -> bool | None:
        """Compares a solve with the threshold. An optimum within rounding errors of it may count as a tie."""
        if (threshold := self._threshold) is None:
            return None
        margin = 0.0 if exact else self._tolerance(scenario, threshold, _SOLVER_ACCURACY)
        if solved.bound < threshold and solved.objective < threshold - margin:
            return True
        return False if solved.bound >= threshold - (solved.rounding if exact else 0.0) else None

    def _ask(self, own: Problem, deadline: Deadline) -> _Answer:
        """A vertex that needs the tolerance may hide infeasibility. Warm pivots mostly tell, and else `solve` does."""
        for tolerance in (self._solver_tolerance, _LEAST_TOLERANCE):
            if deadline.passed:
                break
            solver = self._holding(own)
            solver.set_tolerance(tolerance)
            answer = self._run(solver, deadline)
            if answer.x is None or _rounding_explains(own, answer.x, solver.largest_infeasibility):
                return answer
        return _Answer()

    def _run(self, solver: EditableSolver, deadline: Deadline) -> _Answer:
        outcome = solver.run(deadline)
        solver.set(presolve="off")  # Presolve helps only the first solve, and leaves no Farkas vector.
        if outcome is Outcome.INFEASIBLE:
            farkas = solver.farkas_vector()
            if farkas is None and solver.run(deadline) is Outcome.INFEASIBLE:
                farkas = solver.farkas_vector()
            return _Answer(farkas=farkas)
        if outcome is not Outcome.OPTIMAL:
            self._solver = None  # HiGHS may have refused this scenario's numbers, so the next one is loaded anew.
            return _Answer()
        return _Answer(*solver.solution())

    def _proved(self, own: Problem, answer: _Answer, deadline: Deadline) -> Solved | None:
        x, duals, farkas = answer
        if farkas is not None:
            farkas_proof = self._family.prove_infeasible(own, farkas, deadline)
            return Solved("infeasible", math.inf, math.inf, farkas_proof) if farkas_proof else None
        if x is None or duals is None:
            return None
        if (x := _feasible_point(own, x)) is None:
            if self._solver:
                self._solver.refactorise()
            return None
        objective = own.objective(x)
        evidence = self._prove(own, duals, objective, deadline)
        if not self._is_close(own, objective, evidence.bound):
            return None
        return Solved("gap_reached", objective, evidence.bound, evidence, rounding=self._rounding(own, x, duals))

    def _rounding(self, own: Problem, x: Floats | None, duals: Floats | None) -> float:
        if not self._gives_verdicts or x is None or duals is None:
            return 0.0
        with np.errstate(all="ignore"):
            terms = (np.abs(own.cost) + derived(own).transposed_sizes @ np.abs(duals)) * np.abs(x)
            size = float(terms.sum()) + abs(own.offset)
        return ROUNDING * size + _UNDERFLOW if math.isfinite(size) else 0.0

    def _holding(self, own: Problem) -> EditableSolver:
        if self._solver is None:
            self._solver = EditableSolver(own)
        rows, columns = self._rows, self._family.parameters.columns
        if len(rows):
            self._solver.set_row_bounds(rows, own.row_lower[rows], own.row_upper[rows])
        if len(columns):
            self._solver.set_bounds(columns, own.lower[columns], own.upper[columns])
            self._solver.set_costs(own.cost[columns], columns)
        return self._solver

    def _afresh(self, scenario: Problem, deadline: Deadline, *, exact: bool) -> Solved | None:
        if deadline.passed:
            return None
        result = solve(
            scenario,
            gap=_EXACT_GAP if exact else min(self._gap, _SOLVER_ACCURACY),
            abs_gap=0.0 if exact else self._tolerance(scenario, 0.0, self._gap),
            exact=exact,
            time_limit=deadline.left if deadline.left < math.inf else None,
            on_check=lambda _: deadline.passed,
            device=self._device,
            threads=1,
        )
        flip, own = sign(scenario), minimized(scenario)
        bound, duals = flip * result.bound, None if result.duals is None else flip * result.duals
        if result.proved and result.status == "unbounded":
            return Solved("unbounded", -math.inf, -math.inf, None, result.certificate)
        if result.proved and result.status == "infeasible":
            farkas_proof = None if duals is None else self._family.prove_infeasible(own, duals, deadline)
            return Solved("infeasible", math.inf, math.inf, farkas_proof, result.certificate)
        reached = result.primal_bound if exact else result.objective
        objective = math.inf if reached is None else flip * reached
        if not self._is_close(own, objective, bound):
            return None if deadline.passed else Solved("unproved", objective, bound, None, result.certificate)
        evidence = None if duals is None else self._prove(own, duals, objective, deadline)
        rounding = self._rounding(own, result.x, duals)
        return Solved("gap_reached", objective, bound, evidence, result.certificate, rounding=rounding)

    def _prove(self, own: Problem, duals: Floats, objective: float, deadline: Deadline) -> Evidence:
        tolerance = self._tolerance(own, objective, min(self._gap, _SOLVER_ACCURACY)) / 2
        return self._family.prove(own, duals, objective, tolerance, deadline)

    def _is_close(self, own: Problem, objective: float, bound: float) -> bool:
        return math.isfinite(objective) and abs(objective - bound) <= self._tolerance(own, objective, self._gap)

    def _tolerance(self, problem: Problem, objective: float, gap: float) -> float:
        """Returns how far a bound may be from an objective. Where all costs are small, so is the absolute gap."""
        largest_cost = float(np.abs(problem.cost).max(initial=0.0))
        return max(gap * abs(objective), min(_ABS_GAP, self._gap) * min(1.0, largest_cost or 1.0))


def _rounding_explains(problem: Problem, x: Floats, infeasibility: float) -> bool:
    """Says whether rounding can have put the vertex x that far beyond a bound."""
    if not infeasibility:
        return True
    with np.errstate(all="ignore"):
        largest = np.append(derived(problem).sizes @ np.abs(x), np.abs(x)).max(initial=0.0)
    return bool(infeasibility <= _BASIS_ROUNDING * largest)


def _feasible_point(problem: Problem, x: Floats) -> Floats | None:
    """Returns a point that `accepted_point` would pass, or None. Most points need only one product to show that."""
    within = np.minimum(np.maximum(x, problem.lower), problem.upper)
    with np.errstate(all="ignore"):
        activities = problem.matrix @ within
        excess = np.maximum(problem.row_lower - activities, activities - problem.row_upper)
        if (excess <= _PLAIN_RESIDUAL * np.minimum(derived(problem).sizes @ np.abs(within), 1.0)).all():
            return within
    return accepted_point(problem, x, TRUSTED)
