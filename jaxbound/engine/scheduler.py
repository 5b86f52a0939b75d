"""A concurrent solve: the methods of one stage share the cores by turns, and no method holds a core for ever.

Each turn goes to the methods that have worked least for their weight. With two cores or more, the plan's first
favoured method also keeps a core to itself, so a solve is little slower than that method alone.
"""

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack
from dataclasses import replace

from jaxbound.engine.budget import MINOR_SHARE, Budget
from jaxbound.engine.incumbents import Incumbents
from jaxbound.engine.workers import Task, Worker
from jaxbound.methods.iterates import Run

_TURN_SECONDS = 0.05  # Most small models are solved within one turn, and never start a second thread.
_USUAL_ITERATIONS = 16_000  # HiGHS seldom ends before PDHG has made this many iterations.


class Scheduler:
    """Decides which workers of one stage may run in each turn."""

    def __init__(self, stage: Sequence[Task], run: Run, budget: Budget, incumbents: Incumbents) -> None:
        self._run, self._budget, self._incumbents = run, budget, incumbents
        self._started = self._accounted = budget.seconds
        self._head_start = _TURN_SECONDS + (budget.head_start if stage[0].specialised or run.threads == 1 else 0.0)
        concurrent = len(stage) > 1
        spare_cores = max(1, run.threads - len(stage) + 1)
        shared = replace(run, kernels=run.kernels.with_threads(spare_cores)) if concurrent else run
        self._all = [Worker(task, shared if task.on_kernels else run, pausable=concurrent) for task in stage]
        self.workers = list(self._all)

    def goes_on(self, *, finished: bool, has_point: bool) -> bool:
        """Once time is up, the methods that have begun still hand in what they have, and the others are dropped."""
        if any(worker.task.exhaustive for worker in self.workers):
            return True
        if self._run.deadline.passed:
            self.workers = [worker for worker in self.workers if worker.step]
        if has_point and len(self._all) > 1 and all(worker.task.on_kernels for worker in self.workers):
            return False  # Where HiGHS's last point leaves the gap open, the exact method is surer than PDHG.
        return bool(self.workers) and not finished

    def assign_cores(self) -> None:
        now = self._budget.seconds
        for worker in self.workers:
            if worker.step and worker.gate.is_open and self._accounted > self._started + self._head_start:
                worker.seconds_worked += now - self._accounted
        self._accounted = now
        chosen = self.workers if self._run.deadline.passed else self._next_turn(now - self._started)
        for worker in self.workers:
            if worker not in chosen:
                worker.gate.close()
        for worker in chosen:
            worker.gate.open()
            if worker.step is None:
                worker.advance()

    def next_ready(self) -> Worker | None:
        """Waits for one turn at most. Of the workers with an event, it gives the one that has worked least."""
        done = wait([worker.step for worker in self.workers if worker.step], _TURN_SECONDS, FIRST_COMPLETED).done
        ready = [worker for worker in self.workers if worker.step in done]
        return min(ready, key=lambda worker: worker.seconds_worked, default=None)

    def drop(self, worker: Worker) -> None:
        worker.stop()
        self.workers.remove(worker)

    def close(self) -> None:
        with ExitStack() as threads:
            for worker in self._all:
                threads.callback(worker.close)
            for worker in self._all:
                threads.callback(worker.stop)

    def _next_turn(self, elapsed: float) -> list[Worker]:
        first = self.workers[0]
        if elapsed < self._head_start and first is self._all[0]:
            return [first]
        on_gpu = [each for each in self.workers if each.task.on_kernels and not self._run.kernels.uses_host_cores]
        waiting = [each for each in self.workers if each not in on_gpu]
        waiting.sort(key=lambda worker: worker.seconds_worked / self._weight(worker, elapsed))
        if self._run.threads > 1:
            favourite = next((each for each in self.workers if self._weight(each, elapsed) == 1), None)
            waiting.sort(key=lambda worker: worker is not favourite)
        return on_gpu + waiting[: self._run.threads]

    def _weight(self, worker: Worker, elapsed: float) -> float:
        """Returns a worker's weight in the sharing of cores. PDHG gets little while it expects to end after HiGHS."""
        expected_seconds = worker.expected_iterations * worker.seconds_worked / max(1, worker.iterations)
        if worker.expected_iterations > _USUAL_ITERATIONS and expected_seconds > MINOR_SHARE * elapsed:
            return MINOR_SHARE**3  # A small share lets PDHG improve its bound and revise its estimate.
        return 1.0 if worker.task.favoured(self._incumbents, elapsed - self._head_start) else MINOR_SHARE
