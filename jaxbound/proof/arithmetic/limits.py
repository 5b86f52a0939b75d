"""The one guard of all exact work, which stops it at its deadline and before it outgrows memory.

Rationals can gain 53 bits from every row of a chain, and FLINT aborts the process if an allocation fails. So every loop
that makes rationals calls `require_room` as it goes.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from flint import fmpq

from jaxbound.proof.verifier import MAX_BITS
from jaxbound.runtime.deadline import Deadline

_RESERVE_BYTES = 2**27  # Exact work leaves this much memory free, and looks again once it may have used a tenth of it.
_ENTRY_BYTES = 200  # An entry of a sparse vector takes about this much besides its digits.
_unchecked_bytes = 0  # Memory belongs to the process, so all threads add to one count. A lost update does no harm.


class OutOfTime(Exception):
    """An exact computation was stopped before its end."""


class OutOfRoom(OutOfTime):
    """It was stopped by the size of its numbers, so more time would not help. The message names the limit."""


def require_room(deadline: Deadline, factor: Any, count: int = 1) -> None:
    """Allows the caller to make `count` multiples of `factor`, which may come from any field.

    Raises:
        OutOfTime: The deadline has passed.
        OutOfRoom: The factor is longer than a product of two numbers of a certificate, or memory is running out.
    """
    global _unchecked_bytes
    deadline.count_step()
    if deadline.passed:
        raise OutOfTime
    bits = factor.height_bits() if isinstance(factor, fmpq) else 0
    if bits > 2 * MAX_BITS:
        raise OutOfRoom("its exact numbers need more digits than a certificate holds")
    needed = count * (_ENTRY_BYTES + bits // 4)  # The numerator and the denominator may both be that long.
    _unchecked_bytes += needed
    if _unchecked_bytes > _RESERVE_BYTES / 10:
        if _free_bytes() < _RESERVE_BYTES + needed:
            raise OutOfRoom("its exact numbers need more memory than is free")
        _unchecked_bytes = 0


def _free_bytes() -> int:
    """The memory that the machine, the process's own limits and its container all leave free."""
    process = psutil.Process()
    used, free = process.memory_info(), [psutil.virtual_memory().available]
    if hasattr(process, "rlimit"):  # Other systems do not enforce these limits.
        limits = (process.rlimit(psutil.RLIMIT_AS)[0], used.vms), (process.rlimit(psutil.RLIMIT_DATA)[0], used.data)
        free += [limit - taken for limit, taken in limits if limit != psutil.RLIM_INFINITY]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):  # The file says "max" where there is no limit.
            free.append(int(Path("/sys/fs/cgroup", name).read_text()) - used.rss)
    return min(free)
