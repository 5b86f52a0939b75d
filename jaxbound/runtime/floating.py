"""Proofs need the standard floating-point mode, which rounds to nearest and keeps subnormal numbers.

Each thread has its own mode, and other libraries change it: XLA flushes subnormals inside `jax.pure_callback`.
"""

import ctypes
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_ENVIRONMENT_BYTES = 256  # This is more than the size of any system's fenv_t.


def is_sound() -> bool:
    """Tests the floating-point mode of the calling thread.

    Returns:
        Whether the thread rounds to nearest and keeps subnormal numbers.
    """
    least, unit = sys.float_info.min, sys.float_info.epsilon
    keeps_subnormals = least / 2 * 2 == least
    return keeps_subnormals and 1 + unit / 4 == 1 == 1 - unit / 8


def soundly(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Makes a function run in the standard mode, and restore the thread's own mode afterwards.

    Args:
        function: A function whose result depends on the floating-point mode.

    Returns:
        The wrapped function. It raises FloatingPointError if the thread is in another mode that cannot be changed.
    """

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
    """Returns the C library and its FE_DFL_ENV, or None on a system where they are not known."""
    if sys.platform not in ("linux", "darwin"):
        return None
    library = ctypes.CDLL(None)
    if not hasattr(library, "fesetenv"):
        return None
    if sys.platform == "darwin":
        return library, ctypes.byref(ctypes.c_char.in_dll(library, "_FE_DFL_ENV"))
    return library, ctypes.c_void_p(-1)
