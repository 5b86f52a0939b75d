"""What a command shows while it works."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jaxbound.cli.terminal import live_line
from jaxbound.engine.records import Check
from jaxbound.formats.models import read
from jaxbound.model.problem import Problem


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
