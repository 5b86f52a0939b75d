"""From a user's `device` to kernels. JAX is imported only if it may be the answer."""

import importlib.util
import os
import sys
from functools import cache
from typing import Any

from jaxbound import native
from jaxbound.clock import cores
from jaxbound.errors import InputError, notice, shorten
from jaxbound.kernels.fallback import WithFallback
from jaxbound.kernels.native import NativeKernels
from jaxbound.kernels.protocol import Kernels

_LARGE = 20_000  # Nonzeros. On a smaller model, slower kernels lose too little to mention.
_forked_from_jax: list[bool] = []  # JAX hangs in a forked child, so there the native kernels stand in for it.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _forked_from_jax.append(True) if "jax" in sys.modules else None)


def choose_kernels(device: Any, threads: int | None = None, nonzeros: int = 0) -> Kernels:
    """With no device: JAX's default device if one is set, else a GPU, else the native kernels, else JAX on the CPU."""
    threads = threads or cores()
    if isinstance(device, str) and device.lower().partition(":")[0] == "native":
        return _native(device.lower().partition(":")[2], threads)
    if device is None and _forked_from_jax and native.instruction_sets():
        return _native("", threads)
    if device is not None or _has_default_device():
        return _jax(device, threads)
    if gpu := _gpu(threads):
        return WithFallback(gpu, lambda: _on_cpu(threads, nonzeros))
    return _on_cpu(threads, nonzeros)


def describe_default() -> str:
    name = choose_kernels(None).name
    if name.startswith("native"):
        return name
    if _has_default_device():
        return f"{name}, since JAX has a default device set"
    return f"{name}, since {native.MISSING if name == 'jax (cpu)' else 'there is a GPU'}"


def _on_cpu(threads: int, nonzeros: int) -> Kernels:
    if native.instruction_sets():
        return _native("", threads)
    if nonzeros >= _LARGE:
        _mention_slower_path()
    return _jax("cpu", threads)


@cache
def _mention_slower_path() -> None:
    notice(f"this run uses the slower JAX kernels, since {native.MISSING}")


def _native(instruction_set: str, threads: int) -> Kernels:
    present = native.instruction_sets()
    if not present:
        raise InputError(f"there is no device 'native': {native.MISSING}")
    if instruction_set and instruction_set not in present:
        raise InputError(f"there is no device 'native:{shorten(instruction_set)}': this one has {', '.join(present)}")
    return NativeKernels(instruction_set or present[0], threads)


def _jax(device: Any, threads: int) -> Kernels:
    from jaxbound.kernels.jax import JaxKernels

    return JaxKernels(device, threads)


def _has_default_device() -> bool:
    jax = sys.modules.get("jax")
    return jax.default_device.value is not None if jax else bool(os.environ.get("JAX_DEFAULT_DEVICE"))


def _gpu(threads: int) -> Kernels | None:
    """JAX reaches a GPU only through a plugin, so with none installed it need not be asked."""
    if os.environ.get("JAX_PLATFORMS") == "cpu" or not _has_plugins():
        return None
    try:
        return _jax("gpu", threads)
    except InputError:
        return None


@cache
def _has_plugins() -> bool:
    return importlib.util.find_spec("jax_plugins") is not None
