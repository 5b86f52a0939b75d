"""Devices, sizes and compiler options, which are all that differs between a CPU and a GPU."""

import ctypes
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxbound.kernels import jax_state
from jaxbound.model.arrays import Floats
from jaxbound.runtime.errors import InputError, shorten


class Tiling(NamedTuple):
    """The sizes of the kernels on one platform."""

    widths: tuple[int, ...]  # A tile may hold these numbers of vectors, which are rising powers of two.
    block: int  # A tile is multiplied by this many columns together, or by all of them for 0.
    group: int  # This many lines are searched together.
    trials: int  # Each pass of a search has this many trial points.
    table: int  # Padding a table of the sparse product to this many entries costs less than starting another kernel.
    terms: int  # The pivots of a tile of scenarios may take this many bytes.


# A CPU keeps one line in its cache while it searches it. A GPU needs much work in each kernel, and few kernels.
CPU_TILING = Tiling(widths=(2, 8), block=512, group=1, trials=1, table=1 << 12, terms=1 << 22)
GPU_TILING = Tiling(widths=(16, 64), block=0, group=64, trials=15, table=1 << 16, terms=1 << 27)
MOST_THREADS = 16  # More host threads would only wait for Python's interpreter lock.

# By default XLA's CPU back end writes a masked sum out to memory and adds it up as a tree. Without that pass it is
# one vector loop, three to five times as fast. Its own threads would only compete with ours. It would also drop
# the barriers of the sparse product before it fuses kernels.
_CPU_OPTIONS = {
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner,while-loop-invariant-code-motion,"
    "cse_barrier_expander",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
}
_MEMORY_VARIABLES = ("XLA_PYTHON_CLIENT_PREALLOCATE", "XLA_PYTHON_CLIENT_MEM_FRACTION", "XLA_CLIENT_MEM_FRACTION")


def tiling(device: Any) -> Tiling:
    """The sizes of the kernels on a device. `JAXBOUND_TILES=gpu` gives every device those of a GPU."""
    return CPU_TILING if device.platform == "cpu" and os.environ.get("JAXBOUND_TILES") != "gpu" else GPU_TILING


def free_memory(device: Any) -> float:
    """The bytes that JAX may still take on a device, or infinity if the device does not say.

    JAX's own limit is a share of the card's total, whatever other processes hold. So the driver is asked too.
    """
    stats = device.memory_stats() or {}
    within_reach = stats.get("pool_bytes", 0) + (_free_on_card(device) if device.platform == "gpu" else np.inf)
    return float(min(stats.get("bytes_limit", np.inf), within_reach) - stats.get("bytes_in_use", 0))


def _free_on_card(device: Any) -> float:
    """The bytes of an NVIDIA card that no process holds, or infinity. Each call of the driver gives 0 for success."""
    card, context, free, total = ctypes.c_int(), ctypes.c_void_p(), ctypes.c_size_t(), ctypes.c_size_t()
    with suppress(OSError, AttributeError), ExitStack() as stack:
        cuda, address = ctypes.CDLL("libcuda.so.1"), ctypes.pointer
        if cuda.cuDeviceGet(address(card), device.local_hardware_id):
            return np.inf
        if cuda.cuDevicePrimaryCtxRetain(address(context), card):
            return np.inf
        stack.callback(cuda.cuDevicePrimaryCtxRelease_v2, card)
        if cuda.cuCtxPushCurrent_v2(context):
            return np.inf
        stack.callback(cuda.cuCtxPopCurrent_v2, address(context))
        if not cuda.cuMemGetInfo_v2(address(free), address(total)):
            return free.value
    return np.inf


def is_out_of_memory(error: Exception) -> bool:
    """XLA reports a lack of memory as a RuntimeError."""
    return "RESOURCE_EXHAUSTED" in str(error)


def padded(size: int, least: int = 1024) -> int:
    """Rounds a length up to one of a few, so that models share compiled code.

    These are the powers of two from `least` to 4096, and then multiples of 512 that add at most an eighth.
    """
    power = max(least, 1 << (size - 1).bit_length())
    return power if power <= 4096 else -(-size // (power // 16)) * (power // 16)


def pad(vector: Floats) -> Floats:
    """A copy of the vector that is filled up with zeros to its padded length."""
    return np.append(vector, np.zeros(padded(len(vector)) - len(vector)))


@contextmanager
def settings() -> Iterator[None]:
    """Sets what the kernels need of JAX, on this thread alone and whatever the user has set for other code."""
    jax_state.require_own_process()
    with (
        jax.core.eval_context(),  # The kernels run at once, even while a function of the user's is being traced.
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.debug_infs(False),
        jax.debug_nans(False),
        jax.disable_jit(False),
        jax.set_mesh(None),
    ):
        yield


def find_devices(device: Any) -> list[Any]:
    """The devices that a name such as "gpu:1" stands for, or an error with JAX's reason. None is JAX's default."""
    device = jax.default_device.value if device is None else device
    if isinstance(device, jax.Device):
        return [device]
    failure, (platform, _, index) = _start(), str("" if device is None else device).lower().partition(":")
    present = _local_devices(platform)
    if present and (not index or (index.isdecimal() and int(index) < len(present))):
        return [present[int(index)]] if index else present
    found = ", ".join(f"{each.platform}:{each.id}" for each in _local_devices("")) or "none"
    hint = "; for an NVIDIA GPU install jaxbound[cuda]" if platform in ("gpu", "cuda") and not present else ""
    if (allowed := jax_state.setting("platforms")) and not present:
        hint = f", since JAX_PLATFORMS or jax.config keeps it to {allowed}"
    raise InputError(f"there is no device '{device}': JAX sees {found}{f', since {failure}' if failure else hint}")


def _local_devices(platform: str) -> list[Any]:
    with suppress(RuntimeError, AssertionError):
        return jax.local_devices(backend=platform or None)
    return []


@cache
def _start() -> str:
    """Starts JAX's back ends, and returns what went wrong, which JAX says only the first time.

    A GPU's memory is taken as it is needed, unless the user has chosen otherwise. JAX reads that setting only now.
    """
    failures, log = [], logging.getLogger("jax._src.xla_bridge")
    added = {} if any(name in os.environ for name in _MEMORY_VARIABLES) else {_MEMORY_VARIABLES[0]: "false"}

    def keep(record: logging.LogRecord) -> bool:
        failures.extend([f"a plugin failed to load: {record.exc_info[1]}"] if record.exc_info else [])
        return not record.exc_info

    log.addFilter(keep)
    os.environ.update(added)
    try:
        jax.local_devices()
    except (RuntimeError, AssertionError) as error:
        chosen = f" with JAX_PLATFORMS={names}" if (names := jax_state.setting("platforms")) else ""
        failures.append(f"it failed to start{chosen}: {str(error) or 'no such platform is present'}")
    finally:
        log.removeFilter(keep)
        for name in added:
            os.environ.pop(name, None)
    return ", and ".join([*failures, *jax_state.quiet_failures()])


def require_float64(device: Any) -> None:
    """Tests a device's precision. Some refuse doubles, and others compute in less precision without saying so."""
    least, cause = np.finfo(np.float64).eps, "it rounds to fewer digits"
    with settings():
        try:
            if device.platform == "cpu" or float(jax.device_put(np.float64(1), device) + least) == 1 + least:
                return
        except (RuntimeError, TypeError, ValueError) as error:
            if is_out_of_memory(error):
                raise InputError(f"the device {device} has no free memory: use 'native' or 'cpu'") from None
            cause = shorten(error, 200)
    raise InputError(f"the device {device} cannot compute in float64 ({cause}): use 'native' or 'cpu'")


@cache
def compiled(kernel: Callable[..., Any], platform: str, *, static: str = "") -> Callable[..., Any]:
    """The kernel, jitted with the options for a platform. `static` has the names of its static arguments."""
    options = dict(filter(_is_accepted, _CPU_OPTIONS.items())) if platform == "cpu" else None
    return jax.jit(kernel, static_argnames=static.split(), compiler_options=options)


@cache
def _is_accepted(option: tuple[str, Any]) -> bool:
    """The options are no stable interface. One that an XLA release rejects is dropped, at a cost in speed only."""
    with settings(), suppress(jax.errors.JaxRuntimeError, ValueError):
        jax.jit(lambda x: x, compiler_options=dict([option]))(jax.device_put(np.int32(0), jax.devices("cpu")[0]))
        return True
    return False
