"""The one loop: wait for a method's iterate, check it if the budget says so, and send advice back."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from jaxbound.control.kinds import Kind, Need, Role
from jaxbound.control.options import Options
from jaxbound.control.records import Check, Record
from jaxbound.control.status import TerminationReason
from jaxbound.control.tracker import BoundTracker
from jaxbound.highs.solver import Outcome
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem
from jaxbound.monitor.replay import Recording, frame_of
from jaxbound.solvers.methods.exact import exact
from jaxbound.solvers.methods.iterates import Feedback, Iterate, Run, SolverStatus
from jaxbound.solvers.result import Result, result_of
from jaxbound.solvers.workers import Task, Worker, first_ready, goes_on, resume_rested

# The entries of a stage run side by side. The next stage starts if they all fall short.
Plan = Sequence[Sequence[Task]]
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
        self.tracker = tracker = BoundTracker(problem, options, time_limit)
        self._incumbents, self._budget = tracker.incumbents, tracker.budget
        self._run = Run(
            tracker.prover.problem,
            options.criteria,
            self._budget.deadline,
            options.kernels,
            options.threads,
            self._budget.stride(0),
        )
        self._on_check, self._recording = on_check, recording
        self._history: list[Record] = []
        self._basis: Callable[[], Basis | None] | None = None
        self._iterations, self._winner = 0, ""
        self._interrupted = self._satisfied = self._ended_on_suspect_point = False
        self._gained: tuple[float, tuple[float, float]] | None = None  # When the last real progress was, and to where.

    def run(self, plan: Plan, *, wants_point: bool) -> Result:
        for stage in plan:
            if stage[0].exhaustive or not (
                self._methods_can_stop() or self._ended_on_suspect_point or self._run.deadline.passed
            ):
                self._run_stage(stage, self._run, self._methods_can_stop)
        if wants_point or self._incumbents.reported:
            with self._interruptibly():
                self._settle()
        if not self._methods_can_stop() and self._incumbents.best.value == -math.inf:
            self.tracker.try_zero_duals(self._budget.for_proof(last=False))
        work = self._winner or plan[0][0].name, self._iterations, self._budget.seconds
        return replace(result_of(self._incumbents, self._termination_reason, *work, self._history), _basis=self._basis)

    def _methods_can_stop(self) -> bool:
        """A claim is for the exact method to settle. So is a last point in doubt, once its stage has ended."""
        return self._incumbents.done or self._incumbents.reported is not None or self._satisfied

    def _settle(self) -> None:
        """Refinement that ends a doubt leaves a point, which then has its own chance of a proof."""
        incumbents, need = self._incumbents, None
        while need is None or (need is not Need.POINT and incumbents.need is Need.POINT):
            self.tracker.prove_point()
            need, winner = incumbents.need, self._winner
            if (seconds := self._budget.for_exact_method(need)) and not self._run.deadline.passed:
                self._finish_exactly(seconds, proofs_only=need in (Need.POINT, Need.EXACT))
            if need is Need.POINT:
                self._winner = winner

    def _finish_exactly(self, seconds: float, *, proofs_only: bool) -> None:
        incumbents, run = self._incumbents, replace(self._run, deadline=self._run.deadline.within(seconds))
        self._run_stage([Task("exact", exact)], run, lambda: incumbents.two_sided if proofs_only else incumbents.done)
        incumbents.offer_proved_point()

    @property
    def _termination_reason(self) -> TerminationReason:
        if self._interrupted:
            return TerminationReason.INTERRUPTED
        return TerminationReason.TIME_LIMIT if self._budget.limit.passed else TerminationReason.FINISHED

    def _run_stage(self, stage: Sequence[Task], run: Run, finished: Callable[[], bool]) -> None:
        workers = [Worker(task, run, self._budget.rest(task.role, 0.0)) for task in stage]
        self._gained = None
        with ExitStack() as threads:
            for worker in workers:
                threads.enter_context(closing(worker))
            for worker in workers:
                threads.callback(worker.stop)
            while goes_on(workers, run.deadline, finished=finished()):
                with self._interruptibly():
                    self._serve(workers)

    @contextmanager
    def _interruptibly(self) -> Iterator[None]:
        """The first Ctrl-C ends the run with what it has, and a second one at once."""
        try:
            yield
        except KeyboardInterrupt:
            if self._interrupted:
                raise
            self._interrupt()

    def _serve(self, workers: list[Worker]) -> None:
        resume_rested(workers, self._run.deadline)
        self.tracker.prover.prepare(self._run.deadline)  # While the methods make their first run.
        worker = first_ready(workers)
        if worker is None or worker.step is None:
            return
        if (event := worker.step.result()) is None:
            return workers.remove(worker)
        self._iterations += event.iterations - worker.iterations
        worker.iterations = event.iterations
        incumbents, searched, begun = self._incumbents, False, self._budget.seconds
        before, reported = incumbents.sides, incumbents.reported
        if isinstance(event, SolverStatus):
            self._record_status(event, worker.task)
        else:
            searched = self._take(event)
        worker.worked += self._budget.seconds - begun
        if (before, reported) != (incumbents.sides, incumbents.reported):
            self._winner = worker.task.name
        if self._stalled(event) and worker.task.dropped_on_stall(incumbents):
            worker.stop()
            return workers.remove(worker)
        duals = incumbents.best.duals if searched and incumbents.best.value > -math.inf else None
        feedback = Feedback(incumbents.best.value, duals, self._budget.stride(self._iterations))
        worker.rest(self._budget.rest(worker.task.role, worker.worked), feedback)

    def _stalled(self, event: Iterate | SolverStatus) -> bool:
        """A first-order method is judged by its polished duals, and no method before it has shown something."""
        if isinstance(event, SolverStatus) or event.kind in (Kind.ROUGH, Kind.RAW):
            return False
        if self._gained is None or self._incumbents.gained_on(self._gained[1]):
            self._gained = self._budget.seconds, self._incumbents.sides
        return self._budget.stalled(self._gained[0])

    def _take(self, iterate: Iterate) -> bool:
        """Whether lines were searched."""
        incumbents = self._incumbents
        objective = None if iterate.x is None else self._run.problem.objective(iterate.x)
        if not self._budget.due(iterate.kind, self._iterations, objective):
            return False
        incumbents.offer_point(iterate.x)
        self._basis = iterate.basis or self._basis
        if iterate.proof is not None:
            incumbents.keep(iterate.proof)
        self.tracker.take_exactly(iterate.exact_x, iterate.exact_duals)
        self._ended_on_suspect_point |= (
            iterate.kind is Kind.FINAL and iterate.x is not None and iterate.x is incumbents.suspect_point
        )
        if iterate.duals is None:
            return False
        allowance = self._budget.allow(iterate.kind, self._iterations)
        pivots = iterate.pivots() if iterate.pivots and allowance.rounds else None
        if self._recording is not None:
            self._recording.add(incumbents.problem, frame_of(incumbents, self._iterations, iterate.duals, pivots))
        check = self.tracker.evaluate(iterate.duals, self._iterations, allowance, pivots)
        # The new bound may have shown the earlier point to be infeasible.
        if not check.done and incumbents.offer_point(iterate.x):
            check = replace(check, objective=incumbents.shown_objective, gap=incumbents.gap, done=incumbents.done)
        self._history.append(check.numbers())
        if self._on_check and self._on_check(check):
            self._interrupt()
        return allowance.rounds > 0

    def _record_status(self, reported: SolverStatus, task: Task) -> None:
        if reported.outcome is Outcome.OPTIMAL:
            self._satisfied |= task.role is not Role.BACKGROUND
        elif reported.outcome is Outcome.FAILED:
            self._incumbents.failures.append(f"{task.name} failed ({reported.message})")
        elif reported.exact_ray is not None:
            self.tracker.take_ray(reported.exact_ray, dual=reported.outcome is Outcome.INFEASIBLE)
        else:
            if reported.outcome is Outcome.INFEASIBLE:
                self.tracker.prove_infeasible(reported.ray, self._budget.for_proof(last=True))
            self._incumbents.record_status(reported.outcome.value, task.name)

    def _interrupt(self) -> None:
        self._interrupted = True
        self._run.deadline.cancel()
