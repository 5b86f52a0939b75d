"""How tight and how costly are proofs: from HiGHS's duals, from those cut to 6 digits, and of infeasibility?"""

import math
from functools import partial
from statistics import median

import numpy as np
import scipy.sparse as sp

import jaxbound
from experiments.support.common import (
    QUICK,
    arguments,
    collection,
    data,
    heading,
    load,
    present,
    row,
    run_highs,
    shortfall,
    timed,
)


def from_duals(names: list[str]) -> None:
    results: dict[str, list] = {"HiGHS's duals": [], "cut to 6 digits": []}
    for name in names:
        problem, optimum = load(name)
        seconds, highs = run_highs(problem, "ipm" if name.startswith("qap1") else "choose")
        duals = np.array(highs.getSolution().row_dual)
        for kind, given in zip(results, (duals, [float(f"{dual:.6g}") for dual in duals])):
            if kind == "HiGHS's duals" or not name.startswith("qap1"):
                cost, bound = timed(partial(jaxbound.prove, problem, given))
                results[kind].append((shortfall(problem, bound.value, optimum), cost, cost / seconds))
    heading("prove", ["from", "models", "finite", "within 1e-3", "within 1e-8", "median time / HiGHS's", "longest s"])
    for kind, found in results.items():
        distances, costs, ratios = np.array(found).T
        counts = (int(np.sum(distances < limit)) for limit in (math.inf, 1e-3, 1e-8))
        row(kind, len(found), *counts, median(ratios), costs.max())


def infeasible() -> None:
    paths, unproved = sorted((data() / "infeasible").glob("*.gz")), []
    for path in paths:
        problem = jaxbound.read(path)
        result = jaxbound.solve(problem, time_limit=30)
        if not (result.status == "infeasible" and result.proved and jaxbound.verify(problem, result.certificate)):
            unproved.append(path.name.split(".")[0])
    heading("Infeasibility", ["models", "proved and verified", "the others"])
    row(len(paths), len(paths) - len(unproved), " ".join(unproved))


def large_repair(size: int) -> None:
    """A square system of free columns, every one of which blocks. Random entries make the elimination fill in."""
    heading("A repair of every column, with a budget of 3 s", ["free columns", "entries", "seconds", "bound"])
    rng = np.random.default_rng(0)
    banded = sp.diags_array([rng.integers(4, 8, size), rng.integers(1, 3, size - 1)], offsets=[0, 1], dtype=float)
    for kind, matrix in (
        ("banded", banded),
        ("random", banded + sp.random_array((size, size), density=5 / size, rng=rng)),
    ):
        duals = rng.normal(size=size)
        problem = jaxbound.Problem(matrix.T @ duals, matrix, 1.0, 1.0, -np.inf, np.inf)
        seconds, bound = timed(partial(jaxbound.prove, problem, duals, time_limit=3))
        row(size, kind, seconds, "finite" if math.isfinite(bound.value) else "none")


def main() -> None:
    parts = ("duals", "infeasible", "repair")
    chosen = arguments(__doc__, parts={"nargs": "+", "choices": parts, "default": parts})
    if "duals" in chosen.parts:
        from_duals(
            list(QUICK) if chosen.quick else chosen.models or present(n for n in collection("netlib") if n != "qap15")
        )
    if "infeasible" in chosen.parts and not chosen.quick:
        infeasible()
    if "repair" in chosen.parts:
        large_repair(30 if chosen.quick else 4000)


if __name__ == "__main__":
    main()
