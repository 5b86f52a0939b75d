"""The one loop: methods run on threads and yield iterates, the referee takes them, and advice goes back."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.highs import Outcome
from jaxbound.monitor.records import Check
from jaxbound.monitor.replay import Recording
from jaxbound.monitor.tracker import Tracker
from jaxbound.solvers.iterates import Advice, Iterate, Iterates, Method, Run
from jaxbound.solvers.referee import Referee
from jaxbound.solvers.result import Result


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
        stride, prepare = tracker.schedule.stride(tracker.progress(0)), tracker.searcher.compile_in_background
        self._run = Run(tracker.ladder, tracker.target, deadline.within(), device, stride, prepare)
        self._searcher, self._referee = tracker.searcher, Referee(tracker, self._run, deadline, on_check, recording)
        self._lanes: list[_Lane] = []

    def run(self, plan: Plan) -> Result:
        try:
            for stage in plan:
                if stage[0].exhaustive or not (self._referee.finished or self._run.deadline.passed):
                    self._race(stage)
        finally:
            self._searcher.close()
        return self._referee.result(plan[0][0].name)

    def _race(self, stage: Sequence[Entry]) -> None:
        pending: dict[Future[Iterate | None], _Lane] = {}
        waiting = [(entry, Deadline(entry.delay)) for entry in stage]
        with ExitStack() as threads:
            try:
                while (pending or waiting) and (stage[0].exhaustive or not self._referee.finished):
                    try:
                        while waiting and (waiting[0][1].passed or not pending):
                            lane = self._start(waiting.pop(0)[0], threads)
                            pending[lane.thread.submit(_advance, lane.iterates, None)] = lane
                        if not self._run.ladder.unit_box:  # Built while the methods make their first run.
                            self._run.ladder.implied(self._run.deadline)
                        self._serve(pending, waiting[0][1].left if waiting else None)
                    except KeyboardInterrupt:
                        if self._referee.interrupted:
                            raise
                        self._referee.interrupt()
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
        lane = pending[ready]
        try:
            iterate = ready.result()
        except (np.linalg.LinAlgError, ArithmeticError, MemoryError) as error:
            iterate = Iterate(lane.iterations, verdict=Outcome.FAILED, message=repr(error))
        if iterate is not None:
            lane.iterations = iterate.iterations
            self._referee.take(iterate, lane.entry.name, sum(each.iterations for each in self._lanes))
        del pending[ready]
        if iterate is not None and (lane.entry.exhaustive or not self._referee.finished):
            pending[lane.thread.submit(_advance, lane.iterates, self._referee.advice())] = lane


def _advance(iterates: Iterates, advice: Advice | None) -> Iterate | None:
    try:
        return next(iterates) if advice is None else iterates.send(advice)
    except StopIteration:
        return None
