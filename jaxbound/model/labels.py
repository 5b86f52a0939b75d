"""Dicts and objects of pandas and xarray, put into the order of a model's names. Neither library is imported."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from jaxbound.runtime.errors import InputError, notice, shorten

Names = tuple[str, ...]


class DefaultNames(tuple[str, ...]):
    """Names that jaxbound gave, because the user gave none. Labels are not matched to them."""


MadeUp = DefaultNames  # Older pickles of a problem refer to the class by this name.


def as_pandas(values: Any) -> Any:
    """Returns a Series or a DataFrame as it is, a DataArray as one of those, and None for anything else."""
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if xarray is not None and isinstance(values, xarray.DataArray) and values.ndim in (1, 2):
        return values.to_pandas()
    return values if pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame) else None


def labels_of(values: Any, axis: int = -1, names: Sequence[str] | None = None) -> Names | None:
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


def first_labels(*candidates: Any) -> Names | None:
    """Returns the labels of the first candidate that has any."""
    return next(filter(None, map(labels_of, candidates)), None)


def aligned(values: Any, names: Sequence[str] | None, what: str, unit: str, axis: int = -1) -> Any:
    """Puts one axis of a labelled object into the order of a model's names.

    Args:
        values: A Series, a DataFrame or a DataArray. Anything else is returned as it is.
        names: The names of the model's rows or columns.
        what: The argument's name, for messages.
        unit: "row" or "column".
        axis: The axis to put into order.

    Returns:
        The reordered object. If no label is one of the names, the order is kept, with a notice.

    Raises:
        InputError: Only some of the labels are names, or one is repeated.
    """
    labels = labels_of(values, axis, names)
    if labels is None or names is None or labels == tuple(names):
        return values
    places = {label: place for place, label in enumerate(labels)}
    if isinstance(names, DefaultNames) or places.keys().isdisjoint(names):
        notice(f"the labels of {what} are not the model's {unit} names, so its order is kept")
        return values
    for name in (name for name in names if name not in places):
        raise InputError(f"{what} has labels for only some of the {unit}s: {shorten(name)} is missing")
    for label in places.keys() - set(names):
        raise InputError(f"{what} has the label {shorten(label)}, but the model has no such {unit}")
    if not len(places) == len(labels) == len(names):
        raise InputError(f"{what} cannot be put into the order of the {unit}s, since a label or a name is repeated")
    return as_pandas(values).take([places[name] for name in names], axis=axis % values.ndim)


def by_name(values: Mapping[Any, Any], names: Sequence[str], what: str, unit: str) -> list[Any]:
    """Returns a dict's values in the order of `names`, or raises an `InputError` if those are not its keys."""
    given, known = {str(key): value for key, value in values.items()}, set(names)
    for key in (key for key in given if key not in known):
        raise InputError(f"{what} has the key {shorten(key)}, but the model has no such {unit}")
    for name in (name for name in names if name not in given):
        raise InputError(f"{what} has values for only some of the {unit}s: {shorten(name)} is missing")
    if len(known) < len(names):
        raise InputError(f"{what} cannot go by name, since some {unit}s of the model have the same one")
    return [given[name] for name in names]
