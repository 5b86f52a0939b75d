"""The best point and the best proof so far. It knows of no clocks, threads or methods."""

import math

from jaxbound.model.arrays import Floats
from jaxbound.model.criteria import TerminationCriteria, relative_gap
from jaxbound.model.problem import FEASIBILITY_TOLERANCE, Problem, minimized, sign
from jaxbound.model.residuals import ROUNDING, accepted_point, active_nonzeros, relative_residual
from jaxbound.proof.certificates.bound import as_bound
from jaxbound.proof.certificates.rounded_data import rounding_explains
from jaxbound.proof.dual.lagrangian import Proof, better
from jaxbound.proof.points import Point
from jaxbound.repair.worth import violations_worth


class Incumbents:
    """`best`, `point` and `objective` are of the minimised problem. `bound` and `shown_objective` are the user's."""

    def __init__(self, problem: Problem, criteria: TerminationCriteria, first: Proof) -> None:
        self.problem, self.criteria = problem, criteria
        self.best, self.bound = first, as_bound(problem, first)
        self.objective: float | None = None
        self.x: Floats | None = None
        self.point: Point | None = None  # This is the best point that is proved feasible.
        self._worth: float | None = None  # This is what the violations of x are worth, once x could end the run.
        # This is the last point that met the tolerance, but broke a row of tiny numbers or gained more than the gap.
        self.suspect_point: Floats | None = None
        self.suspect_worth = 0.0  # This is what that point gained, if that is why it is suspect.
        self.reported: str | None = None  # A solver has called the model "infeasible" or "unbounded".
        self.farkas_disproved = False  # The rows that a solver blames for infeasibility do not conflict.
        self.infeasible_by_rounding = False
        self.failures: list[str] = []

    @property
    def done(self) -> bool:
        """Whether the methods can stop."""
        if self.has_verdict or self.objective is None or not self._worth:
            return self.has_verdict or self._ends_at(self.objective)
        mended = self.objective + self._worth
        if self.criteria.decided(mended, self.best.value):
            return True
        return self.criteria.met(mended, min(self.objective, self.best.value)) and self._ends_at(self.objective)

    @property
    def two_sided(self) -> bool:
        """Whether the methods could stop even if only a proved point counted."""
        return self.has_verdict or self._ends_at(None if self.point is None else self.point.value)

    @property
    def decided_by_unproved_point(self) -> bool:
        """Whether only a point that is feasible within the tolerance has passed the threshold."""
        decided, bound = self.criteria.decided, self.best.value
        return decided(self.objective, bound) and not decided(None if self.point is None else self.point.value, bound)

    @property
    def has_verdict(self) -> bool:
        return self.best.value == math.inf or (self.point is not None and self.point.ray is not None)

    @property
    def has_point(self) -> bool:
        return self.objective is not None or self.suspect_point is not None

    @property
    def active_nonzeros(self) -> int:
        """The size of the model, without what is idle at the best point."""
        return self.problem.matrix.nnz if self.x is None else active_nonzeros(self.problem, self.x)

    @property
    def goal(self) -> float | None:
        """A bound that would end the run: the objective, or the threshold if that is lower."""
        return min((each for each in (self.objective, self.criteria.threshold) if each is not None), default=None)

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.best.value)

    @property
    def shown_objective(self) -> float | None:
        return None if self.objective is None else sign(self.problem) * self.objective + 0.0

    @property
    def primal_bound(self) -> float | None:
        return None if self.point is None or self.has_verdict else sign(self.problem) * self.point.value + 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        """The dual bound and the incumbent's objective."""
        return self.best.value, math.inf if self.objective is None else self.objective

    def keep(self, proof: Proof, pair: int | None = None, theta: float | None = None) -> Proof:
        """Keeps the better proof. Without `exact`, it ignores infeasibility that only rounded decimals cause."""
        if proof.value == math.inf and not self.criteria.exact and self._is_rounding(proof):
            self.infeasible_by_rounding = True
        elif better(self.best, proof) is proof:
            self.best, self.bound = proof, as_bound(self.problem, proof, pair, theta)
        if self.reported == "unbounded" and self.best.value > -math.inf:
            self.reported = None
        self._weigh_violations()
        return proof

    def start_over(self, proof: Proof, x: Floats | None) -> None:
        """Takes the proof and the point of a run on the model as it may have been before its numbers were rounded."""
        self.best, self.bound = proof, as_bound(self.problem, proof)
        self.x, self.objective = x, None if x is None else sign(self.problem) * self.problem.objective(x)
        self.reported, self._worth, self.infeasible_by_rounding = None, 0.0, True

    def keep_point(self, point: Point | None) -> None:
        if point is None:
            return
        if self.point is None or point.value <= self.point.value or point.ray is not None:
            self.point = point
        if self.reported == "infeasible":
            self.reported = None
        self.offer_proved_point()

    def offer_proved_point(self) -> None:
        """Makes the proved point the incumbent, unless an unproved one is better and the gap needs it."""
        point = self.point
        if point and (
            self.criteria.exact or self.criteria.met(point.value, self.best.value) or self.offer(point.value)
        ):
            self.objective, self.x, self._worth = point.value, point.x, 0.0

    def offer(self, objective: float) -> bool:
        """Keeps the better objective, and says whether that is the new one. One beyond the dual bound is replaced."""
        bound, held = self.bounds
        if self.objective is not None and min(held, objective) < bound - self.criteria.gap_tolerance(held):
            keep = abs(objective - bound) < abs(held - bound) or held < bound <= objective
        else:
            keep = objective < held + (self._worth or 0.0)
        if keep:
            self.objective, self._worth = objective, None
        return keep

    def offer_point(self, x: Floats | None) -> bool:
        if x is None or x is self.x or x is self.suspect_point:
            return False
        clean = accepted_point(self.problem, x, self.criteria.residual_tolerance)
        if clean is None:
            if self.problem.violation(x) <= FEASIBILITY_TOLERANCE:
                self.suspect_point, self.suspect_worth = x, 0.0
            return False
        if kept := self.offer(sign(self.problem) * self.problem.objective(clean)):
            self.x = clean
            self.reported = None if self.reported == "infeasible" else self.reported
            self._weigh_violations()
        return kept and self.x is clean

    def record_status(self, reported: str, source: str) -> None:
        """Records a solver's unproved verdict, unless a point or a bound contradicts it."""
        contradicted = self.x is not None if reported == "infeasible" else self.best.value > -math.inf
        if contradicted and not self.has_verdict:
            self.failures.append(f"{source} called the model {reported}, which it is not")
        else:
            self.reported = reported

    def _weigh_violations(self) -> None:
        """Before a point ends the run, finds what its violations are worth. It is dropped if that exceeds the gap."""
        x, objective, bound = self.x, self.objective, self.best.value
        if x is None or objective is None or self._worth is not None or self.has_verdict:
            return
        if not self._ends_at(objective) or self.criteria.decided(None, bound):
            return
        tolerance = self.criteria.gap_tolerance(objective)
        self._worth = violations_worth(minimized(self.problem), x, self.best.duals, tolerance)
        if self._worth > tolerance and not self.done:
            self.suspect_point, self.suspect_worth = x, self._worth
            self.x = self.objective = self._worth = None
            self.offer_proved_point()

    def _is_rounding(self, farkas_proof: Proof) -> bool:
        if self.x is None or relative_residual(self.problem, self.x) > ROUNDING:
            return False
        return rounding_explains(self.problem, as_bound(self.problem, farkas_proof).certificate or {}, self.x)

    def _ends_at(self, objective: float | None) -> bool:
        return self.criteria.decided(objective, self.best.value) or self.criteria.met(objective, self.best.value)
