"""What do a larger batch, more rounds and implied bounds gain, and which schedule is fastest?"""

import math
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np

import jaxbound
from experiments.studies.recordings import MAX_NONZEROS, record, share_closed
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
from jaxbound.engine.directions.state import State

SCHEDULES = ("every:10", "every:100", "every:1000", "slowing", "adaptive:0.05", "adaptive", "adaptive:0.5")


def mixtures(count: int) -> Callable[[State], np.ndarray]:
    def mixed(state: State) -> np.ndarray:
        """Random mixtures of the directions to earlier duals and to zero."""
        targets = np.array([0 * state.origin, state.average, *state.previous])
        return state.rng.normal(size=(count, len(targets))) @ (targets - state.origin)

    return mixed


def batch(models: dict) -> None:
    recordings = {name: record(problem, "pdhg") for name, (problem, _) in models.items()}
    heading("On PDHG duals", ["directions", "rounds", "median share of the gap closed", "median ms per evaluation"])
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
        "Models on which the simple bound is finite at HiGHS's optimal duals",
        ["models", "declared", "implied", "with a cutoff", "prove"],
    )
    finite = []
    for problem, optimum in models.values():
        duals = np.array(run_highs(problem, "ipm")[1].getSolution().row_dual)
        cutoff = optimum + (-1e-3 if problem.maximize else 1e-3) * (1 + abs(optimum))
        variants = {"tighten": False}, {}, {"cutoff": cutoff}
        values = [jaxbound.Evaluator(problem, **options).simple(duals)[0] for options in variants]
        finite.append(np.isfinite([*values, jaxbound.prove(problem, duals).value]))
    row(len(models), *np.sum(finite, axis=0))


def schedule(models: dict) -> None:
    heading("The primal simplex to a proved 1%: geometric means", ["schedule", "seconds", "iterations", "evaluations"])
    for problem, _ in models.values():
        jaxbound.solve(problem, gap=0.01, method="simplex")  # This untimed run lets JAX compile.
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
    parts = {"batch": batch, "bounds": column_bounds, "schedule": schedule}
    chosen = arguments(__doc__, parts={"nargs": "+", "choices": parts, "default": parts})
    names = list(QUICK) if chosen.quick else chosen.models or present(collection("netlib"))
    models = {name: load(name) for name in names}
    small = {name: model for name, model in models.items() if chosen.models or model[0].matrix.nnz <= MAX_NONZEROS}
    sample = dict(list(small.items())[:: 1 if len(names) < 20 else 4])
    for part in chosen.parts:
        parts[part](small if part == "bounds" else sample)


if __name__ == "__main__":
    main()
