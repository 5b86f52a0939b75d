"""The commands' output: live progress on a terminal, and plain lines everywhere."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from jaxbound.runtime.errors import InputError, MissingExtra, describe_memory_error, printable

# A progress bar takes a function for the number that is done, the total and a text, and calls it only when it is due.
Bar = Callable[[Callable[[], tuple[int, int, str]]], None]

_REFRESH_SECONDS = 0.2


def complain(message: str) -> None:
    """Prints one line on standard error, with control characters escaped."""
    print(printable(message), file=sys.stderr)


def describe_error(error: Exception) -> str | None:
    """The cause of an error that the user can mend. A bug gives None, and keeps its traceback."""
    if out_of_memory := describe_memory_error(error):
        return out_of_memory
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) if isinstance(error, InputError | MissingExtra | OSError) else None


def show(lines: Iterable[tuple[str, object]]) -> None:
    """Prints each pair of a label and a value as one line on standard output."""
    for name, text in lines:
        print(f"{name:<12} {printable(str(text))}")


@contextmanager
def live_line(text: str) -> Iterator[Callable[[str], None]]:
    """Shows a progress line while standard error is a terminal, and yields the function that rewrites it."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5) as progress:
        task = progress.add_task(text, total=None)
        yield lambda update: progress.update(task, description=printable(update))


@contextmanager
def progress_bar() -> Iterator[Bar]:
    """Shows on a terminal how much of the work is done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TimeElapsedColumn(), BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task, shown_at = progress.add_task("", total=None), -math.inf

        def update(state: Callable[[], tuple[int, int, str]]) -> None:
            nonlocal shown_at
            if time.perf_counter() - shown_at >= _REFRESH_SECONDS:
                shown_at, (done, total, text) = time.perf_counter(), state()
                progress.update(task, total=total, completed=done, description=text)

        yield update
