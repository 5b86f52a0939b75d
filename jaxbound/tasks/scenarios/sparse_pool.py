"""The pool of a table whose scenarios each make few of its changes. A pass costs in proportion to those made."""

from typing import Any

import numpy as np

from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import sign
from jaxbound.model.residuals import ROUNDING
from jaxbound.proof.dual.differences import Differences, UsualTerms, prove_differences, usual_terms
from jaxbound.proof.dual.parametric import DualFunction, Scenarios
from jaxbound.tasks.scenarios.family import Family
from jaxbound.tasks.scenarios.pool import capacity, fingerprint


class SparseTiles:
    """Turns the listed changes of a family's scenarios into the terms of a dual function that they replace.

    Attributes:
        usual: The model's own numbers, within the family's implied bounds.
    """

    def __init__(self, family: Family) -> None:
        self._table = table = family.table
        columns = family.parameters.columns
        self.usual = _as_vectors(family.scenarios(table.usual[:, None]))
        self._places, widest = np.arange(table.width), table.usual
        order = np.argsort(columns)
        for name in ("lower", "upper", "cost"):
            indices, lines = table.parts[name]
            self._places[lines] = order[np.searchsorted(columns, indices, sorter=order)]
        widest[table.parts["lower"].lines], widest[table.parts["upper"].lines] = -np.inf, np.inf
        self._implied = _as_vectors(family.scenarios(widest[:, None]))

    def __call__(self, scenarios: Indices) -> Differences:
        table, (starts, lines, values) = self._table, self._table.listed(scenarios)
        owners, is_row = np.repeat(np.arange(len(scenarios)), np.diff(starts)), lines < table.row_lines
        # A column has one term, however many of its cost and its bounds change.
        shape = len(scenarios), max(1, len(self.usual.costs))
        keys = np.ravel_multi_index((owners[~is_row], self._places[lines[~is_row]]), shape)
        pairs, pair_of = np.unique(keys, return_inverse=True)
        column_owners, columns = np.unravel_index(pairs, shape)
        costs, lower, upper = (vector[columns] for vector in self.usual[1:])
        for name, vector, factor in (("cost", costs, sign(table.model)), ("lower", lower, 1), ("upper", upper, 1)):
            is_own = np.isin(lines[~is_row], table.parts[name].lines)
            vector[pair_of[is_own]] = factor * values[~is_row][is_own]
        lower, upper = np.maximum(lower, self._implied.lower[columns]), np.minimum(upper, self._implied.upper[columns])
        return Differences(
            len(scenarios),
            np.append(owners[is_row], column_owners),
            np.append(lines[is_row], table.row_lines + columns),
            Scenarios(values[is_row], costs, lower, upper),
        )


class SparsePool:
    """What `Pool` is for a dense table. Every function is proved for every scenario, and the best is kept."""

    def __init__(self, family: Family, usual: Scenarios, *, farkas: bool) -> None:
        self._farkas, self._capacity = farkas, capacity(family.table)
        # A contradiction that the rounding of the scenario's numbers might explain is left to a solve.
        self._usual, self._margin = self._priced(usual), ROUNDING if farkas else 0.0
        self._members: dict[int, tuple[DualFunction, UsualTerms, int]] = {}
        self._stacked: tuple[DualFunction, UsualTerms, Indices] | None = None

    def __len__(self) -> int:
        return len(self._members)

    def add(self, function: DualFunction, witness: int) -> None:
        """Adds a function and the number of its witness, unless the pool has it already or is full."""
        if len(self) < self._capacity and (key := fingerprint(function)) not in self._members:
            self._members[key] = function, usual_terms(function, self._usual, self._margin), witness
            self._stacked = None

    def prove(self, tile: Differences) -> tuple[Floats, Indices]:
        """Returns a proved bound for each scenario of a tile, which is inf if it is infeasible, and its witness."""
        if self._stacked is None:
            functions, usual, witnesses = zip(*self._members.values())
            self._stacked = DualFunction(*_stack(functions)), UsualTerms(*_stack(usual)), np.array(witnesses)
        bounds = prove_differences(*self._stacked[:2], tile._replace(numbers=self._priced(tile.numbers)), self._margin)
        best = bounds.max(axis=1)
        return np.where(best > 0, np.inf, -np.inf) if self._farkas else best, self._stacked[2][bounds.argmax(axis=1)]

    def _priced(self, numbers: Scenarios) -> Scenarios:
        return numbers._replace(costs=np.zeros_like(numbers.costs)) if self._farkas else numbers


def _as_vectors(one: Scenarios) -> Scenarios:
    return Scenarios(*(part[:, 0] for part in one))


def _stack(members: tuple[tuple[Any, ...], ...]) -> list[Any]:
    """Gives each field a first axis, laid out so that all members' values for one change lie side by side."""
    return [np.array(field, order="F") for field in zip(*members)]
