"""Pure JAX: the sparse product, the line search, and their batching."""

import sys

from jaxbound.clock import Deadline

_IMPORT_SECONDS = 3.0


def kernels_fit(deadline: Deadline) -> bool:
    """Whether there is time to start on the kernels. Neither importing JAX nor compiling can be interrupted."""
    return deadline.left > (0.0 if "jax" in sys.modules else _IMPORT_SECONDS)
