"""Writing free MPS files."""

import math
import re
from collections.abc import Iterator

from jaxbound.formats.writers.portable import INFINITY, Portable, portable, unused_name, writable
from jaxbound.model.problem import Problem

# HiGHS takes these words for the headers of sections, whatever follows them. GLPK allows a name 255 characters.
_HEADER = r"(?i:objsense?|objname|name|qcmatrix|qsection|csection)"
_NAME = re.compile(rf"(?![$*']|{_HEADER}$)[!-~]{{1,255}}")


def mps_lines(problem: Problem) -> Iterator[str]:
    """Yields the lines of a free MPS file. Only a maximisation has OBJSENSE, since GLPK refuses that section."""
    model = writable(problem, "MPS", _NAME, _holds_range)
    objective, rhs_set, range_set = (unused_name(name, model) for name in ("objective", "RHS", "RANGE"))
    rows = [
        (name, *_row(low, high))
        for name, low, high in zip(model.row_names, model.row_lower.tolist(), model.row_upper.tolist())
    ]
    yield "NAME model FREE"  # Without this word, Cbc reads a line of short names by fixed columns.
    if model.maximize:
        yield "* For glpsol, delete the next two lines and give --max, or write the model as an LP file."
        yield from ("OBJSENSE", " MAX")
    yield from ("ROWS", f" N {objective}")
    yield from (f" {kind} {name}" for name, kind, _, _ in rows)
    yield "COLUMNS"
    yield from _column_lines(model, objective)
    yield "RHS"
    yield from (f" {rhs_set} {name} {rhs!r}" for name, _, rhs, _ in rows if rhs)
    yield "RANGES"
    yield from (f" {range_set} {name} {width!r}" for name, _, _, width in rows if width)
    yield "BOUNDS"
    yield from _bound_lines(model)
    yield "ENDATA"


def as_in_mps(problem: Problem) -> Portable:
    """Return the model that other solvers see in the MPS file of `problem`."""
    return portable(problem, _holds_range)


def _column_lines(model: Portable, objective: str) -> Iterator[str]:
    matrix, rows = model.matrix, model.row_names
    starts, indices, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for j, (name, cost, integer) in enumerate(zip(model.column_names, model.cost.tolist(), model.integer.tolist())):
        if integer:
            yield " MARKER 'MARKER' 'INTORG'"
        yield f" {name} {objective} {cost!r}"
        yield from (f" {name} {rows[indices[k]]} {values[k]!r}" for k in range(starts[j], starts[j + 1]))
        if integer:
            yield " MARKER 'MARKER' 'INTEND'"


def _bound_lines(model: Portable) -> Iterator[str]:
    """An integer column always gets an upper bound, since readers would otherwise take it to be 1."""
    bound_set = unused_name("BOUND", model)
    for name, low, high, integer in zip(model.column_names, model.lower.tolist(), model.upper.tolist(), model.integer):
        if (low, high) == (-math.inf, math.inf):
            yield f" FR {bound_set} {name}"
            continue
        if low != 0 or high < 0:
            yield f" MI {bound_set} {name}" if low == -math.inf else f" LO {bound_set} {name} {low!r}"
        if high < math.inf or integer:
            yield f" PL {bound_set} {name}" if high == math.inf else f" UP {bound_set} {name} {high!r}"


def _row(low: float, high: float) -> tuple[str, float, float]:
    """Return the type, the right-hand side and the range. The type is empty if no range gives both bounds exactly."""
    if low == high:
        return "E", low, 0.0
    if low == -math.inf:
        return "L", high, 0.0
    if high == math.inf:
        return "G", low, 0.0
    for width in (high - low, math.nextafter(high - low, 0), math.nextafter(high - low, math.inf)):
        if width < INFINITY and (low + width == high or high - width == low):
            return ("G", low, width) if low + width == high else ("L", high, width)
    return "", 0.0, 0.0


def _holds_range(low: float, high: float) -> bool:
    return bool(_row(low, high)[0])
