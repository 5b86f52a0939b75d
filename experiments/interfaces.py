"""What each interface spends on getting a model in and the answer out, beside the library's HiGHS interface.

The overhead is the CPU time of the user's one line, less that of `Highs.run` or of `jaxbound.solve` within it. Each run
has a newly built transport model, so that no library has a compiled form at hand.
"""

import argparse
import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from unittest import mock

import cvxpy
import highspy
import linopy
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import scipy.optimize
import scipy.sparse as sp
from scipy.optimize._highspy import _core as scipys_highs

import jaxbound
import jaxbound.interfaces.pyomo
from jaxbound.interfaces import cvxpy as for_cvxpy
from jaxbound.interfaces import linopy as for_linopy
from jaxbound.interfaces import outcome
from jaxbound.interfaces import pulp as for_pulp

Solve = Callable[[bool], float]  # Solves a built model, with jaxbound or not, and returns the objective.


class Transport(NamedTuple):
    cost: Any
    supply: Any
    demand: Any


def in_scipy(data: Transport) -> Solve:
    sources, sinks = data.cost.shape
    rows = sp.vstack(
        [sp.kron(sp.eye_array(sources), np.ones((1, sinks))), -sp.kron(np.ones((1, sources)), sp.eye_array(sinks))]
    )
    model = data.cost.ravel(), rows.tocsr(), np.append(data.supply, -data.demand)
    return lambda ours: (jaxbound.linprog if ours else scipy.optimize.linprog)(*model).fun


def in_cvxpy(data: Transport) -> Solve:
    x = cvxpy.Variable(data.cost.shape, nonneg=True)
    rows = [x.sum(axis=1) <= data.supply, x.sum(axis=0) >= data.demand]
    model = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(cvxpy.multiply(data.cost, x))), rows)
    return lambda ours: model.solve(solver=for_cvxpy.Jaxbound() if ours else "HIGHS")


def in_linopy(data: Transport) -> Solve:
    sources, sinks = (pd.RangeIndex(size, name=name) for size, name in zip(data.cost.shape, ("source", "sink")))
    model = linopy.Model()
    x = model.add_variables(0, coords=[sources, sinks], name="x")
    model.add_constraints(x.sum("sink") <= pd.Series(data.supply, sources))
    model.add_constraints(x.sum("source") >= pd.Series(data.demand, sinks))
    model.add_objective((x * pd.DataFrame(data.cost, sources, sinks)).sum())

    def solve(ours: bool) -> float:
        for_linopy.solve(model) if ours else model.solve("highs", io_api="direct", output_flag=False)
        return model.objective.value

    return solve


def in_pulp(data: Transport) -> Solve:
    model = pulp.LpProblem("transport")
    x = np.array([model.add_variable(f"x_{i}_{j}", 0) for i, j in np.ndindex(data.cost.shape)]).reshape(data.cost.shape)
    model += pulp.lpDot(data.cost.ravel().tolist(), x.ravel().tolist())
    for line, supply in zip(x, data.supply.tolist()):
        model += pulp.lpSum(line.tolist()) <= supply
    for line, demand in zip(x.T, data.demand.tolist()):
        model += pulp.lpSum(line.tolist()) >= demand

    def solve(ours: bool) -> float:
        model.solve((for_pulp.Jaxbound if ours else pulp.HiGHS)(msg=False))
        return model.objective.value()

    return solve


def in_pyomo(data: Transport) -> Solve:
    sources, sinks = map(range, data.cost.shape)
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(sources, sinks, bounds=(0, None))
    model.supply = pyo.Constraint(sources, rule=lambda _, i: sum(x[i, j] for j in sinks) <= data.supply[i])
    model.demand = pyo.Constraint(sinks, rule=lambda _, j: sum(x[i, j] for i in sources) >= data.demand[j])
    model.cost = pyo.Objective(expr=sum(float(data.cost[index]) * x[index] for index in x))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return lambda ours: pyo.SolverFactory("jaxbound" if ours else "highs").solve(model).problem.upper_bound


@contextmanager
def timed(owner: Any, name: str, seconds: list[float]) -> Iterator[None]:
    """Adds the CPU time of each call of a function to `seconds`."""
    function = getattr(owner, name)

    def wrapper(*arguments: Any, **named: Any) -> Any:
        began = time.process_time()
        try:
            return function(*arguments, **named)
        finally:
            seconds.append(time.process_time() - began)

    with mock.patch.object(owner, name, wrapper):
        yield


def overhead(solve: Solve, ours: bool, highs: Any) -> tuple[float, float]:
    """Returns the seconds outside the solver, and the objective."""
    inside: list[float] = []
    gc.collect()
    with timed(*((outcome, "solve") if ours else (highs, "run")), inside):
        began = time.process_time()
        objective = solve(ours)
        seconds = time.process_time() - began
    assert len(inside) == 1, "the solver was not timed"
    return seconds - inside[0], objective


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a tiny model, once")
    quick = parser.parse_args().quick
    shape, rng = (5, 8) if quick else (200, 250), np.random.default_rng(0)
    data = Transport(rng.uniform(1, 9, shape), rng.uniform(3, 4, shape[0]), rng.uniform(1, 2, shape[1]))
    print(f"Seconds of overhead on {2 * data.cost.size:,} nonzeros\n")
    print("| Library | jaxbound | HiGHS | Ratio |\n| --- | --- | --- | --- |")
    for name, build in dict(SciPy=in_scipy, CVXPY=in_cvxpy, linopy=in_linopy, PuLP=in_pulp, Pyomo=in_pyomo).items():
        highs = scipys_highs._Highs if name == "SciPy" else highspy.Highs
        runs = np.array(
            [[overhead(build(data), ours, highs) for ours in (True, False)] for _ in range(1 if quick else 3)]
        )
        np.testing.assert_allclose(runs[:, 0, 1], runs[:, 1, 1], rtol=1e-4)
        own, theirs = runs[:, :, 0].min(axis=0)
        print(f"| {name} | {own:.3f} | {theirs:.3f} | {own / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
