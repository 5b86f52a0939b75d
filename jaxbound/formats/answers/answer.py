"""An answer, and the way to it from what a reader found in a file."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxbound.errors import InputError, shorten
from jaxbound.formats.names import AnswerNames
from jaxbound.formats.source import Source
from jaxbound.formats.tables import Entry, entry
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem

_LEAST_DIGITS = 6  # Short numbers such as 1 and 0.5 do not show that a file prints few digits.
_LEAST_DECIMALS = 4  # Nor do fewer decimals, even if every number has the same.
_ALL_DIGITS = 15  # With these, what is lost is far below any tolerance.
_CONSTANTS = ("constant", "objconstant", "one_var_constant")  # Columns fixed at 1 that some writers add.
_NO_SOLUTION = re.compile(r"infeasible|unbounded|no (?:\w+ )?solution|undefined|empty", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Answer:
    """Duals in the file's own sign, a point, and the objective that the file states: each None if it has none."""

    name: str
    format: str
    duals: Floats | None = None
    x: Floats | None = None
    objective: float | None = None
    basis: Basis | None = field(default=None, repr=False)
    # How far the printed numbers may be from the ones that the solver had.
    dual_errors: Floats | float = field(default=0.0, repr=False)
    x_errors: Floats | float = field(default=0.0, repr=False)
    objective_error: float = field(default=0.0, repr=False)


class Found(NamedTuple):
    """What a reader found. In a `sparse` file, whatever is left out is zero."""

    point: list[Entry] | None = None
    duals: list[Entry] | None = None
    objective: Entry | None = None
    basis: Basis | None = None
    sparse: bool = False


def as_answer(source: Source, kind: str, found: Found, problem: Problem) -> Answer:
    x, x_errors = _vector(source, found.point, problem, "column", sparse=found.sparse)
    duals, dual_errors = _vector(source, found.duals, problem, "row", sparse=found.sparse)
    if x is None and duals is None and found.basis is None:
        raise InputError(f"{source.name}: the file holds no point, duals or basis; it may be cut off")
    stated = found.objective
    objective, error = (stated.value, float(printing_errors([stated])[0])) if stated else (None, 0.0)
    return Answer(source.name, kind, duals, x, objective, found.basis, dual_errors, x_errors, error)


def require_solution(source: Source, line: int, status: str) -> None:
    if _NO_SOLUTION.search(status):
        cause = f"the solver's status is '{shorten(status.strip())}', so there is no answer to check"
        raise source.error(line, f"{cause}; `jaxbound solve` can prove a model infeasible or unbounded")


def cut_off(source: Source, lacking: str) -> InputError:
    return source.error(source.text.rstrip().count("\n") + 1, f"the file is cut off: it ends before {lacking}")


def stated_objective(source: Source, pattern: str) -> Entry | None:
    """The number in the first group of the pattern's first match."""
    match = re.search(pattern, source.text, re.IGNORECASE | re.MULTILINE)
    return match and entry(source, source.text.count("\n", 0, match.start(1)) + 1, "the objective", match[1])


def printing_errors(entries: list[Entry]) -> Floats:
    """Half a unit in the last place, whether the file prints so many digits or so many decimals."""
    digits, decimals = 0, set()
    for each in entries:
        mantissa, _, exponent = each.text.lower().replace("d", "e").partition("e")
        digits = max(digits, len(mantissa.replace(".", "").lstrip("+-0")))
        decimals.add(len(mantissa.partition(".")[2]) - int(exponent[:6] or 0))
        if digits >= _ALL_DIGITS and len(decimals) > 1:
            return np.zeros(len(entries))
    sizes = np.abs([each.value for each in entries])
    with np.errstate(all="ignore"):
        by_digits = 10 ** (np.floor(np.log10(sizes)) + 1 - max(digits, _LEAST_DIGITS))
    is_fixed = len(decimals) == 1 and min(decimals) >= _LEAST_DECIMALS
    by_decimals = 10.0 ** -min(decimals) if is_fixed else (sizes > 0) * 10.0 ** -max([*decimals, _LEAST_DIGITS])
    return np.maximum(by_digits, by_decimals) / 2


def _vector(
    source: Source, entries: list[Entry] | None, problem: Problem, unit: str, *, sparse: bool
) -> tuple[Floats | None, Floats | float]:
    if entries is None:
        return None, 0.0
    names = problem.row_names if unit == "row" else problem.column_names
    if len(entries) == len(names) and all(each.name in (None, name) for each, name in zip(entries, names)):
        return np.array([each.value for each in entries]), printing_errors(entries)
    if entries and entries[0].name is None:
        counts = f"{len(entries)} {unit}s, but the model has {len(names)} {unit}s"
        raise InputError(f"{source.name} has values for {counts}: it is cut off, or of another model")
    values, errors, known = np.full(len(names), np.nan), np.zeros(len(names)), AnswerNames(names, unit)
    for each, error in zip(entries, printing_errors(entries)):
        name = str(each.name)
        if name not in known and name.lower() in _CONSTANTS and each.value == 1:
            continue
        try:
            place = known.find(name)
        except InputError as fault:
            raise source.error(each.line, f"{fault}; is this an answer to another model?") from None
        if not np.isnan(values[place]):
            raise source.error(each.line, f"{unit} {shorten(name)} is given twice")
        values[place], errors[place] = each.value, error
    for place in np.flatnonzero(np.isnan(values)).tolist():
        if unit == "column" and names[place].lower() in _CONSTANTS and problem.lower[place] == problem.upper[place]:
            values[place] = problem.lower[place]
        elif not sparse:
            counts = f"{len(entries)} of the model's {len(names)} {unit}s"
            cause = f"{unit} {shorten(names[place])} is missing, so it is cut off or incomplete"
            raise InputError(f"{source.name} has values for {counts}: {cause}")
    return np.nan_to_num(values, nan=0.0), errors
