"""What there is to spend: cores, and time budgets that nest and that another thread can end."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Deadline:
    """Passes after `seconds`, when it is cancelled, or when its parent passes."""

    def __init__(
        self,
        seconds: float | None = None,
        parent: "Deadline | None" = None,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._clock = clock
        self._end = math.inf if seconds is None else clock() + seconds
        self._parent = parent
        self._watchers: list[tuple[Deadline, Callable[[], object]]] = [] if parent is None else parent._watchers

    @property
    def left(self) -> float:
        own = max(0.0, self._end - self._clock())
        return own if self._parent is None else min(own, self._parent.left)

    @property
    def passed(self) -> bool:
        return self.left == 0

    def within(self, seconds: float | None = None) -> "Deadline":
        return Deadline(seconds, self, self._clock)

    def cancel(self) -> None:
        self._end = -math.inf
        for watched, stop in list(self._watchers):
            if watched.passed:
                stop()

    @contextmanager
    def watched_by(self, stop: Callable[[], object]) -> Iterator[None]:
        """`stop` is called, on the cancelling thread, if this deadline is cancelled meanwhile."""
        self._watchers.append((self, stop))
        try:
            yield
        finally:
            self._watchers.remove((self, stop))
