"""The kernels in a process whose JAX is broken, inherited through a fork, or set up for other work."""

import os
import sys
import textwrap
from types import ModuleType

import jax
import pytest

import jaxbound
from jaxbound.kernels import choice, jax_state
from tests.models import needs_native, plan, python

START = """
import os, sys, warnings, jaxbound
from jaxbound.kernels.choice import GPU_NONZEROS, choose_kernels
def refusal(device):
    try:
        choose_kernels(device)
    except jaxbound.InputError as error:
        return str(error)
def default():
    with warnings.catch_warnings(record=True) as caught:
        return choose_kernels(None, nonzeros=GPU_NONZEROS).name, " ".join(str(each.message) for each in caught)
"""


def passes(code, folder, files=(), **variables):
    for name, text in dict(files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text))
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("JAX_PLATFORMS", "XLA_"))}
    path = os.pathsep.join([str(folder), *filter(None, [os.environ.get("PYTHONPATH")])])
    run = python("-c", code, env=kept | {"PYTHONPATH": path} | variables)
    assert run.returncode == 0 and "Traceback" not in run.stderr, run.stderr


@needs_native
def test_plugins_that_fail_are_explained_and_only_large_work_asks_them(tmp_path):
    files = {
        "card.py": """
            import os
            def initialize():
                from jax.extend.backend import register_backend_factory
                def start():
                    raise RuntimeError(f"preallocate is {os.environ.get('XLA_PYTHON_CLIENT_PREALLOCATE')}")
                register_backend_factory("quiet", lambda: 1 / 0, priority=-1)
                register_backend_factory("rocm", start, priority=-1, fail_quietly=False)
            """,
        "driver.py": "def initialize(): raise OSError('the driver is too old')",
        "card-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: card\nVersion: 1\n",
        "card-1.dist-info/entry_points.txt": "[jax_plugins]\ncard = card\ndriver = driver\n",
    }
    code = """
assert jaxbound.solve("example:production").proved and "jax" not in sys.modules
name, said = default()
assert name.startswith("native") and "XLA_PYTHON_CLIENT_PREALLOCATE" not in os.environ
for message in (said, refusal("gpu")):
    assert "preallocate is false" in message and "the driver is too old" in message and "[cuda]" not in message
    assert "quiet failed to start: division by zero" in message
assert refusal("cpu") is None"""
    passes(START + code, tmp_path, files)
    passes(START + "assert 'preallocate is None' in refusal('gpu')", tmp_path, XLA_CLIENT_MEM_FRACTION="0.5")


@needs_native
def test_a_platform_that_cannot_start_gives_way_or_is_named(tmp_path):
    code = "assert default()[0].startswith('native') and 'JAX_PLATFORMS=cuda' in refusal('cpu')"
    passes(START + code, tmp_path, {"jax_plugins/card.py": "def initialize(): pass"}, JAX_PLATFORMS="cuda")


@needs_native
def test_a_jax_that_cannot_be_imported_gives_way_or_is_named(tmp_path):
    files = {"jax.py": "raise RuntimeError('jaxlib is too new')", "jax_plugins/card.py": ""}
    code = "assert default()[0].startswith('native') and 'jaxlib is too new' in refusal('cpu')"
    passes(START + code, tmp_path, files)


@needs_native
def test_a_half_imported_jax_has_no_default_device(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", ModuleType("jax"))
    assert choice.choose_kernels(None).name.startswith("native")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows a fork that came before the import")
def test_a_fork_before_jaxbound_is_imported_is_refused_only_if_jax_had_started(tmp_path):
    code = """
import os, jax
def refused_in_a_child():
    if not os.fork():
        jax.devices()
        from jaxbound.kernels.choice import choose_kernels
        try:
            choose_kernels("cpu")
        except RuntimeError as error:
            os._exit(7 * ("fork" in str(error)))
        os._exit(0)
    return os.waitstatus_to_exitcode(os.wait()[1])
assert refused_in_a_child() == 0
jax.devices()
assert refused_in_a_child() == 7"""
    passes(code, tmp_path)


def test_a_users_mesh_neither_reaches_the_kernels_nor_is_lost(tmp_path):
    code = """
import jax, jaxbound
jax.set_mesh(mesh := jax.make_mesh((2,), ("i",)))
problem = jaxbound.Problem([1, 2], [[1, 1]], 1, 1, 0, 1)
assert jaxbound.Evaluator(problem, device="cpu").simple([[0.5]] * 20).tolist() == [0.5] * 20
assert jax.sharding.get_mesh() == mesh"""
    passes(code, tmp_path, JAX_NUM_CPU_DEVICES="2")


@pytest.mark.parametrize(
    ("variables", "is_wanted"),
    [
        ({}, True),
        ({"JAX_PLATFORMS": "cuda,cpu"}, True),
        ({"JAX_PLATFORM_NAME": "gpu", "CUDA_VISIBLE_DEVICES": "1"}, True),
        ({"JAX_PLATFORMS": "cpu"}, False),
        ({"JAX_PLATFORMS": "cpu,cuda"}, False),
        ({"JAX_PLATFORM_NAME": "CPU"}, False),
        ({"CUDA_VISIBLE_DEVICES": ""}, False),
    ],
)
def test_the_default_keeps_off_a_gpu_that_the_environment_rules_out(monkeypatch, variables, is_wanted):
    monkeypatch.delitem(sys.modules, "jax", raising=False)
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr(jax_state, "_has_plugins", lambda: True)
    assert jax_state.may_have_gpu() == is_wanted


@needs_native
@pytest.mark.parametrize("name", ["jax_platforms", "jax_platform_name"])
def test_a_cpu_that_is_chosen_in_jaxs_config_is_taken_in_silence(tmp_path, name):
    code = f"""
import jax
jax.config.update({name!r}, "cpu")
name, said = default()
assert name.startswith("native") and not said, said
assert ("keeps it to cpu" in refusal("gpu")) == {name == "jax_platforms"}"""
    passes(START + code, tmp_path, {"jax_plugins/card.py": "def initialize(): pass"})


@pytest.mark.parametrize("transform", [jax.jit, jax.vmap, jax.jacfwd, lambda f: lambda x: jax.lax.map(f, x)])
def test_the_kernels_run_while_a_users_function_is_traced(transform):
    def scaled(x):
        evaluator = jaxbound.Evaluator(plan(), device="cpu")
        assert evaluator.simple([0, 1])[0] == 112.5 == pytest.approx(evaluator.lines([0, 2], [0, -1]).values[0])
        return x * jaxbound.bound(plan(), [0, 1], device="cpu").bound

    assert transform(scaled)(jax.numpy.ones(1)).item() == pytest.approx(112.5)
