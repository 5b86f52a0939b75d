"""How `solve` and `bound` report: progress, files, the final lines and the exit code."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxbound.cli.terminal import complain, live_line, show
from jaxbound.engine.records import Check
from jaxbound.engine.result import Result, describe
from jaxbound.formats.models import read
from jaxbound.formats.output import strict_json
from jaxbound.model.problem import Problem
from jaxbound.runtime.files import write_atomically

if TYPE_CHECKING:
    from jaxbound.tasks.check.report import Report

_EXIT_CODES = {"unproved": 1, "time_limit": 1, "interrupted": 130}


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


def write_certificate(result: "Result | Report", path: Path | None) -> None:
    if path and result.certificate:
        write_atomically(path, strict_json(result.certificate) + "\n")
    elif path:
        complain(f"notice: nothing was proved, so {path} is not written")


def finish(result: Result, as_json: bool, fields: dict[str, Any], lines: list[tuple[str, str]]) -> None:
    if as_json:
        print(strict_json(result.summary() | fields))
    else:
        show([*describe(result), *lines])
    sys.exit(_EXIT_CODES.get(result.status, 0))
