"""Solves of single scenarios: warm in HiGHS, and by `solve` where HiGHS's answer cannot be proved."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.floating import soundly
from jaxbound.highs.editable import EditableSolver
from jaxbound.highs.solver import Outcome
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, minimized, sign
from jaxbound.model.residuals import TRUSTED, accepted_point
from jaxbound.scenarios.family import Evidence, Family
from jaxbound.solvers.solve import solve

LEAST_GAP = 1e-9  # A solve in doubles proves no smaller gap, so a smaller one counts as this.
_SOLVER_ACCURACY = 1e-7  # HiGHS's objective may be off by this share, and a proof may give away as much.
_ABS_GAP = 1e-6  # This is the absolute gap of `solve`, which matters only for objectives near zero.
_EXACT_GAP = 1e-14  # An exact solve closes the gap to a few roundings.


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
    """

    status: str
    objective: float
    bound: float
    evidence: Evidence | None
    certificate: dict[str, Any] | None = None
    beats: bool | None = None


class Worker:
    """One HiGHS instance, which goes from each scenario's basis to the next scenario. It serves one thread.

    Args:
        family: The scenarios.
        gap: The relative gap at which a scenario counts as solved.
        threshold: The value of the minimisation that each scenario is compared with, or None.
        device: The device of the kernels, for scenarios that need `solve`.
    """

    def __init__(self, family: Family, gap: float, threshold: float | None, device: Any) -> None:
        self._family, self._threshold, self._device = family, threshold, device
        self._gap = min(max(gap, LEAST_GAP), 1.0)
        self._rows = np.union1d(family.parameters.lower_rows[0], family.parameters.upper_rows[0])
        self._solver: EditableSolver | None = None

    @soundly
    def solve(self, k: int, deadline: Deadline) -> Solved | None:
        """Solves scenario `k`, or returns None if the `deadline` comes first."""
        if deadline.passed:
            return None
        scenario, threshold = self._family.table.problem(k), self._threshold
        solved = self._warm(minimized(scenario), deadline) or self._afresh(scenario, deadline, exact=False)
        if solved is None or threshold is None:
            return solved
        noise = self._tolerance(scenario, threshold, _SOLVER_ACCURACY)
        if solved.bound < threshold and solved.objective >= threshold - noise:
            # The threshold is too near for a solve in doubles to tell, or that solve has failed.
            exact = self._afresh(scenario, deadline, exact=True)
            solved = exact if exact and exact.status != "unproved" else solved
            is_far = solved.bound < threshold - noise and solved.objective >= threshold
            if is_far or deadline.passed:
                return solved
        return replace(solved, beats=solved.bound < threshold and solved.objective < threshold)

    def _warm(self, own: Problem, deadline: Deadline) -> Solved | None:
        solver = self._holding(own)
        outcome = solver.run(deadline)
        solver.set(presolve="off")  # Presolve helps only the first solve, and leaves no Farkas vector.
        if outcome is Outcome.INFEASIBLE:
            farkas = solver.farkas_vector()
            if farkas is None and solver.run(deadline) is Outcome.INFEASIBLE:
                farkas = solver.farkas_vector()
            refuted = None if farkas is None else self._family.prove_infeasible(own, farkas, deadline)
            return Solved("infeasible", math.inf, math.inf, refuted) if refuted else None
        if outcome is not Outcome.OPTIMAL:
            self._solver = None  # HiGHS may have refused this scenario's numbers, so the next one is loaded anew.
            return None
        x, duals = solver.solution()
        if x is None or duals is None or (x := accepted_point(own, x, TRUSTED)) is None:
            solver.refactorise()
            return None
        objective = own.objective(x)
        evidence = self._prove(own, duals, objective, deadline)
        is_solved = self._is_close(own, objective, evidence.bound)
        return Solved("gap_reached", objective, evidence.bound, evidence) if is_solved else None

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
            refuted = None if duals is None else self._family.prove_infeasible(own, duals, deadline)
            return Solved("infeasible", math.inf, math.inf, refuted, result.certificate)
        reached = result.primal_bound if exact else result.objective
        objective = math.inf if reached is None else flip * reached
        if not self._is_close(own, objective, bound):
            return None if deadline.passed else Solved("unproved", objective, bound, None, result.certificate)
        evidence = None if duals is None else self._prove(own, duals, objective, deadline)
        return Solved("gap_reached", objective, bound, evidence, result.certificate)

    def _prove(self, own: Problem, duals: Floats, objective: float, deadline: Deadline) -> Evidence:
        tolerance = self._tolerance(own, objective, min(self._gap, _SOLVER_ACCURACY)) / 2
        return self._family.prove(own, duals, objective, tolerance, deadline)

    def _is_close(self, own: Problem, objective: float, bound: float) -> bool:
        return math.isfinite(objective) and abs(objective - bound) <= self._tolerance(own, objective, self._gap)

    def _tolerance(self, problem: Problem, objective: float, gap: float) -> float:
        """Returns how far a bound may be from an objective. Where all costs are small, so is the absolute gap."""
        largest_cost = float(np.abs(problem.cost).max(initial=0.0))
        return max(gap * abs(objective), min(_ABS_GAP, self._gap) * min(1.0, largest_cost or 1.0))
