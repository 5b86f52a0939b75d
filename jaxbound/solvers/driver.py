"""The one loop: wait for a method's iterate, check it if the budget says so, and send advice back."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from jaxbound.highs import Outcome
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem
from jaxbound.monitor.checker import Checker
from jaxbound.monitor.kinds import Kind, Need, Role
from jaxbound.monitor.options import Options
from jaxbound.monitor.records import Check, Record
from jaxbound.monitor.replay import Recording, frame_of
from jaxbound.monitor.status import Ending
from jaxbound.solvers.lanes import Entry, Lane, first_ready, goes_on, resume_rested
from jaxbound.solvers.methods.exact import exact
from jaxbound.solvers.methods.iterates import Advice, Claim, Iterate, Run
from jaxbound.solvers.result import Result, result_of

# The entries of a stage run side by side. The next stage starts if they all fall short.
Plan = Sequence[Sequence[Entry]]
OnCheck = Callable[[Check], object] | None


class Driver:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        time_limit: float | None = None,
        on_check: OnCheck = None,
        recording: Recording | None = None,
    ) -> None:
        self.checker = checker = Checker(problem, options, time_limit)
        self._standing, self._budget = checker.standing, checker.budget
        self._run = Run(
            checker.ladder.problem,
            options.target,
            self._budget.deadline,
            options.kernels,
            options.threads,
            self._budget.stride(0),
        )
        self._on_check, self._recording = on_check, recording
        self._history: list[Record] = []
        self._basis: Callable[[], Basis | None] | None = None
        self._iterations, self._winner = 0, ""
        self._interrupted = self._satisfied = self._in_doubt = False
        self._gained: tuple[float, tuple[float, float]] | None = None  # When the last real progress was, and to where.

    def run(self, plan: Plan, *, wants_point: bool) -> Result:
        for stage in plan:
            if stage[0].exhaustive or not (self._methods_can_stop() or self._in_doubt or self._run.deadline.passed):
                self._race(stage, self._run, self._methods_can_stop)
        if wants_point or self._standing.claim:
            with self._interruptibly():
                self._settle()
        if not self._methods_can_stop() and self._standing.best.value == -math.inf:
            self.checker.try_zero_duals(self._budget.for_proof(last=False))
        work = self._winner or plan[0][0].name, self._iterations, self._budget.seconds
        return replace(result_of(self._standing, self._ending, *work, self._history), _basis=self._basis)

    def _methods_can_stop(self) -> bool:
        """A claim is for the exact method to settle. So is a last point in doubt, once its stage has ended."""
        return self._standing.done or self._standing.claim is not None or self._satisfied

    def _settle(self) -> None:
        """Refinement that ends a doubt leaves a point, which then has its own chance of a proof."""
        standing, need = self._standing, None
        while need is None or (need is not Need.POINT and standing.need is Need.POINT):
            self.checker.prove_point()
            need, winner = standing.need, self._winner
            if (seconds := self._budget.for_exact_method(need)) and not self._run.deadline.passed:
                self._finish_exactly(seconds, proofs_only=need in (Need.POINT, Need.INSISTED))
            if need is Need.POINT:
                self._winner = winner

    def _finish_exactly(self, seconds: float, *, proofs_only: bool) -> None:
        standing, run = self._standing, replace(self._run, deadline=self._run.deadline.within(seconds))
        self._race([Entry("exact", exact)], run, lambda: standing.two_sided if proofs_only else standing.done)
        standing.offer_proved_point()

    @property
    def _ending(self) -> Ending:
        if self._interrupted:
            return Ending.INTERRUPTED
        return Ending.TIME_LIMIT if self._budget.limit.passed else Ending.FINISHED

    def _race(self, stage: Sequence[Entry], run: Run, finished: Callable[[], bool]) -> None:
        lanes = [Lane(entry, run, self._budget.rest(entry.role, 0.0)) for entry in stage]
        self._gained = None
        with ExitStack() as threads:
            for lane in lanes:
                threads.enter_context(closing(lane))
            for lane in lanes:
                threads.callback(lane.stop)
            while goes_on(lanes, run.deadline, finished=finished()):
                with self._interruptibly():
                    self._serve(lanes)

    @contextmanager
    def _interruptibly(self) -> Iterator[None]:
        """The first Ctrl-C ends the run with what it has, and a second one at once."""
        try:
            yield
        except KeyboardInterrupt:
            if self._interrupted:
                raise
            self._interrupt()

    def _serve(self, lanes: list[Lane]) -> None:
        resume_rested(lanes, self._run.deadline)
        self.checker.ladder.prepare(self._run.deadline)  # While the methods make their first run.
        lane = first_ready(lanes)
        if lane is None or lane.step is None:
            return
        if (news := lane.step.result()) is None:
            return lanes.remove(lane)
        self._iterations += news.iterations - lane.iterations
        lane.iterations = news.iterations
        standing, searched, begun = self._standing, False, self._budget.seconds
        before, claim = standing.sides, standing.claim
        if isinstance(news, Claim):
            self._hear(news, lane.entry)
        else:
            searched = self._take(news)
        lane.worked += self._budget.seconds - begun
        if (before, claim) != (standing.sides, standing.claim):
            self._winner = lane.entry.name
        if self._crawls(news) and lane.entry.gives_way(standing):
            lane.stop()
            return lanes.remove(lane)
        duals = standing.best.duals if searched and standing.best.value > -math.inf else None
        advice = Advice(standing.best.value, duals, self._budget.stride(self._iterations))
        lane.rest(self._budget.rest(lane.entry.role, lane.worked), advice)

    def _crawls(self, news: Iterate | Claim) -> bool:
        """A first-order method is judged by its polished duals, and no method before it has shown something."""
        if isinstance(news, Claim) or news.kind in (Kind.ROUGH, Kind.RAW):
            return False
        if self._gained is None or self._standing.gained_on(self._gained[1]):
            self._gained = self._budget.seconds, self._standing.sides
        return self._budget.stalled(self._gained[0])

    def _take(self, iterate: Iterate) -> bool:
        """Whether lines were searched."""
        standing = self._standing
        objective = None if iterate.x is None else self._run.problem.objective(iterate.x)
        if not self._budget.due(iterate.kind, self._iterations, objective):
            return False
        standing.offer_point(iterate.x)
        self._basis = iterate.basis or self._basis
        if iterate.proof is not None:
            standing.keep(iterate.proof)
        self.checker.take_exactly(iterate.exact_x, iterate.exact_duals)
        self._in_doubt |= iterate.kind is Kind.FINAL and iterate.x is not None and iterate.x is standing.doubted
        if iterate.duals is None:
            return False
        allowance = self._budget.allow(iterate.kind, self._iterations)
        pivots = iterate.pivots() if iterate.pivots and allowance.rounds else None
        if self._recording is not None:
            self._recording.add(standing.problem, frame_of(standing, self._iterations, iterate.duals, pivots))
        check = self.checker.check(iterate.duals, self._iterations, allowance, pivots)
        # The new bound may have shown the earlier point to be infeasible.
        if not check.done and standing.offer_point(iterate.x):
            check = replace(check, objective=standing.shown_objective, gap=standing.gap, done=standing.done)
        self._history.append(check.numbers())
        if self._on_check and self._on_check(check):
            self._interrupt()
        return allowance.rounds > 0

    def _hear(self, claim: Claim, entry: Entry) -> None:
        if claim.outcome is Outcome.OPTIMAL:
            self._satisfied |= entry.role is not Role.BACKGROUND
        elif claim.outcome is Outcome.FAILED:
            self._standing.failures.append(f"{entry.name} failed ({claim.message})")
        elif claim.exact_ray is not None:
            self.checker.take_ray(claim.exact_ray, dual=claim.outcome is Outcome.INFEASIBLE)
        else:
            if claim.outcome is Outcome.INFEASIBLE:
                self.checker.refute(claim.ray, self._budget.for_proof(last=True))
            self._standing.hear(claim.outcome.value, entry.name)

    def _interrupt(self) -> None:
        self._interrupted = True
        self._run.deadline.cancel()
