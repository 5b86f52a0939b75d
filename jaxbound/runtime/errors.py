"""How jaxbound refuses input, and how it says what it assumed."""

import errno
import importlib
import math
import re
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from numbers import Integral, Real
from types import ModuleType
from typing import Any

MOST_NAMES = 8  # A message lists this many names, and counts the rest.
# The dynamic loader, XLA, C++ and Python's threads report a failed allocation in these words, not as a MemoryError.
_FAILED_ALLOCATION = re.compile(
    r"failed to map segment|cannot map zero-fill pages|Cannot allocate memory|RESOURCE_EXHAUSTED|bad_alloc"
    r"|can't start new thread"
)


class InputError(ValueError):
    """Input that jaxbound cannot use. The message names the cause and the place."""


class Notice(UserWarning):
    """Input that was used, but in a way that its author should know about."""


class MissingExtra(ImportError):
    """An optional dependency is absent. The message says what to install."""


def notice(message: str) -> None:
    """Issues a `Notice` that points at the user's line, however deep in the package it is raised."""
    file, line, names = user_line()
    registry = names.setdefault("__warningregistry__", {})
    warnings.warn_explicit(message, Notice, file, line, names.get("__name__", "<string>"), registry)


def user_line() -> tuple[str, int, dict[str, Any]]:
    """The file, the line and the globals of the user's call for which this thread works."""
    here = sys._getframe()
    for frame, line in traceback.walk_stack(here):
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package != "jaxbound" and package not in sys.stdlib_module_names:
            return frame.f_code.co_filename, line, frame.f_globals
    return getattr(threading.current_thread(), "user_line", (here.f_code.co_filename, here.f_lineno, here.f_globals))


def describe_memory_error(error: BaseException) -> str | None:
    """One line for an error that a lack of memory caused, and None for any other error."""
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return f"out of memory ({shorten(error, 200)})" if str(error) else "out of memory"
    if isinstance(error, ImportError | RuntimeError) and (words := _FAILED_ALLOCATION.search(str(error))):
        return f"out of memory ({words[0]})"
    return describe_memory_error(error.__cause__) if error.__cause__ else None


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Imports an optional dependency, or raises `MissingExtra` with the name of the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{purpose} needs {module}: install jaxbound[{extra}] (in a clone: pip install '.[{extra}]')"
        ) from error


def as_amount(value: object, what: str) -> float:
    """A number that is 0 or more. Here and below, `what` names the argument in the error."""
    if not (amount := real_or_nan(value)) >= 0:
        raise InputError(f"{what} must be a number that is 0 or more, not {shorten(repr(value))}")
    return amount


def real_or_nan(value: object) -> float:
    """The value as a float, or NaN if it is not a real number that a float can hold."""
    with suppress(OverflowError):
        if isinstance(value, Real):
            return float(value)
    return math.nan


def as_gap(gap: object, what: str = "gap") -> float:
    """A relative gap, from a number or from text such as "0.01" or "1%"."""
    if isinstance(gap, str):
        text = gap.strip()
        with suppress(ValueError):
            gap = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    return as_amount(gap, what)


def as_count(value: object, what: str, least: int = 1) -> int:
    """A whole number that is `least` or more."""
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number that is {least} or more, not {shorten(repr(value))}")
    return int(value)


def as_flag(value: object, what: str) -> bool:
    """True or False. Text such as "no" is refused, since it would count as true."""
    with suppress(ValueError):  # An array cannot be compared in this way.
        if value in (True, False):
            return bool(value)
    raise InputError(f"{what} must be True or False, not {shorten(repr(value))}")


def as_time_limit(seconds: object) -> float | None:
    """A time limit in seconds, or None for no limit."""
    return None if seconds is None else as_amount(seconds, "time_limit")


def require_choice(value: str, choices: tuple[str, ...], what: str) -> None:
    """Refuses a value that is not one of the choices, and lists them."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {what} '{shorten(value)}': choose from {', '.join(choices)}")


def printable(text: str) -> str:
    """The text with its control characters escaped, so that a name cannot send commands to a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def shorten(text: object, limit: int = 60) -> str:
    """Text from a user's file, made safe to quote in one line of a message."""
    whole = str(text)
    return printable(whole) if len(whole) <= limit else f"{printable(whole[:limit])}..."


def counted(count: int, unit: str) -> str:
    """A count with its unit, such as "1 row" or "2,000 rows"."""
    return f"{count:,} {unit}" if count == 1 else f"{count:,} {unit}s"


def listing(names: list[str], most: int = MOST_NAMES) -> str:
    """The first `most` names, and how many more there are."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
