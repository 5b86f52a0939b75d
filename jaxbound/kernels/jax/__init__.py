"""The protocol in pure JAX, for GPUs and for an installation with no compiler."""

import copy
import weakref
from collections import UserDict
from typing import Any

import jax

from jaxbound.kernels.jax import platform
from jaxbound.kernels.jax.batch import JaxBatch
from jaxbound.kernels.jax.pool import best_of_pool
from jaxbound.kernels.jax.product import Shapes, narrowed, pack
from jaxbound.kernels.jax.stepper import JaxStepper, Matrix
from jaxbound.kernels.jax.tableau import JaxTableau, lay_out
from jaxbound.kernels.pool import BestOfPool, DualPool
from jaxbound.kernels.tableau import FactoredBasis
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem


class _PlacedMatrices(UserDict[int, tuple[Matrix, Any]]):
    """Copies on a device, by the identity of their originals. A copy lasts no longer than its original or this dict."""

    def add(self, original: Any, placed: Matrix) -> None:
        own, key = weakref.ref(self), id(original)  # A strong reference would keep the copies until garbage collection.
        self[key] = placed, weakref.ref(original, lambda _: (alive := own()) and alive.pop(key, None))


class JaxKernels:
    """The `Kernels` protocol in JAX. On a CPU, that many host `threads` share a batch.

    The device is looked up at once, since a `jax.default_device` holds only for the caller's thread. Kernels that
    are a last resort stand in for the native ones, and were not asked for.
    """

    def __init__(self, device: Any, threads: int, *, is_last_resort: bool = False) -> None:
        self.devices, self._threads, self._is_last_resort = platform.find_devices(device), threads, is_last_resort
        platform.require_float64(self.devices[0])
        self._matrices = _PlacedMatrices()
        self._shapes: dict[tuple[int, ...], list[Shapes]] = {}  # These are the last ones used for each padded size.

    @property
    def name(self) -> str:
        return f"jax ({self.devices[0].platform})"

    @property
    def uses_host_cores(self) -> bool:
        return bool(self.devices[0].platform == "cpu")

    def batch(self, problem: Problem, lower: Floats, upper: Floats) -> JaxBatch:
        """One CPU device stands for all the cores, so it gets a thread for each."""
        threads = min(self._threads, platform.MOST_THREADS) if self.uses_host_cores and len(self.devices) == 1 else 1
        return JaxBatch(problem, lower, upper, self.devices * threads)

    def stepper(self, matrix: Any) -> JaxStepper:
        """A matrix takes the shapes of the last one of its size, and so its compiled code."""
        device, size = self.devices[0], tuple(map(platform.padded, matrix.shape))
        if id(matrix) not in self._matrices:
            forms = zip((matrix, matrix.tocsr()), self._shapes.get(size, [(), ()]))
            least = platform.tiling(device).table
            packed = Matrix(
                *(pack(each.indptr, each.indices, narrowed(each.data), least, like) for each, like in forms)
            )
            self._shapes[size] = [each.shapes for each in packed]
            with platform.settings():
                self._matrices.add(matrix, jax.device_put(packed, device))
        return JaxStepper(self._matrices[id(matrix)][0], matrix.shape, device)

    def pool(self, pool: DualPool) -> BestOfPool:
        return best_of_pool(pool, self.devices[0])

    def tableau(self, basis: FactoredBasis) -> JaxTableau | None:
        """On a CPU warm HiGHS is faster than these pivots, so they run there only if that was asked for."""
        return None if self._is_last_resort else lay_out(basis, self.devices[0])

    def with_threads(self, threads: int) -> "JaxKernels":
        other = copy.copy(self)
        other.devices, other._threads = self.devices[:1], threads
        return other
