"""How `solve` and `bound` report: progress, files, the final lines and the exit code."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from jaxbound.cli.terminal import complain, live_line, show
from jaxbound.errors import InputError
from jaxbound.formats.models import read
from jaxbound.formats.output import require_writable, strict_json, write_atomically
from jaxbound.model.problem import Problem
from jaxbound.monitor.records import Check
from jaxbound.solvers.result import Result, describe

_EXIT_CODES = {"unproved": 1, "time_limit": 1, "interrupted": 130}


def require_outputs(outputs: Iterable[Path | None], inputs: Iterable[str | None]) -> None:
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, outputs):
        require_writable(path)
        if os.path.realpath(path) in taken and (path.is_file() or not path.exists()):
            raise InputError(f"cannot write {path}: this command already reads or writes that file")
        taken.add(os.path.realpath(path))


def read_model(path: str, maximize: bool | None) -> Problem:
    with live_line("reading"):
        return read(path, maximize=maximize)


@contextmanager
def progress() -> Iterator[Callable[[Check], None]]:
    with live_line("solving") as update:

        def on_check(check: Check) -> None:
            values = {"objective": check.objective, "bound": check.bound.value, "gap": check.gap}
            known = {name: value for name, value in values.items() if value is not None and math.isfinite(value)}
            shown = [f"{name} {value:.{2 if name == 'gap' else 8}g}" for name, value in known.items()]
            update("  ".join([f"iteration {check.iteration:,}", *shown]))

        yield on_check


def write_certificate(result: Result, path: Path | None) -> None:
    if path and result.certificate:
        write_atomically(path, strict_json(result.certificate) + "\n")
    elif path:
        complain(f"notice: nothing was proved, so {path} is not written")


def finish(result: Result, as_json: bool, fields: dict[str, Any], lines: list[tuple[str, str]]) -> None:
    if as_json:
        print(strict_json(result.summary() | fields))
    else:
        show([*describe(result), *lines])
    raise typer.Exit(_EXIT_CODES.get(result.status, 0))
