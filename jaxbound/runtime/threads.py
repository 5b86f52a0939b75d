"""Threads that take calls one after another, and that another thread can pause."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from queue import SimpleQueue
from typing import Any, TypeVar

Answer = TypeVar("Answer")
_own = threading.local()


class Gate:
    """While its gate is closed, a thread waits at its next `wait_for_turn`."""

    def __init__(self) -> None:
        self._open = threading.Event()
        self._open.set()
        self.on_close: Callable[[], object] | None = None  # This asks compiled code to call `wait_for_turn` soon.

    @property
    def is_open(self) -> bool:
        return self._open.is_set()

    def open(self) -> None:
        self._open.set()

    def close(self) -> None:
        self._open.clear()
        if on_close := self.on_close:
            on_close()

    def wait(self) -> None:
        self._open.wait()


def own_gate() -> Gate | None:
    return getattr(_own, "gate", None)


def wait_for_turn() -> None:
    if gate := own_gate():
        gate.wait()


class ThreadPool(Executor):
    """Threads that run until `shutdown` is called or their `with` block ends.

    The standard library's pools refuse work once the main thread has ended, although other threads may still solve.
    """

    def __init__(self, name: str, count: int, gate: Gate | None = None) -> None:
        self._gate = gate
        self._calls: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._name, self._count = name, count
        self._threads: list[threading.Thread] = []

    def submit(self, function: Callable[..., Answer], /, *arguments: Any, **named: Any) -> Future[Answer]:
        if len(self._threads) < self._count:
            thread = threading.Thread(target=self._work, name=self._name)
            thread.start()
            self._threads.append(thread)
        future: Future[Answer] = Future()
        self._calls.put((future, lambda: function(*arguments, **named)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for _ in self._threads:
            self._calls.put(None)
        for thread in self._threads if wait else ():
            thread.join()

    def _work(self) -> None:
        _own.gate = self._gate
        for future, call in iter(self._calls.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)


class SerialExecutor(ThreadPool):
    """One thread, which takes its calls in order."""

    def __init__(self, name: str, gate: Gate | None = None) -> None:
        super().__init__(name, 1, gate)
