"""Calls into HiGHS that another thread can stop, on a thread whose HiGHS thread pool is ours."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import highspy

from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.threads import ThreadPool, on_own_thread


def run_interruptibly(highs: Any, call: Callable[[], object], deadline: Deadline, *, interior: bool) -> None:
    """Makes the call, which ends early if the deadline passes or is cancelled.

    Presolve and the simplex method read their time limit as they go, so lowering it stops them at no cost. The
    interior-point method copies it at the start, and has to be stopped through a callback.
    """
    inner = deadline.within()

    def work() -> None:
        with (
            inner.watched_by(lambda: highs.setOptionValue("time_limit", 0.0)),
            _polling(highs, inner) if interior else nullcontext(),
        ):
            # HiGHS's limit counts all the runs of an instance.
            highs.setOptionValue("time_limit", highs.getRunTime() + inner.real_seconds_left)
            if inner.passed:
                highs.setOptionValue("time_limit", 0.0)
            call()

    if on_own_thread():
        return work()
    # Ctrl-C only reaches a main thread that waits. HiGHS also keeps a thread pool for each calling thread, whose size
    # is fixed by its first run there, so a user's own runs must not share a thread with ours.
    with ThreadPool("jaxbound-highs") as thread:
        try:
            return thread.submit(work).result()
        finally:
            inner.cancel()


def start_thread_pool() -> None:
    """Gives the calling thread its HiGHS thread pool, which a run starts for itself but a postsolve does not.

    The postsolve of a basis calls the simplex method, which crashes the process on a thread that has no pool.
    """
    empty = highspy.Highs()
    empty.silent()
    empty.setOptionValue("threads", 1)
    empty.run()


@contextmanager
def _polling(highs: Any, deadline: Deadline) -> Iterator[None]:
    def poll(event: Any) -> None:
        event.interrupt(deadline.passed)

    highs.cbIpmInterrupt.subscribe(poll)
    try:
        yield
    finally:
        highs.cbIpmInterrupt.unsubscribe(poll)
