"""A model as the text of a free MPS file or of an LP file, which reads back to the very same doubles."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from jaxbound.errors import InputError, notice, shorten

INFINITY = 1e20  # In a file, a side or a bound this large means "none".
_MPS_NAME = re.compile(r"(?![$*']|(?i:objsense?|objname|name)$)[!-~]+")
_LP_KEYWORD = (
    r"(?i:m(?:in|ax)(?:imi[sz]e|imum)?|s\.?t\.?|subject|such|bounds?|gen(?:erals?)?|integers?|bin(?:ary|aries)?"
    r"|semis?|sos\d?|pwlobj|lazy|user|end|free|nan|inf(?:inity)?)"
)
_LP_NAME = re.compile(rf"(?!{_LP_KEYWORD}$)[A-Za-z_][\w.,(){{}}#!&@~|]{{0,254}}", re.ASCII)
_TERMS_PER_LINE = 4  # Keeps lines under the 510 characters that some readers allow, with names of usual length.


class Model(Protocol):
    """What a writer reads of a `Problem`."""

    matrix: Any
    cost: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any
    integer: Any
    offset: float
    maximize: bool

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def sense(self) -> str: ...

    @property
    def row_names(self) -> Sequence[str]: ...

    @property
    def column_names(self) -> Sequence[str]: ...


def mps_lines(problem: Model) -> Iterator[str]:
    rows, columns, objective = _names(problem, _MPS_NAME, "MPS")
    ends = zip(problem.row_names, problem.row_lower.tolist(), problem.row_upper.tolist())
    stated = [_mps_row(*each) for each in ends]
    yield from ("NAME", "OBJSENSE", f" {problem.sense.upper()}", "ROWS", f" N {objective}")
    yield from (f" {kind} {name}" for name, (kind, _, _) in zip(rows, stated))
    yield "COLUMNS"
    starts, indices, values = (
        part.tolist() for part in (problem.matrix.indptr, problem.matrix.indices, problem.matrix.data)
    )
    for j, (name, cost, integer) in enumerate(zip(columns, problem.cost.tolist(), problem.integer.tolist())):
        if integer:
            yield " MARKER 'MARKER' 'INTORG'"
        yield f" {name} {objective} {cost!r}"
        yield from (f" {name} {rows[indices[k]]} {values[k]!r}" for k in range(starts[j], starts[j + 1]))
        if integer:
            yield " MARKER 'MARKER' 'INTEND'"
    yield "RHS"
    if problem.offset:
        yield f" RHS {objective} {-problem.offset!r}"
    yield from (f" RHS {name} {side!r}" for name, (_, side, _) in zip(rows, stated) if side)
    yield "RANGES"
    yield from (f" RANGE {name} {width!r}" for name, (_, _, width) in zip(rows, stated) if width)
    yield "BOUNDS"
    for name, low, high, integer in zip(columns, problem.lower.tolist(), problem.upper.tolist(), problem.integer):
        if low != 0:
            yield f" MI BOUND {name}" if low == -math.inf else f" LO BOUND {name} {low!r}"
        if high < math.inf or integer:
            yield f" PL BOUND {name}" if high == math.inf else f" UP BOUND {name} {high!r}"
    yield "ENDATA"


def _mps_row(name: str, low: float, high: float) -> tuple[str, float, float]:
    """The type, the side and the range. A reader works out the other side, and must get the very same double."""
    if low == high:
        return "E", low, 0.0
    if low == -math.inf:
        return "L", min(high, 10 * INFINITY), 0.0
    if high == math.inf:
        return "G", low, 0.0
    for width in (high - low, math.nextafter(high - low, 0), math.nextafter(high - low, math.inf)):
        if width < INFINITY and (low + width == high or high - width == low):
            return ("G", low, width) if low + width == high else ("L", high, width)
    raise InputError(f"MPS cannot hold row {shorten(name)}: no range leads from {low!r} to {high!r}; write an LP file")


def lp_lines(problem: Model) -> Iterator[str]:
    """The objective lists every column, which fixes their order."""
    rows, columns, objective = _names(problem, _LP_NAME, "LP")

    def terms(places: Sequence[int], values: list[float]) -> str:
        written = [f"{'-' if value < 0 else '+'} {abs(value)!r} {columns[j]}" for j, value in zip(places, values)]
        return "\n  ".join(" ".join(written[k : k + _TERMS_PER_LINE]) for k in range(0, len(written), _TERMS_PER_LINE))

    constant = f" {problem.offset:+}" if problem.offset else ""
    yield "Maximize" if problem.maximize else "Minimize"
    yield f" {objective}: {terms(range(len(columns)), problem.cost.tolist())}{constant}"
    yield "Subject To"
    by_rows, nothing = problem.matrix.tocsr(), terms(range(min(1, len(columns))), [0.0])
    for i, (name, low, high) in enumerate(zip(rows, problem.row_lower.tolist(), problem.row_upper.tolist())):
        entries = slice(by_rows.indptr[i], by_rows.indptr[i + 1])
        body = terms(by_rows.indices[entries].tolist(), by_rows.data[entries].tolist()) or nothing
        if low == high or high == math.inf:
            yield f" {name}: {body} {'=' if low == high else '>='} {low!r}"
        else:
            yield f" {name}: {body} <= {high!r}" if low == -math.inf else f" {name}: {low!r} <= {body or 0} <= {high!r}"
    yield "Bounds"
    for name, low, high in zip(columns, problem.lower.tolist(), problem.upper.tolist()):
        if (low, high) != (0, math.inf):
            yield f" {low!r} <= {name} <= {high:+}"
    if problem.integer.any():
        yield "Generals"
        yield from (f" {columns[j]}" for j in np.flatnonzero(problem.integer).tolist())
    yield "End"


def _names(problem: Model, allowed: re.Pattern[str], kind: str) -> tuple[Sequence[str], Sequence[str], str]:
    """Those of the rows, the columns and the objective. It also refuses ends that would be read as infinite."""
    found = []
    for unit, names, ends in (
        ("row", problem.row_names, (problem.row_lower, problem.row_upper)),
        ("column", problem.column_names, (problem.lower, problem.upper)),
    ):
        for k in np.flatnonzero((np.isfinite(ends) & (np.abs(ends) >= INFINITY)).any(axis=0))[:1]:
            raise InputError(
                f"{kind} cannot hold {unit} {shorten(names[k])}: a finite end from 1e20 is read as infinite"
            )
        unfit = next((f"'{shorten(name)}'" for name in names if not allowed.fullmatch(name)), "")
        if unfit or len(set(names)) < len(names):
            notice(f"{kind} cannot hold the {unit} name {unfit or 'that is repeated'}, so the {unit}s are numbered")
            names = tuple(f"{unit[0]}{k}" for k in range(len(names)))
        found.append(names)
    objective = "objective"
    while objective in found[0]:
        objective += "_"
    return found[0], found[1], objective
