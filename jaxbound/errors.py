"""How jaxbound refuses input, and how it says what it assumed."""

import importlib
import warnings
from contextlib import suppress
from numbers import Integral, Real
from types import ModuleType


class InputError(ValueError):
    """Input that jaxbound cannot use. The message names the cause and the place."""


class Notice(UserWarning):
    """Input that was used, but in a way that its author should know about."""


class MissingExtra(ImportError):
    """An optional dependency is absent. The message says what to install."""


def notice(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{purpose} needs {module}: install jaxbound[{extra}] (in a clone: pip install '.[{extra}]')"
        ) from error


def as_amount(value: object, what: str) -> float:
    if not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"{what} must be a number that is 0 or more, not {value!r}")
    return float(value)


def as_gap(gap: object) -> float:
    """A number, or text such as "0.01" or "1%"."""
    if isinstance(gap, str):
        text = gap.strip()
        with suppress(ValueError):
            gap = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    return as_amount(gap, "gap")


def as_count(value: object, what: str) -> int:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{what} must be a whole number that is 1 or more, not {value!r}")
    return int(value)


def as_time_limit(seconds: object) -> float | None:
    return None if seconds is None else as_amount(seconds, "time_limit")


def require_choice(value: str, choices: tuple[str, ...], what: str) -> None:
    if value not in choices:
        raise InputError(f"unknown {what} '{shorten(value)}': choose from {', '.join(choices)}")


def printable(text: str) -> str:
    """Names from a model must not reach a terminal as control codes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def shorten(text: object, limit: int = 60) -> str:
    """Text from a user's file, made safe to quote in one line of a message."""
    whole = str(text)
    return printable(whole) if len(whole) <= limit else f"{printable(whole[:limit])}..."


def counted(count: int, unit: str) -> str:
    return f"{count:,} {unit}" if count == 1 else f"{count:,} {unit}s"


def listing(names: list[str], most: int = 8) -> str:
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
