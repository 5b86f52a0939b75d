"""What the experiments share: the data, the command line, timing and tables."""

import argparse
import csv
import gzip
import math
import os
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

import jaxbound
from jaxbound.model import examples
from jaxbound.model.problem import minimized
from jaxbound.proof.dual.implied_bounds import tighten
from jaxbound.tasks.sweep.jobs import machine

_SUFFIX = re.compile(r"\.(mps|lp|txt)(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)
_TALL = 10_000  # On a model with more rows, the simplex method usually beats the IPM.
_LONGEST_SOLVE = 3600.0
SLOW_FOR_SIMPLEX = ("qap12", "qap15", "dfl001")  # HiGHS's simplex alone needs more than a benchmark's time.
QUICK = {"crew": lambda: examples.crew(60, 1500), "production": lambda: examples.production(4, 4, 3)}


def arguments(description: str | None, **more: dict[str, Any]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="small generated models, which need no data")
    parser.add_argument("--data", help="any folder of models; by default $JAXBOUND_DATA")
    parser.add_argument("--models", nargs="+", help="only these models")
    for name, settings in more.items():
        parser.add_argument(f"--{name}", **settings)
    chosen = parser.parse_args()
    if chosen.data:
        os.environ["JAXBOUND_DATA"] = chosen.data
    warnings.simplefilter("ignore", jaxbound.Notice)
    print(*machine().values(), sep="\n", end="\n\n", flush=True)
    return chosen


def data() -> Path:
    folder = os.environ.get("JAXBOUND_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit(f"give --data FOLDER or set JAXBOUND_DATA (it is {folder or 'not set'}), or use --quick")
    return Path(folder)


def _stem(path: Path) -> str:
    return _SUFFIX.sub("", path.name)


@cache
def _files() -> dict[str, Path]:
    """Every model in the folder and below it, by name. Of two with one name, that beside an optima.csv counts."""
    found = [path for path in data().rglob("*") if _SUFFIX.search(path.name) and path.is_file()]
    found = [path for path in found if ".txt" not in path.suffixes or path.parent.name == "mcf"]
    found.sort(key=lambda path: ((path.parent / "optima.csv").is_file(), -len(path.parts), path))
    return {_stem(path): path for path in found}


def collection(*folders: str) -> list[str]:
    """The names of the models in these folders of the data."""
    return sorted(name for name, path in _files().items() if path.parent.name in folders)


def present(usual: Iterable[str]) -> list[str]:
    """Those of an experiment's usual models that are there, or if none is, all the models that are."""
    return [name for name in usual if name in _files()] or sorted(_files()) or sys.exit(f"{data()} holds no models")


def path_of(name: str) -> Path:
    return _files().get(name) or sys.exit(f"there is no model {name} in {data()}")


def listed_optimum(path: Path) -> float | None:
    if not (table := path.parent / "optima.csv").is_file():
        return None
    with open(table, encoding="utf-8") as stream:
        listed = {row.get("name"): row.get("optimum") for row in csv.DictReader(stream)}
    return float(listed[_stem(path)]) if listed.get(_stem(path)) else None


def load(name: str) -> tuple[jaxbound.Problem, float]:
    """A model and its optimum: from an optima.csv beside it, or else from HiGHS."""
    if name in QUICK:
        problem, optimum = QUICK[name](), None
    else:
        path = path_of(name)
        problem, optimum = flow_model(path) if ".txt" in path.suffixes else jaxbound.read(path), listed_optimum(path)
    if optimum is None:
        seconds, highs = run_highs(problem, "ipm", _LONGEST_SOLVE)
        optimum = highs.getObjectiveValue() if seconds < math.inf else sys.exit(f"HiGHS finds no optimum of {name}")
    return problem, optimum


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


def with_implied_bounds(problem: jaxbound.Problem, cutoff: float = math.inf) -> jaxbound.Problem:
    """The minimised problem, with its implied bounds in place of the declared ones."""
    own = minimized(problem)
    column_bounds = tighten(own, cutoff=cutoff)
    return jaxbound.Problem(
        own.cost, own.matrix, own.row_lower, own.row_upper, column_bounds.lower, column_bounds.upper
    )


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
    """The faster of HiGHS's default and its IPM. The likelier winner runs first, and the other stops once it has lost.

    The limit also cuts short presolve's search for dependent equations, which would treble HiGHS's time on ken-18.
    """
    solvers = {"default": "choose", "ipm": "ipm"}
    best = math.inf, ""
    for name in solvers if problem.shape[0] > _TALL else reversed(solvers):
        best = min(best, (run_highs(problem, solvers[name], min(limit, best[0]))[0], name))
    return best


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
