"""Solves one scenario after another: warm in HiGHS, and by the engine where that does not end in a proof.

HiGHS only proposes. Its point and the proof from its duals are judged by the engine's incumbents, as any method's are.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxbound.engine.incumbents import Incumbents
from jaxbound.engine.options import as_options
from jaxbound.engine.result import Result, result_of
from jaxbound.engine.run import run
from jaxbound.formats.answers.answer import Answer
from jaxbound.highs.editable import EditableSolver
from jaxbound.highs.solver import FITTING_SIMPLEX, Outcome
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, minimized, sign
from jaxbound.proof.certificates.rounded_data import is_narrow
from jaxbound.proof.dual.implied_bounds import tighten
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.scenarios.family import Evidence, Family, Shared, Witness

LEAST_GAP = 1e-9  # A solve in doubles proves no smaller gap, so a smaller one counts as this.
_EXACT = TerminationCriteria(gap=1e-14, abs_gap=0.0, exact=True)  # An exact solve closes the gap to a few roundings.


class Solved(NamedTuple):
    """The result for one scenario, with what the table keeps of its proof.

    Attributes:
        scenario: The scenario, in the user's sense.
        result: Its result.
        witness: What its certificate can be written from, or None if the result's own certificate has to be kept.
        shared: What its proof offers to the other scenarios, or None.
    """

    scenario: Problem
    result: Result
    witness: Witness | None
    shared: Shared | None

    @property
    def objective(self) -> float:
        """The objective of the minimisation. It is inf if there is no point, and -inf if there is no limit."""
        if self.result.objective is not None:
            return sign(self.scenario) * self.result.objective
        return -math.inf if self.result.proved and self.result.status == "unbounded" else math.inf

    @property
    def bound(self) -> float:
        """The proved lower bound of the minimisation."""
        return sign(self.scenario) * self.result.bound


class ScenarioSolver:
    """One HiGHS instance, which goes from each scenario's basis to the next scenario. It serves one call at a time.

    Args:
        family: The scenarios.
        gap: The relative gap at which a scenario counts as solved.
        device: The device of the kernels, for scenarios that need the engine.
    """

    def __init__(self, family: Family, gap: float, device: Any) -> None:
        self._family, self._device = family, device
        self._criteria = TerminationCriteria.of(min(max(gap, LEAST_GAP), 1.0), None)
        self._rows = np.union1d(family.parameters.lower_rows[0], family.parameters.upper_rows[0])
        self._highs: EditableSolver | None = None

    @soundly
    def solve(self, k: int, deadline: Deadline) -> Solved:
        """Solves scenario `k`. The result's status says whether the deadline came first."""
        scenario = self._family.table.problem(k)
        # Where all costs are small, so is the absolute gap.
        largest_cost = float(np.abs(scenario.cost).max(initial=0.0))
        criteria = replace(self._criteria, abs_gap=self._criteria.abs_gap * min(1.0, largest_cost or 1.0))
        highs = self._holding(minimized(scenario))
        outcome = highs.run(deadline)
        # Presolve helps only the first solve, and leaves no Farkas vector. New costs are for the primal simplex method.
        highs.set(presolve="off", simplex_strategy=FITTING_SIMPLEX)
        if outcome is Outcome.OPTIMAL:
            solved = self._as_optimal(scenario, highs, criteria, deadline)
        elif outcome is Outcome.INFEASIBLE:
            solved = self._as_infeasible(scenario, highs, criteria, deadline)
        else:
            solved = self._highs = None  # HiGHS may have refused these numbers, so the next scenario is loaded anew.
        if solved:
            return solved
        highs.refactorise()
        return self._by_engine(scenario, criteria, Answer("HiGHS", "basis", basis=highs.basis()), deadline)

    @soundly
    def solve_exactly(self, solved: Solved, deadline: Deadline) -> Solved:
        """Solves a scenario again, and gives it only the objective of a point that is proved feasible."""
        basis = solved.result._basis() if solved.result._basis else None
        exact = self._by_engine(solved.scenario, _EXACT, Answer("HiGHS", "basis", basis=basis), deadline)
        return exact._replace(result=replace(exact.result, objective=exact.result.primal_bound))

    def _holding(self, own: Problem) -> EditableSolver:
        # A point from fresh factors has smaller violations, which saves more in its tests than the factors cost.
        self._highs = highs = self._highs or EditableSolver(own, no_unnecessary_rebuild_refactor=False)
        rows, columns = self._rows, self._family.parameters.columns
        if len(rows):
            highs.set_row_bounds(rows, own.row_lower[rows], own.row_upper[rows])
        if len(columns):
            highs.set_bounds(columns, own.lower[columns], own.upper[columns])
            highs.set_costs(own.cost[columns], columns)
        return highs

    def _as_optimal(
        self, scenario: Problem, highs: EditableSolver, criteria: TerminationCriteria, deadline: Deadline
    ) -> Solved | None:
        """Returns HiGHS's optimum if it is proved. A vertex that is beyond a bound may hide crossed implied bounds."""
        own, (x, duals) = minimized(scenario), highs.solution()
        if x is None or duals is None or (highs.largest_infeasibility and len(tighten(own, deadline=deadline).crossed)):
            return None
        objective = own.objective(x)
        evidence = self._family.prove(own, duals, objective, criteria.rounding(objective), deadline)
        incumbents = Incumbents(scenario, criteria, evidence.proof)
        incumbents.offer_point(np.clip(x, own.lower, own.upper))
        return _warm(incumbents, evidence, highs) if incumbents.done else None

    def _as_infeasible(
        self, scenario: Problem, highs: EditableSolver, criteria: TerminationCriteria, deadline: Deadline
    ) -> Solved | None:
        """Returns HiGHS's verdict if it is proved, by more than the rounding of the model's numbers could explain."""
        if (evidence := self._family.prove_infeasible(scenario, highs.farkas_vector(), deadline)) is None:
            return None
        incumbents = Incumbents(scenario, criteria, evidence.proof)
        return None if is_narrow(scenario, incumbents.bound._conflict) else _warm(incumbents, evidence, highs)

    def _by_engine(self, scenario: Problem, criteria: TerminationCriteria, start: Answer, deadline: Deadline) -> Solved:
        result = run(scenario, criteria, deadline, start, options=as_options(scenario, device=self._device, threads=1))
        solved, evidence = Solved(scenario, result, None, None), None
        duals = None if result.duals is None else sign(scenario) * result.duals
        if solved.bound == math.inf:
            evidence = self._family.prove_infeasible(scenario, duals, deadline)
        elif duals is not None and result.status == "gap_reached":
            tolerance = self._criteria.rounding(solved.objective)
            evidence = self._family.prove(minimized(scenario), duals, solved.objective, tolerance, deadline)
        return solved._replace(shared=evidence.shared if evidence else None)


def _warm(incumbents: Incumbents, evidence: Evidence, highs: EditableSolver) -> Solved:
    result = replace(result_of(incumbents, None, "simplex", 0, 0.0, []), _basis=highs.frozen_basis())
    return Solved(incumbents.problem, result, evidence.witness, evidence.shared)
