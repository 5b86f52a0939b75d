"""Dicts and objects of pandas and xarray, put into the order of a model's names. Neither library is imported."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxbound.model.arrays import Floats, Indices, as_floats, refuse_first
from jaxbound.model.names import ABSENT, Names
from jaxbound.runtime.errors import InputError, notice, shorten

Labels = tuple[str, ...]


class DefaultNames(tuple[str, ...]):
    """Names that jaxbound gave. A pandas object goes by them only if all its labels do."""


MadeUp = DefaultNames  # Older pickles of a problem refer to the class by this name.


def as_pandas(values: Any) -> Any:
    """Returns a Series or a DataFrame as it is, a DataArray as one of those, and None for anything else."""
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if xarray is not None and isinstance(values, xarray.DataArray) and values.ndim in (1, 2):
        return values.to_pandas()
    return values if pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame) else None


def labels_of(values: Any, axis: int = -1, names: Sequence[str] | None = None) -> Labels | None:
    """Returns the labels along one axis of a labelled object, or None for another object.

    The default index 0, 1, 2 and so on counts as labels only if the model's `names` are just those numbers.
    """
    if (table := as_pandas(values)) is None:
        return None
    index = table.axes[axis]
    is_default = index.equals(sys.modules["pandas"].RangeIndex(len(index)))
    if is_default and (names is None or "0" not in names):
        return None
    labels = tuple(map(str, index))
    return None if is_default and set(labels) != set(names or ()) else labels


def first_labels(*candidates: Any) -> Labels | None:
    """Returns the labels of the first candidate that has any."""
    return next(filter(None, map(labels_of, candidates)), None)


def labels_to_match(values: Any, known: Names, what: str, axis: int = -1) -> Labels | None:
    """Returns the labels by which the argument `what` goes, or None if it goes by its order.

    A dict always goes by its keys. A pandas object keeps its order, with a notice, if no label is a name.
    """
    if isinstance(values, Mapping):
        return tuple(map(str, values))
    labels = labels_of(values, axis, known.names)
    if labels is None or labels == tuple(known.names):
        return None
    if (all if isinstance(known.names, DefaultNames) else any)(label in known for label in labels):
        return labels
    notice(f"the labels of {what} are not the model's {known.unit} names, so its order is kept")
    return None


def aligned(values: Any, known: Names, what: str, axis: int = -1) -> Any:
    """Puts a dict, or one axis of a pandas object, into the model's order. Anything else is returned as it is."""
    labels = labels_to_match(values, known, what, axis) if known.names else None
    if labels is None:
        return values
    positions = _positions(labels, known, what)
    lacking = f"{what} has values for only some of the {known.unit}s"
    refuse_first(positions == ABSENT, lambda k: f"{lacking}: {shorten(known.names[k])} is missing")
    if isinstance(values, Mapping):
        listed = list(values.values())
        return [listed[position] for position in positions]
    return as_pandas(values).take(positions, axis=axis % values.ndim)


def changed(vector: Floats, changes: Mapping[Any, Any], known: Names, what: str) -> Floats:
    """Returns a copy of the vector, with the entries that a dict names set to its values."""
    for key in changes if len(changes) < len(vector) else ():  # Keys for all entries can only be names.
        if doubt := known.second_meaning(key):
            raise InputError(f"{doubt}; give the name as a string")
    positions = _positions(tuple(map(str, changes)), known, what)
    return np.where(positions == ABSENT, vector, np.append(numbers_of(changes, what), 0.0)[positions])


def numbers_of(values: Any, what: str) -> Floats:
    """Returns the numbers of a dict or a Series, in its own order."""
    numbers = as_floats(list(values.values()) if isinstance(values, Mapping) else values, what)
    if numbers.ndim != 1:
        raise InputError(f"{what} must have one number for each name")
    return numbers


def _positions(labels: Labels, known: Names, what: str) -> Indices:
    """Matches labels of which each must be a name."""
    positions = known.positions(labels, lambda _, cause: InputError(f"{what}: {cause}"))
    unused = np.isin(np.arange(len(labels)), positions, invert=True)
    refuse_first(unused, lambda k: f"{what} has the label {shorten(labels[k])}, but the model has no such {known.unit}")
    return positions
