"""The main run of PDHG on the presolved model: its iterates, its progress, and the polishing that branches off it."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import partial

from jaxbound.highs.presolve import Reduction
from jaxbound.kernels.pdhg import Pdhg, Scaled
from jaxbound.kernels.polish import MOST_STEPS, Polisher
from jaxbound.methods.iterates import Feedback, Iterate, Iterates, Kind, Run
from jaxbound.methods.pdhg.estimates import diverges, dual_estimate, estimated_gap
from jaxbound.methods.pdhg.point_polishing import polish_point
from jaxbound.methods.pdhg.working_set import WorkingSetPdhg, suits_a_working_set
from jaxbound.model.arrays import Floats
from jaxbound.runtime.deadline import Deadline, now

FIRST_STEPS = 200  # Earlier iterates are not worth polishing, which itself takes some hundred iterations.
_ESTIMATE_GROWTH = 1.15  # The gap is estimated each time that the iterations have grown by this factor.
_SPARE_STEPS = 1200  # A polishing that will succeed seldom takes this many iterations more than the main run has.
_RESUMED_EPOCH = 0.2  # After a polish, the first artificial restart waits for this share of the main iterations.
_STALL_GROWTH = 8.0  # The run has stalled if its gap has not halved while its iterations grew by this factor.
_STALL_STEPS = 20_000  # Early gaps swing widely, so the run is not judged before this many iterations.
_RUINOUS_LOSS = 10.0  # Postsolve loses about the gap of inexact duals. This many times as much means that it fails.


class MainRun:
    """Holds an iterate as `x` and `duals`. Polishing replaces either, and the run then goes on from there."""

    x: Floats
    duals: Floats

    def __init__(self, run: Run, reduction: Reduction | None, earlier_iterations: int, *, for_bound: bool) -> None:
        self._run, self._reduction, self._earlier, self._begun = run, reduction, earlier_iterations, now()
        self.problem = problem = reduction.problem if reduction else run.problem
        self._new_run = partial(Pdhg, problem, for_bound=for_bound)
        self._pdhg: Pdhg | WorkingSetPdhg
        if for_bound and suits_a_working_set(problem):
            self._pdhg, scaled = WorkingSetPdhg(problem, run.start.duals, run.kernels, run.deadline), None
        else:
            scaled = Scaled(problem.matrix, run.kernels, for_point=not for_bound)
            self._pdhg = self._new_run(scaled, run.start.duals, x=run.start.x)
        self._polisher = Polisher(problem, run.kernels, scaled)
        self._rounds = 1 if for_bound else 0  # A line search only pays where the bound is all that is wanted.
        self.steps = self.polished_at = self.proved_at = 0  # These count the main iterations, without the polishing.
        self._gap = self.excess = math.inf  # These are the estimated gap, and that as a multiple of its tolerance.
        # A gap above 100% can halve just because the objective drifts, which is no progress.
        self._halved_at, self.least_excess = 0, 1 / run.criteria.gap if run.criteria.gap else math.inf
        self.bound = -math.inf  # This is the engine's best bound, as of the last proof.
        self.is_misled = self._diverges = False  # A run is misled if postsolve has ruined its duals.
        self._stride = run.stride
        self._proved_duals: Floats | None = None

    @property
    def iterations(self) -> int:
        return self._earlier + self.steps + self._polisher.steps

    @property
    def goes_on(self) -> bool:
        has_stalled = self.steps > max(_STALL_STEPS, _STALL_GROWTH * self._halved_at)
        return not (self._run.deadline.passed or has_stalled or self._diverges or self.is_misled)

    def steps_within(self, seconds: float) -> float:
        """The iterations that would fit into that time, at the pace so far."""
        taken = now() - self._begun
        return seconds * (self.iterations - self._earlier) / taken if taken > 0 else math.inf

    def advance(self, deadline: Deadline) -> Generator[Iterate, Feedback, bool]:
        """Iterates until the next estimate of the gap is due. It returns whether the iterate is of any use."""
        was_polished = self.polished_at == self.steps
        if was_polished and self.steps and isinstance(old := self._pdhg, Pdhg):
            epoch = int(_RESUMED_EPOCH * self.steps)
            self._pdhg = self._new_run(
                old.scaled, self.duals, x=self.x, weight=old.weight, scaling=old.scaling, epoch=epoch
            )
        pdhg, begun = self._pdhg, self._pdhg.steps
        wanted = self._stride or max(FIRST_STEPS, _ESTIMATE_GROWTH * self.steps) - self.steps
        pdhg.advance()
        while pdhg.steps - begun < wanted and not deadline.passed:
            pdhg.advance()
        self.steps += pdhg.steps - begun
        latest, gap_before = pdhg.solution(), self._gap
        before = latest if was_polished else (self.x, self.duals)
        self.x, self.duals = latest
        self._estimate_gap()
        # The test for divergence costs several iterations, and a run whose gap falls needs none.
        self._diverges = not self._gap < gap_before and diverges(self.problem, before, latest)
        if self._diverges or self._run.deadline.cancelled:
            return False
        if self._stride:  # A schedule that counts iterations studies the line searches, so it gets unpolished duals.
            self._stride = (yield Iterate(Kind.PASSING, self.iterations, self._original_duals(), rounds=None)).stride
        return True

    def continuation(self, steps: float, deadline: Deadline, *, primal: bool) -> Floats:
        """The point, if `primal`, or else the duals, after a continuation of about that many iterations."""
        self.polished_at = self.steps
        if steps >= 1 and isinstance(self._pdhg, Pdhg):
            return self._polisher.continuation(self.x, self.duals, self._pdhg, int(steps), deadline, primal=primal)
        return self.x if primal else self.duals

    def prove(self, duals: Floats, deadline: Deadline) -> Iterates:
        """Polishes these duals, takes them as its own, and hands them to the engine."""
        self.duals, self.proved_at = self._polisher(duals, deadline, self._polishing_steps), self.steps
        if self._run.deadline.cancelled:
            return
        self._proved_duals = original = self._original_duals()
        self.bound = (yield Iterate(Kind.APPROXIMATE, self.iterations, original, rounds=self._rounds)).bound
        self.is_misled = self._postsolve_has_ruined(original)

    def offer(self, x: Floats, ceiling: float, deadline: Deadline) -> Iterates:
        """Polishes this point and takes it as its own. The engine gets it if it is feasible and under the ceiling."""
        run = replace(self._run, deadline=deadline)
        most_steps = self._polishing_steps if ceiling < math.inf else MOST_STEPS + self.iterations
        self.x, point = polish_point(run, self._reduction, self._polisher, x, ceiling, most_steps)
        if point is not None:
            yield Iterate(Kind.APPROXIMATE, self.iterations, self._proved_duals, point)

    def _estimate_gap(self) -> None:
        self._gap = estimated_gap(self.problem, self.x, self.duals)
        tolerance = self._run.criteria.gap_tolerance(self.problem.objective(self.x))
        self.excess = self._gap / tolerance if self._gap < math.inf and tolerance else math.inf
        if self.excess < self.least_excess / 2:
            self._halved_at, self.least_excess = self.steps, self.excess

    def _postsolve_has_ruined(self, original: Floats | None) -> bool:
        """Whether the duals are worth far less in the original model, so that more iterations would not help."""
        if self._reduction is None:
            return False
        objective, error = dual_estimate(self.problem, self.x, self.duals)
        least = objective - error - _RUINOUS_LOSS * max(self._gap, self._run.criteria.gap_tolerance(objective))
        if self.bound >= least:
            return False
        x = self._reduction.original_point(self.x)
        return x is None or original is None or dual_estimate(self._run.problem, x, original).objective < least

    def _original_duals(self) -> Floats | None:
        return self._reduction.original_duals(self.x, self.duals) if self._reduction else self.duals

    @property
    def _polishing_steps(self) -> int:
        return _SPARE_STEPS + self.steps
