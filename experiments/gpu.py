"""Do the JAX kernels give the native kernels' values on a GPU, and how fast are they there?

With a card, every kernel is compared and timed. With none, the values are compared on the CPU, and if the CUDA plugin
is installed, launches, waits and bytes are counted for an A100. The times that follow from them are only modelled.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jaxbound
from experiments.support import cuda, workloads
from experiments.support.common import QUICK, arguments, geometric_mean, heading, load, present, row, timed
from experiments.support.gpu_model import GpuModel
from jaxbound.kernels.choice import GPU_NONZEROS, choose_kernels
from jaxbound.kernels.pdhg import STEPS, Scaled
from jaxbound.kernels.pool import DualPool, ScenarioTile
from jaxbound.kernels.protocol import Kernels, Vectors, Weights
from jaxbound.model.problem import minimized

MODELS = ("dfl001", "pds-30", "rail507")
LINES, POINTS, POOL, SCENARIOS = 64, 11, 128, 4096
AGREEMENT = 1e-8  # Values may differ by this share of the largest one, since sums are taken in another order.
USUAL_STEPS = 4000  # A run is taken to have this many PDHG steps: a few thousand for the bound, and then polishing.
STEP, SEARCH = "PDHG step", f"{LINES} lines"

Calls = dict[str, Callable[[], Any]]


def calls(problem: jaxbound.Problem, kernels: Kernels) -> Calls:
    """One call of each kernel, on data that is the same for all kernels."""
    rng, (rows, columns) = np.random.default_rng(0), problem.shape
    boxed, origins, directions = workloads.random_lines(problem, LINES, rng)
    batch, scaled = kernels.batch(boxed, boxed.lower, boxed.upper), Scaled(problem.matrix, kernels)
    stepper, weights = scaled.stepper, Weights(np.ones(rows), np.ones(columns))
    vectors = Vectors(problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper)
    stepper.start(vectors, np.zeros(columns), origins[0], scaled.scaling.preconditioner, weights)
    best = kernels.pool(DualPool(np.zeros(POOL), np.full(POOL, np.inf), *rng.normal(size=(2, POOL, 16))))
    tile = ScenarioTile(*rng.normal(size=(2, 16, SCENARIOS)), *np.sort(rng.normal(size=(2, 16, SCENARIOS)), axis=0))
    return {
        STEP: partial(stepper.advance, STEPS, 0, 0.9, 0.9),
        "PDHG iterate": lambda: np.concatenate(stepper.image()),
        SEARCH: lambda: batch.lines(origins, directions)[0],
        f"{LINES} simple bounds": partial(batch.simple, origins),
        f"between {POINTS}": lambda: batch.between(origins[:POINTS])[0],
        f"{SCENARIOS} scenarios": partial(best, tile),
    }


def difference(found: Any, expected: Any) -> float:
    """The largest relative difference. It ends the experiment if that is too large."""
    error = float(np.abs(np.subtract(found, expected)).max() / max(1, np.abs(expected).max()))
    return error if error <= AGREEMENT else sys.exit(f"the values differ from the native ones by {error:.1e}")


def share(kernel: str) -> float:
    """The share of a call that a table shows, since one call takes several PDHG steps."""
    return 1 / STEPS if kernel == STEP else 1


def measured(problems: dict[str, jaxbound.Problem], kernels: Kernels, native: Kernels) -> None:
    """Prints the kernels' differences from the native ones, and the times of both."""
    columns = ["model", "kernel", "difference", "first call, s", "ms", "native ms", "speed-up"]
    heading(f"Measured on {kernels.name}, beside {native.name}", columns)
    for name, problem in problems.items():
        ours, theirs = calls(problem, kernels), calls(problem, native)
        first = {kernel: (*timed(ours[kernel]), theirs[kernel]()) for kernel in ours}
        for kernel, (seconds, found, expected) in first.items():
            times = [1e3 * share(kernel) * timed(each[kernel], 3)[0] for each in (ours, theirs)]
            row(name, kernel, difference(found, expected), seconds, *times, times[1] / times[0])


def modelled(problems: dict[str, jaxbound.Problem], native: Kernels) -> None:
    """Prints the counts and the modelled times of each kernel, of a run, and of the size at which a GPU pays."""
    columns = ["model", "kernel", "difference", "launches", "waits", "transfers", "modelled ms", "native ms"]
    heading(f"Counted and modelled for an A100, beside {native.name}. Nothing here ran on a GPU", columns)
    searches, savings, model = [], [], GpuModel()
    for name, problem in problems.items():
        ours, theirs = model.measure(partial(calls, problem, choose_kernels("cpu", 1)))[1], calls(problem, native)
        first = {kernel: (*model.measure(ours[kernel]), theirs[kernel]()) for kernel in ours}
        for kernel, (cost, found, expected) in first.items():
            cost, seconds = cost * share(kernel), share(kernel) * timed(theirs[kernel], 3)[0]
            counts = cost.launches, cost.waits, cost.transfers
            row(name, kernel, difference(found, expected), *counts, 1e3 * cost.seconds, 1e3 * seconds)
            searches += [cost.seconds] * (kernel == SEARCH)
            savings += [(seconds - cost.seconds) / problem.matrix.nnz] * (kernel == STEP)
    print(f"\n{SEARCH} take {1e3 * geometric_mean(searches):.2g} ms modelled, as a geometric mean.")

    columns = ["model", "iterations", "eager operations", "modelled ms for each", "programs", "compiling, s"]
    heading("`bound` up to its first bound evaluation", columns)
    compiling = [first_evaluation(name, problem) for name, problem in problems.items()]

    importing = timed(partial(subprocess.run, [sys.executable, "-c", "import jax; jax.devices('cpu')"], check=True))[0]
    start_up, saving = importing + float(np.median(compiling)), float(np.median(savings))
    columns = ["import and compiling, s", "ns saved for each step and nonzero", "steps", "break-even", "default"]
    heading("The nonzeros from which a GPU pays", columns)
    row(start_up, 1e9 * saving, USUAL_STEPS, start_up / USUAL_STEPS / saving if saving > 0 else "never", GPU_NONZEROS)


def first_evaluation(name: str, problem: jaxbound.Problem) -> float:
    """Prints the cost of a run until it has evaluated a bound from PDHG, and returns its seconds of compiling."""
    model = GpuModel()
    run = partial(jaxbound.bound, problem, device="cpu", threads=1, on_check=lambda check: check.iteration > 0)
    cost, result = model.measure(run)
    seconds = sum(each.compile_seconds for each in model.programs.values())
    each = 1e3 * cost.seconds / max(1, result.iterations)
    row(name, result.iterations, cost.eager, each, len(model.programs), seconds)
    return seconds


def main() -> None:
    chosen = arguments(__doc__, device={"default": "gpu", "help": "the JAX device to compare and time"})
    names = ["crew"] if chosen.quick else chosen.models or present(MODELS)
    problems = {name: minimized(QUICK[name]() if chosen.quick else load(name)[0]) for name in names}
    if not Path("/dev/nvidiactl").exists():  # Compiling needs none of the libraries that the plugin would ask for.
        os.environ.setdefault("JAX_SKIP_CUDA_CONSTRAINTS_CHECK", "1")
    try:
        native = choose_kernels("native")
    except jaxbound.InputError as error:
        sys.exit(f"the comparison needs the native kernels, but {error}")
    try:
        kernels = choose_kernels(chosen.device)
    except jaxbound.InputError as error:
        print(f"Nothing is timed on a GPU, since {error}.")
        if cuda.is_installed():
            return modelled(problems, native)
        print(f"Nothing is modelled either, since that needs {cuda.REQUIREMENTS}.")
        kernels = choose_kernels("cpu")
    return measured(problems, kernels, native)


if __name__ == "__main__":
    main()
