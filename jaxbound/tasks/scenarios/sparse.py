"""Scenarios that list only what they change. Their memory is in proportion to the changes that are listed."""

import numpy as np

from jaxbound.formats.changes import PARTS
from jaxbound.formats.listed import Listed
from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.model.problem import Problem
from jaxbound.tasks.scenarios.tiles import RANGES, Part


class SparseValues:
    """Listed changes, as the values of a `ScenarioTable`. What a scenario does not list keeps the model's value."""

    shortest_tile = 16  # The kernels take this many scenarios in the lanes of their vectors.

    def __init__(self, problem: Problem, listed: Listed) -> None:
        self.names, self._listed, self._usual = listed.names, listed, np.empty(len(listed.parts))
        self.parts: dict[str, Part] = {}
        for code, name in enumerate(PARTS):
            lines = np.flatnonzero(listed.parts == code)
            self.parts[name] = Part(listed.indices[lines].astype(np.intp), lines)
            self._usual[lines] = getattr(problem, name)[listed.indices[lines]]
        self.most_changes = int(np.diff(listed.starts).max())
        self.mean_changes = len(listed.lines) / len(self)
        is_always_set = np.bincount(listed.lines, minlength=len(self._usual)) == len(self)
        self.least, self.most = (np.where(is_always_set, end, self._usual) for end in (np.inf, -np.inf))
        np.minimum.at(self.least, listed.lines, listed.values)
        np.maximum.at(self.most, listed.lines, listed.values)

    def __len__(self) -> int:
        return len(self._listed.starts) - 1

    def tile(self, scenarios: Indices) -> Floats:
        (starts, lines, values), tile = self.listed(scenarios), np.repeat(self._usual[:, None], len(scenarios), axis=1)
        tile[lines, _owners(starts)] = values
        return tile

    def listed(self, scenarios: Indices) -> tuple[Indices, Indices, Floats]:
        """Returns where each scenario's changes start, the line of each, and its value."""
        firsts = self._listed.starts[scenarios]
        lengths = self._listed.starts[scenarios + 1] - firsts
        starts = np.append(0, np.cumsum(lengths))
        entries = np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1])
        return starts, self._listed.lines[entries], self._listed.values[entries]

    def scenario(self, k: int) -> Floats:
        values, own = self._usual.copy(), slice(*self._listed.starts[k : k + 2])
        values[self._listed.lines[own]] = self._listed.values[own]
        return values

    def crossed(self, model: Problem) -> Mask:
        listed, crossed = self._listed, np.zeros(len(self), dtype=bool)
        owners, parts = _owners(listed.starts), listed.parts[listed.lines]
        for sides in RANGES:
            size = len(getattr(model, sides[0]))
            entries = [np.flatnonzero(parts == PARTS.index(side)) for side in sides]
            keys = [owners[own] * size + listed.indices[listed.lines[own]] for own in entries]
            # A pair of a scenario and a row or column is listed here if either of its bounds changes.
            pairs = np.sort(np.concatenate(keys))
            lower, upper = (getattr(model, side)[pairs % size] for side in sides)
            is_first = np.diff(pairs, prepend=-1) != 0
            for bounds, own, key in zip((lower, upper), entries, keys):
                bounds[np.searchsorted(pairs, key)] = listed.values[own]
            crossed[pairs[is_first & (lower > upper)] // size] = True
        return crossed


def _owners(starts: Indices) -> Indices:
    """Returns the scenario of each entry."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))
