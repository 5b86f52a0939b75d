"""How fast are `lines`, `between` and `simple`, NumPy in and NumPy out, beside the NumPy and Numba baselines?

Times are in ns for each pair and column, where a row counts as a column. Values are checked before any timing.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

import jaxbound
from experiments import baselines
from experiments.common import QUICK, arguments, boxed, geometric_mean, heading, load, row, timed
from jaxbound.kernels.pdhg import Pdhg
from jaxbound.model.problem import minimized

MODELS = ("80bau3b", "pilot87", "dfl001", "rail507", "osa-30", "ken-18", "pds-30")
BATCHES = (1, 16, 256, 4096)
SLICE = 256  # The baselines' memory grows with the batch, so they get it in slices.
Pairs = tuple[np.ndarray, np.ndarray]


def all_finite(problem: jaxbound.Problem) -> jaxbound.Problem:
    """The minimisation with every infinite bound and side made finite."""
    own = minimized(problem)
    lower = np.where(np.isinf(own.lower), np.minimum(own.upper, 0) - 1e3, own.lower)
    upper = np.where(np.isinf(own.upper), lower + 1e3, own.upper)
    reach = abs(own.matrix) @ np.maximum(np.abs(lower), np.abs(upper))
    row_lower = np.where(np.isinf(own.row_lower), np.minimum(own.row_upper, -reach), own.row_lower)
    row_upper = np.where(np.isinf(own.row_upper), np.maximum(row_lower, reach), own.row_upper)
    return jaxbound.Problem(own.cost, own.matrix, row_lower, row_upper, lower, upper)


def real_pairs(problem: jaxbound.Problem, count: int) -> tuple[jaxbound.Problem, Pairs]:
    """Lines through the iterates of a first-order solve, over the implied box with its infinite bounds."""
    bounded = boxed(problem)
    walker = Pdhg(bounded)
    duals = np.array([np.zeros(problem.shape[0]), *(walker.run()[1] for _ in range(23))])
    i, j = (each[:count] for each in np.triu_indices(len(duals), 1))
    return bounded, (duals[j], duals[i] - duals[j])


def sliced(baseline: Callable, model: object, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
    starts = range(0, len(origins), SLICE)
    return np.concatenate([baseline(model, origins[k : k + SLICE], directions[k : k + SLICE]) for k in starts])


def disagreement(ours: np.ndarray, theirs: np.ndarray) -> float:
    finite = np.isfinite(theirs)
    error = np.max(np.abs(ours[finite] - theirs[finite]) / np.maximum(1, np.abs(theirs[finite])), initial=0.0)
    if not error <= 1e-8 or np.any(ours[~finite] != theirs[~finite]):
        others = np.sum(ours[~finite] != theirs[~finite])
        sys.exit(f"the values disagree: by {error:.1e} where finite, and in {others} others")
    return float(error)


def compare(name: str, problem: jaxbound.Problem, pairs: Pairs, batches: tuple[int, ...], ratios: dict) -> None:
    tools, evaluator, width = baselines.yardstick(), jaxbound.Evaluator(problem, tighten=False), sum(problem.shape)
    model = tools.prepare(
        problem.cost, problem.matrix, problem.row_lower, problem.row_upper, problem.lower, problem.upper
    )
    for count in batches:
        origins, directions = (each[:count] for each in pairs)
        points = origins[: max(2, round(0.5 + math.sqrt(2 * count)))] if count > 1 else np.vstack([origins, directions])
        calls = {
            "lines": (partial(evaluator.lines, origins, directions), count),
            "between": (partial(evaluator.between, points), len(points) * (len(points) - 1) // 2),
            "simple": (partial(evaluator.simple, origins), count),
            "numba": (partial(sliced, tools.numba_lines, model, origins, directions), count),
            "numpy": (
                partial(sliced, tools.numpy_lines, model, origins[:SLICE], directions[:SLICE]),
                min(count, SLICE),
            ),
            "stream": (lambda: [each.sum() for each in (origins, directions)], count * problem.shape[0] / width),  # noqa: B023
        }
        first = timed(partial(evaluator.lines, origins[:16], directions[:16]))[0]
        compiling = first - timed(partial(evaluator.lines, origins[:16], directions[:16]))[0]
        sample = origins[:64], directions[:64]
        error = disagreement(evaluator.lines(*sample).values, tools.numba_lines(model, *sample))
        ends = points[0] + 0 * points[1:8], points[1:8] - points[0]
        error = max(
            error, disagreement(evaluator.between(points[:8]).values[: len(ends[0])], tools.numba_lines(model, *ends))
        )
        evaluator.simple(origins[:16])
        times: dict[str, float] = defaultdict(lambda: math.inf)
        for repeat in range(7 if count <= 16 else 3 if count <= SLICE else 1):  # In turn, so that noise hits all alike.
            for key, (call, lines) in calls.items():
                if key != "numpy" or count <= 16 or (repeat == 0 and count <= SLICE):
                    times[key] = min(times[key], timed(call)[0] * 1e9 / lines / width)
        for key, ours, theirs in (
            ("numpy", "lines", "numpy"),
            ("numba", "lines", "numba"),
            ("between", "between", "numba"),
        ):
            ratios[count][key].append(times[theirs] / times[ours])
        shares = min(1.0, 2 * times["simple"] / times["lines"]), times["lines"] / times["stream"]
        shown = (
            times[key] if times[key] < math.inf else "" for key in ("lines", "between", "simple", "numba", "numpy")
        )
        row(name, count, *shown, *shares, max(0.0, compiling), error)


def main() -> None:
    chosen, rng = arguments(__doc__, batches={"type": int, "nargs": "+", "default": BATCHES}), np.random.default_rng(0)
    if chosen.quick:
        heading("Random pairs", ["model", "lines", "disagreement"])
        for name in QUICK:
            problem = all_finite(load(name)[0])
            pairs, evaluator = rng.normal(size=(2, 16, problem.shape[0])), jaxbound.Evaluator(problem, tighten=False)
            expected = np.array([baselines.by_sorting(problem, *pair) for pair in zip(*pairs)])
            error = disagreement(evaluator.lines(*pairs).values, expected)
            row(name, timed(partial(evaluator.lines, *pairs), 3)[0] * 1e9 / 16 / sum(problem.shape), error)
        return
    problems = {name: load(name)[0] for name in chosen.models or MODELS}
    columns = [
        "model",
        "pairs",
        "lines",
        "between",
        "simple",
        "Numba",
        "NumPy",
        "product's share",
        "streams",
        "compile s",
        "error",
    ]
    for kind in ("Random pairs on finite boxes", "Real pairs, with infinite bounds"):
        heading(kind, columns)
        ratios: dict = defaultdict(lambda: defaultdict(list))
        for name, problem in problems.items():
            if kind.startswith("Random"):
                pairs = rng.standard_normal((2, min(SLICE, max(chosen.batches)), problem.shape[0]))
                pairs = np.tile(pairs, (1, -(-max(chosen.batches) // SLICE), 1))
                compare(name, all_finite(problem), (pairs[0], pairs[1]), tuple(chosen.batches), ratios)
            else:
                compare(name, *real_pairs(problem, SLICE), (SLICE,), ratios)
        heading("Speed-ups: geometric mean (least)", ["pairs", "lines on NumPy", "lines on Numba", "between on Numba"])
        for count, each in ratios.items():
            row(count, *(f"{geometric_mean(r):.2f} ({min(r):.2f})" if min(r) < math.inf else "" for r in each.values()))


if __name__ == "__main__":
    main()
