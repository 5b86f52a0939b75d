"""Do the JAX kernels give the native kernels' values on a GPU, and how fast are they there?

With a card, every kernel is compared and timed. With none, the values are compared on the CPU, and if the CUDA plugin
is installed, launches, waits and bytes are counted for an A100. The times that follow from them are only modelled.
"""

import itertools
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import jaxbound
from experiments.support import cuda, workloads
from experiments.support.common import QUICK, arguments, data, geometric_mean, heading, load, present, row, timed
from experiments.support.families import family
from experiments.support.gpu_model import GpuModel
from experiments.support.pivots import as_tile
from jaxbound.kernels.choice import GPU_NONZEROS, choose_kernels
from jaxbound.kernels.pdhg import STEPS, Scaled
from jaxbound.kernels.pool import DualPool, ScenarioTile
from jaxbound.kernels.protocol import Kernels, Vectors, Weights
from jaxbound.kernels.tableau import Ending, Pivoted
from jaxbound.model.problem import minimized
from jaxbound.tasks.scenarios.bases import worthwhile_pivots

MODELS = ("dfl001", "pds-30", "rail507")
FAMILIES = {"20term": 512, "grid-1354": 256}  # These numbers of scenarios fill one tile of a GPU.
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


class Pivots:
    """The scenarios of a family, with what one native core finds for them and its seconds for each."""

    def __init__(self, name: str, count: int) -> None:
        drawn = family(name, count)
        self.name, self.count, self._cost = name, count, drawn.problem.cost
        self._most_pivots = worthwhile_pivots(drawn.problem)
        self.basis, self._changes = as_tile(drawn.problem, [drawn.scenario(k) for k in range(count)])
        self.native_seconds, self._expected = self.timed_on(choose_kernels("native", 1).tableau(self.basis))

    def solve(self, tableau: Any) -> Pivoted:
        return tableau.solve(self._changes, self._most_pivots)

    def timed_on(self, tableau: Any) -> tuple[float, Pivoted]:
        """The seconds for each scenario, once the tableau's entries and programs are there."""
        seconds, found = timed(partial(self.solve, tableau), 3)
        return seconds / self.count, found

    def difference(self, found: Pivoted) -> float:
        """How far the optima are from the native ones. Every scenario of these families has one."""
        if np.any([found.endings != Ending.OPTIMAL, self._expected.endings != Ending.OPTIMAL]):
            sys.exit(f"the pivots left a scenario of {self.name} unsolved")
        return difference(found.x @ self._cost, self._expected.x @ self._cost)


def measured_pivots(families: list[Pivots], kernels: Kernels) -> None:
    """Prints the time of a scenario's pivots, beside one core's."""
    columns = ["family", "difference", "pivots", "set-up and first call, s", "µs", "one core, µs"]
    heading(f"The pivots of each scenario, measured on {kernels.name}", columns)
    for each in families:
        building, tableau = timed(partial(kernels.tableau, each.basis))
        first, (seconds, found) = timed(partial(each.solve, tableau))[0], each.timed_on(tableau)
        times = building + first, 1e6 * seconds, 1e6 * each.native_seconds
        row(each.name, each.difference(found), found.pivots.mean(), *times)


def modelled_pivots(families: list[Pivots]) -> None:
    """Prints what a scenario's pivots ask of a card, and the measured time of the solves that stay on the host."""
    columns = ["family", "difference", "pivots", "programs", "launches", "waits", "modelled µs"]
    heading(
        "The pivots of each scenario, modelled for an A100", [*columns, "host, measured µs", "one core, measured µs"]
    )
    for each in families:
        model, reached = GpuModel(), []
        tableau = model.measure(partial(choose_kernels("cpu", 1).tableau, each.basis))[1]

        def recorded(*given: Any, step: Any = tableau.step, reached: list[Any] = reached) -> Any:
            reached.append(step(*given))
            return reached[-1]

        with patch.object(tableau, "step", recorded):
            cost, found = model.measure(partial(each.solve, tableau))
        with patch.object(tableau, "step", side_effect=itertools.cycle(reached)):
            on_host = each.timed_on(tableau)[0]
        cost *= 1 / each.count
        times = (1e6 * seconds for seconds in (cost.seconds, on_host, each.native_seconds))
        counts = found.pivots.mean(), len(model.programs), cost.launches, cost.waits
        row(each.name, each.difference(found), *counts, *times)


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
    sizes = {"production": 64} if chosen.quick or not (data() / "families").is_dir() else FAMILIES
    families = [Pivots(name, count) for name, count in sizes.items()]
    try:
        kernels = choose_kernels(chosen.device)
    except jaxbound.InputError as error:
        print(f"Nothing is timed on a GPU, since {error}.")
        if cuda.is_installed():
            modelled(problems, native)
            return modelled_pivots(families)
        print(f"Nothing is modelled either, since that needs {cuda.REQUIREMENTS}.")
        kernels = choose_kernels("cpu")
    measured(problems, kernels, native)
    return measured_pivots(families, kernels)


if __name__ == "__main__":
    main()
