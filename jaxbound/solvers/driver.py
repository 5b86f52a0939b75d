"""The one loop: wait for a method's iterate, check it if the budget says so, and send advice back."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from jaxbound.highs import Outcome
from jaxbound.model.problem import Problem
from jaxbound.monitor.checker import Checker
from jaxbound.monitor.options import Options
from jaxbound.monitor.records import Check, Record
from jaxbound.monitor.replay import Recording, frame_of
from jaxbound.monitor.standing import Ending
from jaxbound.solvers.lanes import Entry, Lane, first_ready, start_due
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
            checker.ladder.problem, options.target, self._budget.deadline, options.kernels, self._budget.stride(0)
        )
        self._on_check, self._recording = on_check, recording
        self._history: list[Record] = []
        self._iterations, self._winner = 0, ""
        self._interrupted = self._satisfied = False

    def run(self, plan: Plan) -> Result:
        for stage in plan:
            if stage[0].exhaustive or not (self._finished or self._run.deadline.passed):
                self._race(stage)
        if not self._finished and self._standing.best.value == -math.inf:
            self.checker.try_zero_duals(self._budget.for_proof(last=False))
        work = self._winner or plan[0][0].name, self._iterations, self._budget.seconds
        return result_of(self._standing, self._ending, *work, self._history)

    @property
    def _finished(self) -> bool:
        return self._standing.done or self._standing.claim is not None or self._satisfied

    @property
    def _ending(self) -> Ending:
        if self._interrupted:
            return Ending.INTERRUPTED
        return Ending.TIME_LIMIT if self._budget.limit.passed else Ending.FINISHED

    def _race(self, stage: Sequence[Entry]) -> None:
        lanes = [Lane(entry, self._run, self._budget.delay(entry.role)) for entry in stage]
        with ExitStack() as threads:
            for lane in lanes:
                threads.enter_context(closing(lane))
            try:
                while lanes and (stage[0].exhaustive or not self._finished):
                    try:
                        self._serve(lanes)
                    except KeyboardInterrupt:
                        if self._interrupted:
                            raise
                        self._interrupt()
                    lanes = [lane for lane in lanes if lane.step or not self._run.deadline.passed]
            finally:
                if lanes:
                    self._run.over.set()
                    self._run.deadline.cancel()

    def _serve(self, lanes: list[Lane]) -> None:
        start_due(lanes)
        self.checker.ladder.prepare(self._run.deadline)  # While the methods make their first run.
        lane = first_ready(lanes)
        if lane is None or lane.step is None:
            return
        if (news := lane.step.result()) is None:
            return lanes.remove(lane)
        self._iterations += news.iterations - lane.iterations
        lane.iterations = news.iterations
        standing, searched = self._standing, False
        before = standing.objective, standing.best.value, standing.claim
        if isinstance(news, Claim):
            self._hear(news, lane.entry.name)
        else:
            searched = self._take(news)
        if before != (standing.objective, standing.best.value, standing.claim):
            self._winner = lane.entry.name
        if lane.entry.exhaustive or not self._finished:
            duals = standing.best.duals if searched and standing.best.value > -math.inf else None
            lane.resume(Advice(standing.best.value, duals, self._budget.stride(self._iterations)))

    def _take(self, iterate: Iterate) -> bool:
        """Whether lines were searched."""
        standing = self._standing
        objective = None if iterate.x is None else self._run.problem.objective(iterate.x)
        if not self._budget.due(iterate.kind, self._iterations, objective):
            return False
        standing.offer_point(iterate.x)
        if iterate.proof is not None:
            standing.keep(iterate.proof)
        if iterate.duals is None:
            return False
        allowance = self._budget.allow(iterate.kind, self._iterations)
        pivots = iterate.pivots() if iterate.pivots and allowance.rounds else None
        if self._recording is not None:
            self._recording.add(standing.problem, frame_of(standing, self._iterations, iterate.duals, pivots))
        check = self.checker.check(iterate.duals, self._iterations, allowance, pivots)
        if not check.done and standing.offer_point(
            iterate.x
        ):  # The bound has shown the earlier point to be infeasible.
            check = replace(check, objective=standing.shown_objective, gap=standing.gap, done=standing.done)
        self._history.append(check.numbers())
        if self._on_check and self._on_check(check):
            self._interrupt()
        return allowance.rounds > 0

    def _hear(self, claim: Claim, name: str) -> None:
        if claim.outcome is Outcome.OPTIMAL:
            self._satisfied = True
        elif claim.outcome is Outcome.FAILED:
            self._standing.failures.append(f"{name} failed ({claim.message})")
        else:
            if claim.outcome is Outcome.INFEASIBLE:
                self.checker.refute(claim.ray, self._budget.for_proof(last=True))
            self._standing.hear(claim.outcome.value, name)

    def _interrupt(self) -> None:
        self._interrupted = True
        self._run.deadline.cancel()
