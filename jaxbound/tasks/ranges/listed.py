"""The columns and rows whose ranges are asked for."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from jaxbound.formats.changes import Targets, nearest_name
from jaxbound.model.arrays import Indices
from jaxbound.model.problem import Problem, names_of
from jaxbound.runtime.errors import InputError, shorten

_KINDS = {"column": "lower", "row": "row_lower"}  # `Targets` looks among the columns or the rows for such a change.


def as_variables(problem: Problem, columns: Any, rows: Any) -> Indices:
    """Returns the listed columns and then the listed rows, where row i has the number `problem.shape[1] + i`."""
    if columns is None and rows is None:
        return np.arange(problem.shape[1])
    return np.append(_places(problem, columns, "column"), problem.shape[1] + _places(problem, rows, "row"))


def _places(problem: Problem, given: Any, unit: str) -> Indices:
    if given is None:
        return np.zeros(0, dtype=np.intp)
    keys = list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    keys = [key.id if hasattr(key, "metabolites") else key for key in keys]  # These are COBRApy's reactions.
    if keys and len(keys) == problem.shape[unit == "column"] and all(isinstance(key, bool | np.bool_) for key in keys):
        return np.flatnonzero(keys)
    for key in keys:
        if isinstance(key, bool) or not isinstance(key, str | Integral):
            raise InputError(f"{unit}s must be names, indices or a flag for each {unit}, not {shorten(repr(key))}")
    targets = Targets(problem)
    return np.array([targets.find(_KINDS[unit], key).place for key in keys], dtype=np.intp)


def columns_and_rows(problem: Problem, labels: Iterable[str]) -> tuple[list[str], list[str]]:
    """Sorts a command's names into columns and rows. A name that a column and a row share stands for both."""
    names = {unit: names_of(problem, unit) for unit in _KINDS}
    spelled = {unit: set(each.names) for unit, each in names.items()}
    found: dict[str, list[str]] = {unit: [] for unit in _KINDS}
    for label in labels:
        units = [unit for unit in found if label in spelled[unit]] or [unit for unit in found if label in names[unit]]
        if not units:
            hint = nearest_name(label, [*problem.column_names, *problem.row_names])
            raise InputError(f"the model has no column or row named {shorten(label)}{hint}")
        for unit in units:
            found[unit].append(label)
    return found["column"], found["row"]
