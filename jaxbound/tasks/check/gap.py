"""Whether a feasible point's objective is within the gap of the optimum, from both sides.

A proved bound shows that the point is not too bad. That it is not too good follows from what its violations are worth.
Where either is in doubt, the engine runs again. Objectives and bounds here are those of the minimised model.
"""

import math
from dataclasses import replace

import numpy as np

from jaxbound.engine.budget import SMALL_NONZEROS
from jaxbound.formats.answers.answer import Answer
from jaxbound.model.arrays import Floats, dot
from jaxbound.model.criteria import TerminationCriteria, relative_gap
from jaxbound.model.problem import ACTIVITY_NOISE, Problem, minimized, sign
from jaxbound.model.residuals import ROUNDING, TRUSTED, active_nonzeros, cleaned
from jaxbound.repair.worth import violations_worth
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.check.feasibility import is_mixed
from jaxbound.tasks.check.optimum import Optimum, Runs, is_small, with_whole_point
from jaxbound.tasks.check.point import PointValidation

OPTIMUM_SHARE = 0.1  # Where a verdict needs the optimum itself, that is found to this share of the gap.
_TIGHTEST = 1e-9  # A small model is solved to this gap, so that its report gives the optimum.


class GapValidation:
    """Judges the objective of a feasible point.

    Attributes:
        optimum: What was proved on the way.
        fault: Why the objective does not pass, or "" if it does.
    """

    def __init__(
        self, problem: Problem, point: PointValidation, start: Answer, criteria: TerminationCriteria, deadline: Deadline
    ) -> None:
        self._problem, self._point, self._criteria, self._deadline = problem, point, criteria, deadline
        self._is_mip = is_mixed(problem) and not point.relaxed
        # A point ends no run if it holds only by the scale of its rows, or if a proved one will be cheap to find.
        residual = max(criteria.residual_tolerance, point.candidates.tolerance)
        is_large = active_nonzeros(problem, point.witness) >= SMALL_NONZEROS
        is_trusted = is_large and cleaned(problem, point.witness, residual) is not None
        objective = sign(problem) * point.objective_range()[1] if is_trusted else None
        self._runs = Runs(problem, run_criteria(problem, criteria), deadline, start, objective)
        fault = self._close_the_gap() or self._gain_by_violations() or self._gap_hidden_by_rounding()
        self.optimum = with_whole_point(problem, self._runs.optimum, point.witness if self._is_mip else None, deadline)
        self.fault = self._fault(self.optimum) or fault  # Only a whole point can beat that of a MIP.

    def _close_the_gap(self) -> str:
        """While the gap is open, moves the witness towards the bound, and then looks for a proof either way."""
        if not self._approach_the_bound():
            return ""
        optimum, needed, x = self._runs.optimum, self._needed(), self._runs.last.x
        is_undecided = math.isfinite(optimum.dual_bound) and optimum.dual_bound < needed <= optimum.primal_bound
        is_worse = x is not None and sign(self._problem) * self._problem.objective(x) < needed
        # Nothing is claimed of a MIP's point that is worse than the relaxation's.
        is_futile = self._is_mip and is_worse and has_sound_point(self._problem, self._runs)
        if is_undecided and not is_futile and not self._deadline.passed:
            self._runs.go_on(TerminationCriteria(0.0, 0.0, threshold=needed, exact=True))
            return self._approach_the_bound()
        return self._fault(self._runs.optimum)

    def _approach_the_bound(self) -> str:
        if math.isfinite(self._runs.optimum.dual_bound) and self._fault(self._runs.optimum):
            self._point.approach(self._runs.optimum.bound.value)
        return self._fault(self._runs.optimum)

    def _gain_by_violations(self) -> str:
        """A weak bound may lie near a point that is far below the optimum. If the violations allow that, it solves."""
        problem, optimum, x = self._problem, self._runs.optimum, self._point.witness
        objective = self._point.objective_range()[0]
        tolerance = gap_tolerance(problem, self._criteria, x, objective)
        if optimum.primal_bound <= objective + tolerance:
            return ""
        if violations_worth(minimized(problem), x, sign(problem) * optimum.bound.duals, tolerance) <= tolerance:
            return ""
        self._runs.go_on(run_criteria(problem, self._criteria, OPTIMUM_SHARE))
        last = self._runs.last
        doubt = f"the point seems to gain more than the gap by its violations, and no optimum was found: {last.message}"
        return self._close_the_gap() or ("" if last.status == "gap_reached" else doubt)

    def _gap_hidden_by_rounding(self) -> str:
        """Where the objective's terms cancel, their rounding errors may exceed the gap. A proved point then decides."""
        objective = self._point.objective_range()[1]
        usual = max(self._criteria.gap_tolerance(objective), TRUSTED * max(1.0, abs(objective)))
        if _objective_noise(self._problem, self._point.witness) <= usual:
            return ""
        if self._runs.optimum.point is None:
            self._runs.go_on(replace(run_criteria(self._problem, self._criteria), exact=True))
        if self._point.exceeds(self._runs.optimum.primal_bound + usual):
            return "the gap is open: the terms of the objective cancel, but their rounding errors do not explain it"
        return ""

    def _needed(self) -> float:
        """Returns the least bound that closes the gap."""
        objective = self._point.objective_range()[1]
        return objective - gap_tolerance(self._problem, self._criteria, self._point.witness, objective)

    def _fault(self, optimum: Optimum) -> str:
        """Compares the point with the best bound. Only a point that a proved one beats is called not optimal."""
        last, bound, (low, high) = self._runs.last, optimum.dual_bound, self._point.objective_range()
        if last.status in ("infeasible", "unbounded") or not math.isfinite(bound):
            return f"there is no bound to compare with: {last.message}"
        if bound > low + gap_tolerance(self._problem, self._criteria, self._point.witness, low):
            excess = relative_gap(low, bound)
            return f"the objective passes the proved bound by {excess:.3g}, so the point is not truly feasible"
        if bound >= self._needed():
            return ""
        fault = f"the gap of {relative_gap(high, bound):.3g} is above {self._criteria.gap:.3g}"
        if optimum.primal_bound < self._needed():
            return f"{fault}: the point is not optimal, for the sense {self._problem.sense}"
        if last.status in ("gap_reached", "decided"):
            return f"{fault}, though no better point is proved"
        return f"{fault}, though a tighter bound may exist ({last.message})"


def run_criteria(problem: Problem, criteria: TerminationCriteria, share: float = 1.0) -> TerminationCriteria:
    """Returns the criteria of a run that closes this share of the gap."""
    limit = _TIGHTEST if is_small(problem) else math.inf
    return TerminationCriteria(min(share * criteria.gap, limit), min(share * criteria.abs_gap, limit))


def has_sound_point(problem: Problem, runs: Runs) -> bool:
    """Returns whether the last run's point is proved feasible, or is off by no more than rounding errors."""
    x, point = runs.last.x, runs.optimum.point
    return x is not None and ((point is not None and x is point.x) or cleaned(problem, x, ROUNDING) is not None)


def gap_tolerance(problem: Problem, criteria: TerminationCriteria, x: Floats, objective: float) -> float:
    """Returns how far a bound may be from an objective that was computed at x."""
    return criteria.gap_tolerance(objective) + _objective_noise(problem, x)


def _objective_noise(problem: Problem, x: Floats) -> float:
    return dot(np.abs(problem.cost), ACTIVITY_NOISE * np.abs(x)) + ACTIVITY_NOISE * abs(problem.offset)
