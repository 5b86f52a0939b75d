"""`bound_scenarios` beside a loop of HiGHS's warm re-solves, with its proofs and its set-up included.

The loop is timed on a sample of the scenarios, after one solve that is not timed, and its time is scaled to them all.
The optima of that sample judge the bounds. The loop uses one core, and `bound_scenarios` all unless --threads is given.
"""

import resource
import sys
from functools import partial

import numpy as np

from experiments.support.common import arguments, as_highs, data, geometric_mean, heading, row, shortfall, timed
from experiments.support.families import Family, family
from jaxbound import Problem, ScenarioBounds, bound_scenarios, read, verify

GAPS = {"storm": 1e-3, "20term": 1e-2, "grid-1354": 1e-3, "grid-2869": 1e-3}
PARTS = ("scaling", "speed", "best", "weak", "prices")
SAMPLE = 300
BEST = 5
GAS_PRICES = 40


def warm_loop(drawn: Family, scenarios: np.ndarray) -> tuple[float, np.ndarray]:
    """Returns the seconds that HiGHS takes for each of these scenarios on average, and their optima."""
    highs, rows = as_highs(drawn.problem), drawn.rows.astype(np.int32)
    highs.run()
    changes = [[bounds[rows] for bounds in drawn.row_bounds(k)] for k in scenarios]

    def solve(lower: np.ndarray, upper: np.ndarray) -> float:
        highs.changeRowsBounds(len(rows), rows, lower, upper)
        highs.run()
        return highs.getObjectiveValue() if highs.modelStatusToString(highs.getModelStatus()) == "Optimal" else np.inf

    seconds, optima = timed(lambda: [solve(*change) for change in changes])
    return seconds / len(scenarios), np.array(optima)


def judged(drawn: Family, result: ScenarioBounds, scenarios: np.ndarray, optima: np.ndarray) -> float:
    """Returns the mean relative shortfall on a sample. A false bound or a rejected certificate ends the experiment."""
    feasible = np.isfinite(optima)
    bounds, optima = result.bounds[scenarios[feasible]], optima[feasible]
    for bound, optimum in zip(bounds, optima):
        shortfall(drawn.problem, bound, optimum)
    k = int(scenarios[feasible][0])
    if verify(drawn.scenario(k), result.certificate(k)).bound != result.bounds[k]:
        sys.exit(f"the certificate of scenario {k} does not prove its bound")
    return float((optima - bounds).mean() / np.abs(optima).mean())


def against_the_loop(name: str, count: int, gap: float, threads: int | None) -> float:
    """Prints one family's line, and returns how many times as fast as the loop it was bounded."""
    drawn = family(name, count)
    seconds, result = timed(partial(bound_scenarios, drawn.problem, rhs=drawn.rhs, gap=gap, threads=threads))
    sample = np.random.default_rng(1).permutation(count)[:SAMPLE]
    each, optima = warm_loop(drawn, sample)
    measured = judged(drawn, result, sample, optima)
    speed = each * count / seconds
    row(name, count, gap, result.solves, seconds, each * count, speed, result.estimated_gap, measured)
    return speed


def scaling(name: str, counts: tuple[int, ...], threads: int | None) -> None:
    """Prints the times of growing tables. It runs first, since the peak memory is that of the whole process."""
    heading(f"Growing numbers of {name} scenarios", ["scenarios", "solves", "seconds", "input GB", "peak GB"])
    for count in counts:
        drawn = family(name, count)
        seconds, result = timed(partial(bound_scenarios, drawn.problem, rhs=drawn.rhs, threads=threads))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        sample = np.linspace(0, count - 1, 20).astype(int)
        judged(drawn, result, sample, warm_loop(drawn, sample)[1])
        row(count, result.solves, seconds, drawn.values.nbytes / 1e9, peak / 1e9)


def best(name: str, count: int, threads: int | None) -> None:
    """Prints how the best scenarios compare with those of a loop over all of them."""
    drawn = family(name, count)
    seconds, result = timed(partial(bound_scenarios, drawn.problem, rhs=drawn.rhs, best=BEST, threads=threads))
    each, optima = warm_loop(drawn, np.arange(count))
    judged(drawn, result, np.arange(count), optima)
    is_right = np.allclose(optima[result.best], np.sort(optima)[:BEST], rtol=1e-9)
    heading(f"The best {BEST} scenarios", ["family", "scenarios", "solves", "seconds", "loop s", "as in the loop"])
    row(name, count, result.solves, seconds, each * count, "yes" if is_right else "no")


def price_sweep(name: str, problem: Problem, columns: np.ndarray, threads: int | None) -> None:
    """Prints the times for prices from half to twice the model's. Here both sides include their first, cold solve."""
    heading(f"{GAS_PRICES} prices on {name}", ["order", "solves", "seconds", "loop s", "times the loop", "shortfall"])
    rising = np.linspace(0.5, 2, GAS_PRICES)

    def loop(costs: np.ndarray) -> list[float]:
        highs, optima = as_highs(problem), []
        for cost in costs.T:
            highs.changeColsCost(len(columns), columns.astype(np.int32), np.ascontiguousarray(cost))
            highs.run()
            optima.append(highs.getObjectiveValue())
        return optima

    for order, factors in (("rising", rising), ("shuffled", np.random.default_rng(0).permutation(rising))):
        costs = np.outer(problem.cost[columns], factors)
        changes = dict(zip(columns.tolist(), costs))
        seconds, result = timed(partial(bound_scenarios, problem, cost=changes, threads=threads))
        loop_seconds, optima = timed(partial(loop, costs))
        worst = max(shortfall(problem, bound, optimum) for bound, optimum in zip(result.bounds, optima))
        if verify(result.problem(1), result.certificate(1)).bound != result.bounds[1]:
            sys.exit("the certificate of scenario 1 does not prove its bound")
        row(order, result.solves, seconds, loop_seconds, seconds / loop_seconds, worst)


def main() -> None:
    """Runs the parts that are asked for."""
    chosen = arguments(
        __doc__,
        parts={"nargs": "+", "choices": PARTS, "default": PARTS, "help": "only these tables"},
        threads={"type": int, "help": "the most cores that bound_scenarios may use"},
    )
    name, threads = "production" if chosen.quick else "storm", chosen.threads
    columns = ["family", "scenarios", "gap", "solves", "seconds", "loop s", "times as fast", "estimate", "shortfall"]
    if "scaling" in chosen.parts:
        scaling(name, (1000, 10_000) if chosen.quick else (100_000, 1_000_000), threads)
    if "speed" in chosen.parts:
        heading(f"Beside the warm loop, which is timed and judged on a sample of {SAMPLE}", columns)
        names = [name] if chosen.quick else chosen.models or list(GAPS)
        speeds = [against_the_loop(each, 20_000, GAPS.get(each, 1e-3), threads) for each in names]
        row("geometric mean", *[""] * 5, geometric_mean(speeds), "", "")
    if "best" in chosen.parts:
        best(name, 100 if chosen.quick else 3000, threads)
    if "weak" in chosen.parts:
        heading("Where the pool does not reach the gap", columns)
        against_the_loop(*((name, 50, 0.0) if chosen.quick else ("ssn", 3000, 1e-3)), threads)
    if "prices" in chosen.parts and chosen.quick:
        problem = family(name, 1).problem
        price_sweep(name, problem, np.flatnonzero(problem.cost)[:3], threads)
    elif "prices" in chosen.parts:
        gas = np.loadtxt(data() / "modern" / "ring-fortnight.gas.txt", dtype=int)
        price_sweep("ring-fortnight", read(data() / "modern" / "ring-fortnight.mps.gz"), gas, threads)


if __name__ == "__main__":
    main()
