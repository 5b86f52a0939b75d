"""PDHG as a whole method: iterate on the presolved model, polish the duals and the point, and postsolve them.

The iterations pace everything, and only a time limit brings in the clock. The method returns, and so hands over to
HiGHS, if it stalls or if the model seems infeasible or unbounded.
"""

import math
import time

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.control.kinds import Kind
from jaxbound.highs.solver import Outcome
from jaxbound.kernels.pdhg import Pdhg, Scaled
from jaxbound.kernels.polish import MOST_STEPS, Polisher
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import FEASIBILITY_TOLERANCE
from jaxbound.model.residuals import accepted_point, row_scales
from jaxbound.solvers.methods.iterates import Feedback, Iterate, Iterates, Run, SolverStatus
from jaxbound.solvers.methods.pdhg_estimates import diverges, dual_estimate, primal_estimate
from jaxbound.solvers.methods.working_set_pdhg import WorkingSetPdhg, pdhg_for

_FIRST_STEPS = 200  # Earlier iterates are not worth polishing, which itself takes some hundred iterations.
_ESTIMATE_GROWTH = 1.2  # The gap is estimated each time that the iterations have grown by this factor.
_NEAR = 8.0  # Polishing can close the gap once the estimated gap is within this many times the tolerance.
_NEAR_GROWTH = 1.6  # From then on, a polish is due each time that the iterations have grown by this factor.
_FAR_GROWTH = 4.0  # Before then a polish only gives a bound to show, so it waits for this growth.
_CONTINUATION_SHARE = 0.5  # A continuation takes this share of the main iterations so far.
_LEAST_POLISHING = 1000  # Polishing may take this many iterations, or as many as the main run has had.
_CONVERGENCE_ORDER = 1.5  # The gap tends to fall with the iterations to this power.
_STALL_GROWTH = 8.0  # The method has stalled if its gap has not halved while its iterations grew by this factor.
_STALL_STEPS = 20_000  # Early gaps swing widely, so the method is not judged before this many iterations.
_MOST_FAILURES = 6  # It has also stalled after this many polishes that fell short although the gap seemed closed.
_PRESOLVE_SHARE = 0.3  # Presolve gets this share of a time limit. If it needs more, the original model is used.
_POLISHING_SHARE = 0.4  # This share of the time to a limit is kept for the last polish and its proof.
_ROW_TOLERANCES = (0.5, 1e-2, 1e-4)  # Postsolve can magnify a violation, so these shares of the tolerance are tried.


def pdhg(run: Run) -> Iterates:
    """Finds a point and duals."""
    yield from _Method(run, None, wants_point=True).iterates()


def pdhg_bound(run: Run, start: Floats | None = None) -> Iterates:
    """Finds only duals, and says when their bound seems within the gap. Duals to start from rule out presolve."""
    if run.problem.matrix.nnz:
        yield from _Method(run, start, wants_point=False).iterates()


class _Method:
    def __init__(self, run: Run, start: Floats | None, *, wants_point: bool) -> None:
        self._run, self._wants_point = run, wants_point
        patience = run.deadline.within(_PRESOLVE_SHARE * run.deadline.left)
        reduction = run.presolve.reduction(patience) if start is None else None
        self._reduction = reduction if reduction and reduction.problem.matrix.nnz else None
        self._problem = problem = self._reduction.problem if self._reduction else run.problem
        self._begun = time.thread_time()
        self._main: Pdhg | WorkingSetPdhg = (
            Pdhg(problem, Scaled(problem.matrix, run.kernels))
            if wants_point
            else pdhg_for(problem, start, run.kernels, run.deadline)
        )
        self._polisher = Polisher(problem, run.kernels, self._main.scaled if isinstance(self._main, Pdhg) else None)
        self._steps = 0  # These are the main run's iterations, without the polishing.
        self._failures = 0
        self._excess = math.inf  # This is the estimated gap as a multiple of its tolerance.
        self._feedback = Feedback()

    def iterates(self) -> Iterates:
        run, polished_at, last = self._run, 0, None
        halved_at, halved_to = 0, math.inf
        iterating = run.deadline.within((1 - _POLISHING_SHARE) * run.deadline.left)
        while not run.deadline.passed:
            x, duals = now = self._iterate(iterating)
            if run.over.is_set() or diverges(self._problem, last or now, now):
                return
            last, self._excess, closing = now, self._estimate_excess(x, duals), iterating.passed
            near = closing or self._excess <= _NEAR
            if closing or self._steps >= (_NEAR_GROWTH if near else _FAR_GROWTH) * polished_at:
                polished_at, last = self._steps, None
                yield from self._polish(x, duals, near=near, closing=closing)
                if not self._wants_point and self._seems_done(x, duals):
                    yield SolverStatus(Outcome.OPTIMAL, self._iterations)
                    return
            else:
                yield self._report()
            if self._excess < halved_to / 2:
                halved_at, halved_to = self._steps, self._excess
            if self._failures >= _MOST_FAILURES or self._steps > max(_STALL_STEPS, _STALL_GROWTH * halved_at):
                return
            if closing:
                iterating = run.deadline.within((1 - _POLISHING_SHARE) * run.deadline.left)

    def _iterate(self, deadline: Deadline) -> tuple[Floats, Floats]:
        main, begun = self._main, self._main.steps
        wanted = max(_FIRST_STEPS, _ESTIMATE_GROWTH * self._steps) - self._steps
        main.advance()
        while main.steps - begun < wanted and not deadline.passed:
            main.advance()
        self._steps += main.steps - begun
        return main.solution()

    def _polish(self, x: Floats, duals: Floats, *, near: bool, closing: bool) -> Iterates:
        """Polishes the duals, and then the point if that could close the gap. The main run goes on from both."""
        main, polisher, deadline = self._main, self._polisher, self._run.deadline
        steps = self._continuation_steps() if isinstance(main, Pdhg) else 0
        most = MOST_STEPS + self._steps if closing else max(_LEAST_POLISHING, self._steps)
        new_x, new_duals, original_duals = x, duals, None
        if self._wants_point and near and not closing:
            new_x = polisher.continuation(x, duals, main.weight, steps, deadline, primal=True)
        if not (near and self._wants_point and self._closes_gap(new_x)) or closing:
            if steps and (near or not self._wants_point):
                new_duals = polisher.continuation(x, duals, main.weight, steps, deadline, primal=False)
            new_duals = polisher(new_duals, deadline, most)
            if self._run.over.is_set():
                return
            original_duals = self._reduction.original_duals(x, new_duals) if self._reduction else new_duals
            self._feedback = yield self._report(original_duals)
        if self._wants_point and closing:
            new_x = polisher.continuation(x, duals, main.weight, steps, deadline, primal=True)
        if self._wants_point and (closing or (near and self._closes_gap(new_x))):
            new_x, point = self._feasible_point(new_x, most)
            if point is not None:
                yield Iterate(Kind.PROVED, self._iterations, original_duals, point)
        self._failures += self._excess <= 1
        if isinstance(main, Pdhg):
            start = (new_x, new_duals) if near else (x, duals)
            self._main = Pdhg(
                self._problem, main.scaled, start[1], x=start[0], weight=main.weight, epoch=self._steps // 5
            )

    def _continuation_steps(self) -> int:
        """Fewer than usual are taken if the time limit leaves no room for them and the polishing after them."""
        affordable = self._run.deadline.left / max(self._seconds_per_step, 1e-12) / (6 if self._wants_point else 2.5)
        return int(min(_CONTINUATION_SHARE * self._steps, affordable))

    def _feasible_point(self, x: Floats, most_steps: int) -> tuple[Floats, Floats | None]:
        """The polished point, and its form in the original model if that is feasible."""
        run = self._run
        for share in _ROW_TOLERANCES:
            tolerances = share * FEASIBILITY_TOLERANCE * row_scales(self._problem)
            x, converged = self._polisher.point(x, tolerances, run.deadline, most_steps)
            point = self._reduction.original_point(x) if self._reduction and converged else x
            if not converged or point is None:
                break
            if (accepted := accepted_point(run.problem, point, run.criteria.residual_tolerance)) is not None:
                return x, accepted
        return x, None

    def _estimate_excess(self, x: Floats, duals: Floats) -> float:
        primal, dual = primal_estimate(self._problem, x, duals), dual_estimate(self._problem, x, duals)
        gap = abs(primal.objective - dual.objective) + primal.error + dual.error
        tolerance = self._run.criteria.gap_tolerance(primal.objective)
        return gap / tolerance if gap < math.inf and tolerance else math.inf

    def _closes_gap(self, x: Floats) -> bool:
        objective, bound = self._problem.objective(x), self._feedback.bound
        criteria = self._run.criteria
        return objective - bound <= criteria.gap_tolerance(objective) or criteria.decided(objective, bound)

    def _seems_done(self, x: Floats, duals: Floats) -> bool:
        objective, error = primal_estimate(self._problem, x, np.abs(duals) + np.abs(duals).mean())
        return abs(objective - self._feedback.bound) + error <= self._run.criteria.gap_tolerance(objective)

    def _report(self, duals: Floats | None = None) -> Iterate:
        growth = max(self._excess, 1.0) ** (1 / _CONVERGENCE_ORDER) * _FAR_GROWTH**self._failures
        return Iterate(
            Kind.FIRST_ORDER, self._iterations, duals, seconds_left=growth * self._steps * self._seconds_per_step
        )

    @property
    def _iterations(self) -> int:
        return self._steps + self._polisher.steps

    @property
    def _seconds_per_step(self) -> float:
        return (time.thread_time() - self._begun) / self._iterations
