"""Pure JAX: the sparse product, the line search, and their batching."""

import sys

from jaxbound.clock import Deadline


def import_seconds() -> float:
    """What the first use of the kernels may still cost. Neither importing JAX nor compiling can be interrupted."""
    return 0.0 if "jax" in sys.modules else 3.0


def kernels_fit(deadline: Deadline) -> bool:
    return deadline.left > import_seconds()
