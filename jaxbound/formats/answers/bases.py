"""Basis files: MPS's, which most solvers write, and HiGHS's own."""

import math
import re

import numpy as np

from jaxbound.formats.answers.answer import Found, cut_off
from jaxbound.formats.source import Source, finite_number
from jaxbound.model.basis import Basis, nonbasic_values
from jaxbound.model.problem import Problem, names_of
from jaxbound.runtime.errors import InputError, shorten

_HIGHS_BASIC, _HIGHS_UPPER = "1", "2"
_AT_BOUND = 1e-7  # Clp prints at least eight digits, so a value at a bound differs from it by less than this share.


def mps_basis(source: Source, problem: Problem) -> Found:
    """Read a basis in MPS format, which lists its differences from the slack basis.

    XU and XL swap a column in for a row, and UL puts a column at its upper bound. Clp adds BS, with a value, for a
    column that has no row to swap with, such as a free one that is not basic.
    """
    (height, width), lines = problem.shape, source.filled_lines()
    basic, at_upper = np.arange(width + height) >= width, np.zeros(width + height, dtype=bool)
    columns, rows = names_of(problem, "column"), names_of(problem, "row")
    for line, text in lines:
        kind, *names = text.split()
        kind = kind.upper()
        try:
            if kind == "ENDATA":
                return Found(basis=Basis(basic, at_upper))
            if kind in ("XU", "XL") and len(names) > 1:
                row = width + rows.find(names[1])
                basic[columns.find(names[0])], basic[row], at_upper[row] = True, False, kind == "XU"
            elif kind in ("UL", "LL") and names:
                at_upper[columns.find(names[0])] = kind == "UL"
            elif kind == "BS" and len(names) > 1:
                column = columns.find(names[0])
                at_upper[column] = _is_at_upper(problem, column, finite_number(names[-1]))
            elif kind != "NAME" and kind[0] != "*":
                raise InputError(f"expected XU, XL, UL or LL and names, not '{shorten(text.strip())}'")
        except InputError as error:
            raise source.error(line, error) from None
    raise cut_off(source, "ENDATA")


def _is_at_upper(problem: Problem, column: int, value: float) -> bool:
    """Return at which bound a nonbasic column has this value, or raise an `InputError` if it has it at neither."""
    for at_upper in (False, True):
        bound = nonbasic_values(problem.lower[column], problem.upper[column], np.array(at_upper))
        if math.isclose(bound, value, rel_tol=_AT_BOUND):
            return at_upper
    name = shorten(problem.column_names[column])
    raise InputError(
        f"column {name} is superbasic, so the basis does not fix the point; check the solution file instead"
    )


def highs_basis(source: Source, problem: Problem) -> Found:
    """Read a HiGHS basis. Version 1 has the statuses on one line, and version 2 a name and a status on each."""
    lines, codes = source.filled_lines(), []
    has_names = "v1" not in lines[0][1].lower()
    headings = [at for at, (_, text) in enumerate(lines) if re.match(r"(?i)#\s+(columns|rows)\s+\d+\s*$", text)]
    if len(headings) != 2:
        raise source.error(lines[-1][0], "expected the statuses of columns and rows; it is cut off, or has no basis")
    parts = lines[headings[0] + 1 : headings[1]], lines[headings[1] + 1 :]
    for part, names, unit in zip(parts, (problem.column_names, problem.row_names), ("column", "row")):
        listed = [word for _, text in part for word in text.split()[-1 if has_names else 0 :]]
        if len(listed) != len(names) or not set(listed) <= set("01234"):
            counts = f"a status from 0 to 4 for each of the model's {len(names)} {unit}s, but found {len(listed)} words"
            raise source.error(part[-1][0] if part else lines[-1][0], f"expected {counts}; it may be cut off")
        known, ordered = names_of(problem, unit), list(listed)
        for (line, text), code in zip(part if has_names else [], listed):
            try:
                ordered[known.find(" ".join(text.split()[:-1]))] = code
            except InputError as error:
                raise source.error(line, error) from None
        codes += ordered
    return Found(basis=Basis(np.array(codes) == _HIGHS_BASIC, np.array(codes) == _HIGHS_UPPER))
