"""Families of scenarios that change right-hand sides, bounds or costs, from the public data in $JAXBOUND_DATA."""

import gzip
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import scipy.sparse as sp

from experiments.support.common import data, run_highs
from experiments.support.families import SHEDDING_COST, family
from jaxbound import Problem

_IN_USE = 1e-7  # A column counts as used beyond this value.
_PRICE_SPREAD = 0.1


class Drawn(NamedTuple):
    """A minimisation and its scenarios. Scenario k sets the entries `indices[k]` to `values[k]`.

    Its `kind` is "rhs", "cost", "bounds" for both bounds of a column, or "branch" for a pair of bounds for one column.
    """

    problem: Problem
    kind: str
    indices: np.ndarray
    values: np.ndarray

    def arguments(self) -> dict[str, Any]:
        """Returns the changes as `solve_scenarios` takes them."""
        if self.kind in ("rhs", "cost"):
            return {self.kind: dict(zip(self.indices[0].tolist(), np.ascontiguousarray(self.values.T)))}
        names, listed = self.problem.column_names, []
        for columns, values in zip(self.indices.tolist(), self.values.tolist()):
            pairs = [values] if self.kind == "branch" else zip(values, values)
            sides = ((j, zip(("lower", "upper"), pair)) for j, pair in zip(columns, pairs))
            listed.append({f"{side}:{names[j]}": value for j, each in sides for side, value in each})
        return {"changes": listed}


def drawn(name: str, count: int) -> Drawn:
    """Draws a family whose name is that of a model, a slash, and one of rhs, failures and prices."""
    model, _, kind = name.partition("/")
    rng = np.random.default_rng(0)
    if kind == "rhs":
        problem, rows, values = family(model, count)
        return Drawn(problem, "rhs", np.broadcast_to(rows, (count, len(rows))), values.T)
    problem = metabolism(model) if model in ("iJO1366", "salmonella") else family(model, 1).problem
    return _failures(problem, count, rng) if kind == "failures" else _prices(problem, count, rng)


def _prices(problem: Problem, count: int, rng: np.random.Generator) -> Drawn:
    """Moves each cost by about a tenth."""
    columns = np.flatnonzero(problem.cost)
    costs = problem.cost[columns] * np.exp(_PRICE_SPREAD * rng.normal(size=(count, len(columns))))
    return Drawn(problem, "cost", np.broadcast_to(columns, costs.shape), costs)


def _failures(problem: Problem, count: int, rng: np.random.Generator) -> Drawn:
    """Fixes two columns at zero: two generators that run, or a reaction that is in use and any other."""
    is_grid, cost = np.isinf(problem.lower).any(), problem.cost
    may_be_zero = (problem.lower <= 0) & (problem.upper >= 0)
    may_fail = (cost != 0) & (cost != SHEDDING_COST) if is_grid else may_be_zero & (cost == 0)
    used = np.flatnonzero(may_fail & (np.abs(run_highs(problem)[1].getSolution().col_value) > _IN_USE))
    others = used if is_grid else np.flatnonzero(may_fail)
    pairs = np.column_stack([rng.choice(used, 2 * count), rng.choice(others, 2 * count)])
    pairs = pairs[pairs[:, 0] != pairs[:, 1]][:count]
    return Drawn(problem, "bounds", pairs, np.zeros(pairs.shape))


def children(problem: Problem, x: np.ndarray, columns: np.ndarray) -> Drawn:
    """Returns the two children of each of these columns, which are fractional at x."""
    down = np.column_stack([problem.lower[columns], np.floor(x[columns])])
    up = np.column_stack([np.ceil(x[columns]), problem.upper[columns]])
    return Drawn(problem, "branch", np.tile(columns, 2)[:, None], np.vstack([down, up]))


def metabolism(name: str) -> Problem:
    """Reads a flux balance model from SBML, as the minimisation of the negated growth rate."""
    root = ElementTree.fromstring(gzip.decompress((data() / "families" / "metabolic" / f"{name}.xml.gz").read_bytes()))

    def fields(element: Any) -> dict[str, str]:
        return {key.rpartition("}")[2]: value for key, value in element.items()}

    numbers = {each.get("id"): float(each.attrib["value"]) for each in root.iterfind(".//{*}parameter")}
    rows = {each.get("id"): row for row, each in enumerate(root.iterfind(".//{*}species"))}
    goals = {each["reaction"]: float(each["coefficient"]) for each in map(fields, root.iterfind(".//{*}fluxObjective"))}
    reactions = root.findall(".//{*}reaction")
    entries = [
        (sign * float(each.attrib["stoichiometry"]), rows[each.get("species")], column)
        for column, reaction in enumerate(reactions)
        for sign, side in ((-1, "Reactants"), (1, "Products"))
        for each in reaction.iterfind(f"{{*}}listOf{side}/*")
    ]
    values, *places = zip(*entries)
    matrix = sp.csc_array((values, tuple(places)), shape=(len(rows), len(reactions)))
    lower, upper = ([numbers[fields(each)[f"{side}FluxBound"]] for each in reactions] for side in ("lower", "upper"))
    return Problem([-goals.get(each.attrib["id"], 0.0) for each in reactions], matrix, 0, 0, lower, upper)
