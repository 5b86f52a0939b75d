"""`solve_scenarios`, with its set-up and its proofs, beside the faster of HiGHS's two warm loops.

One loop goes on from the last scenario, and the other goes back to the base's basis each time. They are timed on a
sample, after a solve of the base that is not timed, and their time is scaled to all scenarios. The statuses and the
optima of that sample judge the results. Times on one thread are processor times.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from experiments.support.changes import Drawn, children, drawn
from experiments.support.common import arguments, as_highs, data, geometric_mean, heading, path_of, row, timed
from jaxbound import Problem, ScenarioBounds, read, solve_scenarios, verify
from jaxbound.model.problem import minimized

FAMILIES = (
    *(f"{model}/rhs" for model in ("storm", "20term", "ssn")),
    *(f"grid-{buses}/{kind}" for kind in ("rhs", "failures", "prices") for buses in (1354, 2869)),
    *("20term/prices", "iJO1366/failures", "salmonella/failures"),
)
ROOTS = ("air05", "mcsched", "reblock115", "glass-sc")
PARTS = ("families", "ring", "branching")
SCENARIOS, SAMPLE = 3000, 60
COLUMNS, PIVOTS = 32, 32
AGREEMENT = 2e-6  # Each side may be off by its own gap or tolerance.


def on_one_core(call: Callable[[], Any]) -> tuple[float, Any]:
    """Returns the processor time of a call, and its answer."""
    start, answer = time.process_time(), call()
    return time.process_time() - start, answer


def warm_loop(family: Drawn, highs: Any, scenarios: np.ndarray, basis: Any = None) -> np.ndarray:
    """Returns the objective that HiGHS reaches in each scenario, which is inf if that is infeasible."""
    problem, objectives = family.problem, []
    for k in scenarios:
        indices, values = family.indices[k].astype(np.int32), np.ascontiguousarray(family.values[k])
        if family.kind == "cost":
            highs.changeColsCost(len(indices), indices, values)
        elif family.kind == "rhs":
            sides = problem.row_lower[indices], problem.row_upper[indices]
            highs.changeRowsBounds(len(indices), indices, *(np.where(np.isinf(side), side, values) for side in sides))
        else:
            bounds = (values[:1], values[1:]) if family.kind == "branch" else (values, values)
            highs.changeColsBounds(len(indices), indices, *bounds)
        if basis is not None:
            highs.setBasis(basis)
        highs.run()
        is_infeasible = highs.modelStatusToString(highs.getModelStatus()) == "Infeasible"
        objectives.append(np.inf if is_infeasible else highs.getObjectiveValue())
        if family.kind in ("bounds", "branch"):
            highs.changeColsBounds(len(indices), indices, problem.lower[indices], problem.upper[indices])
    return np.array(objectives)


def faster_loop(family: Drawn, scenarios: np.ndarray) -> tuple[float, float, np.ndarray]:
    """Returns the seconds of the base's solve and of the faster loop, and the objectives."""
    highs = as_highs(family.problem)
    cold, _ = on_one_core(highs.run)
    basis = highs.getBasis()
    loops = [on_one_core(partial(warm_loop, family, highs, scenarios, start)) for start in (None, basis)]
    return cold, *min(loops, key=lambda loop: loop[0])


def require_agreement(result: ScenarioBounds, scenarios: np.ndarray, optima: np.ndarray) -> None:
    """Ends the experiment if a status or an optimum differs from HiGHS's, or if a certificate is not accepted."""
    for k, optimum in zip(scenarios, optima):
        found = np.array([result.bounds[k], result.objectives[k]])
        is_near = optimum == np.inf or (abs(found - optimum) <= AGREEMENT * max(1.0, abs(optimum))).all()
        if result.statuses[k] != ("infeasible" if optimum == np.inf else "gap_reached") or not is_near:
            sys.exit(f"scenario {k} is {result.statuses[k]} at {found}, but HiGHS finds {optimum}")
    k = int(scenarios[np.isfinite(optima)][-1])
    if result.status != "finished" or verify(result.problem(k), result.certificate(k)).bound != result.bounds[k]:
        sys.exit(f"the run ended as {result.status}, or the certificate of scenario {k} does not prove its bound")


def families(names: list[str], count: int) -> None:
    """Prints how many times as fast as the loop each family is solved, and what a second thread adds."""
    heading(f"{count:,} scenarios", ["family", "seconds", "loop s", "times as fast", "gain from two threads"])
    speeds, gains = [], []
    for name in names:
        family, sample = drawn(name, count), np.arange(min(count, SAMPLE))
        solve = partial(solve_scenarios, family.problem, **family.arguments())
        wall, (seconds, result) = timed(partial(on_one_core, partial(solve, threads=1)))
        shared, other = timed(partial(solve, threads=2))
        _, loop, optima = faster_loop(family, sample)
        require_agreement(result, sample, optima)
        if not np.array_equal(result.bounds, other.bounds):
            sys.exit(f"{name}: the bounds depend on the number of threads")
        speeds.append(loop * count / len(sample) / seconds)
        gains.append(wall / shared)
        row(name, seconds, speeds[-1] * seconds, speeds[-1], gains[-1])
    row("geometric mean", "", "", geometric_mean(speeds), geometric_mean(gains))


def ring() -> None:
    """Prints the times on a model where pivots are many. Here both sides include their first, cold solve."""
    problem, rng = read(data() / "modern" / "ring-fortnight.mps.gz"), np.random.default_rng(0)
    gas = np.loadtxt(data() / "modern" / "ring-fortnight.gas.txt", dtype=int)
    demands = np.flatnonzero((problem.row_lower == problem.row_upper) & (problem.row_lower != 0))
    levels = rng.uniform(0.9, 1.1, (200, 1)) * np.exp(0.05 * rng.normal(size=(200, len(demands))))
    heading("ring-fortnight", ["changes", "seconds", "loop s", "times the loop"])
    for name, kind, indices, values in (
        ("200 demands", "rhs", demands, levels * problem.row_lower[demands]),
        ("40 gas prices", "cost", gas, np.outer(np.linspace(0.5, 2, 40), problem.cost[gas])),
    ):
        family = Drawn(problem, kind, np.broadcast_to(indices, values.shape), values)
        seconds, result = on_one_core(partial(solve_scenarios, problem, **family.arguments(), threads=1))
        sample = np.arange(min(len(values), 40))
        cold, loop, optima = faster_loop(family, sample)
        require_agreement(result, sample, optima)
        loop = cold + loop * len(values) / len(sample)
        row(name, seconds, loop, seconds / loop)


def branching(name: str, problem: Problem) -> None:
    """Prints the time for the children of the root's most fractional columns, and their share of the full gain."""
    highs = as_highs(problem)
    highs.run()
    x, root, basis = np.array(highs.getSolution().col_value), highs.getObjectiveValue(), highs.getBasis()
    distances = np.abs(x - np.round(x)) * (problem.integer if problem.integer.any() else 1)
    family = children(problem, x, np.argsort(-distances, kind="stable")[: min(COLUMNS, (distances > 1e-6).sum())])
    solve = partial(solve_scenarios, problem, **family.arguments(), start=highs, max_pivots=PIVOTS, threads=1)
    (seconds, result), everyone = on_one_core(solve), np.arange(len(family.values))
    highs.setOptionValue("simplex_iteration_limit", PIVOTS)
    loop, reached = on_one_core(partial(warm_loop, family, highs, everyone, basis))
    highs.setOptionValue("simplex_iteration_limit", np.iinfo(np.int32).max)
    sample = everyone[::4]
    optima = warm_loop(family, highs, sample, basis)
    if (result.bounds[sample] > optima + AGREEMENT * max(1.0, abs(root))).any():
        sys.exit(f"{name}: a child's bound is above its optimum")
    feasible = np.isfinite(optima)
    shares = (
        (each[sample] - root)[feasible].sum() / (optima - root)[feasible].sum() for each in (result.bounds, reached)
    )
    row(name, seconds, loop, loop / seconds, *shares)


def main() -> None:
    """Runs the parts that are asked for."""
    chosen = arguments(__doc__, parts={"nargs": "+", "choices": PARTS, "default": PARTS, "help": "only these tables"})
    quick = drawn("production/rhs", 8)
    solve_scenarios(quick.problem, **quick.arguments())  # The imports are not timed.
    if "families" in chosen.parts and chosen.quick:
        families(["production/rhs", "production/prices"], 200)
    elif "families" in chosen.parts:
        families([name for name in FAMILIES if not chosen.models or name in chosen.models], SCENARIOS)
    if "ring" in chosen.parts and not chosen.quick:
        ring()
    if "branching" in chosen.parts:
        columns = ["root", "seconds", "HiGHS s", "times as fast", "share of the gain", "HiGHS's share"]
        heading(f"The children of {COLUMNS} columns, with {PIVOTS} pivots; the shares are of every fourth", columns)
        for name in ["production"] if chosen.quick else ROOTS:
            branching(name, quick.problem if chosen.quick else minimized(read(path_of(name))))


if __name__ == "__main__":
    main()
