"""A table of names and values, which holds either a point or duals."""

import re

from jaxbound.errors import InputError, shorten
from jaxbound.formats.answers.answer import Found
from jaxbound.formats.names import AnswerNames
from jaxbound.formats.source import Source
from jaxbound.formats.tables import DUAL_HEADING, read_table
from jaxbound.model.problem import Problem

_POINT_HEADING = re.compile(r"value|primal|level|solution|activity|^x$", re.IGNORECASE)
_NO_DUALS = re.compile(r"slack|surplus|activit|rhs|residual", re.IGNORECASE)
_NO_POINT = re.compile(r"reduced|^rc$|^dj$|cost|bound", re.IGNORECASE)
_LINOPY_LABELS = re.compile(r"labels?", re.IGNORECASE)
_SAMPLE = 200  # This many lines are enough to tell the names of rows from those of columns.


def table(source: Source, problem: Problem, prefer: str = "") -> Found:
    """Read a table as a point or as duals, as its names, its headings or its length show.

    Args:
        source: The text of the file.
        problem: The model.
        prefer: "row" or "column", for values that could be of either.

    Returns:
        The point or the duals.

    Raises:
        InputError: The table is damaged, or holds something else, such as slacks.
    """
    known = {"row": AnswerNames(problem.row_names, "row"), "column": AnswerNames(problem.column_names, "column")}
    lines = [text for _, text in source.filled_lines()[:_SAMPLE]]
    opening = [word for text in lines[:3] for word in _words(text)]
    words = {word.strip(' "') for text in lines for cut in ("[,;\t|]", r"\s", '"') for word in re.split(cut, text)}
    hits = {unit: sum(word in names for word in words if word) for unit, names in known.items()}
    unit = max(hits, key=hits.__getitem__)
    if hits["row"] == hits["column"]:
        by_heading = {"row": DUAL_HEADING, "column": _POINT_HEADING}
        unit = next((each for each, heading in by_heading.items() if any(map(heading.search, opening))), "")
    wanted = _POINT_HEADING if unit == "column" else DUAL_HEADING
    entries = read_table(source, known[unit or "row"], wanted)
    if entries[0].name is None or not unit:
        unit = unit or prefer or unit_by_length(problem, len(entries), source.name)
    above = [(line, text) for line, text in source.filled_lines() if line < entries[0].line]
    for line, text in above[-1:]:
        wrong = [word for word in _words(text) if (_NO_DUALS if unit == "row" else _NO_POINT).search(word)]
        if wrong and not any(wanted.search(word) for word in _words(text) if word not in wrong):
            holds = "duals" if unit == "row" else "the columns' values"
            raise source.error(line, f"the values are headed '{shorten(wrong[0])}', but an answer must hold {holds}")
        if any(map(_LINOPY_LABELS.fullmatch, _words(text))) and entries[0].name not in known[unit]:
            entries = [each._replace(name=f"{'c' if unit == 'row' else 'x'}{each.name}") for each in entries]
    return Found(duals=entries) if unit == "row" else Found(point=entries)


def unit_by_length(problem: Problem, length: int, name: str) -> str:
    """Tell from the number of values whether they are of rows or of columns.

    Args:
        problem: The model.
        length: The number of values.
        name: Their source, to blame in errors.

    Returns:
        "row" or "column".

    Raises:
        InputError: The number fits both, or neither.
    """
    rows, columns = problem.shape
    if length == rows == columns:
        raise InputError(
            f"{name} may be a point or duals, since the model has {rows} rows and as many columns: add names"
        )
    if length not in problem.shape:
        raise InputError(f"{name} has {length} values, but the model has {rows} rows and {columns} columns")
    return "row" if length == rows else "column"


def _words(text: str) -> list[str]:
    """Return a heading's cells if it has delimiters, and else its words."""
    return [word.strip(' "#') for word in re.split(r"[,;\t|]" if re.search(r"[,;\t|]", text) else r"\s+", text)]
