"""The lock that keeps a second sweep out of a folder."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from jaxbound.runtime.errors import InputError

_open_locks: set[IO[str]] = set()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes the folder and holds its lock. The system drops the lock when the process ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"cannot make the folder {folder}: a file is in its place") from None
    with open(folder / ".lock", "w") as file:
        try:
            _set_lock(file, held=True)
        except (BlockingIOError, PermissionError):
            raise InputError(f"another sweep is writing to {folder}") from None
        _open_locks.add(file)
        try:
            yield
        finally:
            _open_locks.discard(file)
            if not file.closed:
                _set_lock(file, held=False)  # A process that was only just forked may still have the file open.


def _set_lock(file: IO[str], *, held: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)


def _close_inherited_locks() -> None:
    """A forked process shares its parent's locks, and would keep them if the parent were killed."""
    while _open_locks:
        _open_locks.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited_locks)
