"""Scenarios that are given as a vector for each change, with a value for every scenario."""

from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from jaxbound.formats.changes import HUGE_BOUNDS, KINDS, PARTS, Targets, refused_infinities
from jaxbound.formats.models.draft import as_bound
from jaxbound.formats.summaries import names_a_summary
from jaxbound.model.arrays import Floats, Indices, Mask, as_floats
from jaxbound.model.names import Names
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, counted, listing, notice, shorten
from jaxbound.tasks.scenarios.tiles import RANGES, Part, entries_of, fitting_length

_SHORTEST_TILE = 512  # In a shorter tile, the Python call for each change would outweigh its arithmetic.
_COPIED_ENTRIES = 1 << 21  # A larger table is read in place, so that memory does not grow with the scenarios.


class DenseValues:
    """The arguments rhs, row_lower, row_upper, lower, upper and cost, as the values of a `ScenarioTable`."""

    shortest_tile = _SHORTEST_TILE

    def __init__(self, problem: Problem, by_kind: Mapping[str, Any]) -> None:
        targets = Targets(problem)
        listed = sorted(_listed(by_kind, targets), key=lambda each: each[0] in PARTS[2:])
        places = [f"{kind}[{shorten(key)}]" for kind, key, _ in listed]
        lines: dict[str, dict[int, int]] = {part: {} for part in PARTS}
        for line, (kind, key, _) in enumerate(listed):
            by_index = isinstance(key, Integral) and not isinstance(key, bool)
            try:
                target = targets.claim(kind, int(key) if by_index else str(key))
            except InputError as error:
                raise InputError(f"{places[line]}: {error}") from None
            for part in target.parts:
                lines[part][target.place] = line
        self.parts = {name: Part(*np.array([[*own], [*own.values()]], dtype=np.intp)) for name, own in lines.items()}
        self.names, self._vectors = _as_arrays([values for _, _, values in listed], places)
        self._measure()
        self._make_huge_bounds_infinite()
        self._require_usable_values(places)

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "DenseValues":
        """Takes the values out of the pickled state of a table that held them itself."""
        self = cls.__new__(cls)
        self.parts, self._vectors, self._checksums = state["parts"], state["_values"], state.pop("_checksums")
        self.names, self.least, self.most = None, state.pop("_least"), state.pop("_most")
        return self

    def __len__(self) -> int:
        return len(self._vectors[0])

    @property
    def most_changes(self) -> int:
        return sum(len(part.lines) for part in self.parts.values())

    mean_changes = most_changes

    def tile(self, scenarios: Indices) -> Floats:
        first, last = int(scenarios.min()), int(scenarios.max())
        if last - first >= 2 * len(scenarios):
            return np.array([values[scenarios] for values in self._vectors], dtype=np.float64)
        # Slices are much faster to copy than scattered entries.
        span = np.array([values[first : last + 1] for values in self._vectors], dtype=np.float64)
        return span if np.array_equal(scenarios, np.arange(first, last + 1)) else span.take(scenarios - first, axis=1)

    def listed(self, scenarios: Indices) -> tuple[Indices, Indices, Floats]:
        """Returns where each scenario's changes start, the position of each among those of `parts`, and its value."""
        lines, count = np.concatenate([part.lines for part in self.parts.values()]), len(scenarios)
        values = self.tile(scenarios)[lines].T.ravel() if count else np.zeros(0)
        return np.arange(count + 1) * len(lines), np.tile(np.arange(len(lines)), count), values

    def scenario(self, k: int) -> Floats:
        values = np.array([each[k] for each in self._vectors], dtype=np.float64)
        if _checksums(values) != self._checksums[k]:
            raise InputError("its values have been altered since it was bounded; pass a copy of them")
        return values

    def crossed(self, model: Problem) -> Mask:
        def crossing(low: str, high: str, changed: Indices, lows: Floats, highs: Floats) -> Mask:
            lower = entries_of(getattr(model, low), self.parts[low], changed, lows)
            return lower > entries_of(getattr(model, high), self.parts[high], changed, highs)

        crossed = np.zeros(len(self), dtype=bool)
        for low, high in RANGES:
            changed = np.union1d(self.parts[low].indices, self.parts[high].indices)
            can_cross = crossing(low, high, changed, self.most[:, None], self.least[:, None])
            if can_cross[~np.isin(changed, _changed_together(self.parts[low], self.parts[high]))].any():
                for scenarios, tile in self._tiles():
                    crossed[scenarios] |= crossing(low, high, changed, tile, tile).any(axis=0)
        return crossed

    def _measure(self) -> None:
        self.least, self.most = np.full(len(self._vectors), np.inf), np.full(len(self._vectors), -np.inf)
        self._checksums = np.empty(len(self), dtype=np.uint64)
        for scenarios, tile in self._tiles():
            np.minimum(self.least, tile.min(axis=1), out=self.least)
            np.maximum(self.most, tile.max(axis=1), out=self.most)
            self._checksums[scenarios] = _checksums(tile)

    def _tiles(self) -> Iterator[tuple[Indices, Floats]]:
        length = fitting_length(len(self._vectors), _SHORTEST_TILE)
        for start in range(0, len(self), length):
            scenarios = np.arange(start, min(start + length, len(self)))
            yield scenarios, self.tile(scenarios)

    def _make_huge_bounds_infinite(self) -> None:
        """As in a model's file, a bound from 1e20 in size is infinite."""
        is_huge = np.isinf(as_bound(np.array([self.least, self.most]))).any(axis=0) & ~np.isnan(self.least)
        is_huge[self.parts["cost"].lines] = False
        for line in np.flatnonzero(is_huge):
            bounds = as_bound(self._vectors[line].astype(np.float64))
            is_huge[line] = (bounds != self._vectors[line]).any()
            if is_huge[line]:
                self._vectors[line] = bounds
        if is_huge.any():
            self._measure()

    def _require_usable_values(self, places: list[str]) -> None:
        for name, part in self.parts.items():
            refused = refused_infinities(name)
            least, most = self.least[part.lines], self.most[part.lines]
            for line in part.lines[np.isnan(least) | np.isin(least, refused) | np.isin(most, refused)]:
                values = self._vectors[line]
                k = int((np.isnan(values) | np.isin(values, refused)).argmax())
                shown = "NaN or missing" if np.isnan(values[k]) else f"{values[k]}, which {name} cannot be{HUGE_BOUNDS}"
                raise InputError(f"{places[line]}, scenario {k}: the value is {shown}")


def _changed_together(lower: Part, upper: Part) -> Indices:
    """Returns the equations whose two bounds are set by one line."""
    both, first, second = np.intersect1d(lower.indices, upper.indices, return_indices=True)
    return both[lower.lines[first] == upper.lines[second]]


def _checksums(tile: Floats) -> Any:
    return tile.view(np.uint64).sum(axis=0)


def _listed(changes: Mapping[str, Any], targets: Targets) -> list[tuple[str, Any, Any]]:
    """Returns the kind, the row or column, and the values of each change."""
    listed = []
    for kind, change in changes.items():
        if change is not None:
            listed += [(kind, key, values) for key, values in _by_target(kind, change, targets.names(kind))]
    if not listed:
        raise InputError(f"there are no scenarios: give changes, or values for one of {', '.join(KINDS)}")
    dimensions = sorted({str(name) for _, _, values in listed for name in getattr(values, "dims", ())})
    if len(dimensions) > 1:
        raise InputError(f"the changes run along {listing(dimensions)}; stack these into one dimension of scenarios")
    return [(kind, key, values.to_pandas() if hasattr(values, "dims") else values) for kind, key, values in listed]


def _by_target(kind: str, change: Any, names: Names) -> list[tuple[Any, Any]]:
    """Returns the items of a dict, a DataFrame or an xarray object, unless it may be meant the other way round."""

    def has_names(labels: Any) -> bool:
        levels = [level for level in getattr(labels, "levels", [labels]) if level.dtype.kind == "O"]
        texts = (label for level in levels for label in level if isinstance(label, str))
        return any(text in names or text.partition(":")[2] in names for text in texts)

    if hasattr(change, "dims") and not hasattr(change, "items"):
        named = [dimension for dimension in change.dims if has_names(change.get_index(dimension))]
        if len(named) != 1 and not (change.ndim == 1 and change.name in names):
            raise InputError(f"{kind} must have exactly one dimension that is labelled by the model's {names.unit}s")
        return (
            list(zip(change.get_index(named[0]), change.transpose(*named, ...))) if named else [(change.name, change)]
        )
    if not hasattr(change, "items"):
        raise InputError(f"{kind} must be a dict or a DataFrame of values by name, not {type(change).__name__}")
    items = list(change.items())
    for values in [values for key, values in items if not (isinstance(key, str) and key in names)][:1]:
        labels = values.to_pandas() if hasattr(values, "dims") and values.ndim == 1 else values
        if hasattr(labels, "loc") and has_names(labels.index):
            raise InputError(
                f"{kind} has the model's {names.unit}s in its index, so its columns may be scenarios or {names.unit}s: "
                f"transpose it with .T, or head its columns with the names of {names.unit}s"
            )
    return items


def _as_arrays(given: list[Any], places: list[str]) -> tuple[list[str] | None, list[Any]]:
    """Returns the names, and a vector for each change. The first pandas index gives the order, and any names."""
    arrays, index = [], next((values.index for values in given if hasattr(values, "loc")), None)
    labels = index if index is not None and index.dtype.kind == "O" else ()
    if suspects := [shorten(label) for label in labels if names_a_summary(str(label))]:
        notice(f"these look like totals or other summaries, and are read as scenarios: {listing(suspects)}")
    for values, place in zip(given, places):
        if index is not None and hasattr(values, "loc") and len(values) == len(index):
            values = _in_order(values, index, place)
        if np.ma.is_masked(values):
            values = values.astype(np.float64).filled(np.nan)
        is_real = isinstance(values, np.ndarray) and values.dtype.kind in "fiu"
        arrays.append(array := np.asarray(values) if is_real else as_floats(values, place))
        if array.ndim != 1 or not array.size:
            raise InputError(f"{place} has shape {array.shape}, but must hold one value for each scenario")
        if len(array) != len(arrays[0]):
            raise InputError(f"{place} has {counted(len(array), 'value')}, but {places[0]} has {len(arrays[0]):,}")
    if len(arrays) * len(arrays[0]) <= _COPIED_ENTRIES:
        arrays = [array.copy() for array in arrays]
    return [str(label) for label in labels] or None, arrays


def _in_order(series: Any, index: Any, place: str) -> Any:
    if series.index.equals(index):
        return series
    if not (index.is_unique and index.isin(series.index).all()):
        raise InputError(f"{place} has other labels for its scenarios than the changes before it")
    return series.reindex(index)
