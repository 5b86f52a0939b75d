"""Every kernel compiles with XLA's CUDA back end, and its launches and waits are counted. No card is needed."""

from collections import defaultdict
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse as sp
from jax import lax

from experiments import gpu
from experiments.support import cuda
from experiments.support.gpu_model import GpuModel
from experiments.support.pivots import as_tile
from jaxbound import Problem, functional
from jaxbound.kernels.choice import choose_kernels
from jaxbound.kernels.jax import batch, platform, tableau
from jaxbound.kernels.pdhg import STEPS
from jaxbound.kernels.tableau import Ending
from tests.kernels.test_jax_pivots import far_apart
from tests.models import needs_native, plan

pytestmark = pytest.mark.skipif(not cuda.is_installed(), reason=f"compiling for CUDA needs {cuda.REQUIREMENTS}")


@needs_native
def test_launches_and_waits_with_a_very_long_row_and_a_very_long_column():
    rng, size, model = np.random.default_rng(0), 17_000, GpuModel()
    inner = sp.random_array((size, size), density=3 / size, rng=rng)
    matrix = sp.block_array([[inner, np.ones((size, 1))], [np.ones((1, size)), None]])
    problem = Problem(rng.normal(size=size + 1), matrix, -1, 1, 0, 1)
    _, ours = model.measure(partial(gpu.calls, problem, choose_kernels("cpu", 1)))
    native, costs = gpu.calls(problem, choose_kernels("native", 1)), {}
    for kernel, call in ours.items():
        costs[kernel], found = model.measure(call)
        assert found == pytest.approx(native[kernel](), rel=1e-8, abs=1e-8)
    step, search = costs[gpu.STEP], costs[gpu.SEARCH]
    assert step.launches <= 16 * STEPS and (step.waits, step.transfers) == (1, 2) and step.bus_bytes < 100
    assert search.launches <= 100 and search.waits <= 14 and search.bus_bytes < 1.1 * 2 * 8 * gpu.LINES * size
    assert not any(cost.eager for cost in costs.values())
    assert len(model.programs) == 7  # These are PDHG, the pool, the simple bound, and a product and a search twice.
    largest = max(program.peak_bytes for program in model.programs.values())
    assert largest < 8 * batch._COPIES * gpu.LINES * 3 * size


def test_the_pivots_of_a_tile_take_three_programs_and_few_waits():
    (basis, changes), model = as_tile(*far_apart(24)), GpuModel()
    laid_out = model.measure(partial(choose_kernels("cpu", 1).tableau, basis))[1]
    cost, found = model.measure(partial(laid_out.solve, changes, 1000))
    assert (found.endings == Ending.OPTIMAL).all() and len(model.programs) == 3 and not cost.eager
    steps = found.pivots.max()
    assert cost.launches <= 80 * steps and cost.waits <= 30 + steps / 3
    terms = 8 * laid_out.tile_length * tableau.ROOMS[0] * 2 * tableau._LEAST_SIDE
    assert 2 * max(program.peak_bytes for program in model.programs.values()) < tableau._COPIES * terms


def test_the_functional_bounds_and_their_gradients_compile():
    gradient = jax.vmap(jax.grad(functional.modified_bound, 1), (None, 0, 0))
    program = cuda.Program(
        jax.named_call(gradient, name="loop0"), functional.as_model(plan()), *np.ones((2, 8, 2), np.float32)
    )
    assert program.cost(defaultdict(int, loop0=5)).waits == 6


def test_the_model_counts_loops_transfers_and_eager_operations():
    def kernel(x):
        x = lax.fori_loop(0, 50, lambda _, x: jnp.cos(x), x)
        return lax.while_loop(lambda x: x[0] < 7, lambda x: x + 1, x)

    model, ones = GpuModel(), np.ones(1000, np.float32)
    placed = jax.device_put(ones)
    cost, _ = model.measure(lambda: np.asarray(platform.compiled(kernel, "cpu")(ones)))
    assert (cost.waits, cost.transfers, cost.bus_bytes, cost.eager) == (1 + 8, 2, 8000, 0) and cost.launches > 57
    assert model.measure(lambda: [placed + placed for _ in range(3)])[0].eager == 3
    for copy in (lambda: jax.device_put(ones), partial(jax.device_get, placed + 1), (placed + 2).tolist):
        assert model.measure(copy)[0].bus_bytes == 4000
