"""Writing CPLEX LP files, in the part of the format that GLPK and HiGHS both read."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from jaxbound.formats.writers.portable import Portable, portable, unused_name, writable
from jaxbound.model.problem import Problem

_KEYWORD = (
    r"(?i:m(?:in|ax)(?:imi[sz]e|imum)?|s\.?t\.?|subject|such|bounds?|gen(?:erals?)?|int(?:egers?)?|bin(?:ary|aries)?"
    r"|semis?|sos\d?|pwlobj|lazy|user|end|free|nan|inf(?:inity)?)"
)
# A name that ends in a bracket which it never opened would be taken for the end of a bracketed sum.
_NAME = re.compile(rf"(?!{_KEYWORD}$|[^(]*\)$)[A-Za-z_][\w.,(){{}}#!&@~|]{{0,254}}", re.ASCII)
_TERMS_PER_LINE = 4  # This keeps lines under the 510 characters that some readers allow, with names of usual length.


def lp_lines(problem: Problem) -> Iterator[str]:
    """Yields the lines of an LP file. The objective lists every column, which fixes their order."""
    model = writable(problem, "LP", _NAME, _holds_range)
    columns = model.column_names

    def terms(places: Sequence[int], values: list[float]) -> str:
        written = [f"{'-' if value < 0 else '+'} {abs(value)!r} {columns[j]}" for j, value in zip(places, values)]
        return "\n  ".join(" ".join(written[k : k + _TERMS_PER_LINE]) for k in range(0, len(written), _TERMS_PER_LINE))

    yield "Maximize" if model.maximize else "Minimize"
    yield f" {unused_name('objective', model)}: {terms(range(len(columns)), model.cost.tolist())}"
    yield "Subject To"
    by_rows = model.matrix.tocsr()
    for i, (name, low, high) in enumerate(zip(model.row_names, model.row_lower.tolist(), model.row_upper.tolist())):
        entries = slice(by_rows.indptr[i], by_rows.indptr[i + 1])
        body = terms(by_rows.indices[entries].tolist(), by_rows.data[entries].tolist()) or terms([0], [0.0])
        comparison = "=" if low == high else ">=" if high == math.inf else "<="
        yield f" {name}: {body} {comparison} {high if low == -math.inf else low!r}"
    yield "Bounds"
    for name, low, high in zip(columns, model.lower.tolist(), model.upper.tolist()):
        if (low, high) != (0, math.inf):
            yield f" {low!r} <= {name} <= {high:+}"
    if model.integer.any():
        yield "Generals"
        yield from (f" {columns[j]}" for j in np.flatnonzero(model.integer).tolist())
    yield "End"


def as_in_lp(problem: Problem) -> Portable:
    """Return the model that other solvers see in the LP file of `problem`."""
    return portable(problem, _holds_range)


def _holds_range(low: float, high: float) -> bool:
    return False
