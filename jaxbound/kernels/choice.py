"""The choice of kernels from a user's `device`. JAX is imported only if it may be the answer."""

from functools import cache
from typing import Any

from jaxbound import native
from jaxbound.kernels import jax_state
from jaxbound.kernels.fallback import WithFallback
from jaxbound.kernels.native import NativeKernels
from jaxbound.kernels.protocol import Kernels
from jaxbound.runtime.cores import cores
from jaxbound.runtime.errors import InputError, notice, shorten

# A GPU repays JAX's import and compilation from about this many nonzeros, in a long run. `python -m experiments.gpu`
# derives the size for a short one, without the start of CUDA itself.
GPU_NONZEROS = 500_000
_NOTICEABLE_NONZEROS = 20_000  # On a smaller model, slower kernels lose too little time to mention.


def choose_kernels(device: Any, threads: int | None = None, nonzeros: int = 0) -> Kernels:
    """The kernels on `device`, for work that is like a model with that many `nonzeros`.

    None takes the first of: JAX's default device if one is set, a GPU if the work is large enough, the native kernels,
    and JAX on the CPU. Kernels on a GPU that was not asked for go on with the CPU if they fail.
    """
    threads = threads or cores()
    if isinstance(device, str) and device.lower().partition(":")[0] == "native":
        return _native(device.lower().partition(":")[2], threads)
    if device is None and jax_state.is_inherited():
        return _on_cpu(threads, nonzeros)
    if device is not None or jax_state.has_default_device():
        return _jax(device, threads)
    if nonzeros >= GPU_NONZEROS and jax_state.may_have_gpu():
        try:
            return WithFallback(_jax("gpu", threads), lambda: _on_cpu(threads, nonzeros))
        except InputError as error:
            _mention(f"this run uses no GPU, although a JAX plugin is installed: {error}")
    return _on_cpu(threads, nonzeros)


def describe_default() -> str:
    """Returns the kernels that a run without a `device` takes, and the reason unless they are the native ones."""
    small, large = (choose_kernels(None, nonzeros=size).name for size in (0, GPU_NONZEROS))
    if jax_state.has_default_device() and not small.startswith("native"):
        return f"{small}, since JAX has a default device set"
    on_cpu = small if small.startswith("native") else f"{small}, since {native.MISSING}"
    return on_cpu if large == small else f"{on_cpu}; {large} from {GPU_NONZEROS:,} nonzeros"


def _on_cpu(threads: int, nonzeros: int) -> Kernels:
    if native.instruction_sets():
        return _native("", threads)
    if nonzeros >= _NOTICEABLE_NONZEROS:
        _mention(f"this run uses the slower JAX kernels, since {native.MISSING}")
    return _jax("cpu", threads, is_last_resort=True)


@cache
def _mention(message: str) -> None:
    """Each message is given once in a process."""
    notice(message)


def _native(instruction_set: str, threads: int) -> Kernels:
    present = native.instruction_sets()
    if not present:
        raise InputError(f"there is no device 'native': {native.MISSING}")
    if instruction_set and instruction_set not in present:
        raise InputError(f"there is no device 'native:{shorten(instruction_set)}': this one has {', '.join(present)}")
    return NativeKernels(instruction_set or present[0], threads)


def _jax(device: Any, threads: int, *, is_last_resort: bool = False) -> Kernels:
    jax_state.require_own_process()
    try:
        from jaxbound.kernels.jax import JaxKernels
    except (ImportError, RuntimeError, ValueError) as error:
        raise InputError(f"JAX cannot be imported: {error}") from None
    return JaxKernels(device, threads, is_last_resort=is_last_resort)
