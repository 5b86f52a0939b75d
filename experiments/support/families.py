"""Families of scenarios from the public data in $JAXBOUND_DATA/families, and the large models that they add up to.

The folder `smps` holds the two-stage stochastic programs storm, 20term and ssn. The folder `grid` holds power grids in
MATPOWER's format.
"""

import re
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from experiments.support.common import data, run_highs
from jaxbound import Problem, read
from jaxbound.formats.source import read_text
from jaxbound.model import examples
from jaxbound.model.problem import minimized

FAMILIES = ("storm", "20term", "ssn", "grid-1354", "grid-2869")
LARGE_MODELS = ("ssn-300", "storm-500", "20term-300", "dispatch-1354x24", "dispatch-2869x12")
_PLANNING_SAMPLE = 10  # The first stage is fixed at its optimum over this many scenarios.
_BASE_POWER = 100.0  # Power is measured in units of this many megawatts.
SHEDDING_COST = 1e5  # This is the price of one unit of load that is not served.
_RAMP_HOURS = 3  # A generator needs this many hours to move by its whole capacity.
_REFERENCE_BUS = 3  # This is MATPOWER's code for the bus whose angle is zero.


class Family(NamedTuple):
    """A model and the right-hand sides of its scenarios.

    Attributes:
        problem: The first scenario, which is a minimisation.
        rows: The indices of the rows that change.
        values: Their right-hand sides, with a line for each row and a column for each scenario.
    """

    problem: Problem
    rows: np.ndarray
    values: np.ndarray

    @property
    def rhs(self) -> dict[int, np.ndarray]:
        """The changes as `bound_scenarios` takes them."""
        return dict(zip(self.rows.tolist(), self.values))

    def row_bounds(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns the lower and the upper bounds of all rows in scenario `k`."""
        lower, upper = self.problem.row_lower.copy(), self.problem.row_upper.copy()
        for bounds in (lower, upper):
            bounds[self.rows] = np.where(np.isfinite(bounds[self.rows]), self.values[:, k], bounds[self.rows])
        return lower, upper

    def scenario(self, k: int) -> Problem:
        """Returns scenario `k` as a model of its own."""
        lower, upper = self.row_bounds(k)
        return self.problem.replace(row_lower=lower, row_upper=upper)


def family(name: str, count: int, seed: int = 0) -> Family:
    """Draws the scenarios of a family.

    Args:
        name: storm, 20term or ssn for the second stage of that program, or grid-BUSES for a grid's load profiles.
            The name production gives a small family that needs no data.
        count: The number of scenarios.
        seed: The seed of the draws.

    Returns:
        The model and its scenarios.
    """
    rng = np.random.default_rng(seed)
    if name == "production":
        return _markets(count, rng)
    drawn = _loads(int(name[5:]), count, rng) if name.startswith("grid-") else _second_stage(name, count, rng)
    return drawn._replace(problem=drawn.scenario(0))


def large_model(name: str, fraction: float = 1.0, seed: int = 0) -> Problem:
    """Builds a deterministic equivalent, or a dispatch over several hours.

    Args:
        name: One of `LARGE_MODELS`, or any other PROGRAM-SCENARIOS or dispatch-BUSESxHOURS.
        fraction: The share of those scenarios or hours to use. At least two are used.
        seed: The seed of the draws.

    Returns:
        A minimisation.
    """
    kind, _, size = name.partition("-")
    buses, _, copies = size.rpartition("x")
    count, rng = max(2, round(fraction * int(copies))), np.random.default_rng(seed)
    return _dispatch(int(buses), count, rng) if kind == "dispatch" else _deterministic_equivalent(kind, count, rng)


def _markets(count: int, rng: np.random.Generator) -> Family:
    problem = minimized(examples.production(4, 4, 3))
    rows = np.flatnonzero(problem.row_upper > 0)
    values = problem.row_upper[rows, None] * rng.uniform(0.97, 1.03, (len(rows), count))
    values[:, 0] = problem.row_upper[rows]
    return Family(problem, rows, values)


class _TwoStages(NamedTuple):
    core: Problem
    first_rows: int
    first_columns: int
    outcomes: dict[int, np.ndarray]  # Each random row has a line of values and a line of their probabilities.

    def draw(self, count: int, rng: np.random.Generator) -> Family:
        values = np.empty((len(self.outcomes), count))
        for line, (levels, chances) in zip(values, self.outcomes.values()):
            line[:] = rng.choice(levels, count, p=chances / chances.sum())
        return Family(self.core, np.array(list(self.outcomes)), values)


@cache
def _two_stages(name: str) -> _TwoStages:
    folder = data() / "families" / "smps"

    def records(suffix: str) -> list[list[str]]:
        lines = read_text(folder / f"{name}.{suffix}.gz").filled_lines()
        return [text.split() for _, text in lines if text[0].isspace()]

    core, pairs = read(folder / f"{name}.cor.gz"), defaultdict(list)
    for words in records("sto"):
        pairs[core.row_names.index(words[1])].append((float(words[2]), float(words[-1])))
    column, row = records("tim")[1][:2]
    outcomes = {index: np.transpose(listed) for index, listed in pairs.items()}
    return _TwoStages(core, core.row_names.index(row), core.column_names.index(column), outcomes)


def _deterministic_equivalent(name: str, count: int, rng: np.random.Generator) -> Problem:
    core, rows, columns, _ = stages = _two_stages(name)
    drawn = stages.draw(count, rng)
    each = np.array([drawn.row_bounds(k) for k in range(count)])
    row_lower, row_upper = (np.append(each[0, end, :rows], each[:, end, rows:]) for end in range(2))
    linking = sp.kron(np.ones((count, 1)), core.matrix[rows:, :columns], format="csc")
    recourse = sp.kron(sp.eye_array(count), core.matrix[rows:, columns:], format="csc")
    matrix = sp.block_array([[core.matrix[:rows, :columns], None], [linking, recourse]])
    source = np.append(np.arange(columns), np.tile(np.arange(columns, core.shape[1]), count))
    cost = core.cost[source] / np.where(source < columns, 1, count)
    return Problem(cost, matrix, row_lower, row_upper, core.lower[source], core.upper[source])


def _second_stage(name: str, count: int, rng: np.random.Generator) -> Family:
    core, rows, columns, _ = stages = _two_stages(name)
    _, changed, values = stages.draw(count, rng)
    plan = run_highs(_deterministic_equivalent(name, _PLANNING_SAMPLE, rng))[1].getSolution().col_value[:columns]
    used = core.matrix[:, :columns] @ np.array(plan)
    values -= used[changed, None]
    row_bounds = (core.row_lower - used)[rows:], (core.row_upper - used)[rows:]
    column_bounds = core.lower[columns:], core.upper[columns:]
    problem = Problem(core.cost[columns:], core.matrix[rows:, columns:], *row_bounds, *column_bounds)
    return Family(problem, changed - rows, values)


@cache
def _grid(buses: int) -> dict[str, np.ndarray]:
    text = re.sub(r"%.*|;", "", read_text(data() / "families" / "grid" / f"case{buses}.m.gz").text)
    tables = dict(re.findall(r"mpc\.(\w+) = \[(.*?)\]", text, re.DOTALL))
    return {name: np.loadtxt(tables[name].splitlines()) for name in ("bus", "gen", "gencost", "branch")}


def _loads(buses: int, count: int, rng: np.random.Generator) -> Family:
    """Builds a DC optimal power flow, whose columns are the outputs, the flows, the free angles and the shed loads."""
    bus, generator, price, branch = _grid(buses).values()
    identity, order = sp.eye_array(len(bus), format="csc"), np.argsort(bus[:, 0])
    sites, tails, heads = (
        identity[:, order[np.searchsorted(bus[:, 0], numbers, sorter=order)]]
        for numbers in (generator[:, 0], branch[:, 0], branch[:, 1])
    )
    arrivals = heads - tails
    matrix = sp.block_array([[sites, arrivals, None, identity], [None, sp.diags_array(branch[:, 3]), arrivals.T, None]])
    demand, rating = bus[:, 2] / _BASE_POWER, branch[:, 5] / _BASE_POWER
    swing = np.where(bus[:, 1] == _REFERENCE_BUS, 0.0, np.inf)
    lower = np.concatenate([generator[:, 9] / _BASE_POWER, -rating, -swing, np.zeros(len(bus))])
    upper = np.concatenate([generator[:, 8] / _BASE_POWER, rating, swing, 2 * np.abs(demand)])
    cost = np.zeros(len(lower))
    cost[: len(generator)], cost[-len(bus) :] = price[:, 5] * _BASE_POWER, SHEDDING_COST
    profiles = demand * rng.uniform(0.8, 1.05, (count, 1))
    profiles *= np.exp(0.05 * rng.normal(size=profiles.shape))
    return Family(Problem(cost, matrix, 0, 0, lower, upper), np.arange(len(bus)), profiles.T)


def _dispatch(buses: int, hours: int, rng: np.random.Generator) -> Problem:
    drawn, generators = _loads(buses, hours, rng), len(_grid(buses)["gen"])
    hour = drawn.problem
    loads = np.concatenate([drawn.row_bounds(k)[0] for k in range(hours)])
    ramps = np.tile(np.abs(hour.upper[:generators]) / _RAMP_HOURS, hours - 1)
    moves = sp.kron(np.diff(np.eye(hours), axis=0), sp.eye_array(generators, hour.shape[1]), format="csr")
    matrix = sp.vstack([sp.kron(sp.eye_array(hours), hour.matrix, format="csr"), moves])
    cost, lower, upper = (np.tile(vector, hours) for vector in (hour.cost, hour.lower, hour.upper))
    return Problem(cost, matrix, np.append(loads, -ramps), np.append(loads, ramps), lower, upper)
