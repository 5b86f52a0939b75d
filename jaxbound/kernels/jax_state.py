"""What can be known about JAX in this process without importing it."""

import importlib.util
import os
import sys
from functools import cache
from pathlib import Path

_FORKED_WITHOUT_EXEC = 0x40  # This is PF_FORKNOEXEC among the flags of a Linux process.


def has_default_device() -> bool:
    """Returns whether the user has told JAX which device to use."""
    # While another thread is importing JAX, the module is there and its attributes are not.
    default = getattr(sys.modules.get("jax"), "default_device", None)
    return bool(os.environ.get("JAX_DEFAULT_DEVICE")) if default is None else default.value is not None


def may_have_gpu() -> bool:
    """Returns whether JAX is worth asking for a GPU. It needs a plugin, and a user who has not ruled the GPU out."""
    first = setting("xla_backend") or setting("platform_name") or setting("platforms").partition(",")[0]
    is_hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    return first.lower() in ("", "gpu", "cuda", "rocm") and not is_hidden and _has_plugins()


def setting(name: str) -> str:
    """One of JAX's settings, from `jax.config`, or else from the variable that JAX will read when it is imported."""
    values = getattr(getattr(sys.modules.get("jax"), "config", None), "values", {})
    value = values.get(f"jax_{name}")
    return os.environ.get(f"JAX_{name.upper()}", "") if value is None else str(value)


def quiet_failures() -> list[str]:
    """Returns why back ends failed to start where JAX raised no error. That of the TPU fails wherever there is none."""
    errors = getattr(sys.modules.get("jax._src.xla_bridge"), "_backend_errors", {})
    return [f"{name} failed to start: {error}" for name, error in errors.items() if name != "tpu"]


def is_inherited() -> bool:
    """Returns whether JAX was started before this process was forked. It then hangs, since its threads are gone."""
    return _inherited


def require_own_process() -> None:
    """Refuses to use a JAX that would hang."""
    if _inherited:
        raise RuntimeError(
            "JAX's threads do not survive a fork: use device='native' here, or start processes by 'spawn'"
        )


@cache
def _has_plugins() -> bool:
    """JAX finds a plugin in the namespace package `jax_plugins`, or by an entry point of that name."""
    from importlib.metadata import entry_points

    return importlib.util.find_spec("jax_plugins") is not None or bool(entry_points(group="jax_plugins"))


def _has_started() -> bool:
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _has_lost_its_threads() -> bool:
    """Linux shows a fork that came before this module was imported: XLA's threads, named tf_*, are missing."""
    try:
        flags = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[6])
        names = (path.read_text() for path in Path("/proc/self/task").glob("*/comm"))
        return bool(flags & _FORKED_WITHOUT_EXEC) and not any(name.startswith("tf_") for name in names)
    except OSError:
        return False


def _note_fork() -> None:
    global _inherited
    _inherited = _has_started()


_inherited = _has_started() and _has_lost_its_threads()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
