"""The protocol in pure JAX, for GPUs and for an installation with no compiler."""

import copy
import weakref
from typing import Any

import jax

from jaxbound.kernels.jax import platform
from jaxbound.kernels.jax.batch import JaxBatch
from jaxbound.kernels.jax.pool import best_of_pool
from jaxbound.kernels.jax.product import Shapes, pack
from jaxbound.kernels.jax.stepper import JaxStepper, Matrix
from jaxbound.kernels.pool import BestOfPool, DualPool
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem


class JaxKernels:
    """The `Kernels` protocol in JAX.

    Args:
        device: A name such as "cpu" or "gpu:1", a JAX device, or None for JAX's default. It is looked up at once,
            since a `jax.default_device` holds only for the caller's thread.
        threads: The number of host threads that share a batch on a CPU.

    Raises:
        InputError: If JAX cannot start, has no such device, or cannot compute in float64 on it.
    """

    def __init__(self, device: Any, threads: int) -> None:
        self.devices, self._threads = platform.find_devices(device), threads
        platform.require_float64(self.devices[0])
        self._matrices: dict[int, Matrix] = {}  # Each is found by the identity of a matrix that is still alive.
        self._shapes: dict[tuple[int, ...], list[Shapes]] = {}  # These are the last ones used for each padded size.

    @property
    def name(self) -> str:
        """See `Kernels.name`."""
        return f"jax ({self.devices[0].platform})"

    @property
    def uses_host_cores(self) -> bool:
        """See `Kernels.uses_host_cores`."""
        return bool(self.devices[0].platform == "cpu")

    def batch(self, problem: Problem, lower: Floats, upper: Floats) -> JaxBatch:
        """See `Kernels.batch`. One CPU device stands for all the cores, so it gets a thread for each."""
        threads = min(self._threads, platform.MOST_THREADS) if self.uses_host_cores and len(self.devices) == 1 else 1
        return JaxBatch(problem, lower, upper, self.devices * threads)

    def stepper(self, matrix: Any) -> JaxStepper:
        """See `Kernels.stepper`. A matrix takes the shapes of the last one of its size, and so its compiled code."""
        device, size = self.devices[0], tuple(map(platform.padded, matrix.shape))
        if id(matrix) not in self._matrices:
            forms = zip((matrix, matrix.tocsr()), self._shapes.get(size, [(), ()]))
            least = platform.tiling(device).table
            packed = Matrix(*(pack(form.indptr, form.indices, form.data, least, like) for form, like in forms))
            self._shapes[size] = [each.shapes for each in packed]
            with platform.settings():
                self._matrices[id(matrix)] = jax.device_put(packed, device)
            weakref.finalize(matrix, self._matrices.pop, id(matrix), None)
        return JaxStepper(self._matrices[id(matrix)], matrix.shape, device)

    def pool(self, pool: DualPool) -> BestOfPool:
        """See `Kernels.pool`."""
        return best_of_pool(pool, self.devices[0])

    def with_threads(self, threads: int) -> "JaxKernels":
        """See `Kernels.with_threads`."""
        other = copy.copy(self)
        other.devices, other._threads = self.devices[:1], threads
        return other
