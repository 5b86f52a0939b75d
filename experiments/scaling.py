"""How do the kernels' time and memory grow, and how long is start-up?"""

import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import jaxbound
from experiments.support.common import arguments, heading, path_of, present, row, timed

PER_COLUMN = 10


def generated(nonzeros: int) -> jaxbound.Problem:
    """A model with fifty columns for each row, and ten entries in random rows for each column."""
    rng, columns = np.random.default_rng(0), nonzeros // PER_COLUMN
    rows = columns // 50
    entries = rng.integers(1, 1000, nonzeros) / 100, rng.integers(0, rows, nonzeros, dtype=np.int32)
    matrix = sp.csc_array((*entries, np.arange(0, nonzeros + 1, PER_COLUMN)), shape=(rows, columns))
    return jaxbound.Problem(rng.integers(1, 100, columns), matrix, 1.0, 1e3, 0.0, 1.0)


def kernel_times(sizes: list[int], turns: int, count: int = 32) -> np.ndarray:
    """The ns for each pair and nonzero, as (turns, sizes). All sizes do equal work in a turn, and so share noise."""
    searches = []
    for size in sizes:
        problem = generated(size)
        pairs = np.random.default_rng(1).normal(size=(2, count, problem.shape[0]))
        searches.append(partial(jaxbound.Evaluator(problem, tighten=False).lines, *pairs))
        searches[-1]()

    def cost(search: Callable[[], object], size: int) -> float:
        return np.mean([timed(search)[0] for _ in range(max(sizes) // size)]) * 1e9 / count / size

    return np.array([list(map(cost, searches, sizes)) for _ in range(turns)])


def peak_memory(nonzeros: int, count: int) -> float:
    """The peak of this process in MB, less the inputs and outputs."""
    problem = generated(nonzeros)
    pairs = np.random.default_rng(1).standard_normal((2, count, problem.shape[0]))
    jaxbound.Evaluator(problem, tighten=False).lines(*pairs)
    # getrusage would report the parent's peak, which a child inherits.
    peak = 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return (peak - pairs.nbytes - 16 * count) / 1e6


def in_fresh_process(function: object, *values: int) -> object:
    """Calls a function in a new process, whose peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *values).result()


def start_up(model: str) -> None:
    """Prints the times of whole processes, beside that of importing HiGHS."""
    heading("Whole processes", ["command", "seconds", "ratio"])
    commands = {
        "import highspy": ["-c", "import highspy"],
        "jaxbound solve": ["-m", "jaxbound", "solve", model],
        "jaxbound --help": ["-m", "jaxbound", "--help"],
    }
    run = partial(subprocess.run, check=True, capture_output=True)
    times = {name: timed(partial(run, [sys.executable, *words]), 4)[0] for name, words in commands.items()}
    for name, seconds in times.items():
        row(name, seconds, seconds / times["import highspy"])


def main() -> None:
    parts = ("time", "memory", "start-up")
    chosen = arguments(__doc__, parts={"nargs": "+", "choices": parts, "default": parts})
    shrink = 200 if chosen.quick else 1
    if "time" in chosen.parts:
        columns = ["nonzeros", "ns for each pair and nonzero", "over the smallest", "least", "most"]
        heading("lines on a generated model: medians over turns", columns)
        sizes = [size // shrink for size in (400_000, 4_000_000, 40_000_000)]
        times = kernel_times(sizes, 1 if chosen.quick else 7).T
        for size, each, ratios in zip(sizes, times, times / times[0]):
            row(size, np.median(each), np.median(ratios), ratios.min(), ratios.max())
    if "memory" in chosen.parts and sys.platform == "linux":
        heading("Peak memory beyond inputs and outputs", ["pairs", "MB"])
        for count in (256, 4096):
            row(count, round(in_fresh_process(peak_memory, 1_000_000 // shrink, count)))
    if "start-up" in chosen.parts and not chosen.quick:
        start_up(str(path_of(present(["afiro"])[0])))


if __name__ == "__main__":
    main()
