"""The one loop: methods run on threads and yield iterates, the tracker checks them, and advice goes back."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.highs import Outcome
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import FEASIBILITY_TOLERANCE, sign
from jaxbound.monitor.gap import relative_gap
from jaxbound.monitor.records import Check, Record
from jaxbound.monitor.replay import Frame, Recording
from jaxbound.monitor.tracker import Effort, Tracker
from jaxbound.solvers.iterates import Advice, Iterate, Iterates, Method, Run
from jaxbound.solvers.result import Result

_GRACE_SECONDS = 0.5  # For the proof of the last iterate, once time is up.
_LAST_PROOF_SECONDS = 10.0  # Or three times the run so far, if that is more.


@dataclass(frozen=True)
class Entry:
    """A method in a plan."""

    name: str
    method: Method
    exhaustive: bool = False  # Whether it goes on to its end even once the gap is closed.
    delay: float = 0.0  # Seconds before it joins the others of its stage, unless they all end sooner.


# The entries of a stage run side by side. The next stage starts if they all fall short.
Plan = Sequence[Sequence[Entry]]


@dataclass
class _Lane:
    entry: Entry
    iterates: Iterates
    thread: ThreadPoolExecutor  # HiGHS keeps state for each thread, so a method stays on one.
    iterations: int = 0


class Driver:
    def __init__(
        self,
        tracker: Tracker,
        deadline: Deadline,
        device: Any,
        on_check: Callable[[Check], object] | None = None,
        recording: Recording | None = None,
    ) -> None:
        self._tracker, self._deadline, self._on_check, self._recording = tracker, deadline, on_check, recording
        stride, prepare = tracker.schedule.stride(tracker.progress(0)), tracker.searcher.compile_in_background
        self._run = Run(tracker.ladder, tracker.target, deadline.within(), device, stride, prepare)
        self._started = time.perf_counter()
        self._lanes: list[_Lane] = []
        self._history: list[Record] = []
        self._x: Floats | None = None
        self._violation: float | None = None
        self._verdict: Outcome | None = None
        self._failures: list[str] = []
        self._winner = ""
        self._interrupted = self._settled = False
        self._grace: Deadline | None = None

    def run(self, plan: Plan) -> Result:
        try:
            for stage in plan:
                if stage[0].exhaustive or not (self._finished or self._run.deadline.passed):
                    self._race(stage)
            if not self._finished and self._tracker.best.value == -math.inf:  # With the box, zero duals may give one.
                zeros = np.zeros(self._run.problem.shape[0])
                self._tracker.keep_if_finite(zeros, self._proof_deadline(Effort()))
        finally:
            self._tracker.searcher.close()
        return self._result(self._winner or plan[0][0].name)

    @property
    def _finished(self) -> bool:
        return self._tracker.done or self._verdict is not None or self._settled

    def _race(self, stage: Sequence[Entry]) -> None:
        pending: dict[Future[Iterate | None], _Lane] = {}
        waiting = [(entry, Deadline(entry.delay)) for entry in stage]
        with ExitStack() as threads:
            try:
                while (pending or waiting) and (stage[0].exhaustive or not self._finished):
                    try:
                        while waiting and (waiting[0][1].passed or not pending):
                            lane = self._start(waiting.pop(0)[0], threads)
                            pending[lane.thread.submit(_advance, lane.iterates, None)] = lane
                        if not self._tracker.ladder.unit_box:  # Built while the methods make their first run.
                            self._tracker.ladder.implied(self._run.deadline)
                        self._serve(pending, waiting[0][1].left if waiting else None)
                    except KeyboardInterrupt:
                        if self._interrupted:
                            raise
                        self._interrupt()
                    waiting = [] if self._run.deadline.passed else waiting
            finally:
                if pending:
                    self._run.over.set()
                    self._run.deadline.cancel()

    def _start(self, entry: Entry, threads: ExitStack) -> _Lane:
        thread = threads.enter_context(ThreadPoolExecutor(1, "jaxbound-method"))
        self._lanes.append(lane := _Lane(entry, entry.method(self._run), thread))
        threads.callback(lambda: thread.submit(lane.iterates.close).result())
        return lane

    def _serve(self, pending: dict[Future[Iterate | None], _Lane], timeout: float | None) -> None:
        """Waits for one iterate, checks it, and lets its method go on."""
        ready = next(iter(wait(pending, timeout, FIRST_COMPLETED).done), None)
        if ready is None:
            return
        lane, tracker = pending[ready], self._tracker
        try:
            iterate = ready.result()
        except (np.linalg.LinAlgError, ArithmeticError, MemoryError) as error:
            iterate = Iterate(lane.iterations, verdict=Outcome.FAILED, message=repr(error))
        if iterate is not None:
            lane.iterations = iterate.iterations
            self._take(iterate, lane.entry.name)
        del pending[ready]
        if iterate is not None and (lane.entry.exhaustive or not self._finished):
            best = tracker.best.duals if tracker.best.value > -math.inf else None
            stride = tracker.schedule.stride(tracker.progress(self._iterations))
            advice = Advice(tracker.best.value, best, tracker.objective, stride)
            pending[lane.thread.submit(_advance, lane.iterates, advice)] = lane

    def _take(self, iterate: Iterate, name: str) -> None:
        tracker, late = self._tracker, self._run.deadline.passed
        if iterate.verdict is Outcome.FAILED:
            self._failures.append(f"{name} failed ({iterate.message})")
            return
        if iterate.verdict is not None:
            self._conclude(iterate, name)
            return
        x, self._settled = iterate.x, iterate.settled
        objective = None if x is None else self._run.problem.objective(x)
        if not (tracker.due(self._iterations, objective) or iterate.urgent or late):
            return
        before = tracker.objective, tracker.best.value
        self._offer(x)
        if iterate.proof is not None:
            tracker.keep(iterate.proof)
        if iterate.duals is not None:
            pivots = iterate.pivots() if iterate.pivots and not late else None
            if self._recording is not None:
                flip = sign(tracker.problem)
                shown = flip * iterate.duals, None if pivots is None else flip * pivots
                self._recording.add(tracker.problem, Frame(self._iterations, self._shown_objective, *shown))
            effort = Effort(search=False, last=True) if late else iterate.effort
            check = tracker.observe(iterate.duals, self._iterations, effort, self._proof_deadline(effort), pivots)
            if not check.done and self._offer(x):  # The bound has shown the point held so far to be infeasible.
                check = replace(check, objective=self._shown_objective, gap=self._gap, done=tracker.done)
            self._history.append(check.numbers())
            if self._on_check and self._on_check(check) and not self._interrupted:
                self._interrupt()
        if before != (tracker.objective, tracker.best.value):
            self._winner = name

    def _offer(self, x: Floats | None) -> bool:
        if x is None or x is self._x or (violation := self._run.problem.violation(x)) > FEASIBILITY_TOLERANCE:
            return False
        if kept := self._tracker.offer(self._run.problem.objective(x)):
            self._x, self._violation = x, violation
        return kept

    def _conclude(self, iterate: Iterate, name: str) -> None:
        tracker = self._tracker
        if iterate.verdict is Outcome.INFEASIBLE:
            tracker.refute(iterate.duals, self._proof_deadline(Effort(last=True)))
            believable = self._x is None or tracker.best.value == math.inf
        else:
            believable = tracker.best.value == -math.inf
        if believable:
            self._verdict, self._winner = iterate.verdict, name
        else:
            self._failures.append(
                f"{name} called the model {iterate.verdict and iterate.verdict.value}, which it is not"
            )

    def _proof_deadline(self, effort: Effort) -> Deadline:
        if self._run.deadline.passed:
            self._grace = self._grace or Deadline(_GRACE_SECONDS)
            return self._grace
        seconds = max(_LAST_PROOF_SECONDS, 3 * (time.perf_counter() - self._started)) if effort.last else math.inf
        return Deadline(min(seconds, self._deadline.left + _GRACE_SECONDS / 2))

    def _interrupt(self) -> None:
        self._interrupted = True
        self._run.deadline.cancel()

    @property
    def _iterations(self) -> int:
        return sum(lane.iterations for lane in self._lanes)

    @property
    def _shown_objective(self) -> float | None:
        objective = self._tracker.objective
        return None if objective is None else sign(self._tracker.problem) * objective + 0.0

    @property
    def _gap(self) -> float:
        return relative_gap(self._tracker.objective, self._tracker.best.value)

    def _status(self) -> tuple[str, str]:
        tracker = self._tracker
        if tracker.best.value == math.inf:
            return "infeasible", "the model is proved to have no feasible point"
        if self._verdict is not None:
            return self._verdict.value, f"the solver says that the model is {self._verdict.value}; that is not proved"
        beaten = tracker.objective is not None and tracker.objective < tracker.best.value
        if tracker.done:
            return (
                "gap_reached",
                "the point is proved to be within the gap" + "; it passes the bound by using its tolerance" * beaten,
            )
        if self._interrupted:
            return "interrupted", "stopped on request, with the best point and bound so far"
        if self._deadline.passed:
            return "time_limit", "time ran out, with the best point and bound so far"
        if tracker.objective is None:
            cause = "no point met the feasibility tolerance; rescale the model, or try another method"
        elif tracker.best.value == -math.inf:
            cause = "the blocking columns keep the bound infinite; finite bounds on them would give a proof"
        elif beaten:
            cause = "the point passes the proved bound by using its feasibility tolerance; ask for a wider gap"
        else:
            cause = "the proof falls short of the gap; ask for a wider one, or give the columns tighter bounds"
        return "unproved", "; ".join([*self._failures, cause])

    def _result(self, method: str) -> Result:
        tracker, (status, message) = self._tracker, self._status()
        bound, solved = tracker.bound, status not in ("infeasible", "unbounded")
        proved = math.isfinite(bound.value) if solved else tracker.best.value == math.inf
        return Result(
            status=status,
            sense=tracker.problem.sense,
            objective=self._shown_objective if solved else None,
            bound=bound.value if proved else -sign(tracker.problem) * math.inf,
            gap=self._gap if solved else math.inf,
            proved=proved,
            method=method,
            iterations=self._iterations,
            checks=tracker.checks,
            seconds=time.perf_counter() - self._started,
            blocking=list(bound.blocking) if solved else [],
            violation=self._violation if solved else None,
            message=message,
            x=self._x if solved else None,
            duals=bound.duals if proved or (solved and tracker.checks) else None,
            history=tuple(self._history),
            _bound=bound,
        )


def _advance(iterates: Iterates, advice: Advice | None) -> Iterate | None:
    try:
        return next(iterates) if advice is None else iterates.send(advice)
    except StopIteration:
        return None
