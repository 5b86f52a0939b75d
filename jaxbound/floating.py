"""The floating-point mode that proofs need: rounding to nearest, with subnormals.

Each thread has its own mode, and other libraries change it: XLA flushes subnormals inside `jax.pure_callback`.
"""

import ctypes
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_ENVIRONMENT_BYTES = 256  # More than any system's fenv_t.


def is_sound() -> bool:
    least, unit = sys.float_info.min, sys.float_info.epsilon
    keeps_subnormals = least / 2 * 2 == least
    return keeps_subnormals and 1 + unit / 4 == 1 == 1 - unit / 8


def soundly(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Runs the function in the standard mode, and then gives the thread its own mode back."""

    @wraps(function)
    def run(*arguments: Arguments.args, **named: Arguments.kwargs) -> Answer:
        if is_sound():
            return function(*arguments, **named)
        switch = _switch()
        if switch is None:
            raise _refusal()
        library, standard = switch
        own = ctypes.create_string_buffer(_ENVIRONMENT_BYTES)
        library.fegetenv(own)
        try:
            library.fesetenv(standard)
            if not is_sound():
                raise _refusal()
            return function(*arguments, **named)
        finally:
            library.fesetenv(own)

    return run


def _refusal() -> FloatingPointError:
    return FloatingPointError(
        "this thread flushes subnormal numbers or does not round to nearest, and its mode cannot be changed here: "
        "call jaxbound from another thread, or outside jax.pure_callback"
    )


@cache
def _switch() -> tuple[Any, Any] | None:
    """The C library, and its FE_DFL_ENV."""
    if sys.platform not in ("linux", "darwin"):
        return None
    library = ctypes.CDLL(None)
    if not hasattr(library, "fesetenv"):
        return None
    if sys.platform == "darwin":
        return library, ctypes.byref(ctypes.c_char.in_dll(library, "_FE_DFL_ENV"))
    return library, ctypes.c_void_p(-1)
