"""The verdict: look at the point, find the best bound that is needed, and compare."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxbound.control.criteria import TerminationCriteria, relative_gap
from jaxbound.control.kinds import Kind
from jaxbound.control.options import resolve
from jaxbound.errors import as_amount, as_time_limit, listing, shorten
from jaxbound.files import FilePath
from jaxbound.floating import soundly
from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.models import as_problem
from jaxbound.model.basis import guess_basis
from jaxbound.model.problem import Problem, sign
from jaxbound.model.residuals import TRUSTED, cleaned
from jaxbound.solvers import plans
from jaxbound.solvers.driver import Driver
from jaxbound.solvers.methods.iterates import Iterate, Iterates, Run
from jaxbound.solvers.methods.simplex import warm_simplex
from jaxbound.solvers.result import Result
from jaxbound.solvers.workers import Task
from jaxbound.validation.duals import AsGiven, as_given
from jaxbound.validation.given import combined
from jaxbound.validation.point import Offender, fractions, objective_error, objective_fault, offenders
from jaxbound.validation.report import Report

_SMALL = 2000  # Nonzeros. For a model with fewer, the tightest bound and both sides cost nothing to speak of.
_TIGHTEST = 1e-9
_OPTIMUM_SHARE = 0.1  # Of the gap: how closely the optimum is found, where duals are judged against it.
_PRINTED_RESIDUAL = 10  # Times the relative printing error: the doubt that a point's digits can explain.


@soundly
def check(
    problem: Problem | FilePath,
    *answers: Any,
    gap: float | str = 1e-4,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
) -> Report:
    """Judge an answer: a file, an array, a dict or Series by name, a `Result`, or a solved `highspy.Highs`.

    A point passes if it is feasible within `tolerance`, has the objective that it states, and is within `gap` of a
    proved bound. Duals alone pass if, as they stand, they give a bound within `gap` of the optimum.
    """
    problem = as_problem(problem)
    criteria, tolerance, time_limit = (
        TerminationCriteria.of(gap, None),
        as_amount(tolerance, "tolerance"),
        as_time_limit(time_limit),
    )
    return _Check(problem, combined(problem, answers), criteria, tolerance, time_limit).report()


class _Check:
    def __init__(
        self, problem: Problem, answer: Answer, criteria: TerminationCriteria, tolerance: float, limit: float | None
    ) -> None:
        self._problem, self._answer, self._criteria, self._tolerance = problem, answer, criteria, tolerance
        self._sign, self._small = sign(problem), problem.matrix.nnz < _SMALL
        gap = criteria.gap if answer.x is not None else _OPTIMUM_SHARE * criteria.gap
        self._options = resolve(problem, TerminationCriteria.of(min(gap, _TIGHTEST) if self._small else gap, None))
        self._driver = Driver(problem, self._options, limit)

    def report(self) -> Report:
        return self._of_duals() if self._answer.x is None else self._of_point(self._answer.x)

    def _of_point(self, x: Any) -> Report:
        problem, answer, criteria = self._problem, self._answer, self._criteria
        objective, blur = problem.objective(x), objective_error(problem, answer)
        fractional = bool(np.any(fractions(problem, x, answer.x_errors) > self._tolerance))
        relaxed = fractional and answer.duals is not None  # Only a linear program has duals or a basis.
        incumbent = bool(problem.integer.any()) and not relaxed
        found = offenders(problem, x, answer.x_errors, integral=not relaxed)
        broken = [each for each in found if each.violation > self._tolerance]
        duals = self._as_given(x, objective, blur)
        result = self._bound(x, objective, duals, usable=not broken)

        shortfall = self._sign * (objective - result.bound)
        faults = [_infeasibility(broken), objective_fault(problem, answer, objective, self._tolerance)]
        if result.status in ("infeasible", "unbounded") or not math.isfinite(result.bound):
            faults.append(f"there is no bound to compare with: {result.message}")
        elif not broken and abs(shortfall) > criteria.gap_tolerance(objective) + blur:
            faults.append(self._gap_fault(objective, result, incumbent=incumbent))
        remarks = [self._about_duals(duals, objective, blur, incumbent=incumbent)]
        if relaxed:
            remarks.append("it has duals or a basis, so it is judged as a solution of the relaxation")
        elif incumbent:
            remarks.append("the bound is that of the relaxation, so a wide gap need not be the answer's fault")
        verdict = "; ".join(filter(None, faults)) or "the point is feasible, and within the gap of a proved bound"
        return replace(
            self._report(not any(faults), [verdict, *remarks], objective, result, duals),
            violation=found[0].violation if found else 0.0,
            worst=found[0].name if found else None,
            offenders=found,
        )

    def _of_duals(self) -> Report:
        result = self._driver.run(plans.for_a_solve(self._problem, self._options.threads), wants_point=True)
        if result.status != "gap_reached" or result.objective is None:
            cause = f"no optimum was found to judge the duals against: {result.message}"
            return self._report(False, [cause], result.objective, result, None)
        duals = self._as_given(result.x, result.objective, 0.0)
        passed = self._closes(duals, result.objective, 0.0)
        remarks = [self._about_duals(duals, result.objective, 0.0, incumbent=False)]
        if self._problem.integer.any():
            remarks.append("the optimum is that of the relaxation")
        report = self._report(passed, remarks, result.objective, result, duals)
        return report if passed or report.duals_gap is None else replace(report, gap=report.duals_gap)

    def _bound(self, x: Any, objective: float, duals: AsGiven | None, *, usable: bool) -> Result:
        """From the answer's duals; then from the basis that its point suggests; and only then from nothing."""
        problem, answer = self._problem, self._answer
        printed = float(np.max(answer.x_errors / np.maximum(np.abs(x), 1.0), initial=0.0))
        trusted = usable and cleaned(problem, x, max(TRUSTED, self._tolerance, _PRINTED_RESIDUAL * printed)) is not None
        if trusted and not self._small:
            self._driver.tracker.incumbents.offer(self._sign * objective)

        def given(run: Run) -> Iterates:
            if answer.duals is not None and duals is not None:
                yield Iterate(Kind.GIVEN, 0, (-self._sign if duals.negated else self._sign) * answer.duals)

        basis = answer.basis or guess_basis(problem, x, answer.x_errors)
        plan = [[Task("duals", given)], *plans.for_a_solve(problem, self._options.threads)]
        if problem.matrix.nnz:
            plan.insert(1, [Task("simplex", partial(warm_simplex, basis=basis))])
        return self._driver.run(plan, wants_point=self._small or not trusted)

    def _enough(self, objective: float, blur: float) -> float:
        return self._sign * objective - self._criteria.gap_tolerance(objective) - blur

    def _as_given(self, x: Any, objective: float, blur: float) -> AsGiven | None:
        answer, prover = self._answer, self._driver.tracker.prover
        if answer.duals is None:
            return None
        enough = self._enough(objective, blur)
        return as_given(prover, self._sign * answer.duals, answer.dual_errors, x, self._tolerance, enough)

    def _closes(self, duals: AsGiven | None, objective: float, blur: float) -> bool:
        return duals is not None and duals.value >= self._enough(objective, blur)

    def _about_duals(self, duals: AsGiven | None, objective: float, blur: float, *, incumbent: bool) -> str:
        if duals is None:
            return ""
        left = relative_gap(self._sign * objective, duals.value)
        if self._closes(duals, objective, blur):
            how = "have the opposite sign; negated, they" if duals.negated else "as given"
            return f"the duals {how} leave a gap of {left:.1e}"
        if incumbent:  # Some solvers print the duals of the last node.
            return ""
        effect = f"leave a gap of {left:.3g}" if math.isfinite(left) else "give no finite bound, so the gap is open"
        return f"the duals are wrong or too rough: as given they {effect}"

    def _gap_fault(self, objective: float, result: Result, *, incumbent: bool) -> str:
        gap = relative_gap(objective, result.bound)
        if self._sign * objective < self._sign * result.bound:
            return f"the objective passes the proved bound by {gap:.3g}, so the point is not truly feasible"
        fault = f"the gap of {gap:.3g} is above {self._criteria.gap:.3g}"
        if result.status != "gap_reached":
            return f"{fault}, though a tighter bound may exist ({result.message})"
        return fault if incumbent else f"{fault}: the point is not optimal, for the sense {self._problem.sense}"

    def _report(
        self, passed: bool, remarks: list[str], objective: float | None, result: Result, duals: AsGiven | None
    ) -> Report:
        return Report(
            passed=passed,
            sense=result.sense,
            objective=objective,
            bound=result.bound,
            primal_bound=result.primal_bound,
            gap=relative_gap(objective, result.bound),
            violation=None,
            worst=None,
            duals_gap=None if duals is None else relative_gap(objective, self._sign * duals.value),
            format=self._answer.format,
            seconds=result.seconds,
            message="; ".join(filter(None, remarks)),
            offenders=[],
            _result=result,
        )


def _infeasibility(broken: list[Offender]) -> str:
    what = {"row": "row", "bound": "a bound of", "integrality": "the integrality of"}
    faults = [f"{what[each.kind]} {shorten(each.name)} by {each.violation:.2g}" for each in broken]
    return f"the point is not feasible: it violates {listing(faults)}" if faults else ""
