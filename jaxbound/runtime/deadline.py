"""The number of usable cores, and deadlines that nest and that another thread can cancel."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path


def cores() -> int:
    """The cores that this process may use, given its CPU affinity and the CPU quota of its container."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _cpu_quota()))


@cache
def _cpu_quota(root: Path = Path("/")) -> float:
    """The least quota, in cores, of this process's control groups and their ancestors. It is inf if there is none.

    A container may see its own group at the top of the mount, under any name, so missing folders are passed over.
    """
    mount, groups = root / "sys/fs/cgroup", {"": "/", "cpu": "/"}
    with suppress(OSError, ValueError):
        # A line is "id:controllers:group". Version 2 names no controllers, and version 1 has a mount for each line.
        groups |= dict(line.split(":", 2)[1:] for line in (root / "proc/self/cgroup").read_text().splitlines())
    return min(
        _group_quota(mount / controllers / folder.relative_to(folder.anchor))
        for controllers, group in groups.items()
        if not controllers or "cpu" in controllers.split(",")
        for folder in (Path(group), *Path(group).parents)
    )


def _group_quota(folder: Path) -> float:
    """The quota of one control group. Where there is none, version 2 says "max" and version 1 says -1."""
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = (int(word) for name in files for word in (folder / name).read_text().split())
            if quota > 0 and period > 0:
                return quota / period
    return math.inf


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
    def real_seconds_left(self) -> float:
        """For code that keeps its own time. A deadline on another clock, such as a count of work, sets it no limit."""
        own = max(0.0, self._end - self._clock()) if self._clock is time.perf_counter else math.inf
        return own if self._parent is None else min(own, self._parent.real_seconds_left)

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
