"""Array types, and the checks that turn a user's array-likes into them."""

import re
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxbound.runtime.errors import InputError, shorten

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
NOISE = 1e-9  # Two values from a floating-point solver that differ by a smaller share count as the same.
_TIMES = (date, timedelta, np.datetime64, np.timedelta64)  # NumPy would make numbers of these.
_THOUSANDS, _WHOLE = re.compile(r"[-+]?[1-9]\d{0,2}\.\d\d0"), re.compile(r"[-+]?[1-9]\d*")


def as_floats(values: Any, what: str) -> Floats:
    """Returns the argument `what` as doubles, without a copy if it can, or raises an `InputError`."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    try:
        found = np.asarray(values)
        if found.dtype.kind == "c":
            raise TypeError("they are complex")
        if found.dtype.kind not in "fiub":
            _refuse_doubtful(list(found.flat))
        if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
            raise TypeError("some are masked")
        return np.asarray(values if found.dtype.kind == "O" else found, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        cause = "its parts differ in length" if "with a sequence" in str(error) else error
        raise InputError(f"{what} must be an array of real numbers: {cause}") from None


def _refuse_doubtful(entries: list[Any]) -> None:
    """Refuses times, and text such as "1.400" beside whole numbers. Other text is read as Python reads it."""
    for each in entries:
        if isinstance(each, _TIMES):
            raise TypeError(f"'{shorten(each)}' is a time")
    grouped = next((each for each in entries if isinstance(each, str) and _THOUSANDS.fullmatch(each)), None)
    if grouped and any(_WHOLE.fullmatch(str(each)) for each in entries):
        raise TypeError(f"the text '{grouped}' may be a decimal, or have a mark for thousands")


def as_vector(values: Any, what: str, length: int, unit: str) -> Floats:
    """Returns a read-only copy of the argument `what`, with one entry for each row or column. A scalar is repeated."""
    array = as_floats(values, what)
    if array.ndim and array.shape != (length,):
        raise InputError(f"{what} has shape {array.shape}, but the model has {length} {unit}s")
    return frozen((array if array.ndim else np.full(length, array)) + 0.0)  # Adding zero turns -0.0 into 0.0.


def frozen(vector: NDArray[Any]) -> NDArray[Any]:
    """Returns the vector in the memory of a `bytes` object, which NumPy refuses to make writeable again."""
    if isinstance(vector.base, bytes) and not vector.flags.writeable:
        return vector
    return np.frombuffer(vector.tobytes(), vector.dtype)


def refuse_first(faults: Mask, describe: Callable[[int], str]) -> None:
    """Raises an `InputError` if there is a fault, with the message that `describe` gives for the first index."""
    if faults.any():
        raise InputError(describe(int(faults.argmax())))


def spans(starts: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """Returns the positions of the chosen rows' entries in a compressed matrix, and their rows' places in `chosen`."""
    lengths = starts[chosen + 1] - starts[chosen]
    owners = np.repeat(np.arange(len(chosen)), lengths)
    shifts = starts[chosen] - (np.cumsum(lengths) - lengths)
    return np.arange(len(owners)) + shifts[owners], owners


def dot(left: Floats, right: Floats) -> float:
    """Returns an inner product without BLAS, whose threads would spin on the cores that the solvers need."""
    return float(np.einsum("i,i->", left, right))
