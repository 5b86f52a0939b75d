"""A method on a thread of its own, since HiGHS keeps state for each thread. The scheduler can pause it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace

import numpy as np

from jaxbound.engine.incumbents import Incumbents
from jaxbound.highs.solver import Outcome
from jaxbound.methods.iterates import Feedback, Iterate, Method, Run, SolverStatus
from jaxbound.runtime.errors import describe_memory_error
from jaxbound.runtime.threads import Gate, SerialExecutor

Event = Iterate | SolverStatus


@dataclass(frozen=True)
class Task:
    """A method in a plan."""

    name: str
    method: Method
    # This says from the incumbents and the seconds since the head start whether the method is likely to win.
    favoured: Callable[[Incumbents, float], bool] = lambda *_: True
    specialised: bool = False  # The method is made for the model's shape, so it has a head start on the others.
    on_kernels: bool = False  # All its work is done by the kernels, which take no core if they run on a GPU.
    exhaustive: bool = False  # The method goes on to its end even once the gap is closed.
    dropped_on_stall: Callable[[Incumbents], bool] = lambda _: False


def always(_: Incumbents) -> bool:
    return True


class Worker:
    """A task's method on its own thread, which computes one event at a time."""

    def __init__(self, task: Task, run: Run, *, pausable: bool) -> None:
        self._run = replace(run, deadline=run.deadline.within(), over=threading.Event())
        self.task, self.iterations = task, 0
        self.seconds_worked = 0.0
        self.expected_iterations = 0.0  # This is the method's latest estimate, if it gives any.
        self.gate = Gate()
        self.step: Future[Event | None] | None = None  # This is None until the worker has started.
        self._iterates, self._pausable = task.method(self._run), pausable
        self._thread: SerialExecutor | None = None

    def advance(self, feedback: Feedback | None = None) -> None:
        """Lets the method work towards its next event. The first call has no feedback to give."""
        self._thread = self._thread or SerialExecutor("jaxbound-method", self.gate if self._pausable else None)
        self.step = self._thread.submit(self._next_event, feedback)

    def stop(self) -> None:
        self._run.over.set()
        self._run.deadline.cancel()
        self.gate.open()

    def close(self) -> None:
        """Waits for the stopped method, and frees its memory on its own thread."""
        if self._thread is not None:
            with self._thread:
                self._thread.submit(self._iterates.close).result()

    def _next_event(self, feedback: Feedback | None) -> Event | None:
        self.gate.wait()
        if self._run.over.is_set():
            return None
        try:
            return next(self._iterates) if feedback is None else self._iterates.send(feedback)
        except StopIteration:
            return None
        except (np.linalg.LinAlgError, ArithmeticError, MemoryError) as error:
            return SolverStatus(Outcome.FAILED, self.iterations, message=describe_memory_error(error) or repr(error))
