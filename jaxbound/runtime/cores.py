"""The number of usable cores, also under the quota of a nested control group, as Slurm and systemd set."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from jaxbound.runtime.errors import as_count


def cores() -> int:
    """The cores that this process may use, given its CPU affinity and the CPU quota of its container."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _cpu_quota()))


def as_threads(threads: int | None) -> int:
    """The number of threads for a user's `threads`, which is all the cores by default and never more."""
    return cores() if threads is None else min(as_count(threads, "threads"), cores())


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
