"""The one loop: wait for a method's iterate, evaluate the bound if the budget says so, and send feedback."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace

from jaxbound.engine.options import Options
from jaxbound.engine.records import Check, Record
from jaxbound.engine.result import Result, result_of
from jaxbound.engine.rounded import look_past_rounding
from jaxbound.engine.scheduler import Scheduler
from jaxbound.engine.status import TerminationReason
from jaxbound.engine.tracker import BoundTracker
from jaxbound.engine.workers import Event, Task, Worker
from jaxbound.highs.presolve import Presolve
from jaxbound.highs.solver import Outcome
from jaxbound.methods.exact import exact
from jaxbound.methods.iterates import Feedback, Iterate, Run, SolverStatus
from jaxbound.methods.kinds import Kind, Need
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, shorten
from jaxbound.runtime.interrupts import on_first_interrupt
from jaxbound.tasks.monitor.replay import Recording, frame_of

# The tasks of a stage run side by side. The next stage starts if they all fall short.
Plan = Sequence[Sequence[Task]]
OnCheck = Callable[[Check], object] | None
_LAST_DIGITS = 1e-6  # A narrower gap is within the tolerances of floating-point solvers.


class Driver:
    """Runs the stages of a plan, evaluates the bound at their iterates, and builds the result."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        time_limit: float | None = None,
        on_check: OnCheck = None,
        recording: Recording | None = None,
        *,
        repeatable: bool = False,
    ) -> None:
        if on_check is not None and not callable(on_check):
            raise InputError(f"on_check must be a function, not {shorten(repr(on_check))}")
        if recording is not None and not isinstance(recording, Recording):
            raise InputError(f"record must be a jaxbound.Recording, not {shorten(repr(recording))}")
        self.tracker = tracker = BoundTracker(problem, options, time_limit, repeatable=repeatable)
        self._incumbents, self._budget = tracker.incumbents, tracker.budget
        self._run = Run(
            tracker.prover.problem,
            options.criteria,
            self._budget.deadline,
            options.kernels,
            options.threads,
            self._budget.stride(0),
            Presolve(tracker.prover.problem),
        )
        self._on_check, self._recording = on_check, recording
        self._options, self._is_relaxation = options, False
        self._history: list[Record] = []
        self._basis: Callable[[], Basis | None] | None = None
        self._iterations, self._winner = 0, ""
        self._interrupted = self._satisfied = self._ended_on_suspect_point = False
        # This holds the effort at the last real progress, and the dual and primal bound that it led to.
        self._gained: tuple[float, tuple[float, float]] | None = None

    def run(self, plan: Plan, *, wants_point: bool, wants_bound: bool = False) -> Result:
        """The exact method may follow the plan: always if `wants_point`, and for a first bound if `wants_bound`."""
        with on_first_interrupt(self._interrupt):
            for stage in plan:
                is_over = self._methods_can_stop() or self._ended_on_suspect_point or self._run.deadline.passed
                if stage[0].exhaustive or not is_over:
                    self._run_stage(stage, self._methods_can_stop)
            settles = wants_point or self._incumbents.reported or self._incumbents.decided_by_unproved_point
            if settles:
                with self._interruptibly():
                    self._settle()
            if self._lacks_a_bound():
                self.tracker.try_zero_duals(self._budget.for_proof(last=False))
            if wants_bound and not settles and self._lacks_a_bound():
                with self._interruptibly():
                    self._settle()
            if not self._is_relaxation:
                look_past_rounding(self._incumbents, self._solve_relaxation)
            work = self._winner or plan[0][0].name, self._iterations, self._budget.seconds
            result = result_of(self._incumbents, self._termination_reason, *work, self._history)
            return replace(result, _basis=self._basis)

    def _solve_relaxation(self, relaxation: Problem) -> Result:
        from jaxbound.methods.simplex import presolved_simplex

        left = self._run.deadline.left
        driver = Driver(relaxation, self._options, left if left < math.inf else None)
        driver._is_relaxation = True
        return driver.run([[Task("dual", presolved_simplex)]], wants_point=True)

    def _methods_can_stop(self) -> bool:
        """Says whether the run is done, or only an unproved verdict or the last digits remain for the exact method."""
        incumbents = self._incumbents
        is_left_to_exact = incumbents.reported is not None or (
            incumbents.criteria.exact and incumbents.gap <= _LAST_DIGITS
        )
        return incumbents.done or is_left_to_exact or self._satisfied

    def _lacks_a_bound(self) -> bool:
        return not self._methods_can_stop() and self._incumbents.best.value == -math.inf

    def _settle(self) -> None:
        """Refinement that replaces a suspect point leaves a new one, which then has its own chance of a proof."""
        incumbents, need = self._incumbents, None
        while need is None or (need is not Need.POINT and incumbents.need is Need.POINT):
            self.tracker.prove_point()
            need, winner = incumbents.need, self._winner
            if (seconds := self._budget.for_exact_method(need)) and not self._run.deadline.passed:
                self._finish_exactly(seconds, proofs_only=need in (Need.POINT, Need.EXACT))
            if need is Need.POINT:
                self._winner = winner

    def _finish_exactly(self, seconds: float, *, proofs_only: bool) -> None:
        incumbents, pace = self._incumbents, self._budget.pace
        task = Task("exact", lambda run: exact(replace(run, deadline=pace.deadline(seconds, run.deadline))))
        self._run_stage([task], lambda: incumbents.two_sided if proofs_only else incumbents.done)
        incumbents.offer_proved_point()

    @property
    def _termination_reason(self) -> TerminationReason:
        if self._interrupted:
            return TerminationReason.INTERRUPTED
        return TerminationReason.TIME_LIMIT if self._budget.limit.passed else TerminationReason.FINISHED

    def _run_stage(self, stage: Sequence[Task], finished: Callable[[], bool]) -> None:
        self._gained, run = None, self._run
        with closing(Scheduler(stage, run, self._budget, self._incumbents)) as scheduler:
            while scheduler.goes_on(finished=finished(), has_point=self._incumbents.has_point):
                with self._interruptibly():
                    scheduler.assign_cores()
                    if run.threads > 1:  # A second core is idle during presolve.
                        self.tracker.prover.prepare(run.deadline)
                    if (worker := scheduler.next_ready()) and not self._serve(worker, finished):
                        scheduler.drop(worker)

    @contextmanager
    def _interruptibly(self) -> Iterator[None]:
        """A callback or a signal handler of the user's own may still raise KeyboardInterrupt."""
        try:
            yield
        except KeyboardInterrupt:
            if self._interrupted:
                raise
            self._interrupt()

    def _serve(self, worker: Worker, finished: Callable[[], bool]) -> bool:
        """Takes in the worker's event, and says whether the worker goes on."""
        assert worker.step is not None
        if (event := worker.step.result()) is None:
            return False
        self._budget.pace.count_iterations(event.iterations - worker.iterations)
        self._iterations += event.iterations - worker.iterations
        worker.iterations = event.iterations
        incumbents, searched = self._incumbents, False
        before = incumbents.bounds, incumbents.reported
        if isinstance(event, SolverStatus):
            self._record_status(event, worker.task)
        else:
            searched = self._take(event)
            worker.expected_iterations = event.expected_iterations or worker.expected_iterations
        if before != (incumbents.bounds, incumbents.reported):
            self._winner = worker.task.name
        if worker.task.dropped_on_stall(incumbents) and self._stalled(event):
            return False
        if worker.task.exhaustive or not finished():
            duals = incumbents.best.duals if searched and incumbents.best.value > -math.inf else None
            worker.advance(Feedback(*incumbents.bounds, duals, self._budget.stride(self._iterations)))
        return True

    def _stalled(self, event: Event) -> bool:
        """The wait for progress starts with a method's first event after its warm start."""
        if isinstance(event, SolverStatus) or event.kind is Kind.FIRST_ORDER:
            return False
        if self._gained is None or self._incumbents.gained_on(self._gained[1]):
            self._gained = self._budget.effort, self._incumbents.bounds
        return self._budget.stalled(self._gained[0])

    def _take(self, iterate: Iterate) -> bool:
        """Offers the iterate's point and evaluates its duals. It says whether lines were searched."""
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
        if self._on_check and not self._interrupted:
            with self._interruptibly():
                if self._on_check(check):
                    self._interrupt()
        return allowance.rounds > 0

    def _record_status(self, reported: SolverStatus, task: Task) -> None:
        if reported.outcome is Outcome.OPTIMAL:
            self._satisfied = True
        elif reported.outcome is Outcome.FAILED:
            self._incumbents.failures.append(f"{task.name} failed ({reported.message})")
        elif reported.disproved:
            self._incumbents.farkas_disproved = True
        elif reported.exact_ray is not None:
            self.tracker.take_ray(reported.exact_ray, dual=reported.outcome is Outcome.INFEASIBLE)
        else:
            if reported.outcome is Outcome.INFEASIBLE:
                self.tracker.prove_infeasible(reported.ray, self._budget.for_proof(last=True))
            elif reported.outcome is Outcome.UNBOUNDED:
                self.tracker.prove_unbounded(reported.x, reported.ray, self._budget.for_proof(last=True))
            self._incumbents.record_status(reported.outcome.value, task.name)

    def _interrupt(self) -> None:
        self._interrupted = True
        self._budget.interrupt()
