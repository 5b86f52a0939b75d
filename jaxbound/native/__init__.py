"""The compiled modules, whose C++ is in src/. An installation with no compiler has none of them."""

import importlib
from functools import cache
from types import ModuleType

MISSING = "the native kernels were not built; install a C++ compiler (GCC or Clang), and then jaxbound again"


@cache
def base() -> ModuleType | None:
    try:
        return importlib.import_module("jaxbound.native._base")
    except ImportError:
        return None


def instruction_sets() -> list[str]:
    """Those that this processor has kernels for, the widest first."""
    built = base()
    return built.instruction_sets() if built else []


def kernels(instruction_set: str) -> ModuleType:
    return importlib.import_module(f"jaxbound.native._{instruction_set}")
