"""An answer, and the way to it from what a reader found in a file."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxbound.formats.answers.digits import PrintingErrors, printing_errors
from jaxbound.formats.answers.matching import in_model_order
from jaxbound.formats.answers.ranges import range_columns, range_errors
from jaxbound.formats.source import Source
from jaxbound.formats.tables import Entry, entry
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.names import ABSENT
from jaxbound.model.problem import Problem, names_of
from jaxbound.runtime.errors import InputError, shorten

OPENING = 4000  # This many characters at the start of a file are enough to tell its format and its writer.
_NO_SOLUTION = re.compile(r"infeasible|unbounded|no (?:\w+ )?solution|undefined|empty", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Answer:
    """What another solver found, in the order of the model. A part that it does not give is None.

    Attributes:
        name: The name of the file, for messages.
        format: The format that the file was read as.
        duals: The dual of each row, in the file's own sign.
        x: The value of each column.
        objective: The objective that the file states.
        basis: The simplex basis.
        dual_errors: How far each printed dual may be from the one that the solver had.
        x_errors: How far each printed value of `x` may be from the one that the solver had.
        objective_error: How far the printed objective may be from the one that the solver had.
        x_errors_inward: A smaller limit than `x_errors` on the side towards zero, if there is one.
        by_position: Whether the file has no names for `x`, so that its order was taken to be the model's.
    """

    name: str
    format: str
    duals: Floats | None = None
    x: Floats | None = None
    objective: float | None = None
    basis: Basis | None = field(default=None, repr=False)
    dual_errors: Floats | float = field(default=0.0, repr=False)
    x_errors: Floats | float = field(default=0.0, repr=False)
    objective_error: float = field(default=0.0, repr=False)
    x_errors_inward: Floats | None = field(default=None, repr=False, kw_only=True)
    by_position: bool = field(default=False, repr=False, kw_only=True)


class Found(NamedTuple):
    """What a reader found. In a `sparse` file, whatever is left out is zero."""

    point: list[Entry] | None = None
    duals: list[Entry] | None = None
    objective: Entry | None = None
    basis: Basis | None = None
    sparse: bool = False
    status: str = ""


def answer_of(source: Source, kind: str, found: Found, problem: Problem) -> Answer:
    """Returns what a reader of the format `kind` found in the model's order. A summary gives only an objective."""
    x, x_errors = _vector(source, found.point, problem, "column", sparse=found.sparse)
    duals, dual_errors = _vector(source, found.duals, problem, "row", sparse=found.sparse)
    if x is None and duals is None and found.basis is None and not (found.status and found.objective):
        cause = f"the solver's status is '{shorten(found.status)}'" if found.status else "it may be cut off"
        raise InputError(f"{source.name}: the file holds no point, duals or basis; {cause}")
    stated = found.objective
    objective, error = (stated.value, float(printing_errors([stated]).outward[0])) if stated else (None, 0.0)
    return Answer(
        *(source.name, kind, duals, x, objective, found.basis),
        dual_errors=0.0 if dual_errors is None else dual_errors.outward,
        x_errors=0.0 if x_errors is None else x_errors.outward,
        objective_error=error,
        x_errors_inward=None if x_errors is None else x_errors.inward,
        by_position=any(each.name is None for each in (found.point or [])[:1]),
    )


def require_values(answer: Answer) -> Answer:
    """Returns the answer, or raises an `InputError` if it is only a solver's summary."""
    if answer.x is None and answer.duals is None and answer.basis is None:
        advice = "" if answer.objective is None else ", only an objective: give the file of values together with it"
        raise InputError(f"{shorten(answer.name)} holds no point, duals or basis{advice}")
    return answer


def stated_status(source: Source, pattern: str) -> str:
    """Returns the status in the first group of the pattern's first match, unless it says that there is no solution."""
    if not (match := re.search(pattern, source.text, re.IGNORECASE | re.MULTILINE)):
        return ""
    require_solution(source, source.text.count("\n", 0, match.start(1)) + 1, match[1])
    return match[1].strip()


def require_solution(source: Source, line: int, status: str) -> None:
    """Raises an `InputError` if a solver's status, on that line, says that it found no solution."""
    if _NO_SOLUTION.search(status):
        cause = f"the solver's status is '{shorten(status.strip())}', so the file holds no answer"
        raise source.error(line, f"{cause}; `jaxbound solve` can prove a model infeasible or unbounded")


def cut_off(source: Source, lacking: str) -> InputError:
    """Returns the error for a file that ends before the part that is `lacking`."""
    return source.error(source.text.rstrip().count("\n") + 1, f"the file is cut off: it ends before {lacking}")


def stated_objective(source: Source, pattern: str) -> Entry | None:
    """Returns the number in the first group of the pattern's first match."""
    match = re.search(pattern, source.text, re.IGNORECASE | re.MULTILINE)
    return match and entry(source, source.text.count("\n", 0, match.start(1)) + 1, "the objective", match[1])


def _vector(
    source: Source, entries: list[Entry] | None, problem: Problem, unit: str, *, sparse: bool
) -> tuple[Floats | None, PrintingErrors | None]:
    if entries is None:
        return None, None
    values, errors = np.array([each.value for each in entries]), printing_errors(entries)
    names = names_of(problem, unit).names
    if len(entries) == len(names) and all(each.name in (None, name) for each, name in zip(entries, names)):
        return values, errors
    if entries and entries[0].name is None:
        counts = f"{len(entries)} {unit}s, but the model has {len(names)} {unit}s"
        raise InputError(f"{source.name} has values for {counts}: it is cut off, or of another model")

    def refusal(position: int, cause: str) -> InputError:
        return source.error(entries[position].line, cause)

    labels = [str(each.name) for each in entries]
    vector, positions = in_model_order(problem, unit, labels, values, source.name, refusal, sparse=sparse)
    # The position of a value that is absent is that of the appended zero, since such a value is exact.
    errors = PrintingErrors(*(np.append(each, 0.0)[positions] for each in errors))
    if unit == "column" and ABSENT in positions:
        ranges = np.intersect1d(range_columns(problem), np.flatnonzero(positions == ABSENT))
        errors.outward[ranges] = errors.inward[ranges] = range_errors(problem, errors.outward, ranges)
    return vector, errors
