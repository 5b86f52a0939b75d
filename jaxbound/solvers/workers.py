"""Methods side by side, each on a thread of its own, since HiGHS keeps state for each thread."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.control.incumbents import Incumbents
from jaxbound.control.kinds import Role
from jaxbound.highs.solver import Outcome
from jaxbound.solvers.methods.iterates import Feedback, Iterate, Method, Run, SolverStatus

_LONGEST_WAIT = 3600.0  # The system takes no endless timeout.


@dataclass(frozen=True)
class Task:
    """A method in a plan."""

    name: str
    method: Method
    role: Role = Role.LEAD
    exhaustive: bool = False  # Whether it goes on to its end even once the gap is closed.
    dropped_on_stall: Callable[[Incumbents], bool] = lambda _: False  # Whether it is dropped if it makes no progress.


def always(_: Incumbents) -> bool:
    return True


class Worker:
    def __init__(self, task: Task, run: Run, rest: float) -> None:
        kernels = run.kernels.alone() if task.role is Role.BACKGROUND else run.kernels
        self._run = replace(run, deadline=run.deadline.within(), kernels=kernels, over=threading.Event())
        self.task, self.iterations, self.worked = task, 0, 0.0
        self.step: Future[Iterate | SolverStatus | None] | None = None  # None while it rests.
        self.rested, self._feedback = Deadline(rest), Feedback()
        self._iterates, self._thread = task.method(self._run), ThreadPoolExecutor(1, "jaxbound-method")

    def rest(self, seconds: float, feedback: Feedback) -> None:
        self.step, self.rested, self._feedback = None, Deadline(seconds), feedback

    def resume(self) -> None:
        self.step = self._thread.submit(self._advance)

    def stop(self) -> None:
        self._run.over.set()
        self._run.deadline.cancel()

    def close(self) -> None:
        with self._thread:
            if self.step is not None or self.worked:
                self._thread.submit(self._iterates.close).result()

    def _advance(self) -> Iterate | SolverStatus | None:
        begun = time.perf_counter()
        try:
            return self._iterates.send(self._feedback) if self.worked else next(self._iterates)
        except StopIteration:
            return None
        except (np.linalg.LinAlgError, ArithmeticError, MemoryError) as error:
            return SolverStatus(Outcome.FAILED, self.iterations, message=repr(error))
        finally:
            self.worked += max(time.perf_counter() - begun, time.get_clock_info("perf_counter").resolution)


def goes_on(workers: list[Worker], deadline: Deadline, *, finished: bool) -> bool:
    """Once time is up, methods that have begun still hand in what they have, and the others are dropped."""
    if any(worker.task.exhaustive for worker in workers):
        return True
    if deadline.passed:
        workers[:] = [worker for worker in workers if worker.step or worker.worked]
    return not finished and any(deadline.passed or worker.task.role is not Role.BACKGROUND for worker in workers)


def resume_rested(workers: list[Worker], deadline: Deadline) -> None:
    """A method does not wait if no other that could end the run is left, or if it has something to hand in late."""
    for worker in workers:
        if worker.step is None and (worker.rested.passed or deadline.passed):
            worker.resume()
    finishers = [worker for worker in workers if worker.task.role is not Role.BACKGROUND]
    if finishers and not any(worker.step for worker in finishers):
        finishers[0].resume()


def first_ready(workers: list[Worker]) -> Worker | None:
    """Waits for a method to yield or end, and takes them in turn. None if another has rested enough first."""
    patience = min([_LONGEST_WAIT, *(worker.rested.left for worker in workers if worker.step is None)])
    done = wait([worker.step for worker in workers if worker.step], patience, FIRST_COMPLETED).done
    ready = next((worker for worker in workers if worker.step in done), None)
    if ready is not None:
        workers.append(workers.pop(workers.index(ready)))
    return ready
