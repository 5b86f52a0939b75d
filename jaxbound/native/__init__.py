"""This package loads the compiled modules, whose C++ is in src/. An installation with no compiler has none of them."""

import importlib
from functools import cache
from types import ModuleType

MISSING = "the native kernels were not built; install a C++ compiler (GCC or Clang), and then jaxbound again"


@cache
def base() -> ModuleType | None:
    """Imports the module that splits text and proves dual bounds on any processor.

    Returns:
        The module, or None if the native code was not built.
    """
    try:
        return importlib.import_module("jaxbound.native._base")
    except ImportError:
        return None


def instruction_sets() -> list[str]:
    """Lists the kernel modules that were built and that this processor can run.

    Returns:
        Names such as "avx2", the fastest first. The list is empty if the native code was not built.
    """
    built = base()
    return built.instruction_sets() if built else []


def kernels(instruction_set: str) -> ModuleType:
    """Imports the kernels for one instruction set.

    Args:
        instruction_set: One of the names that `instruction_sets` returns.

    Returns:
        The module, which has the classes `Batch` and `Stepper`.
    """
    return importlib.import_module(f"jaxbound.native._{instruction_set}")
