"""Checking a path, and writing a file so that it is there whole or not at all."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from jaxbound.runtime.errors import InputError, shorten

FilePath = str | os.PathLike[str]


def as_path(path: object, what: str = "path") -> str:
    """A path as text. `what` names the argument in the error."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"{what} must be the path of a file or folder, not {shorten(repr(path))}")
    return os.fsdecode(path)


def require_writable(path: FilePath) -> None:
    """Refuses a path that cannot be written. Called before a long solve, it keeps the result from being lost."""
    target = Path(as_path(path))
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Writes bytes, or text as UTF-8. If that fails, an earlier file at this path stays as it was."""
    path = as_path(path)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if Path(path).exists() and not Path(path).is_file():  # A pipe or a device cannot be replaced.
            Path(path).write_bytes(data)
            return
        with open(draft, "wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, path) from None  # The draft's name would mean nothing to the user.
    finally:
        with suppress(OSError):
            draft.unlink()
