"""Solves one scenario after another: by pivots, warm in HiGHS, and by the engine where neither ends in a proof.

The first two only propose. Their points and proofs are judged by the engine's incumbents, as any method's are.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxbound.engine.incumbents import Incumbents
from jaxbound.engine.options import as_options
from jaxbound.engine.result import Result, result_of
from jaxbound.engine.run import run
from jaxbound.formats.answers.answer import Answer
from jaxbound.highs.editable import EditableSolver
from jaxbound.highs.solver import FITTING_SIMPLEX, Outcome
from jaxbound.kernels.tableau import Ending, Pivoted, Tableau
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.basis import Basis
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, minimized, sign
from jaxbound.proof.certificates.rounded_data import is_narrow
from jaxbound.proof.dual.implied_bounds import tighten
from jaxbound.repair.tiles import PointTest
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.scenarios.bases import Tableaus, worthwhile_pivots
from jaxbound.tasks.scenarios.family import Evidence, Family, Shared, Witness
from jaxbound.tasks.scenarios.table import ScenarioTable

LEAST_GAP = 1e-9  # A solve in doubles proves no smaller gap, so a smaller one counts as this.
_EXACT = TerminationCriteria(gap=1e-14, abs_gap=0.0, exact=True)  # An exact solve closes the gap to a few roundings.
_SPARE_FAILURES = 2  # The pivots are given up once their failures exceed their successes by more than this.
_ENDINGS = {Outcome.OPTIMAL: Ending.OPTIMAL, Outcome.INFEASIBLE: Ending.INFEASIBLE}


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


def criteria_for(gap: float) -> TerminationCriteria:
    """Returns the gaps at which a scenario counts as solved, if its costs are not small."""
    return TerminationCriteria.of(min(max(gap, LEAST_GAP), 1.0), None)


class ScenarioSolver:
    """One HiGHS instance, which goes from each scenario's basis to the next scenario. It serves one call at a time.

    Args:
        family: The scenarios.
        gap: The relative gap at which a scenario counts as solved.
        device: The device of the kernels, for scenarios that need the engine.
        start: The basis that HiGHS starts from, or None.
        tableaus: The source of tableaus for `solve`, or None.
    """

    def __init__(
        self, family: Family, gap: float, device: Any, start: Basis | None = None, tableaus: Tableaus | None = None
    ) -> None:
        self._tableaus, self._lead = tableaus, 0
        self._tableau: Tableau | None = None
        self._family, self._device, self._start, self._criteria = family, device, start, criteria_for(gap)
        self._highs: EditableSolver | None = None

    @soundly
    def solve(self, k: int, deadline: Deadline) -> Solved:
        """Solves scenario `k`. The result's status says whether the deadline came first."""
        solved, reached = self._by_pivots(k, deadline)
        if solved:
            return solved
        solved = self.conclude(k, self.propose(k, deadline), deadline)
        if self.undercuts(solved.objective, reached):
            solved = self.solve_afresh(k, deadline)
        if self._tableaus and math.isfinite(solved.objective):
            self._tableau, self._tableaus = self._tableaus.of(self.basis()), None
        return solved

    def undercuts(self, objective: float, reached: float) -> bool:
        """Whether HiGHS's objective is so far below what the pivots reached that it must owe that to its tolerance."""
        return math.isfinite(objective) and objective + self._criteria.gap_tolerance(objective) < reached

    def solve_afresh(self, k: int, deadline: Deadline) -> Solved:
        """Solves a scenario by the engine, with no start."""
        scenario = self._family.table.problem(k)
        return self._by_engine(scenario, self._criteria_of(scenario), None, deadline)

    def _by_pivots(self, k: int, deadline: Deadline) -> tuple[Solved | None, float]:
        """Solves from the basis of the first optimum, until that has failed more often than it has succeeded.

        Also returns the objective at which the pivots claim the optimum, or -inf.
        """
        if self._tableau is None or self._lead < -_SPARE_FAILURES:
            return None, -math.inf
        table = self._family.table
        changes = table.changes(np.array([k]))
        proposed = self._tableau.solve(changes, worthwhile_pivots(table.model), deadline)
        is_optimal, measured = proposed.endings[0] == Ending.OPTIMAL, self._test.measure(changes, proposed.x)
        is_clear = not is_optimal or measured.passes[0]
        solved = self._proved(table.problem(k), proposed, deadline) if is_clear else None
        self._lead += 1 if solved else -1
        return solved, float(measured.objectives[0]) if is_optimal else -math.inf

    def _proved(self, scenario: Problem, proposed: Pivoted, deadline: Deadline) -> Solved | None:
        ending, x, duals = proposed.endings[0], proposed.x[0], proposed.duals[0]
        if ending == Ending.OPTIMAL and np.isfinite(x).all():
            return self._as_optimal(scenario, x, duals, deadline)
        return self._as_infeasible(scenario, duals, deadline) if ending == Ending.INFEASIBLE else None

    def propose(self, k: int, deadline: Deadline, max_pivots: int | None = None) -> Pivoted:
        """Returns what HiGHS finds, as a tile of one scenario. Limited pivots are counted from the first basis."""
        own = minimized(self._family.table.problem(k))
        highs, (rows, columns) = self._holding(own), own.shape
        if self._start is not None and (max_pivots is not None or not highs.iterations):
            highs.start_from(own, self._start)
            highs.set(simplex_strategy=FITTING_SIMPLEX)
        before, outcome = highs.iterations, highs.run(deadline, max_pivots)
        # Presolve helps only the first solve, and leaves no Farkas vector. New costs are for the primal simplex method.
        highs.set(presolve="off", simplex_strategy=FITTING_SIMPLEX)
        ending, (x, duals) = _ENDINGS.get(outcome, Ending.STOPPED), highs.solution()
        if outcome is Outcome.INFEASIBLE:
            x, duals = np.zeros(columns), highs.farkas_vector()
        if x is None or duals is None:
            ending, x, duals = Ending.STOPPED, np.zeros(columns), np.zeros(rows)
        return Pivoted(np.array([ending]), np.array([highs.iterations - before]), x[None], duals[None])

    def conclude(self, k: int, proposed: Pivoted, deadline: Deadline) -> Solved:
        """Proves what HiGHS has just proposed, or else solves the scenario by the engine."""
        highs, scenario = self._highs, self._family.table.problem(k)
        assert highs is not None
        ending = proposed.endings[0]
        # A vertex that is beyond a bound may hide crossed implied bounds.
        is_beyond = ending == Ending.OPTIMAL and self.is_beyond_a_bound
        is_crossed = is_beyond and len(tighten(minimized(scenario), deadline=deadline).crossed)
        if not is_crossed and (solved := self._proved(scenario, proposed, deadline)):
            return solved._replace(result=replace(solved.result, _basis=highs.frozen_basis()))
        if ending == Ending.STOPPED:
            self._highs = None  # HiGHS may have refused these numbers, so the next scenario is loaded anew.
        highs.refactorise()
        start = Answer("HiGHS", "basis", basis=highs.basis())
        return self._by_engine(scenario, self._criteria_of(scenario), start, deadline)

    @property
    def is_beyond_a_bound(self) -> bool:
        """Whether HiGHS's last vertex is infeasible, even within its tolerance."""
        return bool(self._highs and self._highs.largest_infeasibility)

    def basis(self) -> Basis | None:
        """Returns the basis of the last scenario."""
        return self._highs.basis() if self._highs else None

    @soundly
    def solve_exactly(self, solved: Solved, deadline: Deadline) -> Solved:
        """Solves a scenario again, and gives it only the objective of a point that is proved feasible."""
        basis = solved.result._basis() if solved.result._basis else None
        exact = self._by_engine(solved.scenario, _EXACT, Answer("HiGHS", "basis", basis=basis), deadline)
        return exact._replace(result=replace(exact.result, objective=exact.result.primal_bound))

    def _criteria_of(self, scenario: Problem) -> TerminationCriteria:
        """Where all costs are small, so is the absolute gap."""
        largest_cost = float(np.abs(scenario.cost).max(initial=0.0))
        return replace(self._criteria, abs_gap=self._criteria.abs_gap * min(1.0, largest_cost or 1.0))

    @cached_property
    def _test(self) -> PointTest:
        return PointTest(minimized(self._family.table.model))

    @cached_property
    def _rows(self) -> Indices:
        return np.union1d(self._family.parameters.lower_rows[0], self._family.parameters.upper_rows[0])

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

    def _as_optimal(self, scenario: Problem, x: Floats, duals: Floats, deadline: Deadline) -> Solved | None:
        own, criteria = minimized(scenario), self._criteria_of(scenario)
        objective = own.objective(x)
        evidence = self._family.prove(own, duals, objective, criteria.rounding(objective), deadline)
        incumbents = Incumbents(scenario, criteria, evidence.proof)
        incumbents.offer_point(np.clip(x, own.lower, own.upper))
        return _warm(incumbents, evidence) if incumbents.done else None

    def _as_infeasible(self, scenario: Problem, farkas: Floats, deadline: Deadline) -> Solved | None:
        """Returns the verdict if it is proved, by more than the rounding of the model's numbers could explain."""
        if (evidence := self._family.prove_infeasible(scenario, farkas, deadline)) is None:
            return None
        incumbents = Incumbents(scenario, self._criteria_of(scenario), evidence.proof)
        return None if is_narrow(scenario, incumbents.bound._conflict) else _warm(incumbents, evidence)

    def _by_engine(
        self, scenario: Problem, criteria: TerminationCriteria, start: Answer | None, deadline: Deadline
    ) -> Solved:
        result = run(scenario, criteria, deadline, start, options=as_options(scenario, device=self._device, threads=1))
        solved, evidence = Solved(scenario, result, None, None), None
        duals = None if result.duals is None else sign(scenario) * result.duals
        if solved.bound == math.inf:
            evidence = self._family.prove_infeasible(scenario, duals, deadline)
        elif duals is not None and result.status == "gap_reached":
            tolerance = self._criteria.rounding(solved.objective)
            evidence = self._family.prove(minimized(scenario), duals, solved.objective, tolerance, deadline)
        return solved._replace(shared=evidence.shared if evidence else None)


def _warm(incumbents: Incumbents, evidence: Evidence) -> Solved:
    result = result_of(incumbents, None, "simplex", 0, 0.0, [])
    return Solved(incumbents.problem, result, evidence.witness, evidence.shared)


def solve_again(table: ScenarioTable, k: int) -> tuple[Floats, Floats] | None:
    """Returns a point and duals for the minimisation of a scenario whose first solve cannot be repeated."""
    result = ScenarioSolver(Family(table, Deadline()), LEAST_GAP, None).solve(k, Deadline()).result
    return None if result.x is None or result.duals is None else (result.x, sign(table.model) * result.duals)


def prove_again(table: ScenarioTable, k: int, bound: float) -> dict[str, Any] | None:
    """Returns a certificate for this proved bound of a scenario's minimisation, whose duals cannot be found again."""
    solver = ScenarioSolver(Family(table, Deadline()), LEAST_GAP, None)
    solved = solver.solve(k, Deadline())
    if solved.bound < bound:
        solved = solver.solve_exactly(solved, Deadline())
    certificate = solved.result.certificate
    if certificate and bound <= solved.bound < math.inf:
        return certificate | {"bound": sign(table.model) * bound + 0.0}
    return certificate
