"""The protocol in pure JAX: for GPUs, and for an installation with no compiler."""

from typing import Any

from jaxbound.kernels.jax import platform
from jaxbound.kernels.jax.batch import JaxBatch
from jaxbound.kernels.jax.pool import best_of_pool
from jaxbound.kernels.jax.stepper import JaxStepper
from jaxbound.kernels.pool import BestOfPool, DualPool
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem


class JaxKernels:
    """The devices are found once, on the caller's thread, since a `jax.default_device` holds for that thread alone."""

    def __init__(self, device: platform.DeviceLike, threads: int) -> None:
        platform.require_own_process()
        self.devices, self._threads = platform.find_devices(device), threads
        platform.require_float64(self.devices[0])

    @property
    def name(self) -> str:
        return f"jax ({self.devices[0].platform})"

    @property
    def uses_host_cores(self) -> bool:
        return self.devices[0].platform == "cpu"

    def batch(self, problem: Problem, lower: Floats, upper: Floats) -> JaxBatch:
        return JaxBatch(problem, lower, upper, platform.workers(self.devices, self._threads))

    def stepper(self, matrix: Any) -> JaxStepper:
        return JaxStepper(matrix, self.devices[0])

    def pool(self, pool: DualPool) -> BestOfPool:
        return best_of_pool(pool, self.devices[0])

    def alone(self) -> "JaxKernels":
        return JaxKernels(self.devices[0], 1)
