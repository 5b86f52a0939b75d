"""The verdict: judge the point, find as good a bound as is needed, and compare the two."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jaxbound.engine.budget import BRIEF_SECONDS
from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.answers.given import as_answer, completed
from jaxbound.formats.models import as_problem
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import guess_basis
from jaxbound.model.criteria import TerminationCriteria, relative_gap
from jaxbound.model.problem import Problem, minimized, sign
from jaxbound.runtime.deadline import Deadline, interruptible, now
from jaxbound.runtime.errors import as_amount, as_time_limit
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.check import messages
from jaxbound.tasks.check.duals import DualObjective, DualValidation
from jaxbound.tasks.check.feasibility import is_mixed, near_point
from jaxbound.tasks.check.gap import OPTIMUM_SHARE, GapValidation, gap_tolerance, has_sound_point, run_criteria
from jaxbound.tasks.check.optimum import Optimum, Runs, bound_at_hand, with_whole_point
from jaxbound.tasks.check.point import PointValidation
from jaxbound.tasks.check.report import Report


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
            a solved `highspy.Highs`, a solved model of a modelling library, or a COBRApy `Solution`. A point and duals
            may be given apart.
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
    with interruptible(time_limit) as deadline, np.errstate(all="ignore"):  # A value that overflows fails.
        validation = _Validation(problem, answer, criteria, tolerance, deadline)
        report = validation.of_duals() if answer.x is None else validation.of_point(answer.x)
    if deadline.interrupted:
        raise KeyboardInterrupt
    return report


class _Validation:
    """Objectives and bounds in this class are those of the minimised model, until the report is made."""

    def __init__(
        self, problem: Problem, answer: Answer, criteria: TerminationCriteria, tolerance: float, deadline: Deadline
    ) -> None:
        self._problem, self._answer, self._criteria, self._tolerance = problem, answer, criteria, tolerance
        self._sign, self._started, self._deadline = sign(problem), now(), deadline
        self._search_deadline = deadline.extended(BRIEF_SECONDS)  # No time limit cuts a short search among the digits.

    def of_point(self, x: Floats) -> Report:
        problem, answer = self._problem, self._answer
        point = PointValidation(near_point(problem, x), answer, self._tolerance, self._search_deadline)
        objective, is_mip = problem.objective(x), is_mixed(problem) and not point.relaxed
        finite = all(map(math.isfinite, (objective, *point.objective_range())))
        faults = [point.infeasibility, point.objective_fault if finite else "the point's objective is not finite"]
        start = replace(answer, x=None, basis=answer.basis or guess_basis(problem, x, answer.x_errors))
        if point.infeasibility or not finite:
            optimum = bound_at_hand(problem, start, self._deadline)
            dual_objective = self._dual_objective(x) if finite else None
        else:
            dual_objective = self._dual_objective(point.witness)
            if answer.duals is not None and dual_objective and dual_objective.negated:
                start = replace(start, duals=-answer.duals)
            gap = GapValidation(problem, point, start, self._criteria, self._deadline)
            optimum, faults = gap.optimum, [*faults, gap.fault]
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
        problem, criteria = self._problem, run_criteria(self._problem, self._criteria, OPTIMUM_SHARE)
        runs = Runs(problem, criteria, self._deadline)
        if runs.last.status == "gap_reached" and not has_sound_point(problem, runs):
            runs.go_on(replace(criteria, exact=True))
        optimum, x = with_whole_point(problem, runs.optimum, None, self._deadline), runs.last.x
        objective = None if x is None else problem.objective(x)
        is_solved = runs.last.status == "gap_reached"
        if not is_solved or x is None or (duals := self._dual_objective(x, optimum.bound.duals)) is None:
            cause = f"no optimum was found to judge the duals against: {runs.last.message}"
            return self._report(False, [cause], objective, optimum, None)
        passed = self._closes(duals, x)
        remarks = [self._about_duals(duals, x), "the optimum is that of the relaxation" * is_mixed(problem)]
        report = self._report(passed, remarks, objective, optimum, duals)
        return report if passed or report.duals_gap is None else replace(report, gap=report.duals_gap)

    def _needed(self, x: Floats) -> float:
        """Returns the least bound that is within the gap of the objective of x."""
        objective = self._sign * self._problem.objective(x)
        return objective - gap_tolerance(self._problem, self._criteria, x, objective)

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
            seconds=now() - self._started,
            message="; ".join(filter(None, remarks)),
            offenders=[],
            _result=optimum,
        )
