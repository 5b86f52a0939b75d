"""The scenarios of a model: which of its numbers change, and their values in each scenario."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from jaxbound.formats.changes import PARTS
from jaxbound.formats.listed import as_listed
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem, sign
from jaxbound.model.tiles import COST, LOWER, UPPER, Changes
from jaxbound.runtime.errors import InputError, shorten
from jaxbound.tasks.scenarios.dense import DenseValues
from jaxbound.tasks.scenarios.sparse import SparseValues
from jaxbound.tasks.scenarios.tiles import Part, entries_of, fitting_length

__all__ = ["Part", "ScenarioTable"]  # Earlier releases' pickles look for `Part` here.

_LISTED_WORK = 50  # A listed change takes the pool about as long as this many lines of a dense tile.


class ScenarioTable:
    """Validated changes to a model, which are handed out a tile at a time, whichever way they were given.

    Args:
        problem: The model.
        given: What `bound_scenarios` takes as changes, rhs, row_lower, row_upper, lower, upper and cost, or None.

    Attributes:
        model: The problem that the changes apply to.
        width: The number of lines of a dense tile.
        parts: The changed entries of row_lower, row_upper, lower, upper and cost.
        row_lines: The number of lines that change rows. These come first in a dense tile.
        crossed: Whether each scenario has a lower bound above its upper bound.

    Raises:
        InputError: If a name is unknown, a value is missing or NaN, or the changes differ in length.
    """

    def __init__(self, problem: Problem, given: Mapping[str, Any]) -> None:
        self._values: DenseValues | SparseValues
        by_kind = {kind: values for kind, values in given.items() if values is not None}
        if (changes := by_kind.pop("changes", None)) is None:
            self._values = DenseValues(problem, by_kind)
        elif kind := next(iter(by_kind), None):
            raise InputError(f"give changes or {kind}, not both: a scenario in changes can list {kind}:NAME")
        else:
            self._values = SparseValues(problem, as_listed(changes, problem))
        self.model, self.parts, self.width = problem, self._values.parts, len(self._values.least)
        self.row_lines = len(np.union1d(self.parts["row_lower"].lines, self.parts["row_upper"].lines))
        self.crossed = self._values.crossed(problem)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state["_values"], list):
            state["_values"] = DenseValues.restored(state)
        vars(self).update(state)

    def __len__(self) -> int:
        return len(self._values)

    @property
    def names(self) -> list[str] | None:
        """The names of the scenarios, if they have any."""
        return self._values.names

    @property
    def most_changes(self) -> int:
        """The most numbers that one scenario sets."""
        return self._values.most_changes

    @property
    def is_sparse(self) -> bool:
        """Whether a scenario makes so few of the table's changes that a dense tile would be mostly waste."""
        return _LISTED_WORK * self._values.mean_changes < self.width

    def extremes(self, part: str) -> tuple[Floats, Floats]:
        """Returns the least and the greatest value over the scenarios of each changed entry of a vector."""
        lines = self.parts[part].lines
        return self._values.least[lines], self._values.most[lines]

    def tile_length(self, width: int = 1) -> int:
        """Returns how many scenarios to take in a dense tile, if the work needs `width` numbers for each."""
        return fitting_length(max(width, self.width), self._values.shortest_tile)

    def listed_length(self, width: int) -> int:
        """Returns how many scenarios' changes to take at once, if the work needs `width` numbers for each change."""
        return fitting_length(width * math.ceil(self._values.mean_changes), 1)

    def tile(self, scenarios: Indices) -> Floats:
        """Returns the values of these scenarios, with a line for each change that any scenario makes."""
        return self._values.tile(scenarios)

    @property
    def usual(self) -> Floats:
        """A new vector of the model's own value for each line of a dense tile."""
        usual = np.empty(self.width)
        for name, part in self.parts.items():
            usual[part.lines] = getattr(self.model, name)[part.indices]
        return usual

    def listed(self, scenarios: Indices) -> tuple[Indices, Indices, Floats]:
        """Returns where each scenario's changes start, the position of each among those of `parts`, and its value.

        In a sparse table that position is also the change's line.
        """
        return self._values.listed(np.asarray(scenarios, dtype=np.intp))

    def changes(self, scenarios: Indices) -> Changes:
        """Returns what each of these scenarios changes in the model's minimisation."""
        starts, chosen, values = self.listed(scenarios)
        slots = self._slots[chosen]
        if sign(self.model) < 0:
            values = np.where(slots >= COST * sum(self.model.shape), -values, values)
        return Changes(starts.astype(np.int32), slots, values)

    @cached_property
    def _slots(self) -> Any:
        """The slot of each changed entry of `parts`."""
        columns, variables = self.model.shape[1], sum(self.model.shape)
        firsts = {"lower": LOWER * variables, "upper": UPPER * variables, "cost": COST * variables}
        firsts |= {"row_lower": firsts["lower"] + columns, "row_upper": firsts["upper"] + columns}
        return np.concatenate([firsts[name] + part.indices for name, part in self.parts.items()]).astype(np.int32)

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
