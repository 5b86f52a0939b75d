"""What a command will read and write, checked before it starts."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from jaxbound.runtime.errors import InputError
from jaxbound.runtime.files import require_writable


def require_files(outputs: Iterable[Path | None], inputs: Sequence[str | None]) -> None:
    """Refuses an output that cannot be written, or that would overwrite an input or another output."""
    if inputs.count("-") > 1:
        raise InputError("standard input (-) can be read only once")
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, outputs):
        require_writable(path)
        if os.path.realpath(path) in taken and (path.is_file() or not path.exists()):
            raise InputError(f"cannot write {path}: this command already reads or writes that file")
        taken.add(os.path.realpath(path))
