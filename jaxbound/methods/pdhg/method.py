"""PDHG as a whole method: iterate on the presolved model, polish the duals and the point, and postsolve them.

The iterations pace everything, and only a time limit brings in the clock. The method returns, and so hands over to
HiGHS, if it stalls or if the model seems infeasible or unbounded.
"""

import math
from functools import partial

import numpy as np

from jaxbound.highs.solver import Outcome
from jaxbound.kernels.pdhg import Pdhg, Scaled
from jaxbound.kernels.polish import MOST_STEPS, Polisher
from jaxbound.methods.iterates import Feedback, Iterate, Iterates, Kind, Run, SolverStatus
from jaxbound.methods.pdhg.estimates import diverges, dual_estimate, primal_estimate
from jaxbound.methods.pdhg.point_polishing import polish_point
from jaxbound.methods.pdhg.working_set import WorkingSetPdhg, suits_a_working_set
from jaxbound.model.arrays import Floats
from jaxbound.runtime.deadline import Deadline, now

_FIRST_STEPS = 200  # Earlier iterates are not worth polishing, which itself takes some hundred iterations.
_ESTIMATE_GROWTH = 1.15  # The gap is estimated each time that the iterations have grown by this factor.
_NEAR = 4.0  # Polishing can close the gap once the estimated gap is within this many times its tolerance.
_POLISH_GROWTH = 1.5  # Between two polishes, the iterations grow by at least this factor.
_PROGRESS_GROWTH = 4.0  # A bound that only shows progress is proved whenever the iterations grow by this factor.
# A continuation takes this share of the main iterations so far, without and with a point that needs one too.
_CONTINUATION_SHARES = (0.5, 0.25)
_POLISHING_FACTOR = 3  # The polishing after a continuation may take this many times the main iterations.
_RESUMED_EPOCH = 0.2  # After a polish, the first artificial restart waits for this share of the main iterations.
_STALL_GROWTH = 8.0  # The method has stalled if its gap has not halved while its iterations grew by this factor.
_STALL_STEPS = 20_000  # Early gaps swing widely, so the method is not judged before this many iterations.
_MOST_FAILURES = 6  # The method has stalled after this many polishes that fell short of a gap that seemed closed.
_PRESOLVE_SHARE = 0.2  # Presolve gets this share of a time limit. If it needs more, the original model is used.
_PRESOLVE_SECONDS = 2e-6  # Presolve takes at least this long for each nonzero, and is not begun with less time.
# A continuation takes at most one of this many parts of the time left, without and with a point to polish after it.
_CLOSING_PARTS = (1.6, 6.0)
_CLOSING_SHARE = 0.6  # Before a time limit, the last polish of each side gets this share of the main run's time.


def pdhg(run: Run, most_steps: float = math.inf) -> Iterates:
    """Finds a point and duals, and gives up after about `most_steps` iterations."""
    yield from _Method(run, wants_point=True).iterates(most_steps)


def pdhg_bound(run: Run) -> Iterates:
    """Finds only duals, and says when their bound seems within the gap."""
    if run.problem.matrix.nnz:
        yield from _Method(run, wants_point=False).iterates(math.inf)


class _Method:
    def __init__(self, run: Run, *, wants_point: bool) -> None:
        self._run, self._wants_point = run, wants_point
        x, duals = run.start.x, run.start.duals
        patience = run.deadline.within(_PRESOLVE_SHARE * run.deadline.left)
        has_time = patience.left > _PRESOLVE_SECONDS * run.problem.matrix.nnz
        # A start cannot be carried into the presolved model, so it rules out presolve.
        reduction = run.presolve.reduction(patience) if duals is None and x is None and has_time else None
        self._reduction = reduction if reduction and reduction.problem.matrix.nnz else None
        self._problem = problem = self._reduction.problem if self._reduction else run.problem
        self._begun = now()
        self._new_run = partial(Pdhg, problem, for_bound=not wants_point)
        self._main: Pdhg | WorkingSetPdhg = (
            WorkingSetPdhg(problem, duals, run.kernels, run.deadline)
            if suits_a_working_set(problem) and not wants_point
            else self._new_run(Scaled(problem.matrix, run.kernels, for_point=wants_point), duals, x=x)
        )
        self._polisher = Polisher(problem, run.kernels, self._main.scaled if isinstance(self._main, Pdhg) else None)
        self._steps = 0  # These are the main run's iterations, without the polishing.
        self._failures = 0
        self._excess = math.inf  # This is the estimated gap as a multiple of its tolerance.
        self._feedback, self._stride = Feedback(), run.stride
        self._proved_duals: Floats | None = None  # These are the latest polished duals, in the original model.
        self._proved_at = _FIRST_STEPS

    def iterates(self, most_steps: float) -> Iterates:
        run, polished_at, last = self._run, 0, None
        # A gap above 100% can halve just because the objective drifts, which is no progress.
        halved_at, halved_to = 0, 1 / run.criteria.gap if run.criteria.gap else math.inf
        iterating = self._iterating_time()
        while not run.deadline.passed and self._iterations < most_steps:
            latest = self._iterate(iterating)
            if run.deadline.cancelled or diverges(self._problem, last or latest, latest):
                return
            if self._stride:
                yield from self._show(*latest)
            last, self._excess = latest, self._estimate_excess(*latest)
            may_polish = self._steps >= max(_FIRST_STEPS, _POLISH_GROWTH * polished_at)
            is_due = may_polish and (self._excess <= _NEAR or self._owes_a_bound)
            if iterating.passed or is_due:
                polished_at, last = self._steps, None
                yield from self._polish(*latest, for_time_limit=iterating.passed)
                if not self._wants_point and self._seems_done(*latest):
                    yield SolverStatus(Outcome.OPTIMAL, self._iterations)
                    return
                iterating = self._iterating_time() if iterating.passed else iterating
            if self._excess < halved_to / 2:
                halved_at, halved_to = self._steps, self._excess
            if self._failures >= _MOST_FAILURES or self._steps > max(_STALL_STEPS, _STALL_GROWTH * halved_at):
                break
        yield self._report(None)  # The last iterations count too.

    def _show(self, x: Floats, duals: Floats) -> Iterates:
        """A schedule that counts iterations studies the line searches, so it gets the duals unpolished."""
        original = self._reduction.original_duals(x, duals) if self._reduction else duals
        self._stride = (yield Iterate(Kind.PASSING, self._iterations, original, rounds=None)).stride

    def _iterating_time(self) -> Deadline:
        deadline = self._run.deadline
        return deadline.within(deadline.left / (1 + _CLOSING_SHARE * (2 if self._wants_point else 1)))

    def _iterate(self, deadline: Deadline) -> tuple[Floats, Floats]:
        main, begun = self._main, self._main.steps
        wanted = self._stride or max(_FIRST_STEPS, _ESTIMATE_GROWTH * self._steps) - self._steps
        main.advance()
        while main.steps - begun < wanted and not deadline.passed:
            main.advance()
        self._steps += main.steps - begun
        return main.solution()

    def _polish(self, x: Floats, duals: Floats, *, for_time_limit: bool) -> Iterates:
        """Polishes whichever of the duals and the point could close the gap. The main run goes on from them."""
        main, deadline, problem = self._main, self._run.deadline, self._problem
        steps = self._continuation_steps()

        def continued(*, primal: bool) -> Floats:
            if steps and isinstance(main, Pdhg):
                return self._polisher.continuation(x, duals, main, steps, deadline, primal=primal)
            return x if primal else duals

        is_near = self._wants_point and self._excess <= _NEAR and not for_time_limit
        new_x, new_duals = continued(primal=True) if is_near else x, duals
        # The bound will hardly be better than either objective of the iterate itself.
        best_case = max(problem.objective(x), dual_estimate(problem, x, duals).objective)
        could_close = is_near and problem.objective(new_x) <= self._ceiling(best_case)
        is_closed = is_near and problem.objective(new_x) <= self._ceiling(self._feedback.bound)
        if for_time_limit or not self._wants_point or ((could_close or self._owes_a_bound) and not is_closed):
            new_duals = self._polisher(continued(primal=False), deadline, self._polishing_steps)
            if self._run.deadline.cancelled:
                return
            self._proved_at = self._steps
            self._proved_duals = self._reduction.original_duals(x, new_duals) if self._reduction else new_duals
            self._feedback = yield self._report(self._proved_duals)
        if self._wants_point and (is_near or for_time_limit):
            new_x = new_x if is_near else continued(primal=True)
            new_x, point = self._feasible_point(new_x, self._ceiling(self._feedback.bound) if is_near else math.inf)
            if point is not None:
                yield Iterate(Kind.APPROXIMATE, self._iterations, self._proved_duals, point)
        self._failures += self._excess <= 1
        if isinstance(main, Pdhg):
            epoch = int(_RESUMED_EPOCH * self._steps)
            self._main = self._new_run(
                main.scaled, new_duals, x=new_x, weight=main.weight, scaling=main.scaling, epoch=epoch
            )

    @property
    def _owes_a_bound(self) -> bool:
        return self._steps >= _PROGRESS_GROWTH * self._proved_at or not (self._wants_point or self._polisher.steps)

    def _continuation_steps(self) -> int:
        """Returns a continuation's iterations, which are cut so that the polishing after them fits the time limit."""
        affordable = self._affordable_steps / _CLOSING_PARTS[self._wants_point]
        return int(min(_CONTINUATION_SHARES[self._wants_point] * self._steps, affordable))

    def _feasible_point(self, x: Floats, ceiling: float) -> tuple[Floats, Floats | None]:
        most_steps = self._polishing_steps if ceiling < math.inf else MOST_STEPS + self._iterations
        return polish_point(self._run, self._reduction, self._polisher, x, ceiling, most_steps)

    def _estimate_excess(self, x: Floats, duals: Floats) -> float:
        primal, dual = primal_estimate(self._problem, x, duals), dual_estimate(self._problem, x, duals)
        gap = abs(primal.objective - dual.objective) + primal.error + dual.error
        tolerance = self._run.criteria.gap_tolerance(primal.objective)
        return gap / tolerance if gap < math.inf and tolerance else math.inf

    def _ceiling(self, bound: float) -> float:
        """A point with an objective up to this would end the run, given that bound."""
        criteria = self._run.criteria
        within_gap = bound + criteria.gap_tolerance(bound) if math.isfinite(bound) else -math.inf
        return within_gap if criteria.threshold is None else max(within_gap, criteria.threshold)

    def _seems_done(self, x: Floats, duals: Floats) -> bool:
        objective, error = primal_estimate(self._problem, x, np.abs(duals) + np.abs(duals).mean())
        return abs(objective - self._feedback.bound) + error <= self._run.criteria.gap_tolerance(objective)

    def _report(self, duals: Floats | None) -> Iterate:
        return Iterate(Kind.APPROXIMATE, self._iterations, duals, rounds=0 if self._wants_point else 1)

    @property
    def _polishing_steps(self) -> int:
        return _POLISHING_FACTOR * (_FIRST_STEPS + self._steps)

    @property
    def _iterations(self) -> int:
        return self._steps + self._polisher.steps

    @property
    def _affordable_steps(self) -> float:
        """The iterations that would fit into the time left. With no time limit, the clock plays no part."""
        seconds = now() - self._begun
        return self._run.deadline.left * self._iterations / seconds if seconds > 0 else math.inf
