"""The compiled modules must obey signals, let the interpreter exit, and leave the floating-point mode alone."""

import platform
import signal
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from jaxbound import native
from tests.models import INF, needs_native, python

pytestmark = needs_native

ROWS, COLUMNS = 20, 5000
POINTS = 4000  # The lines between this many points take minutes, so a signal always arrives before their end.
LINES = POINTS * (POINTS - 1) // 2


def compressed(matrix):
    return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data


def make_batch(threads, instruction_set=None):
    rng = np.random.default_rng(0)
    matrix = sp.csc_array(rng.normal(size=(ROWS, COLUMNS)))
    vectors = rng.normal(size=COLUMNS), np.zeros(COLUMNS), np.ones(COLUMNS), -np.ones(ROWS), np.ones(ROWS)
    module = native.kernels(instruction_set or native.instruction_sets()[0])
    return module.Batch(*compressed(matrix), ROWS, *vectors, 0.0, threads), rng.normal(size=(POINTS, ROWS))


def few_lines(batch, points):
    found = np.empty((2, 45))
    batch.between(points[:10], *found)
    return found


@contextmanager
def ctrl_c_once(started, handler=signal.default_int_handler):
    """Sends SIGINT once `started()` is true, and expects the block to end with KeyboardInterrupt."""

    def press():
        while not started():
            time.sleep(0.01)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    previous = signal.signal(signal.SIGINT, handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Thread(target=press, daemon=True).start()
            yield
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize(("kernel", "threads"), [("simple", 2), ("lines", 1), ("between", 3)])
def test_ctrl_c_stops_a_batch_and_leaves_it_usable(kernel, threads):
    batch, points = make_batch(threads)
    before, (values, thetas) = few_lines(batch, points), np.zeros((2, LINES))
    arguments = {
        "simple": (points[:1], values),
        "lines": (points[:1], points[1:2], values, thetas),
        "between": (points, values, thetas),
    }
    with ctrl_c_once(lambda: values[0] != 0):
        getattr(batch, kernel)(*arguments[kernel])
    assert values[-1] == 0
    assert few_lines(batch, points) == pytest.approx(before)


def test_ctrl_c_stops_pdhg_iterations():
    matrix = sp.csc_array(np.ones((ROWS, COLUMNS)))
    stepper = native.kernels(native.instruction_sets()[0]).Stepper(*compressed(matrix), *compressed(matrix.tocsr()), 2)
    x, y, begun = np.zeros(COLUMNS), np.zeros(ROWS), threading.Event()
    stepper.start(x - 1, x, x + 1, y, y + COLUMNS, x, y, x + 1, y + 1)
    with ctrl_c_once(begun.is_set):
        begun.set()
        stepper.advance(5_000_000, 0, 1e-3, 1e-3)
    stepper.image(x, y)
    assert not x.any(), "only the last iteration stores the image"


@pytest.mark.parametrize("threads", [1, 3])
def test_a_signal_handler_may_call_the_batch_that_it_interrupts(threads):
    batch, points = make_batch(threads)
    before, inside, (values, thetas) = few_lines(batch, points), [], np.zeros((2, LINES))

    def handler(*_):
        inside.append(few_lines(batch, points))
        raise KeyboardInterrupt

    with ctrl_c_once(lambda: values[0] != 0, handler):
        batch.between(points, values, thetas)
    assert values[-1] == 0
    assert inside[0] == pytest.approx(before)
    assert values[:9] == pytest.approx(before[0, :9])


def test_ctrl_c_stops_the_wait_for_another_threads_batch():
    script = """
import threading, time, numpy as np
from tests.native.test_interpreter import LINES, ctrl_c_once, few_lines, make_batch
(batch, points), (values, thetas), begun = make_batch(1), np.zeros((2, LINES)), threading.Event()
threading.Thread(target=batch.between, args=(points, values, thetas), daemon=True).start()
while values[0] == 0:
    time.sleep(0.01)
with ctrl_c_once(begun.is_set):
    begun.set()
    few_lines(batch, points)
assert values[-1] == 0
"""
    run = python("-c", script, cwd=Path(__file__).parents[2])
    assert (run.returncode, run.stderr) == (0, "")


DAEMONS = """
import sys, threading, time, numpy as np
from jaxbound import native

base, kernels = native.base(), native.kernels(native.instruction_sets()[0])
matrix = np.int32([0, 1]), np.int32([0]), np.ones(1)
one, table, output = np.ones(1), np.ones((2, 1)), lambda: np.zeros(1)
make_batch = lambda: kernels.Batch(*matrix, 1, one, one, one, one, one, 0.0, 1)
make_stepper = lambda: kernels.Stepper(*matrix, *matrix, 1)
batch, stepper, prover = make_batch(), make_stepper(), base.Matrix(*matrix, 1)
calls = [
    make_batch,
    lambda: batch.simple(table[:1], output()),
    lambda: batch.lines(table[:1], table[:1], output(), output()),
    lambda: batch.between(table, output(), output()),
    make_stepper,
    lambda: stepper.start(*[one] * 9),
    lambda: stepper.advance(2, 0, 0.5, 0.5),
    stepper.restart,
    lambda: stepper.image(output(), output()),
    lambda: base.split("a b"),
    lambda: prover.prove_lagrangian(one, one, one, np.ones(2), one, one, 0.0, output(), output(), output()),
]

def repeat(call, ready):
    call()
    ready.set()
    while True:
        call()

for call in calls:
    ready = threading.Event()
    threading.Thread(target=repeat, args=(call, ready), daemon=True).start()
    ready.wait()

class SlowExit:
    # This runs during finalisation, and gives each thread the time to ask for the GIL.
    def __del__(self, sleep=time.sleep):
        sleep(0.2)

sys.slow_exit = SlowExit()
"""


def test_the_interpreter_exits_quietly_with_a_daemon_thread_in_each_native_function():
    run = python("-c", DAEMONS)
    assert (run.returncode, run.stderr) == (0, "")


def test_importing_a_module_keeps_the_floating_point_mode():
    """.ci/native also runs this test and the next on a build with fast-math flags."""
    script = """
import importlib, sys, numpy as np

def mode():
    least, one = sys.float_info.min, np.longdouble(1)
    return least / 2 * 2 == least, one + np.finfo(one).eps > one

before = mode()
for name in sys.argv[1:]:
    importlib.import_module(f"jaxbound.native._{name}")
    assert mode() == before == (True, True), name
"""
    run = python("-c", script, "base", *native.instruction_sets())
    assert (run.returncode, run.stderr) == (0, "")


@pytest.mark.parametrize(
    ("model", "dual", "optimum"),
    [("[-1e-310], [[1]], 0, inf, 0, inf", 0, -INF), ("[0], [[1e-310]], 1e-300, inf, 0, 1e12", 1e300, 0)],
    ids=["subnormal cost", "subnormal entry"],
)
def test_the_proof_that_first_imports_the_native_code_is_sound(model, dual, optimum):
    script = f"""
import sys, jaxbound
from math import inf
node = jaxbound.Problem({model}).replace()
assert "jaxbound.native._base" not in sys.modules
print(jaxbound.prove(node, [{dual}]).value)
assert "jaxbound.native._base" in sys.modules
"""
    run = python("-c", script)
    assert (run.returncode, run.stderr) == (0, "")
    assert float(run.stdout) <= optimum


@pytest.mark.skipif((platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="it reads x86 Linux's flags")
def test_every_module_that_the_processor_can_run_is_offered():
    """The kernels' tests run on each module that is offered, so they cover AVX-512 wherever the processor has it."""
    flags = set(Path("/proc/cpuinfo").read_text().split())
    needs = {"avx512": {"avx2", "fma", "avx512f", "avx512dq"}, "avx2": {"avx2", "fma"}, "sse2": set()}
    assert native.instruction_sets() == [name for name, needed in needs.items() if needed <= flags]
