"""Bound evaluation: the Lagrangian over implied bounds, then dual repair, then line searches."""

import math
from contextlib import suppress

import numpy as np

from jaxbound.engine.budget import Allowance, Budget
from jaxbound.engine.directions.line_search import BestLine, DirectionSearch
from jaxbound.engine.incumbents import Incumbents
from jaxbound.engine.options import Options
from jaxbound.engine.records import Check
from jaxbound.kernels.polish import Polisher
from jaxbound.model.arrays import Floats
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, derived, minimized, sign
from jaxbound.proof.arithmetic.limits import OutOfTime
from jaxbound.proof.arithmetic.vectors import Sparse
from jaxbound.proof.dual.exact_duals import prove_duals
from jaxbound.proof.dual.lagrangian import Proof, better
from jaxbound.proof.points import Point, prove_point, prove_ray
from jaxbound.repair.cutoffs import next_bounds
from jaxbound.repair.lines import prove_near
from jaxbound.repair.points import repair_point, repair_ray
from jaxbound.repair.prover import Prover
from jaxbound.runtime.deadline import Deadline

# One evaluation tightens the bounds at most this often. A guessed cutoff at least doubles each time.
_MOST_TIGHTENINGS = 6


class BoundTracker:
    """Takes duals of the minimised problem, and reports each evaluation in the user's sense."""

    def __init__(self, problem: Problem, criteria: TerminationCriteria, options: Options, deadline: Deadline) -> None:
        self.budget = Budget(options, problem.matrix.nnz, deadline)
        own = minimized(problem)
        self.prover = Prover(own, Polisher(own, options.kernels))
        self._column_bounds = self.prover.declared
        self.incumbents = Incumbents(
            problem, criteria, self.prover.lagrangian.evaluate(np.zeros(problem.shape[0]), self._column_bounds)
        )
        self._line_search = DirectionSearch(problem, self.prover, options.strategies, options.kernels)
        self._ray: Sparse | None = None  # This exact ray proves the model unbounded as soon as a point is proved.
        self.checks = 0

    def evaluate(self, duals: Floats, iteration: int, allowance: Allowance, pivots: Floats | None = None) -> Check:
        incumbents, found = self.incumbents, None
        other = incumbents.best  # Lines are drawn towards these duals, which are the best so far.
        with self.budget.spending("evaluation"):
            duals = self.prover.lagrangian.clip(duals)
            proof = self._prove_with_tightening(duals, allowance.deadline, in_passing=allowance.in_passing)
            if allowance.repair and not incumbents.done:
                polished = self._polish(duals, allowance) if allowance.polish else None
                if polished is None:
                    proof = self._repair_duals(proof, allowance)
                else:
                    other = better(other, self._repair_duals(polished, allowance))
            self._line_search.remember(duals)
            if allowance.rounds and not incumbents.done and not len(self._column_bounds.crossed):
                found = self._search(proof, other, pivots, allowance)
        self.checks += 1
        modified = proof.value if found is None else max(proof.value, min(found.value, self._column_bounds.cutoff))
        gained, flip = modified > proof.value, sign(incumbents.problem)
        return Check(
            iteration=iteration,
            seconds=self.budget.seconds,
            objective=incumbents.shown_objective,
            simple=flip * proof.value + 0.0,
            modified=flip * modified + 0.0,
            bound=incumbents.bound,
            gap=incumbents.gap,
            done=incumbents.done,
            strategy=found.strategy if found and gained else None,
            gain=modified - proof.value if gained else 0.0,
        )

    def try_zero_duals(self, deadline: Deadline) -> None:
        """Over the implied bounds, even zero duals may give a bound."""
        column_bounds = (
            self.prover.implied(deadline) if self._column_bounds is self.prover.declared else self._column_bounds
        )
        proof = self.prover.lagrangian.evaluate(np.zeros(self.prover.problem.shape[0]), column_bounds)
        if proof.value > -math.inf:
            self.incumbents.keep(proof)

    def prove_infeasible(self, ray: Floats | None, deadline: Deadline) -> None:
        if farkas_proof := self.prover.prove_infeasible(ray, deadline):
            self.incumbents.keep(farkas_proof)

    def prove_unbounded(self, x: Floats | None, ray: Floats | None, deadline: Deadline) -> None:
        """Makes a solver's ray exact, and then its point."""
        problem = self.prover.problem
        if ray is not None:
            self._ray = self._ray or repair_ray(problem, ray, deadline)
        if self._ray:
            self._keep_point(self.incumbents.point or (None if x is None else repair_point(problem, x, deadline)))

    def prove_point(self) -> None:
        """Tries to prove a primal bound, from the incumbent or else from a suspect point."""
        incumbents, problem = self.incumbents, self.prover.problem
        x = incumbents.suspect_point if incumbents.x is None else incumbents.x
        if x is None or incumbents.two_sided:
            return
        entries = int(derived(problem).column_lengths[x != 0].sum())
        is_doubted = incumbents.reported is not None or incumbents.suspect_point is not None
        required = incumbents.criteria.exact or (is_doubted and not incumbents.done)
        if deadline := self.budget.for_point(entries, incumbents.active_nonzeros, required=required):
            self._keep_point(repair_point(problem, x, deadline))

    def take_exactly(self, x: Sparse | None, duals: Sparse | None) -> None:
        deadline = self.budget.for_proof(last=False)
        with suppress(OutOfTime):
            if duals is not None and (proof := prove_duals(self.prover.lagrangian, duals, deadline)):
                self.incumbents.keep(proof)
            if x is not None:
                self._keep_point(prove_point(self.prover.problem, x, deadline))

    def take_ray(self, ray: Sparse, *, dual: bool) -> None:
        if not dual:
            self._ray = ray
            self._keep_point(self.incumbents.point)
            return
        with suppress(OutOfTime):
            if proof := prove_duals(self.prover.lagrangian, ray, self.budget.for_proof(last=False), as_farkas=True):
                self.incumbents.keep(proof)

    def _keep_point(self, point: Point | None) -> None:
        if point and self._ray:
            with suppress(OutOfTime):
                point = prove_ray(self.prover.problem, point, self._ray, self.budget.for_proof(last=False)) or point
        self.incumbents.keep_point(point)

    def _tolerance(self, estimate: float) -> float:
        objective = self.incumbents.objective
        return self.incumbents.criteria.rounding(estimate if objective is None else objective)

    def _prove_with_tightening(self, duals: Floats, deadline: Deadline, *, in_passing: bool = False) -> Proof:
        lagrangian, incumbents = self.prover.lagrangian, self.incumbents
        proof = incumbents.keep(lagrangian.evaluate(duals, self._column_bounds))
        tolerance = self._tolerance(proof.dual_objective)
        if in_passing and incumbents.goal is None and proof.value >= proof.dual_objective - tolerance:
            return proof  # The bound is what these duals are worth, and no point waits for a better one.
        for _ in range(_MOST_TIGHTENINGS):
            if incumbents.done:
                break
            column_bounds = next_bounds(self.prover, proof, incumbents.goal, incumbents.best.value, deadline)
            if column_bounds is self._column_bounds:
                break
            self._column_bounds = column_bounds
            proof = incumbents.keep(lagrangian.evaluate(duals, column_bounds))
        tolerance = self._tolerance(proof.dual_objective)
        if incumbents.done or proof.value >= proof.dual_objective - tolerance or not proof.nearly_feasible:
            return proof
        return incumbents.keep(
            better(proof, lagrangian.evaluate(duals, self._column_bounds, tolerance, deadline=deadline))
        )

    def _polish(self, duals: Floats, allowance: Allowance) -> Proof | None:
        with self.budget.spending("repair"):
            polished = self.prover.polish(duals, allowance.deadline.within(allowance.repair))
        return None if polished is None else self._prove_with_tightening(polished, allowance.deadline)

    def _repair_duals(self, proof: Proof, allowance: Allowance) -> Proof:
        """Repair is costly, so it is tried only where it could close the gap or give a first bound."""
        incumbents = self.incumbents
        goal = proof.dual_objective if incumbents.objective is None else incumbents.objective
        enough = goal - incumbents.criteria.gap_tolerance(goal)
        if incumbents.criteria.threshold is not None:
            enough = min(enough, incumbents.criteria.threshold + self._tolerance(goal))
        promising = proof.nearly_feasible and (proof.dual_objective >= enough or incumbents.best.value == -math.inf)
        if incumbents.done or incumbents.best.value >= enough or not (promising or allowance.last):
            return proof
        tolerance = max(self._tolerance(proof.dual_objective), (proof.dual_objective - enough) / 2)
        deadline = allowance.deadline.within(allowance.repair)
        with self.budget.spending("repair"):
            needed = enough if allowance.resolve else -math.inf
            repaired = self.prover.repair_duals(proof, tolerance, deadline, needed, allowance.solve_seconds)
        return incumbents.keep(repaired)

    def _search(self, proof: Proof, before: Proof, pivots: Floats | None, allowance: Allowance) -> BestLine | None:
        with self.budget.spending("set-up"):
            self._line_search.prepare(self._column_bounds)
        best = before.duals if before.value > -math.inf else None
        found = self._line_search.search(
            proof.value, best, pivots, self._column_bounds, allowance.rounds, allowance.deadline
        )
        if found and found.value > self.incumbents.best.value:
            with np.errstate(over="ignore"):
                step = found.theta * found.direction
            proved, share = prove_near(
                self.prover, self._column_bounds, found.origin, step, self._tolerance(found.value)
            )
            if proved.value > self.incumbents.best.value:
                self.incumbents.keep(proved, found.pair, found.theta * share)
        return found
