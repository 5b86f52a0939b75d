"""Methods side by side, each on a core and a thread of its own, since HiGHS keeps state for each thread."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxbound.highs.solver import Outcome
from jaxbound.methods.iterates import Feedback, Iterate, Method, Run, SolverStatus, UsersError
from jaxbound.runtime.deadline import POLL_SECONDS
from jaxbound.runtime.errors import describe_memory_error
from jaxbound.runtime.threads import ThreadPool

Event = Iterate | SolverStatus


class Task(NamedTuple):
    """A method in a plan."""

    name: str
    method: Method
    on_kernels: bool = False  # All its work is done by the kernels, which take no core if they run on a GPU.


class Race:
    """Runs the first tasks of a stage, one for each core. When one ends, the next takes its core."""

    def __init__(self, stage: Sequence[Task], run: Run) -> None:
        self._run, self._waiting = run, list(stage)
        self._running: list[_Entrant] = []
        self._spare_cores = max(1, run.threads - sum(not task.on_kernels for task in stage))

    @property
    def tasks_left(self) -> list[Task]:
        return [each.task for each in self._running] + self._waiting

    def events(self, feedback: Callable[[], Feedback]) -> Generator[tuple[str, Event | None, int], None, None]:
        """Yields a method's name, its event or None if it has ended, and its iterations since its last event.

        The method then waits until the next event is asked for, and goes on with the `feedback`. Closing this generator
        cancels all methods, and waits for their threads.
        """
        with ExitStack() as threads:
            try:
                self._fill_cores(threads)
                while self._running:
                    done = wait([each.step for each in self._running], POLL_SECONDS, FIRST_COMPLETED).done
                    for entrant in [each for each in self._running if each.step in done]:
                        event, before = entrant.step.result(), entrant.iterations
                        if event is None:
                            self._running.remove(entrant)
                            yield entrant.task.name, None, 0
                            self._fill_cores(threads)
                        else:
                            entrant.iterations = event.iterations
                            yield entrant.task.name, event, event.iterations - before
                            entrant.advance(feedback())
            finally:
                for entrant in self._running:
                    entrant.deadline.cancel()

    def _fill_cores(self, threads: ExitStack) -> None:
        run = self._run
        for task in list(self._waiting):
            busy = sum(self._needs_core(each.task) for each in self._running)
            if not run.deadline.passed and busy + self._needs_core(task) <= run.threads:
                self._waiting.remove(task)
                own = replace(run, kernels=run.kernels.with_threads(self._spare_cores)) if task.on_kernels else run
                self._running.append(entrant := _Entrant(task, own))
                threads.callback(entrant.close)
                entrant.advance(None)

    def _needs_core(self, task: Task) -> bool:
        return not task.on_kernels or self._run.kernels.uses_host_cores


class _Entrant:
    """A task's method on its thread, which computes one event at a time."""

    step: Future[Event | None]

    def __init__(self, task: Task, run: Run) -> None:
        self.task, self.deadline, self.iterations = task, run.deadline.within(), 0
        self._events = task.method(replace(run, deadline=self.deadline))
        self._thread = ThreadPool("jaxbound-method")

    def advance(self, feedback: Feedback | None) -> None:
        self.step = self._thread.submit(self._next_event, feedback)

    def close(self) -> None:
        """Waits for the method, and frees its memory on its own thread."""
        with self._thread:
            self._thread.submit(self._events.close).result()

    def _next_event(self, feedback: Feedback | None) -> Event | None:
        """A method that fails in its arithmetic or for lack of memory costs only itself."""
        try:
            return next(self._events) if feedback is None else self._events.send(feedback)
        except StopIteration:
            return None
        except UsersError as carrier:
            raise carrier.args[0] from None
        except Exception as error:
            lack = describe_memory_error(error)
            if not (lack or isinstance(error, np.linalg.LinAlgError | ArithmeticError)):
                raise
            return SolverStatus(Outcome.FAILED, self.iterations, message=lack or repr(error))
