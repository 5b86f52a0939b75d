"""The verdict: judge the point, find as good a bound as is needed, and compare the two."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.answers.given import as_answer, completed
from jaxbound.formats.models import as_problem
from jaxbound.model.arrays import Floats, dot
from jaxbound.model.basis import guess_basis
from jaxbound.model.criteria import TerminationCriteria, relative_gap
from jaxbound.model.problem import ACTIVITY_NOISE, Problem, minimized, sign
from jaxbound.model.residuals import ROUNDING, TRUSTED, cleaned
from jaxbound.repair.worth import violations_worth
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import as_amount, as_time_limit
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.check import messages
from jaxbound.tasks.check.duals import DualObjective, DualValidation
from jaxbound.tasks.check.feasibility import is_mixed, near_point
from jaxbound.tasks.check.optimum import (
    SMALL,
    Optimum,
    bound_at_hand,
    solve_exactly,
    solve_from,
    solve_further,
    with_whole_point,
)
from jaxbound.tasks.check.point import PointValidation
from jaxbound.tasks.check.report import Report

_TIGHTEST = 1e-9  # A small model is solved to this gap, whatever gap the verdict needs.
_OPTIMUM_SHARE = 0.1  # Duals alone are judged against an optimum that is found to this share of the gap.
_PRINTED_RESIDUAL = 10  # A point's digits can explain a relative residual of this many times their relative error.
_GRACE_SECONDS = 0.5  # A search among the printed digits gets this long even after the time limit.


@soundly
def check(
    problem: Problem | FilePath,
    *answers: Any,
    gap: float | str = 1e-4,
    abs_gap: float | None = None,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
) -> Report:
    """Judges another solver's answer.

    A point passes if it is feasible within `tolerance`, has the objective that it states, and is within the gap of a
    proved bound. Duals alone pass if, as they stand, they give a bound within the gap of the optimum.

    Args:
        problem: The model, or the path of its file.
        *answers: Each is a file, an array, a dict or Series by name, an `Answer`, a `Result`, a result of `linprog`, or
            a solved `highspy.Highs`. A point and duals may be given apart.
        gap: The relative gap within which an answer passes, such as 0.01 or "1%".
        abs_gap: The absolute gap within which an answer also passes. The default is the lesser of 1e-6 and `gap`.
        tolerance: The share of max(10, |bound|) by which a row or column bound may be violated, and the distance by
            which an integer column may miss a whole number.
        time_limit: The most seconds to spend, not counting the reading of files.

    Returns:
        The verdict, with the proved bounds and their certificate.

    Raises:
        InputError: An argument is not valid, or an answer cannot be read or does not fit the model.
        KeyboardInterrupt: The user pressed Ctrl-C. There is then no verdict.
    """
    criteria = TerminationCriteria.of(gap, abs_gap)
    tolerance, time_limit = as_amount(tolerance, "tolerance"), as_time_limit(time_limit)
    problem = as_problem(problem)
    answer = completed(problem, as_answer(problem, *answers, prefer=""))
    with np.errstate(all="ignore"):  # A value that overflows is not finite, and so fails.
        validation = _Validation(problem, answer, criteria, tolerance, time_limit)
        return validation.of_duals() if answer.x is None else validation.of_point(answer.x)


class _Validation:
    """Objectives and bounds in this class are those of the minimised model, until the report is made."""

    def __init__(
        self, problem: Problem, answer: Answer, criteria: TerminationCriteria, tolerance: float, limit: float | None
    ) -> None:
        self._problem, self._answer, self._criteria, self._tolerance = problem, answer, criteria, tolerance
        self._sign, self._small = sign(problem), problem.matrix.nnz < SMALL
        self._started, self._deadline = time.perf_counter(), Deadline(limit)
        self._search_deadline = Deadline(None if limit is None else limit + _GRACE_SECONDS)

    def of_point(self, x: Floats) -> Report:
        problem, answer = self._problem, self._answer
        point = PointValidation(near_point(problem, x), answer, self._tolerance, self._search_deadline)
        objective, is_mip = problem.objective(x), is_mixed(problem) and not point.relaxed
        finite = all(map(math.isfinite, (objective, *point.objective_range())))
        faults = [point.infeasibility, point.objective_fault if finite else "the point's objective is not finite"]
        if point.infeasibility or not finite:
            duals = None if answer.duals is None else self._sign * answer.duals
            basis = answer.basis or guess_basis(problem, x, answer.x_errors)
            optimum = with_whole_point(bound_at_hand(problem, duals, basis, self._deadline), None, self._deadline)
            dual_objective = self._dual_objective(x) if finite else None
        else:
            dual_objective = self._dual_objective(point.witness)
            optimum = self._solve(x, point, negated=bool(dual_objective and dual_objective.negated))
            optimum = self._close_the_gap(point, optimum, is_mip=is_mip)
            optimum, gain = self._gain_by_violations(point, optimum, is_mip=is_mip)
            optimum, hidden = self._gap_hidden_by_rounding(point, optimum)
            optimum = with_whole_point(optimum, point.witness if is_mip else None, self._deadline)
            faults.append(messages.HIDDEN_GAP if hidden else self._gap_fault(point, optimum) or gain)
        passed = not any(faults)
        remarks = faults if not passed else [messages.PASSED, messages.about_digits(point)]
        if dual_objective and (self._closes(dual_objective, point.witness) or not is_mip):
            # Some solvers print the duals of a MIP's last node, which are not meant to be good for the relaxation.
            remarks.append(self._about_duals(dual_objective, point.witness))
        if is_mixed(problem):
            remarks.append(messages.RELAXED if point.relaxed else "" if point.infeasibility else messages.MIP)
        offenders = [each.offender for each in point.violations]
        return replace(
            self._report(passed, remarks, objective, optimum, dual_objective),
            violation=offenders[0].violation if offenders else 0.0,
            worst=offenders[0].name if offenders else None,
            offenders=offenders,
            printed_violation=max((each.offender.violation for each in point.printed_violations), default=0.0),
        )

    def of_duals(self) -> Report:
        problem, criteria = self._problem, self._solve_criteria(_OPTIMUM_SHARE)
        optimum = solve_from(problem, criteria, self._deadline)
        if optimum.status == "gap_reached" and not self._has_sound_point(optimum):
            optimum = solve_exactly(optimum, criteria, self._deadline)
        x, status, found = optimum.x, optimum.status, optimum.bound.duals
        optimum = with_whole_point(optimum, None, self._deadline)
        objective = None if x is None else problem.objective(x)
        if status != "gap_reached" or x is None or (duals := self._dual_objective(x, found)) is None:
            cause = f"no optimum was found to judge the duals against: {optimum.message}"
            return self._report(False, [cause], objective, optimum, None)
        passed = self._closes(duals, x)
        remarks = [self._about_duals(duals, x), "the optimum is that of the relaxation" * is_mixed(problem)]
        report = self._report(passed, remarks, objective, optimum, duals)
        return report if passed or report.duals_gap is None else replace(report, gap=report.duals_gap)

    def _solve_criteria(self, share: float = 1.0) -> TerminationCriteria:
        gap, abs_gap = share * self._criteria.gap, share * self._criteria.abs_gap
        limit = _TIGHTEST if self._small else math.inf
        return TerminationCriteria.of(min(gap, limit), min(abs_gap, limit))

    def _solve(self, x: Floats, point: PointValidation, *, negated: bool) -> Optimum:
        """A point that holds only by the scale of its rows may be far from any feasible one, so it ends no solve."""
        problem, answer = self._problem, self._answer
        printing_error = float(np.max(answer.x_errors / np.maximum(np.abs(x), 1.0), initial=0.0))
        residual = max(TRUSTED, self._tolerance, _PRINTED_RESIDUAL * printing_error)
        trusted = not self._small and cleaned(problem, x, residual) is not None
        return solve_from(
            *(problem, self._solve_criteria(), self._deadline),
            duals=None if answer.duals is None else (-self._sign if negated else self._sign) * answer.duals,
            basis=answer.basis or guess_basis(problem, x, answer.x_errors),
            objective=point.objective_range()[1] if trusted else None,
        )

    def _close_the_gap(self, point: PointValidation, optimum: Optimum, *, is_mip: bool) -> Optimum:
        """While the gap is open, moves the witness towards the bound, and then looks for a proof either way."""
        if not math.isfinite(optimum.dual_bound) or not self._gap_fault(point, optimum):
            return optimum
        point.approach(optimum.bound.value)
        needed = self._needed(point.witness, point.objective_range()[1])
        if optimum.dual_bound >= needed or optimum.primal_bound < needed or self._deadline.passed:
            return optimum
        is_worse = optimum.x is not None and self._sign * self._problem.objective(optimum.x) < needed
        if is_mip and is_worse and self._has_sound_point(optimum):
            return optimum  # Nothing is claimed of a MIP's point that is worse than the relaxation's.
        optimum = solve_exactly(optimum, replace(TerminationCriteria.of(0.0, 0.0), threshold=needed), self._deadline)
        if math.isfinite(optimum.dual_bound) and self._gap_fault(point, optimum):
            point.approach(optimum.bound.value)
        return optimum

    def _gain_by_violations(self, point: PointValidation, optimum: Optimum, *, is_mip: bool) -> tuple[Optimum, str]:
        """A weak bound may lie near a point that is far below the optimum. If the violations allow that, it solves."""
        objective = point.objective_range()[0]
        tolerance = self._gap_tolerance(point.witness, objective)
        if self._gap_fault(point, optimum) or optimum.primal_bound <= objective + tolerance:
            return optimum, ""
        duals = self._sign * optimum.bound.duals
        worth = violations_worth(minimized(self._problem), point.witness, duals, tolerance)
        if worth <= tolerance:
            return optimum, ""
        criteria = self._solve_criteria(_OPTIMUM_SHARE)
        optimum = self._close_the_gap(point, solve_further(optimum, criteria, self._deadline), is_mip=is_mip)
        return optimum, "" if optimum.status in ("gap_reached", "decided") else messages.gain(worth, optimum)

    def _gap_hidden_by_rounding(self, point: PointValidation, optimum: Optimum) -> tuple[Optimum, bool]:
        """Where the objective's terms cancel, their rounding errors may exceed the gap. A proved point then decides."""
        objective = point.objective_range()[1]
        usual = max(self._criteria.gap_tolerance(objective), TRUSTED * max(1.0, abs(objective)))
        if self._objective_noise(point.witness) <= usual or self._gap_fault(point, optimum):
            return optimum, False
        if optimum.point is None:
            optimum = solve_exactly(optimum, self._solve_criteria(), self._deadline)
        return optimum, point.exceeds(optimum.primal_bound + usual)

    def _has_sound_point(self, optimum: Optimum) -> bool:
        """Returns whether the solve's point is proved feasible, or is off by no more than rounding errors."""
        if optimum.point is not None and optimum.x is optimum.point.x:
            return True
        return optimum.x is not None and cleaned(self._problem, optimum.x, ROUNDING) is not None

    def _gap_tolerance(self, x: Floats, objective: float) -> float:
        return self._criteria.gap_tolerance(objective) + self._objective_noise(x)

    def _objective_noise(self, x: Floats) -> float:
        problem = self._problem
        return dot(np.abs(problem.cost), ACTIVITY_NOISE * np.abs(x)) + ACTIVITY_NOISE * abs(problem.offset)

    def _needed(self, x: Floats, objective: float | None = None) -> float:
        """Returns the least bound that is within the gap of this objective, which by default is that of x."""
        objective = self._sign * self._problem.objective(x) if objective is None else objective
        return objective - self._gap_tolerance(x, objective)

    def _gap_fault(self, point: PointValidation, optimum: Optimum) -> str:
        if optimum.status in ("infeasible", "unbounded") or not math.isfinite(optimum.dual_bound):
            return f"there is no bound to compare with: {optimum.message}"
        low, high = point.objective_range()
        if optimum.dual_bound > low + self._gap_tolerance(point.witness, low):
            return messages.beyond_the_bound(low, optimum)
        needed = self._needed(point.witness, high)
        if optimum.dual_bound >= needed:
            return ""
        return messages.open_gap(high, optimum, self._criteria.gap, beaten=optimum.primal_bound < needed)

    def _dual_objective(self, x: Floats, optimal: Floats | None = None) -> DualObjective | None:
        """The `optimal` duals of a solve are given where the verdict rests on the answer's duals."""
        answer = self._answer
        if answer.duals is None:
            return None
        own = minimized(self._problem)
        validation = DualValidation(own, x, answer.dual_errors, self._tolerance, self._search_deadline, optimal)
        return validation.evaluate(self._sign * answer.duals, self._needed(x), jointly=optimal is not None)

    def _closes(self, duals: DualObjective, x: Floats) -> bool:
        return math.isfinite(duals.value) and duals.value >= self._needed(x)

    def _about_duals(self, duals: DualObjective, x: Floats) -> str:
        gap = relative_gap(self._sign * self._problem.objective(x), duals.value)
        return messages.about_duals(duals, gap, closes=self._closes(duals, x))

    def _report(
        self, passed: bool, remarks: list[str], objective: float | None, optimum: Optimum, duals: DualObjective | None
    ) -> Report:
        has_gap = objective is not None and math.isfinite(objective)
        has_primal_bound = math.isfinite(optimum.primal_bound) and optimum.dual_bound < math.inf
        return Report(
            passed=passed,
            sense=self._problem.sense,
            objective=objective,
            bound=optimum.bound.value,
            primal_bound=self._sign * optimum.primal_bound + 0.0 if has_primal_bound else None,
            gap=relative_gap(objective, optimum.bound.value) if has_gap else math.inf,
            violation=None,
            worst=None,
            duals_gap=None if duals is None else relative_gap(objective, self._sign * duals.value),
            format=self._answer.format,
            seconds=time.perf_counter() - self._started,
            message="; ".join(filter(None, remarks)),
            offenders=[],
            _result=optimum,
        )
