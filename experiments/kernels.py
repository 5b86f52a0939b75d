"""How fast are the kernels, NumPy in and NumPy out, beside a compiled baseline?

Times are in ns for each pair and column, where a row counts as a column. Values are checked before any timing.
"""

import math
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

import jaxbound
from experiments.support import baselines, workloads
from experiments.support.common import QUICK, arguments, geometric_mean, heading, load, present, row, run_highs, timed
from jaxbound import native
from jaxbound.kernels.choice import choose_kernels
from jaxbound.kernels.pdhg import STEPS, Pdhg, Scaled
from jaxbound.kernels.protocol import Weights
from jaxbound.model.problem import minimized

MODELS = ("80bau3b", "pilot87", "dfl001", "rail507", "osa-30", "ken-18", "pds-30")
PAIRS, FEW, POINTS = 256, 8, 23
AGREEMENT = 1e-8
RUN_STEPS = 1000  # A run this long has its usual share of restarts and rescalings.
SETTLING = 0.05  # The threads of the previous call get this many seconds to stop spinning.


def fastest(call: Callable[[], object], seconds: float = 0.15) -> float:
    """The least time of a call, which is repeated for about that many seconds."""
    time.sleep(SETTLING)
    first = timed(call)[0]
    return min(first, timed(call, max(1, int(seconds / first)))[0])


def disagreement(values: np.ndarray, expected: np.ndarray, most: float) -> float:
    """The largest relative difference. It ends the experiment if that is above `most`."""
    error = float(np.max(np.abs(values - expected) / np.maximum(1, np.abs(expected))))
    return error if error <= most else sys.exit(f"the values disagree by {error:.1e}")


def compare(name: str, kind: str, workload: workloads.Workload, devices: list[str], baseline: Callable) -> dict:
    """Prints a row for each device, and returns its speed-ups over the baseline."""
    problem, origins, directions = workload
    model, (i, j) = baselines.stacked(problem), np.triu_indices(POINTS, 1)
    batches = (origins, directions), (origins[:FEW], directions[:FEW]), (origins[i], origins[j] - origins[i])
    expected = [baselines.sorted_lines(model, *(each[:FEW] for each in batch)) for batch in batches]
    disagreement(baseline(model, *batches[1]), expected[1], 1e-6)
    theirs, speed_ups = [fastest(partial(baseline, model, *batch)) for batch in batches], {}
    for device in devices:
        evaluator = jaxbound.Evaluator(problem, tighten=False, device=device)
        calls = *(partial(evaluator.lines, *each) for each in batches[:2]), partial(evaluator.between, origins[:POINTS])
        error = max(disagreement(call().values[:FEW], known, AGREEMENT) for call, known in zip(calls, expected))
        ours = list(map(fastest, calls))
        product = 2 * fastest(partial(evaluator.simple, origins)) / ours[0]
        speed_ups[device, kind] = np.divide(theirs, ours).tolist()
        each = 1e9 / PAIRS / sum(problem.shape)
        row(name, kind, device, ours[0] * each, theirs[0] * each, *speed_ups[device, kind], product, error)
    return speed_ups


def step_seconds(problem: jaxbound.Problem, device: str) -> float:
    """The time of one PDHG step on a device, without the restarts and the rescalings between some of them."""
    pdhg = Pdhg(problem, Scaled(problem.matrix, choose_kernels(device)))
    pdhg.run()
    return fastest(lambda: [pdhg.iterate(STEPS) for _ in range(5)]) / (5 * STEPS)


def run_costs(problem: jaxbound.Problem) -> list[float]:
    """What a run pays on the best native kernels, in ns for each nonzero, and the speed-up from a second thread."""
    kernels, each = choose_kernels("native", 1), 1e9 / problem.matrix.nnz
    alone, shared = (Scaled(problem.matrix, kernels.with_threads(threads)) for threads in (1, 2))

    def seconds_per_step(scaled: Scaled, weights: Weights | None = None) -> float:
        return fastest(lambda: Pdhg(problem, scaled, weights=weights).run(RUN_STEPS // STEPS)) / RUN_STEPS

    layout, step = fastest(partial(kernels.stepper, problem.matrix)), seconds_per_step(alone)
    polishing = seconds_per_step(alone, Weights(rows=np.ones(problem.shape[0])))
    return [layout * each, step * each, polishing * each, step / seconds_per_step(shared)]


def main() -> None:
    usual = [f"native:{each}" for each in native.instruction_sets()] + ["cpu"]
    chosen = arguments(__doc__, devices={"nargs": "+", "default": usual})
    baseline = baselines.sorted_lines
    if not chosen.quick:
        from experiments.support.numba_baseline import numba_lines as baseline
    names = QUICK if chosen.quick else chosen.models or present(MODELS)
    problems = {name: minimized(load(name)[0]) for name in names}
    ratios = [f"{PAIRS} pairs", f"{FEW} pairs", f"between {POINTS}"]
    heading("Line searches", ["model", "lines", "device", "ns", "baseline ns", *ratios, "product's share", "error"])
    speed_ups = defaultdict(list)
    for name, problem in problems.items():
        rng, found = np.random.default_rng(0), run_highs(problem, "ipm", 120)[1].getSolution()
        near = workloads.near_optimal_lines(problem, PAIRS, rng, np.array(found.col_value), np.array(found.row_dual))
        for kind, workload in (("random", workloads.random_lines(problem, PAIRS, rng)), ("near-optimal", near)):
            for key, each in compare(name, kind, workload, chosen.devices, baseline).items():
                speed_ups[key].append(each)
    heading("Speed-ups: geometric mean (least)", ["device", "lines", *ratios])
    for key, table in sorted(speed_ups.items()):
        row(*key, *(f"{geometric_mean(each):.1f} ({min(each, default=math.nan):.1f})" for each in zip(*table)))
    heading("A PDHG step, in ns for each nonzero", ["model", *chosen.devices])
    for name, problem in problems.items():
        row(name, *(step_seconds(problem, device) * 1e9 / problem.matrix.nnz for device in chosen.devices))
    if native.instruction_sets():
        columns = ["model", "layout", "step", "polishing step", "speed-up on two threads"]
        heading("PDHG on one thread with its restarts and rescalings, in ns for each nonzero", columns)
        for name, problem in problems.items():
            row(name, *run_costs(problem))


if __name__ == "__main__":
    main()
