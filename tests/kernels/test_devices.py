"""Which kernels are chosen, and how they behave on several devices, on one that fails, and after a fork."""

import json
import os
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import jaxbound
from jaxbound import native
from jaxbound.kernels import choice, jax_state, pdhg
from jaxbound.kernels.jax import JaxKernels, platform, stepper, tiles
from jaxbound.model.examples import crew, production
from tests.models import PLAN_LP, command, needs_native, plan, python

AGREE = """
import json, jax, numpy as np, jaxbound
from jaxbound.kernels.jax import batch
before, used, multiply = dict(jax.config.values), set(), batch._Lane.tile
def spy(*arguments):
    tile = multiply(*arguments)
    used.update(tile.products.devices())
    return tile
batch._Lane.tile = spy
evaluator = jaxbound.Evaluator(problem := jaxbound.read("example:crew"), device="cpu")
origins, directions = np.abs(np.random.default_rng(0).normal(size=(2, 37, problem.shape[0])))
found = evaluator.lines(origins, directions).values, evaluator.between(origins[:19]).values, evaluator.simple(origins)
assert jax.config.values == before and jax.numpy.ones(1).dtype == "float32"
print(json.dumps([len(used), np.concatenate(found).tolist()]))
"""


@pytest.fixture
def pretend_gpu(monkeypatch):
    monkeypatch.setattr(jax_state, "may_have_gpu", lambda: True)
    monkeypatch.setattr(choice, "_jax", lambda _, threads: JaxKernels("cpu", threads))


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
        evaluator = jaxbound.Evaluator(problem, device="cpu")
        iterate = pdhg.Pdhg(problem, pdhg.Scaled(problem.matrix, choice.choose_kernels("cpu"))).run()[1]
        return [
            *evaluator.lines(duals, duals[::-1]).values,
            *evaluator.between(duals[:9]).values,
            *evaluator.simple(duals),
            *iterate,
        ]

    def exporting(kernel, _, static=""):
        jitted = jax.jit(kernel, static_argnames=static.split())

        def call(*arguments, **named):
            if kernel not in lowered:
                lowered[kernel] = jax.export.export(jitted, platforms=["cuda"])(*arguments, **named).mlir_module()
            return jitted(*arguments, **named)

        return call

    expected = everything()
    monkeypatch.setenv("JAXBOUND_TILES", "gpu")
    monkeypatch.setattr(platform, "compiled", exporting)
    assert everything() == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert set(lowered) == {tiles.multiply, tiles.simple_bounds, tiles.search_lines, stepper.advance}
    for kernel in (tiles.multiply, tiles.search_lines):
        assert not any(
            word in lowered[kernel] for word in ("stablehlo.sort", "stablehlo.scatter", "callback", "outfeed")
        )


def test_repeated_checks_and_similar_models_compile_nothing_new():
    rng, compiled = np.random.default_rng(0), []

    def listen(event, *_, **__):
        compiled.extend([event] * ("compile" in event))

    def check(problem, times):
        monitor = jaxbound.Monitor(problem, device="cpu")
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


@needs_native
def test_no_default_run_imports_jax(tmp_path):
    code = """
import sys, jaxbound
from jaxbound.tasks.sweep.jobs import Job, run_job
problem = jaxbound.read("example:crew")
assert jaxbound.Monitor(problem).check([9.0] * 300).gain > 0
assert jaxbound.Evaluator(problem).tightest([9.0] * 300, [1.0] * 300).value > 0
assert jaxbound.solve(problem, gap=0.05, method="simplex").proved
assert run_job(Job("crew", "example:crew", "auto", "default", "default", {"gap": 0.01}), None)["proved"]
print("jax" in sys.modules)"""
    run = python("-c", code)
    assert run.stdout.split() == ["False"], run.stderr


@needs_native
def test_the_choice_of_kernels():
    assert choice.choose_kernels(None).name == f"native ({native.instruction_sets()[0]})" == choice.describe_default()
    with jax.default_device(jax.devices("cpu")[0]):
        assert choice.choose_kernels(None).name == "jax (cpu)"
        assert choice.choose_kernels("native").name.startswith("native")
    with pytest.raises(jaxbound.InputError, match="no device 'native:mmx'"):
        choice.choose_kernels("native:mmx")


def test_with_no_native_kernels_the_first_large_run_says_so_once(monkeypatch):
    monkeypatch.setattr(native, "base", lambda: None)
    choice._mention.cache_clear()
    with pytest.warns(jaxbound.Notice, match="slower JAX kernels.*C.. compiler") as caught:
        for problem in (plan(), crew(40, 5000), crew(40, 5000)):
            jaxbound.Monitor(problem)
    assert len(caught) == 1 and "not built" in choice.describe_default()


@pytest.mark.parametrize("broken", ["jaxbound.kernels.jax.batch.multiply", "jaxbound.kernels.jax.stepper.advance"])
@needs_native
def test_a_gpu_that_fails_gives_way_unless_it_was_asked_for(monkeypatch, pretend_gpu, broken):
    def fail(*arguments, block=0, steps=0):
        raise RuntimeError("out of memory")

    def work(device):
        """Calls each kernel itself, since in a solve the clock decides whether one runs."""
        kernels = choice.choose_kernels(device, nonzeros=problem.matrix.nnz)
        duals = pdhg.Pdhg(problem, pdhg.Scaled(problem.matrix, kernels)).run()[1]
        return jaxbound.Evaluator(problem, device=device).lines(duals, np.eye(3, 40)).values

    problem = crew(40, 500)
    monkeypatch.setattr(choice, "GPU_NONZEROS", 0)
    monkeypatch.setattr(broken, fail)
    with pytest.warns(jaxbound.Notice, match="failed on jax.*out of memory.*go on as native"):
        assert work(None) == pytest.approx(work("native"))
    assert jaxbound.solve(problem, gap=0.01, schedule=1).status == "gap_reached"
    with pytest.raises(RuntimeError, match="out of memory"):
        work("cpu")


@needs_native
def test_only_large_work_takes_a_gpu_by_default(pretend_gpu):
    small, large = (choice.choose_kernels(None, nonzeros=choice.GPU_NONZEROS + more) for more in (-1, 0))
    assert small.name.startswith("native") and small.uses_host_cores and large.name.startswith("jax")
    assert choice.describe_default() == f"{small.name}; {large.name} from {choice.GPU_NONZEROS:,} nonzeros"


@pytest.mark.parametrize(
    "setting",
    [lambda: jax.numpy_rank_promotion("raise"), lambda: jax.transfer_guard("disallow"), lambda: jax.debug_infs(True)],
)
def test_a_users_strict_settings_do_not_reach_the_kernels(setting):
    problem = production(2, 2, 2)
    with setting():
        values = jaxbound.Evaluator(problem, tighten=False, device="cpu").lines(
            [0] * problem.shape[0], np.eye(problem.shape[0])
        )
        duals = pdhg.Pdhg(problem, pdhg.Scaled(problem.matrix, choice.choose_kernels("cpu"))).run()[1]
    assert np.isinf(values.values).any() and np.isfinite(duals).all()


def test_a_default_device_holds_on_a_solves_own_threads():
    code = """
import jax, jaxbound
from jaxbound.kernels.jax import batch, stepper
seen = set()
for kind, name in ((batch.JaxBatch, "between"), (stepper.JaxStepper, "advance")):
    def spy(self, *arguments, name=name, call=getattr(kind, name)):
        seen.add((type(self).__name__, (self._devices[0] if name == "between" else self._device).id))
        return call(self, *arguments)
    setattr(kind, name, spy)
with jax.default_device(jax.devices("cpu")[1]):
    jaxbound.bound(jaxbound.read("example:crew"), [[0] * 300, [1] * 300], gap=0.05, time_limit=100)
print(sorted(seen))"""
    run = python("-c", code, env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"})
    assert run.stdout.strip() == "[('JaxBatch', 1), ('JaxStepper', 1)]", run.stderr


def test_a_device_without_doubles_is_refused(monkeypatch):
    monkeypatch.setattr(platform, "find_devices", lambda _: [SimpleNamespace(platform="metal")])
    with pytest.raises(jaxbound.InputError, match="cannot compute in float64"):
        jaxbound.Evaluator(plan(), device="metal")


def test_cut_off_files_in_the_compilation_cache_do_not_matter(tmp_path):
    settings = os.environ | {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    # The line between two answers is always searched, however slow the machine is.
    files = {"plan.lp": PLAN_LP, "first.txt": "wood 2\nlabour 0\n", "second.txt": "wood 0\nlabour 3\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    model, first, second = (tmp_path / name for name in files)
    words = "bound", model, "--duals", first, "--duals", second, "--device", "cpu"
    assert command(*words, env=settings).returncode == 0
    sizes = {path: path.stat().st_size for path in tmp_path.glob("*search_lines*-cache")}
    for path in tmp_path.glob("*-cache"):
        path.write_bytes(path.read_bytes()[:40])
    for _ in range(2):
        run = command(*words, env=settings)
        assert (run.returncode, run.stderr) == (0, "")
    assert sizes and all(path.stat().st_size > size / 2 for path, size in sizes.items())


@needs_native
@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.parametrize("device", [None, "cpu"])
def test_a_fork_after_a_solve_does_not_hang(device):
    code = f"""
import os, signal, jaxbound
problem = jaxbound.read("example:crew")
def work(**options):
    return jaxbound.solve(problem, gap=0.05, method="simplex", **options).status
work(device={device!r})
if not os.fork():
    signal.alarm(100)
    print(work(), flush=True)
    try:
        print(work(device={device!r}), flush=True)
    except RuntimeError as error:
        print("fork" in str(error), flush=True)
    os._exit(0)
os.wait()"""
    assert python("-c", code).stdout.split() == ["gap_reached", "True" if device else "gap_reached"]
