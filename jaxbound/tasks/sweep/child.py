"""The child process in which runs happen, so that one that crashes or hangs can be ended without harm.

The parent sends a call through a pipe. The child answers with None when it has read the model, and then with the row.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import CancelledError
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

from jaxbound.runtime.deadline import POLL_SECONDS, Deadline
from jaxbound.tasks.sweep.jobs import Row, describe_error, failure

CRASHED = "the run killed its worker: a crash, or too little memory"

_IDLE_SECONDS = 5  # An idle child ends after this long, and gives its memory back.
_GRACE_SECONDS = 15  # A sound run may overshoot even a tiny time limit, for example while JAX compiles.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_PROGRAM = """
import multiprocessing.connection, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
pipe, sys.path[:] = getattr(multiprocessing.connection, sys.argv[1])(int(sys.argv[2])), sys.argv[3:]
from jaxbound.tasks.sweep.child import serve
serve(pipe)
"""


def allowed_seconds(time_limit: float | None) -> float:
    """How long a solve may take before it counts as hung."""
    return math.inf if time_limit is None else 2 * time_limit + _GRACE_SECONDS


class ChildProcess:
    """Makes one run at a time, on at most `threads` cores, in a process that is replaced when it is lost.

    The process is a fresh interpreter, so a script needs no `__main__` guard. It leads a session of its own, which
    Ctrl-C does not reach, and which can be killed with all that a strategy has started.
    """

    def __init__(self, deadline: Deadline, threads: int | None = None) -> None:
        self.threads, self._deadline = threads, deadline.within()
        self._process: Any = None
        self._lock = threading.Lock()  # Another thread may call `close` during a run.

    def run(self, call: bytes, time_limit: float | None, *, retry_crash: bool = False) -> Row:
        """The fields of the row for a call from `Job.pickled`. It raises CancelledError once the deadline passes.

        If the process is lost before the solve starts, the run is tried once more. `retry_crash` extends that to a
        loss during the solve.
        """
        with self._lock:
            return self._attempt(call, time_limit, retry_crash) or self._attempt(call, time_limit) or failure(CRASHED)

    def close(self) -> None:
        """Ends the process and any run in it."""
        self._deadline.cancel()
        with self._lock:
            self._kill()

    def _attempt(self, call: bytes, time_limit: float | None, retry_crash: bool = False) -> Row | None:
        """The fields of the row, or None if the run deserves another process."""
        if self._process is None or self._process.poll() is not None:
            self._start()
        started, seconds = False, allowed_seconds(time_limit)
        try:
            self._pipe.send((call, self.threads))
            if fields := self._receive(math.inf):  # Starting up and reading the model count against no limit.
                return fields
            started = True
            return self._receive(seconds)
        except TimeoutError:
            self._kill()
            return failure(f"the run hung: it was ended after {seconds:g} s, with a time limit of {time_limit:g} s")
        except (EOFError, OSError):
            self._kill()
            return failure(CRASHED) if started and not retry_crash else None

    def _receive(self, seconds: float) -> Row | None:
        """The child's next answer. Polls are counted, so time in which the machine slept is left out."""
        while not self._pipe.poll(POLL_SECONDS):
            if self._deadline.passed:
                raise CancelledError
            if self._process.poll() is not None and not self._pipe.poll():  # A fork of the child may hold the pipe.
                raise EOFError
            if (seconds := seconds - POLL_SECONDS) <= 0:
                raise TimeoutError
        return self._pipe.recv()

    def _start(self) -> None:
        self._kill()
        limits = dict.fromkeys(_THREAD_VARIABLES, str(self.threads)) if self.threads else {}
        self._pipe, theirs = Pipe()
        with theirs:
            sharing: dict[str, Any] = {"pass_fds": [theirs.fileno()], "start_new_session": True}
            if sys.platform == "win32":
                os.set_handle_inheritable(theirs.fileno(), True)
                sharing = {"close_fds": False}
            arguments = map(str, [type(theirs).__name__, theirs.fileno(), *sys.path])
            command = [sys.executable, "-uPc", _PROGRAM, *arguments]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, env={**limits, **os.environ}, **sharing)

    def _kill(self) -> None:
        if self._process is not None:
            with self._process, self._pipe:  # Leaving this block closes the pipes, and waits for the process.
                _kill_session(self._process.pid)
            self._process = None


def serve(pipe: Any) -> None:
    """The child's work. Its standard input closes when the parent ends, by whatever signal, and so ends it too."""

    def watch() -> None:
        os.read(0, 1)
        _kill_session(os.getpid())

    threading.Thread(target=watch, name="jaxbound-watchdog", daemon=True).start()
    with suppress(EOFError, OSError):
        while pipe.poll(_IDLE_SECONDS):
            call, threads = pipe.recv()
            try:
                run = pickle.loads(call)
            except (Exception, SystemExit) as error:
                pipe.send(failure(f"the worker cannot load the run's strategies: {describe_error(error)}"))
            else:
                pipe.send(run(threads=threads, on_start=lambda: pipe.send(None)))
    _kill_session(os.getpid())


def _kill_session(leader: int) -> None:
    with suppress(OSError):  # It may have ended already.
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)
