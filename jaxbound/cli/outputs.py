"""How every command ends: its files first, then its report whatever became of them, and then its exit code."""

import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn, TextIO

from jaxbound.cli.terminal import complain, describe_error, show
from jaxbound.formats.output import strict_json
from jaxbound.runtime.deadline import interruptible
from jaxbound.runtime.files import write_atomically

EXIT_CODES = {"unproved": 1, "time_limit": 1, "interrupted": 130}
EXIT_ERROR = 2
Output = tuple[Path | None, Callable[[Path], None]]  # A file, if one was asked for, and the function that writes it.


def text_file(path: Path | None, text: Callable[[], str]) -> Output:
    return path, lambda asked: write_atomically(asked, text())


def certificate_file(path: Path | None, certificate: Callable[[], dict[str, Any] | None]) -> Output:
    def write(asked: Path) -> None:
        if (proof := certificate()) is None:
            complain(f"notice: nothing was proved, so {asked} is not written")
        else:
            write_atomically(asked, strict_json(proof) + "\n")

    return path, write


def finish(files: Iterable[Output], report: dict[str, Any] | Iterable[tuple[str, object]], code: int) -> NoReturn:
    """Writes the files, prints the report as JSON or as lines, and exits. One output that fails costs no other.

    A command that calls this inside its own `interruptible` block also exits with 130 after an earlier Ctrl-C.
    """
    errors: list[Exception] = []
    with interruptible() as ctrl_c:
        for path, write in files:
            try:
                if path:
                    write(path)
            except Exception as error:
                errors.append(error)
        try:
            print(strict_json(report)) if isinstance(report, dict) else show(report)
            sys.stdout.flush()
        except OSError as error:
            errors.append(OSError(error.errno, error.strerror, "standard output"))
            _discard(sys.stdout)
        for each in errors:
            if (cause := describe_error(each)) is None:
                raise each
            try:
                complain(f"error: {cause}")
            except OSError:
                _discard(sys.stderr)
        sys.exit(EXIT_CODES["interrupted"] if ctrl_c.interrupted else EXIT_ERROR if errors else code)


def _discard(stream: TextIO) -> None:
    """Python flushes a broken stream again as it exits, and would then change the exit code."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
