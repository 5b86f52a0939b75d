"""How jaxbound refuses input, and how it says what it assumed."""

import importlib
import warnings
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
            f"{purpose} needs {module}: install jaxbound[{extra}], from a clone with: pip install '.[{extra}]'"
        ) from error


def shorten(text: object, limit: int = 60) -> str:
    """Text from a user's file, made safe to quote in one line of a message."""
    whole = str(text)
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in whole[:limit])
    return shown + "..." * (len(whole) > limit)
