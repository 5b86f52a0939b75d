"""What the data of a `Problem` must satisfy. Each refusal names the row or the column, and the value."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from jaxbound.model.arrays import Floats, as_floats, refuse_first
from jaxbound.model.labels import DefaultNames, Labels
from jaxbound.runtime.errors import InputError, shorten

# Such a function turns "row" or "column" and an index into words such as "row wood", for a refusal.
Place = Callable[[str, int], str]
MAY_CROSS = ContextVar("may_cross", default=False)


@contextmanager
def crossed_bounds_allowed() -> Iterator[None]:
    """Lets a problem that is read or made in this block have a lower bound above an upper one, for `iis` to report."""
    before = MAY_CROSS.set(True)
    try:
        yield
    finally:
        MAY_CROSS.reset(before)


def as_names(names: Any, what: str) -> Labels | None:
    """Returns the argument `what` as a tuple of strings, or raises an `InputError` if it is no sequence."""
    if names is None or isinstance(names, DefaultNames):
        return names
    if isinstance(names, str | bytes | set | frozenset) or not np.iterable(names):
        raise InputError(f"{what} must be a sequence of names, not {shorten(repr(names))}")
    listed = tuple(names)
    return listed if set(map(type, listed)) == {str} else tuple(map(str, listed))


def as_offset(offset: Any) -> float:
    """Returns the objective's constant as a float, or raises an `InputError` if it is not one finite number."""
    constant = as_floats(offset, "offset")
    if constant.ndim or not math.isfinite(constant):
        raise InputError(f"offset must be one finite number, not {shorten(offset)}")
    return float(constant) + 0.0


def require_finite_costs(cost: Floats, place: Place) -> None:
    """Raises an `InputError` for the first cost that is infinite or NaN."""
    refuse_first(~np.isfinite(cost), lambda j: f"{place('column', j)}: the cost is {shown(cost[j])}")


def require_finite_coefficients(matrix: Any, place: Place) -> None:
    """Raises an `InputError` for the first entry of a CSC matrix that is infinite or NaN."""

    def describe(k: int) -> str:
        column = int(np.searchsorted(matrix.indptr, k, side="right")) - 1
        where = f"{place('row', matrix.indices[k])}, {place('column', column)}"
        return f"{where}: the coefficient is {shown(matrix.data[k])}"

    refuse_first(~np.isfinite(matrix.data), describe)


def require_ordered_bounds(lower: Floats, upper: Floats, unit: str, place: Place) -> None:
    """Raises an `InputError` for the first row or column, as `unit` says, whose bounds hold no real number."""

    def describe(k: int) -> str:
        if not lower[k] < np.inf:
            return f"{place(unit, k)}: the lower bound is {shown(lower[k])}"
        if not upper[k] > -np.inf:
            return f"{place(unit, k)}: the upper bound is {shown(upper[k])}"
        return f"{place(unit, k)}: lower bound {shown(lower[k])} is above upper bound {shown(upper[k])}"

    with np.errstate(all="ignore"):  # Two equal infinities, and any NaN, give NaN.
        is_valid = (lower < np.inf) & (upper > -np.inf) if MAY_CROSS.get() else upper - lower >= 0
    refuse_first(~is_valid, describe)


def shown(number: float) -> str:
    """Returns a number as a message quotes it."""
    return "NaN" if math.isnan(number) else repr(float(number)).removesuffix(".0")
