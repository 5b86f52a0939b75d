"""The child process in which runs happen, so that one that crashes or hangs can be ended without harm."""

import math
import os
import pickle
import threading
import time
from concurrent.futures import Future, wait
from typing import Any

import loky

from jaxbound.tasks.sweep.jobs import Row, describe_error, failure

CRASHED = "the run killed its worker: a crash, or too little memory"

_ATTEMPTS = 2  # A process may also be lost through no fault of its run.
_POLL_SECONDS = 0.25  # The parent polls its run, and the child polls its parent, this often.
_IDLE_SECONDS = 5  # An idle child ends after this long, and gives its memory back.
_GRACE_SECONDS = 15  # A sound run may overshoot even a tiny time limit, for example while JAX compiles.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")

_solve_started: Any = None  # In the child, this is the semaphore that tells the parent that the model has been read.


def allowed_seconds(time_limit: float | None) -> float:
    """How long a solve may take before it counts as hung."""
    return math.inf if time_limit is None else 2 * time_limit + _GRACE_SECONDS


class ChildProcess:
    """Makes one run at a time in a process that is started on demand, and replaced when it is lost.

    loky starts a fresh interpreter and needs no `__main__` guard. `threads` limits the cores of each run.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads
        self._pool: Any = None
        self._started: Any = None
        self._closed = False
        self._lock = threading.RLock()  # Another thread may call `close` during a run.

    def run(self, call: bytes, time_limit: float | None, *, retry_crash: bool = False) -> Row:
        """The fields of the row for a call from `Job.pickled`. A run that crashes or hangs gives an error row.

        If the process is lost before the solve starts, the run is tried again. `retry_crash` extends that to a loss
        during the solve.
        """
        for _ in range(_ATTEMPTS):
            started = False
            try:
                future, semaphore = self._submit(call)
                started = _wait_for_start(future, semaphore)
                if _finishes(future, seconds := allowed_seconds(time_limit)):
                    return future.result()
                self._kill()
                return failure(f"the run hung: it was ended after {seconds:g} s, with a time limit of {time_limit:g} s")
            except (loky.BrokenProcessPool, loky.process_executor.ShutdownExecutorError):
                self._kill()
                if started and not retry_crash:
                    break
        return failure(CRASHED)

    def close(self) -> None:
        """Ends the process and any run in it."""
        with self._lock:
            self._closed = True
            self._kill()

    def _submit(self, call: bytes) -> tuple[Future[Row], Any]:
        with self._lock:
            if self._closed:
                raise loky.process_executor.ShutdownExecutorError
            if self._pool is None:
                limits = {name: os.environ.get(name, str(self.threads)) for name in _THREAD_VARIABLES}
                context = loky.backend.get_context("loky")
                self._started = context.Semaphore(0)
                self._pool = loky.ProcessPoolExecutor(
                    1,
                    context=context,
                    timeout=_IDLE_SECONDS,
                    initializer=_initialize,
                    initargs=(os.getpid(), self._started),
                    env=limits if self.threads else None,
                )
            return self._pool.submit(_execute, call, self.threads), self._started

    def _kill(self) -> None:
        with self._lock:
            if self._pool is not None:
                self._pool.shutdown(kill_workers=True)
            self._pool = self._started = None


def _wait_for_start(future: Future[Row], semaphore: Any) -> bool:
    """Whether the solve started. Starting the process and reading the model do not count against the time limit."""
    while not wait([future], _POLL_SECONDS).done:
        if semaphore.acquire(False):
            return True
    return semaphore.acquire(False)


def _finishes(future: Future[Row], seconds: float) -> bool:
    """Whether the run ends in time. Polls are counted, so time in which the sweep was suspended is left out."""
    while not wait([future], _POLL_SECONDS).done:
        if (seconds := seconds - _POLL_SECONDS) <= 0:
            return False
    return True


def _initialize(parent: int, solve_started: Any) -> None:
    """Runs first in the child, and makes it end once its parent has ended, by whatever signal."""
    global _solve_started
    _solve_started = solve_started

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, name="jaxbound-watchdog", daemon=True).start()


def _execute(call: bytes, threads: int | None) -> Row:
    try:
        run = pickle.loads(call)
    except (Exception, SystemExit) as error:
        return failure(f"the worker cannot load the run's strategies: {describe_error(error)}")
    return run(threads=threads, on_start=_solve_started.release)
