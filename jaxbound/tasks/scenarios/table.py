"""The scenarios of a model: which of its numbers change, and their values in each scenario."""

from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from jaxbound.formats.changes import HUGE_BOUNDS, Targets, refused_infinities
from jaxbound.formats.models.draft import as_bound
from jaxbound.formats.summaries import names_a_summary
from jaxbound.model.arrays import Floats, Indices, as_floats
from jaxbound.model.names import Names
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, counted, listing, notice, shorten

_PARTS = ("row_lower", "row_upper", "lower", "upper", "cost")
_RANGES = (("row_lower", "row_upper"), ("lower", "upper"))
_TILE_ENTRIES = 1 << 18  # A tile of about this many doubles stays in the cache.
_TILE_LENGTHS = (512, 4096)  # In a shorter tile, the Python call for each change would outweigh its arithmetic.
_COPIED_ENTRIES = 1 << 21  # A larger table is read in place, so that memory does not grow with the scenarios.


class Part(NamedTuple):
    """The changed entries of one of a problem's vectors.

    Attributes:
        indices: The rows or columns.
        lines: The line of a tile that holds the values of each.
    """

    indices: Indices
    lines: Indices


class ScenarioTable:
    """Validated changes to a model. A tile of it has a line for each change and a column for each scenario.

    Args:
        problem: The model.
        changes: For each of rhs, row_lower, row_upper, lower, upper and cost, what `bound_scenarios` takes, or None.

    Attributes:
        model: The problem that the changes apply to.
        width: The number of changes.
        parts: The changed entries of row_lower, row_upper, lower, upper and cost.
        row_lines: The number of lines that change rows. These come first in a tile.
        crossed: Whether each scenario has a lower bound above its upper bound.

    Raises:
        InputError: If a name is unknown, a value is missing or NaN, or the changes differ in length.
    """

    def __init__(self, problem: Problem, changes: Mapping[str, Any]) -> None:
        targets = Targets(problem)
        listed = sorted(_listed(changes, targets), key=lambda each: each[0] in _PARTS[2:])
        self.model, self.width = problem, len(listed)
        self._places = [f"{kind}[{shorten(key)}]" for kind, key, _ in listed]
        lines: dict[str, dict[int, int]] = {part: {} for part in _PARTS}
        for line, (kind, key, _) in enumerate(listed):
            by_index = isinstance(key, Integral) and not isinstance(key, bool)
            try:
                target = targets.claim(kind, int(key) if by_index else str(key))
            except InputError as error:
                raise InputError(f"{self._places[line]}: {error}") from None
            for part in target.parts:
                lines[part][target.place] = line
        self.parts = {name: Part(*np.array([[*own], [*own.values()]], dtype=np.intp)) for name, own in lines.items()}
        self.row_lines = sum(kind not in _PARTS[2:] for kind, _, _ in listed)
        self._values = _as_arrays([values for _, _, values in listed], self._places)
        self._survey()

    def __len__(self) -> int:
        return len(self._values[0])

    def tile_length(self, width: int = 1) -> int:
        """Returns how many scenarios to take at once, if the work needs `width` numbers for each."""
        fitting = max(1, _TILE_ENTRIES // max(width, self.width))
        return int(np.clip(1 << (fitting.bit_length() - 1), *_TILE_LENGTHS))

    def tile(self, scenarios: Indices) -> Floats:
        """Returns the values of these scenarios, with a line for each change."""
        first, last = int(scenarios.min()), int(scenarios.max())
        if last - first >= 2 * len(scenarios):
            return np.array([values[scenarios] for values in self._values], dtype=np.float64)
        # Slices are much faster to copy than scattered entries.
        span = np.array([values[first : last + 1] for values in self._values], dtype=np.float64)
        return span if np.array_equal(scenarios, np.arange(first, last + 1)) else span.take(scenarios - first, axis=1)

    def entries(self, part: str, indices: Indices, tile: Floats) -> Floats:
        """Returns some entries of a vector of the problem, in each scenario of a tile.

        Args:
            part: The name of the vector, such as "upper".
            indices: Rows or columns, among which are all that change in this vector.
            tile: The scenarios.
        """
        entries, changed = np.repeat(getattr(self.model, part)[indices, None], tile.shape[1], axis=1), self.parts[part]
        order = np.argsort(indices)
        entries[order[np.searchsorted(indices, changed.indices, sorter=order)]] = tile[changed.lines]
        return entries

    def problem(self, k: int) -> Problem:
        """Returns scenario `k` as a model of its own.

        Raises:
            InputError: If its bounds cross, or if the caller's arrays have been altered since.
        """
        values = np.array([each[k] for each in self._values], dtype=np.float64)
        if _checksums(values) != self._checksums[k]:
            raise InputError(f"scenario {k}: its values have been altered since it was bounded; pass a copy of them")
        try:
            return self._with(dict.fromkeys(_PARTS, values))
        except InputError as error:
            raise InputError(f"scenario {k}: {error}") from None

    def relaxation(self) -> Problem:
        """Returns the model with the loosest row and column bounds of all scenarios, of which one must not cross."""
        return self._with(
            {"row_lower": self._least, "row_upper": self._most, "lower": self._least, "upper": self._most}
        )

    def _with(self, values: Mapping[str, Floats]) -> Problem:
        vectors: dict[str, Any] = {}
        for name, by_line in values.items():
            if len((part := self.parts[name]).indices):
                vectors[name] = getattr(self.model, name).copy()
                vectors[name][part.indices] = by_line[part.lines]
        return self.model.replace(**vectors)

    def _survey(self) -> None:
        """Validates the values, and finds their ranges and the crossed bounds."""
        self.crossed = np.zeros(len(self), dtype=bool)
        self._measure()
        is_huge = np.isinf(as_bound(np.array([self._least, self._most]))).any(axis=0) & ~np.isnan(self._least)
        is_huge[self.parts["cost"].lines] = False
        for line in np.flatnonzero(is_huge):  # As in a model's file, a bound from 1e20 in size is infinite.
            bounds = as_bound(self._values[line].astype(np.float64))
            is_huge[line] = (bounds != self._values[line]).any()
            if is_huge[line]:
                self._values[line] = bounds
        if is_huge.any():
            self._measure()
        self._require_usable_values()
        for low, high in _RANGES:
            changed = np.union1d(self.parts[low].indices, self.parts[high].indices)
            can_cross = self.entries(low, changed, self._most[:, None]) > self.entries(
                high, changed, self._least[:, None]
            )
            equations = _changed_together(self.parts[low], self.parts[high])
            if can_cross[~np.isin(changed, equations)].any():
                for scenarios, tile in self._tiles():
                    crossing = self.entries(low, changed, tile) > self.entries(high, changed, tile)
                    self.crossed[scenarios] |= crossing.any(axis=0)

    def _measure(self) -> None:
        self._least, self._most = np.full(self.width, np.inf), np.full(self.width, -np.inf)
        self._checksums = np.empty(len(self), dtype=np.uint64)
        for scenarios, tile in self._tiles():
            np.minimum(self._least, tile.min(axis=1), out=self._least)
            np.maximum(self._most, tile.max(axis=1), out=self._most)
            self._checksums[scenarios] = _checksums(tile)

    def _tiles(self) -> Iterator[tuple[Indices, Floats]]:
        length = self.tile_length()
        for start in range(0, len(self), length):
            scenarios = np.arange(start, min(start + length, len(self)))
            yield scenarios, self.tile(scenarios)

    def _require_usable_values(self) -> None:
        for name, part in self.parts.items():
            refused = refused_infinities(name)
            least, most = self._least[part.lines], self._most[part.lines]
            for line in part.lines[np.isnan(least) | np.isin(least, refused) | np.isin(most, refused)]:
                values = self._values[line]
                k = int((np.isnan(values) | np.isin(values, refused)).argmax())
                shown = "NaN or missing" if np.isnan(values[k]) else f"{values[k]}, which {name} cannot be{HUGE_BOUNDS}"
                raise InputError(f"{self._places[line]}, scenario {k}: the value is {shown}")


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
        raise InputError(f"there are no scenarios: give values for one of {', '.join(changes)}")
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


def _as_arrays(given: list[Any], places: list[str]) -> list[Any]:
    """Returns a vector for each change. pandas objects are put into the order of the first one's index."""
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
    return [array.copy() for array in arrays] if len(arrays) * len(arrays[0]) <= _COPIED_ENTRIES else arrays


def _in_order(series: Any, index: Any, place: str) -> Any:
    if series.index.equals(index):
        return series
    if not (index.is_unique and index.isin(series.index).all()):
        raise InputError(f"{place} has other labels for its scenarios than the changes before it")
    return series.reindex(index)
