"""The package's threads, which take calls one after another and leave nothing behind."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from queue import SimpleQueue
from typing import Any, TypeVar

from jaxbound.runtime.errors import user_line

Answer = TypeVar("Answer")


class _Thread(threading.Thread):
    def __init__(self, work: Callable[[], None], name: str, *, for_user: bool) -> None:
        super().__init__(target=work, name=name)
        self.for_user = for_user
        self.user_line = user_line()  # A notice from this thread points at the call that started it.


def on_own_thread() -> bool:
    """Whether this thread is the package's and runs nothing of the user's, so that its HiGHS thread pool is ours."""
    thread = threading.current_thread()
    return isinstance(thread, _Thread) and not thread.for_user


class ThreadPool(Executor):
    """Threads that run until `shutdown` is called or their `with` block ends. Those `for_user` may run a user's HiGHS.

    The standard library's pools refuse work once the main thread has ended, although other threads may still solve.
    """

    def __init__(self, name: str, count: int = 1, *, for_user: bool = False) -> None:
        self._calls: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._name, self._count, self._for_user = name, count, for_user
        self._threads: list[_Thread] = []

    def submit(self, function: Callable[..., Answer], /, *arguments: Any, **named: Any) -> Future[Answer]:
        if len(self._threads) < self._count:
            # The thread is listed first, so that it is told to end even if Ctrl-C falls into its start.
            self._threads.append(_Thread(self._work, self._name, for_user=self._for_user))
            self._threads[-1].start()
        future: Future[Answer] = Future()
        self._calls.put((future, lambda: function(*arguments, **named)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for _ in self._threads:
            self._calls.put(None)
        for thread in self._threads:
            if wait and thread.is_alive():
                thread.join()

    def _work(self) -> None:
        for future, call in iter(self._calls.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)
        # FLINT keeps a cache of long integers for each thread, which nothing else would free.
        if context := getattr(sys.modules.get("flint"), "ctx", None):
            context.cleanup()
