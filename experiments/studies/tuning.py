"""What does a larger batch buy, what does the box buy, and which schedule is best?"""

import math
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np

import jaxbound
from experiments.studies.recordings import record, share_closed
from experiments.support.common import (
    QUICK,
    arguments,
    collection,
    geometric_mean,
    heading,
    load,
    present,
    row,
    run_highs,
    shortfall,
    timed,
)
from jaxbound.directions.state import State

SCHEDULES = ("every:10", "every:100", "every:1000", "slowing", "adaptive:0.05", "adaptive", "adaptive:0.5")


def mixtures(count: int) -> Callable[[State], np.ndarray]:
    def mixed(state: State) -> np.ndarray:
        """Random mixtures of the directions to earlier duals and to zero."""
        targets = np.array([0 * state.origin, state.average, *state.previous])
        return state.rng.normal(size=(count, len(targets))) @ (targets - state.origin)

    return mixed


def batch(models: dict) -> None:
    recordings = {name: record(problem, "first-order") for name, (problem, _) in models.items()}
    heading("On first-order duals", ["directions", "rounds", "median share of the gap closed", "median ms a check"])
    trials = {(f"{count} mixtures", 1): mixtures(count) for count in (4, 16, 64, 256)}
    for (label, rounds), directions in (trials | {("default", k): "default" for k in (1, 3, 10)}).items():
        shares, costs = [], []
        for name, (problem, optimum) in models.items():
            checks = recordings[name].replay(problem, directions=directions, rounds=rounds)
            shares.append(share_closed(problem, optimum, checks))
            costs.append(1e3 * np.median(np.diff([check.seconds for check in checks])))
        row(label, rounds, median(share for share in shares if share is not None), median(costs))


def column_bounds(models: dict) -> None:
    heading(
        "Models on which phi is finite at HiGHS's optimal duals",
        ["models", "declared", "implied", "with a cutoff", "prove"],
    )
    finite = []
    for problem, optimum in models.values():
        duals = np.array(run_highs(problem, "ipm")[1].getSolution().row_dual)
        cutoff = optimum + (-1e-3 if problem.maximize else 1e-3) * (1 + abs(optimum))
        boxes = {"tighten": False}, {}, {"cutoff": cutoff}
        values = [jaxbound.Evaluator(problem, **options).simple(duals)[0] for options in boxes]
        finite.append(np.isfinite([*values, jaxbound.prove(problem, duals).value]))
    row(len(models), *np.sum(finite, axis=0))


def schedule(models: dict) -> None:
    heading("The primal simplex to a proved 1%: geometric means", ["schedule", "seconds", "iterations", "checks"])
    for problem, _ in models.values():
        jaxbound.solve(problem, gap=0.01, method="simplex")  # Compiles.
    for name in SCHEDULES:
        rows = []
        for problem, optimum in models.values():
            seconds, result = timed(
                partial(jaxbound.solve, problem, gap=0.01, method="simplex", schedule=name, time_limit=60)
            )
            shortfall(problem, result.bound, optimum)
            rows.append(
                (seconds if result.status == "gap_reached" else math.inf, max(1, result.iterations), result.checks)
            )
        row(name, *map(geometric_mean, zip(*rows)))


def main() -> None:
    parts = {"batch": batch, "box": column_bounds, "schedule": schedule}
    chosen = arguments(__doc__, parts={"nargs": "+", "choices": parts, "default": parts})
    names = list(QUICK) if chosen.quick else chosen.models or present(n for n in collection("netlib") if n != "qap15")
    models = {name: load(name) for name in names}
    sample = dict([item for item in models.items() if item[1][0].matrix.nnz <= 15_000][:: 1 if len(names) < 20 else 4])
    for part in chosen.parts:
        parts[part](models if part == "box" else sample)


if __name__ == "__main__":
    main()
