import json
import os

import jax
import numpy as np
import pytest

import jaxbound
from jaxbound.kernels import pdhg, platform, screen, tiles
from jaxbound.model.examples import crew, production
from tests.models import plan, python

AGREE = """
import json, jax, numpy as np, jaxbound
before = dict(jax.config.values)
evaluator = jaxbound.Evaluator(problem := jaxbound.read("example:crew"))
origins, directions = np.abs(np.random.default_rng(0).normal(size=(2, 37, problem.shape[0])))
found = evaluator.lines(origins, directions).values, evaluator.between(origins[:19]).values, evaluator.simple(origins)
assert jax.config.values == before and jax.numpy.ones(1).dtype == "float32"
used = {bench.device.id for bench in evaluator._batch._benches if bench.held}
print(json.dumps([len(used), np.concatenate(found).tolist()]))
"""


def test_one_two_and_four_devices_agree():
    runs = [python("-c", AGREE, env=os.environ | {"JAX_NUM_CPU_DEVICES": str(count)}) for count in (1, 2, 4)]
    assert [run.returncode for run in runs] == [0, 0, 0], runs[0].stderr
    counts, values = zip(*(json.loads(run.stdout) for run in runs))
    assert counts == (1, 2, 4)
    assert values[0] == values[1] == values[2]


def test_gpu_tiles_give_the_same_values_and_every_kernel_lowers_for_cuda(monkeypatch):
    problem, lowered = production(3, 3, 3), {}
    duals = np.abs(np.random.default_rng(0).normal(size=(70, problem.shape[0])))

    def everything():
        evaluator = jaxbound.Evaluator(problem)
        walked = pdhg.Pdhg(problem).run()[1]
        screened = screen.screen(duals[:3], duals[None, 3:6], np.zeros((1, 2)), np.arange(2.0))[0]
        return [
            *evaluator.lines(duals, duals[::-1]).values,
            *evaluator.between(duals[:9]).values,
            *evaluator.simple(duals),
            *walked,
            *screened,
        ]

    def exporting(kernel, _, static="", donated=""):
        jitted = jax.jit(kernel, static_argnames=static.split())

        def call(*arguments, **named):
            if kernel not in lowered:
                lowered[kernel] = jax.export.export(jitted, platforms=["cuda"])(*arguments, **named).mlir_module()
            return jitted(*arguments, **named)

        return call

    expected = everything()
    monkeypatch.setattr(platform, "CPU_TILING", platform.GPU_TILING)
    monkeypatch.setattr(platform, "compiled", exporting)
    assert everything() == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert set(lowered) == {tiles.multiply, tiles.simple_bounds, tiles.search_lines, pdhg.advance, screen._estimates}
    for kernel in (tiles.multiply, tiles.search_lines):
        assert not any(
            word in lowered[kernel] for word in ("stablehlo.sort", "stablehlo.scatter", "callback", "outfeed")
        )


def test_repeated_checks_and_similar_models_compile_nothing_new():
    rng, compiled = np.random.default_rng(0), []

    def listen(event, *_, **__):
        compiled.extend([event] * ("compile" in event))

    def check(problem, times):
        monitor = jaxbound.Monitor(problem)
        for k in range(times):
            assert monitor.check(rng.uniform(0, 90, problem.shape[0]), objective=1e4 - k).gain > 0

    check(crew(40, 500), 1)
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        check(crew(40, 500), 12)
        check(crew(50, 650), 3)
        assert not compiled
        jax.jit(lambda x: x + 1)(1)
        assert compiled
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_an_absent_device_is_a_clear_error():
    assert jaxbound.Evaluator(plan(), device="cpu:0").simple([0, 1])[0] == 112.5
    for make in (jaxbound.Evaluator, jaxbound.Monitor, jaxbound.solve):
        with pytest.raises(jaxbound.InputError, match="no device 'gpu:99': JAX sees"):
            make(plan(), device="gpu:99")
