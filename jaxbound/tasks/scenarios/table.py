"""The scenarios of a model: which of its numbers change, and their values in each scenario."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxbound.formats.changes import PARTS
from jaxbound.formats.listed import as_listed
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, shorten
from jaxbound.tasks.scenarios.dense import DenseValues
from jaxbound.tasks.scenarios.sparse import SparseValues
from jaxbound.tasks.scenarios.tiles import Part, SparseTile, entries_of, fitting_length

__all__ = ["PARTS", "Part", "ScenarioTable", "SparseTile"]  # Earlier releases' pickles look for `Part` here.


class ScenarioTable:
    """Validated changes to a model, which are handed out a tile at a time, whichever way they were given.

    Args:
        problem: The model.
        by_kind: For each of rhs, row_lower, row_upper, lower, upper and cost, what `bound_scenarios` takes, or None.
        changes: In place of those, scenarios that list what they change.

    Attributes:
        model: The problem that the changes apply to.
        names: The names of the scenarios, or None.
        width: The number of lines of a dense tile.
        parts: The changed entries of row_lower, row_upper, lower, upper and cost.
        row_lines: The number of lines that change rows. These come first in a dense tile.
        crossed: Whether each scenario has a lower bound above its upper bound.

    Raises:
        InputError: If a name is unknown, a value is missing or NaN, or the changes differ in length.
    """

    def __init__(self, problem: Problem, by_kind: Mapping[str, Any], changes: Any = None) -> None:
        self._values: DenseValues | SparseValues
        if changes is None:
            self.names, self._values = None, DenseValues(problem, by_kind)
        elif given := [kind for kind, values in by_kind.items() if values is not None]:
            raise InputError(f"give changes or {given[0]}, not both: a scenario in changes can list {given[0]}:NAME")
        else:
            listed = as_listed(changes, problem)
            self.names, self._values = listed.names, SparseValues(problem, listed)
        self.model, self.parts, self.width = problem, self._values.parts, len(self._values.least)
        self.row_lines = len(np.union1d(self.parts["row_lower"].lines, self.parts["row_upper"].lines))
        self.crossed = self._values.crossed(problem)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "names" not in state:
            state |= {"names": None, "_values": DenseValues.restored(state)}
        vars(self).update(state)

    def __len__(self) -> int:
        return len(self._values)

    @property
    def most_changes(self) -> int:
        """The most entries that one scenario has in a sparse tile."""
        return self._values.most_changes

    def extremes(self, part: str) -> tuple[Floats, Floats]:
        """Returns the least and the greatest value over the scenarios of each changed entry of a vector."""
        lines = self.parts[part].lines
        return self._values.least[lines], self._values.most[lines]

    def tile_length(self, width: int = 1) -> int:
        """Returns how many scenarios to take in a dense tile, if the work needs `width` numbers for each."""
        return fitting_length(max(width, self.width), self._values.shortest_tile)

    def tile(self, scenarios: Indices) -> Floats:
        """Returns the values of these scenarios, with a line for each change that any scenario makes."""
        return self._values.tile(scenarios)

    def sparse_tile(self, scenarios: Indices) -> SparseTile:
        """Returns the changes of each of these scenarios."""
        return self._values.sparse_tile(np.asarray(scenarios, dtype=np.intp))

    def entries(self, part: str, indices: Indices, tile: Floats) -> Floats:
        """Returns entries of a vector such as "upper", among them all that change, in each scenario of a dense tile."""
        return entries_of(getattr(self.model, part), self.parts[part], indices, tile)

    def problem(self, k: int) -> Problem:
        """Returns scenario `k` as a model of its own.

        Raises:
            InputError: If its bounds cross, or if the caller's arrays have been altered since.
        """
        try:
            return self._with(dict.fromkeys(PARTS, self._values.scenario(k)))
        except InputError as error:
            raise InputError(f"scenario {k if self.names is None else shorten(self.names[k])}: {error}") from None

    def relaxation(self) -> Problem:
        """Returns the model with the loosest row and column bounds of all scenarios, of which one must not cross."""
        least, most = self._values.least, self._values.most
        return self._with({"row_lower": least, "row_upper": most, "lower": least, "upper": most})

    def _with(self, values: Mapping[str, Floats]) -> Problem:
        vectors: dict[str, Any] = {}
        for name, by_line in values.items():
            if len((part := self.parts[name]).indices):
                vectors[name] = getattr(self.model, name).copy()
                vectors[name][part.indices] = by_line[part.lines]
        return self.model.replace(**vectors)
