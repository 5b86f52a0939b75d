"""Devices, tile sizes and compiler options: all that differs between a CPU and a GPU."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxbound.errors import InputError

DeviceLike = Any  # None for the default, a name such as "cpu" or "gpu:1", or a jax.Device.
_PROCESS = os.getpid()


class Tiling(NamedTuple):
    lanes: int  # Vectors that go through the sparse product together.
    group: int  # Lines that are searched together.
    chunk: int  # Short columns in one step of the product.


# A CPU keeps one line in cache while it searches it. A GPU needs many at once to be busy.
CPU_TILING = Tiling(lanes=8, group=1, chunk=256)
GPU_TILING = Tiling(lanes=64, group=64, chunk=8192)

# By default XLA's CPU back end writes a masked sum out to memory and adds it up as a tree. Without that pass it is
# one vector loop, three to five times as fast. Its own threads would only compete with ours.
_CPU_OPTIONS = {
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner,while-loop-invariant-code-motion",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
}


def require_own_process() -> None:
    if os.getpid() != _PROCESS:
        raise RuntimeError(
            "JAX's threads do not survive a fork: use device='native' here, or start processes by 'spawn'"
        )


def require_float64(device: Any) -> None:
    """Some devices refuse doubles, and others compute in less without a word."""
    try:
        with settings():
            fits = device.platform == "cpu" or _keeps_last_bit(device)
    except (RuntimeError, TypeError, ValueError):
        fits = False
    if not fits:
        raise InputError(
            f"the device {device} cannot compute in float64, which the kernels need: use 'native' or 'cpu'"
        )


def _keeps_last_bit(device: Any) -> bool:
    least = np.finfo(np.float64).eps
    return float(jax.device_put(np.float64(1), device) + least) == 1 + least


@contextmanager
def settings() -> Iterator[None]:
    """What the kernels need of JAX, on this thread alone and whatever the user has set for other code."""
    require_own_process()
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.debug_infs(False),
        jax.debug_nans(False),
        jax.disable_jit(False),
    ):
        yield


def tiling(device: Any) -> Tiling:
    return CPU_TILING if device.platform == "cpu" else GPU_TILING


def find_devices(device: DeviceLike) -> list[Any]:
    if isinstance(device, jax.Device):
        return [device]
    if device is None:
        default = jax.default_device.value
        return jax.local_devices() if default is None else find_devices(default)
    platform, _, index = str(device).lower().partition(":")
    try:
        present = jax.local_devices(backend=platform)
        return [present[int(index)]] if index else present
    except (RuntimeError, IndexError, ValueError):
        found = ", ".join(f"{each.platform}:{each.id}" for each in jax.local_devices())
        hint = "; for an NVIDIA GPU install jaxbound[cuda]" if platform in ("gpu", "cuda") else ""
        raise InputError(f"there is no device '{device}': JAX sees {found}{hint}") from None


def workers(devices: list[Any], threads: int) -> list[Any]:
    """The device of each host thread. One CPU device stands for all the cores, so it gets a thread for each."""
    if len(devices) > 1 or devices[0].platform != "cpu":
        return devices
    return devices * min(threads, 16)


def padded(size: int, least: int) -> int:
    """One of a few sizes, so that models share compiled code: powers of two, with finer steps where padding costs."""
    power = max(least, 1 << (size - 1).bit_length())
    step = power if power <= 4096 else power // 8
    return max(least, -(-size // step) * step)


@cache
def compiled(kernel: Callable[..., Any], platform: str, *, static: str = "", donated: str = "") -> Callable[..., Any]:
    options = _accepted_options() if platform == "cpu" else None
    return jax.jit(kernel, static_argnames=static.split(), donate_argnames=donated.split(), compiler_options=options)


@cache
def _accepted_options() -> dict[str, Any]:
    """These options are no stable interface. One that an XLA release rejects is dropped, at a cost in speed only."""

    def accepted(options: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda x: x, compiler_options=options)(jax.device_put(np.int32(0), jax.devices("cpu")[0]))
        except (jax.errors.JaxRuntimeError, ValueError):
            return False
        return True

    if accepted(_CPU_OPTIONS):
        return _CPU_OPTIONS
    return {key: value for key, value in _CPU_OPTIONS.items() if accepted({key: value})}
