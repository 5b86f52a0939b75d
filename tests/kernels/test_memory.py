"""What the kernels take of a device's memory, and what they give back."""

import ctypes
import gc
from types import SimpleNamespace

import jax
import numpy as np
import pytest
import scipy.sparse as sp

import jaxbound
from experiments.support.baselines import by_sorting
from jaxbound.kernels.jax import JaxKernels, batch, platform
from jaxbound.model.examples import crew

CALLS = {
    "bound": lambda problem: jaxbound.bound(problem, np.full(40, 900.0), gap=0.05, device="cpu"),
    "solve": lambda problem: jaxbound.solve(problem, gap=0.05, method="pdhg", device="cpu"),
    "monitor": lambda problem: jaxbound.Monitor(problem, device="cpu").check(np.full(40, 900.0)),
    "scenarios": lambda problem: jaxbound.bound_scenarios(problem, row_lower={0: np.linspace(0, 1, 50)}, device="cpu"),
}


def held():
    return sum(each.nbytes for each in jax.live_arrays())


@pytest.mark.parametrize("name", CALLS)
def test_a_finished_call_leaves_nothing_on_the_device_while_its_model_and_result_live(name):
    problem = crew(40, 500)
    gc.collect()
    before, result = held(), CALLS[name](problem)
    gc.collect()
    assert result is not None and held() <= before


def test_a_matrix_leaves_the_device_with_its_kernels_and_needs_no_garbage_collection():
    matrix, kernels = sp.csc_array(np.eye(2)), JaxKernels("cpu", 1)
    gc.collect()
    before = held()
    kernels.stepper(matrix)
    assert held() > before
    del kernels
    assert held() == before


class Driver:
    """CUDA's driver for a card with 300 free bytes of 1000. The call named `failing` returns an error code."""

    def __init__(self, failing):
        self.failing, self.calls = failing, []

    def __getattr__(self, name):
        def call(*arguments):
            if name == self.failing:
                return 1
            self.calls.append(name)
            if name == "cuMemGetInfo_v2":
                arguments[0][0], arguments[1][0] = 300, 1000
            return 0

        return call


@pytest.mark.parametrize(
    "failing", [None, "cuDeviceGet", "cuDevicePrimaryCtxRetain", "cuCtxPushCurrent_v2", "cuMemGetInfo_v2"]
)
def test_memory_that_other_processes_hold_is_not_free(monkeypatch, failing):
    stats, driver = {"bytes_limit": 750, "pool_bytes": 100, "bytes_in_use": 60}, Driver(failing)
    card = SimpleNamespace(platform="gpu", local_hardware_id=0, memory_stats=lambda: stats)
    monkeypatch.setattr(ctypes, "CDLL", lambda _: driver)
    assert platform.free_memory(card) == (690 if failing else 340)
    assert driver.calls.count("cuCtxPushCurrent_v2") == driver.calls.count("cuCtxPopCurrent_v2")
    assert driver.calls.count("cuDevicePrimaryCtxRetain") == driver.calls.count("cuDevicePrimaryCtxRelease_v2")


def test_tiles_are_halved_when_memory_is_taken_after_they_were_sized(monkeypatch):
    rng, multiply, room = np.random.default_rng(0), batch._Lane.tile, 2
    problem = jaxbound.Problem(rng.normal(size=50), rng.normal(size=(9, 50)), -1, 1, 0, 1)

    def crowded(lane, *arguments):
        if lane._width > room:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 8 bytes.")
        return multiply(lane, *arguments)

    monkeypatch.setattr(batch._Lane, "tile", crowded)
    evaluator, pairs = jaxbound.Evaluator(problem, tighten=False, device="cpu"), rng.normal(size=(2, 21, 9))
    assert evaluator.lines(*pairs).values == pytest.approx([by_sorting(problem, *pair) for pair in zip(*pairs)])
    room = 0
    with pytest.raises(RuntimeError, match="RESOURCE_EXHAUSTED"):
        evaluator.simple(pairs[0])
