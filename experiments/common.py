"""What the experiments share: the data, the command line, timing and tables."""

import argparse
import csv
import gzip
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

import jaxbound
from jaxbound.model import examples
from jaxbound.model.problem import minimized
from jaxbound.proof.box import tighten
from jaxbound.sweeps.jobs import machine

FOLDERS = ("netlib", "kennington", "large", "energy", "mcf")
QUICK = {"crew": lambda: examples.crew(60, 1500), "production": lambda: examples.production(4, 4, 3)}


def arguments(description: str | None, **more: dict[str, Any]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="small generated models, which need no data")
    parser.add_argument("--models", nargs="+", help="only these models")
    for name, settings in more.items():
        parser.add_argument(f"--{name}", **settings)
    chosen = parser.parse_args()
    warnings.simplefilter("ignore", jaxbound.Notice)
    print(*machine().values(), sep="\n", end="\n\n", flush=True)
    return chosen


def data() -> Path:
    folder = os.environ.get("JAXBOUND_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit(f"set JAXBOUND_DATA to the folder of models (it is {folder or 'not set'}), or use --quick")
    return Path(folder)


def optima(folder: str) -> dict[str, float]:
    with open(data() / folder / "optima.csv", encoding="utf-8") as stream:
        return dict(sorted((row["name"], float(row["optimum"])) for row in csv.DictReader(stream)))


def path_of(name: str) -> Path:
    found = [path for folder in FOLDERS for path in (data() / folder).glob(f"{name}.*.gz")]
    return found[0] if found else sys.exit(f"there is no model {name} in {data()}")


def load(name: str) -> tuple[jaxbound.Problem, float]:
    """A model and its optimum."""
    if name in QUICK:
        problem = QUICK[name]()
        return problem, run_highs(problem)[1].getObjectiveValue()
    path = path_of(name)
    return flow_model(path) if path.parent.name == "mcf" else jaxbound.read(path), optima(path.parent.name)[name]


def flow_model(path: Path) -> jaxbound.Problem:
    """A multicommodity instance as an LP with one flow for each origin, linked by the arcs' capacities."""
    numbers = np.array(gzip.decompress(path.read_bytes()).split(), dtype=np.int64)
    nodes, count = numbers[:2]
    tails, heads, costs, capacities = numbers[3 : 3 + 4 * count].reshape(-1, 4).T
    sources, sinks, demands = numbers[3 + 4 * count :].reshape(-1, 3).T
    block, unit = np.unique(sources, return_inverse=True)[1], sp.eye_array(nodes, format="csc")
    blocks = block.max() + 1
    supplies = np.bincount(block * nodes + sources - 1, demands, blocks * nodes)
    supplies -= np.bincount(block * nodes + sinks - 1, demands, blocks * nodes)
    balances = sp.kron(sp.eye_array(blocks), unit[:, tails - 1] - unit[:, heads - 1], format="csr")
    matrix = sp.vstack([balances, sp.kron(np.ones((1, blocks)), sp.eye_array(count), format="csr")])
    row_lower, row_upper = np.append(supplies, np.full(count, -np.inf)), np.append(supplies, capacities)
    return jaxbound.Problem(np.tile(costs, blocks), matrix, row_lower, row_upper, 0, np.inf)


def boxed(problem: jaxbound.Problem, cutoff: float = math.inf) -> jaxbound.Problem:
    """The minimised problem, with its implied box as its bounds."""
    own = minimized(problem)
    box = tighten(own, cutoff=cutoff)
    return jaxbound.Problem(own.cost, own.matrix, own.row_lower, own.row_upper, box.lower, box.upper)


def as_highs(problem: jaxbound.Problem) -> Any:
    highs, (rows, columns), matrix = highspy.Highs(), problem.shape, problem.matrix
    highs.silent()
    sizes = columns, rows, matrix.nnz, 1, -1 if problem.maximize else 1, problem.offset
    vectors = problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper
    highs.passModel(*sizes, *vectors, matrix.indptr, matrix.indices, matrix.data, np.zeros(columns, dtype=np.int32))
    return highs


def run_highs(problem: jaxbound.Problem, solver: str = "choose", limit: float = math.inf) -> tuple[float, Any]:
    """HiGHS with its own defaults: the seconds to the optimum, or inf if the limit came first."""
    highs = as_highs(problem)
    highs.setOptionValue("solver", solver)
    highs.setOptionValue("time_limit", limit)
    seconds, _ = timed(highs.run)
    return seconds if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else math.inf, highs


def faster_highs(problem: jaxbound.Problem, limit: float = 120.0) -> tuple[float, str]:
    """The faster of HiGHS's IPM and its default. The second is stopped once it has lost.

    The limit also cuts short presolve's search for dependent equations, which would treble HiGHS's time on ken-18.
    """
    interior = run_highs(problem, "ipm", limit)[0]
    return min((interior, "ipm"), (run_highs(problem, "choose", min(limit, interior))[0], "default"))


def shortfall(problem: jaxbound.Problem, bound: float, optimum: float) -> float:
    """How far a bound is from the optimum, relatively. Stops the experiment if the bound is false."""
    distance = (bound - optimum if problem.maximize else optimum - bound) / max(1.0, abs(optimum))
    if distance < -1e-6:
        sys.exit(f"false bound: {bound!r} against the optimum {optimum!r}")
    return distance


def timed(call: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    least = math.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        least = min(least, time.perf_counter() - start)
    return least, result


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def heading(title: str, columns: Sequence[str]) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    shown = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(shown) + " |", flush=True)
