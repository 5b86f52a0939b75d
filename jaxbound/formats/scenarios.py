"""Tables of scenarios as CSV, the way people and spreadsheets save them."""

import csv
import os
import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from jaxbound.formats.changes import KINDS, Targets, refused_infinities
from jaxbound.formats.models import EXAMPLE_PREFIX
from jaxbound.formats.numerals import Numerals
from jaxbound.formats.output import unescape_cell
from jaxbound.formats.source import Source, plain_numbers, read_text
from jaxbound.model.arrays import Floats
from jaxbound.model.examples import EXAMPLE_TABLES
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, listing, notice, shorten
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly

_HEADING = re.compile(r"(rhs|row[_ ]lower|row[_ ]upper|lower|upper|cost)\s*:\s*(.+)", re.IGNORECASE | re.DOTALL)
_NAME_HEADING = re.compile(r"(scenario|case)?[ _]?(name|id|label)?s?", re.IGNORECASE)
_INDEX_HEADING = re.compile(r"|unnamed: \d+", re.IGNORECASE)  # pandas gives its index one of these headings.
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0#]+[!?]?$")
_NUMBER = re.compile(r"[-+.,]*(\d|inf)", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
_DELIMITERS = (",", ";", "\t", "|", " ")
_MAX_TITLE_LINES = 30
_HEADING_HINT = f"a heading is KIND:NAME, where KIND is one of {', '.join(KINDS)}"
_Rows = Iterator[tuple[int, list[str]]]


class Table(NamedTuple):
    """The content of a table of scenarios.

    Attributes:
        names: The name of each scenario, or None if the table has no column of names.
        changes: The arguments of `bound_scenarios`, such as rhs, each from a name to its values.
    """

    names: list[str] | None
    changes: dict[str, dict[str, Floats]]


@soundly
def read_scenarios(path: FilePath, problem: Problem) -> Table:
    """Reads a table with a line for each scenario, under headings such as `rhs:demand_3` and `cost:gas`.

    Args:
        path: The file, packed or not. "-" is standard input, and "example:NAME" is a built-in table.
        problem: The model that the headings refer to.

    Returns:
        The names and the changes.

    Raises:
        InputError: If a heading or a cell cannot be used. The message names its line and its column.
    """
    if os.fspath(path).startswith(EXAMPLE_PREFIX):
        return _example(os.fspath(path).removeprefix(EXAMPLE_PREFIX))
    source = read_text(path)
    first, delimiter = _find_header(source)
    rows = _rows(source, first, delimiter)
    headings = next(rows)[1]
    try:
        layout = _Layout(headings, problem)
    except InputError as error:
        raise source.error(first, error) from None
    names, lines, values = _body(source, rows, layout, Numerals(delimiter))
    if not lines:
        raise source.error(first, "there is no scenario below these headings")
    if layout.remarks:
        notice(f"{source.name}: these columns name no change, and are ignored: {listing([*layout.remarks.values()])}")
    if _ends_in_totals(names, values):
        notice(f"{source.name}, line {lines[-1]}: this line holds the totals of the others, and is ignored")
        names, values = names[:-1], values[:-1]
    changes: dict[str, dict[str, Floats]] = {}
    for change, column in zip(layout.changes, values.T):
        refused = np.isin(column, [end for part in change.parts for end in refused_infinities(part)])
        if refused.any():
            raise source.error(lines[int(refused.argmax())], f"{change.heading} cannot be {column[refused.argmax()]}")
        changes.setdefault(change.kind, {})[change.name] = column
    return Table(names if any(names) else None, changes)


def _body(
    source: Source, rows: _Rows, layout: "_Layout", numerals: Numerals
) -> tuple[list[str], Sequence[int], Floats]:
    """Returns the name, the line number and the values of each scenario."""
    names, lines, values, blank = [], array("q"), array("d"), 0
    for line, cells in rows:
        if not any(cells):
            blank = blank or line
        if not any(cells) or cells == layout.headings or layout.is_comment(cells):
            continue
        if blank and lines and len(layout.headings) == 1:  # In a table of one column, an empty line is an empty cell.
            raise source.error(blank, f"{layout.changes[0].heading}: the cell is empty")
        blank, cells = 0, cells + [""] * (len(layout.headings) - len(cells))
        try:
            values.extend(layout.numbers(cells, numerals, line))
        except InputError as error:
            raise source.error(line, error) from None
        lines.append(line)
        if layout.name_at is not None:
            names.append(unescape_cell(cells[layout.name_at]))
    if ambiguity := numerals.ambiguity():
        raise source.error(*ambiguity)
    return names, lines, np.frombuffer(values).reshape(len(lines), len(layout.changes))


class _Change(NamedTuple):
    heading: str
    kind: str
    name: str
    parts: list[str]


class _Layout:
    """The meaning of each column of a table."""

    def __init__(self, headings: list[str], problem: Problem) -> None:
        targets, self.headings = Targets(problem), headings
        self.changes: list[_Change] = []
        self._places: list[int] = []
        named, unnamed = [], []
        for at, heading in enumerate(headings):
            if match := _HEADING.fullmatch(heading):
                self.changes.append(_change(match, targets))
                self._places.append(at)
            elif _INDEX_HEADING.fullmatch(heading):
                unnamed.append(at)
            elif ":" in heading or (heading in targets and not _NAME_HEADING.fullmatch(heading)):
                raise InputError(f"the heading {shorten(heading)} names no change: {_HEADING_HINT}")
            else:
                named.append(at)
        named.sort(key=lambda at: not _NAME_HEADING.fullmatch(headings[at]))
        leading = [at for at in unnamed if at < self._places[0]]
        self.name_at = named[0] if named else leading[-1] if leading else None
        self._unused = [at for at in unnamed if at > self._places[0]]
        self.remarks = {at: shorten(headings[at]) for at in named[1:]}

    def is_comment(self, cells: list[str]) -> bool:
        """Says whether a line is a comment. A name such as #1 and a spreadsheet's #N/A start none."""
        if not cells[0].startswith("#") or _SPREADSHEET_ERROR.match(cells[0]):
            return False
        return self._places[0] == 0 or not any(_NUMBER.match(cells[at]) for at in self._places if at < len(cells))

    def numbers(self, cells: list[str], numerals: Numerals, line: int) -> list[float]:
        """Reads the value of each change from the cells of one line."""
        for at in (*self._unused, *range(len(self.headings), len(cells))):
            if cells[at]:
                raise InputError(f"the value {shorten(cells[at])} in column {at + 1} has no heading")
        for at, heading in self.remarks.items():
            if plain_numbers([cells[at].replace(",", ".")]) and not _NAME_HEADING.fullmatch(heading):
                raise InputError(f"the column {heading} holds a number, but names no change: {_HEADING_HINT}")
        tokens = [cells[at] for at in self._places]
        if plain := plain_numbers(tokens):
            numerals.note_plain(tokens, line)
            return plain
        numbers = []
        for token, change in zip(tokens, self.changes):
            try:
                numbers.append(numerals.read(token, line))
            except InputError as error:
                raise InputError(f"{change.heading}: {error}") from None
        return numbers


def _change(heading: re.Match[str], targets: Targets) -> _Change:
    shown, kind, name = shorten(heading[0]), heading[1].lower().replace(" ", "_"), heading[2]
    try:
        return _Change(shown, kind, name, targets.claim(kind, name)[1])
    except InputError as error:
        raise InputError(f"{shown}: {error}") from None


def _ends_in_totals(names: list[str], values: Floats) -> bool:
    if len(names) < 2 or not _TOTAL.fullmatch(names[-1]):
        return False
    with np.errstate(all="ignore"):
        return bool(np.isclose(values[:-1].sum(axis=0), values[-1], rtol=1e-3).all())


def _example(name: str) -> Table:
    if name not in EXAMPLE_TABLES:
        raise InputError(f"there is no example table '{shorten(name)}'; choose from {', '.join(EXAMPLE_TABLES)}")
    changes: dict[str, dict[str, Floats]] = {}
    for heading, values in EXAMPLE_TABLES[name]().items():
        kind, _, target = heading.partition(":")
        changes.setdefault(kind, {})[target] = values
    return Table(None, changes)


def _find_header(source: Source) -> tuple[int, str]:
    """Returns the line with the most headings near the top, and the delimiter that splits it into those."""
    best, found = (0, 0, 0), None
    for line, text in islice(source.lines(), _MAX_TITLE_LINES):
        for delimiter in _DELIMITERS:
            try:
                cells = [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
            except csv.Error:
                continue
            count = sum(bool(_HEADING.fullmatch(cell)) for cell in cells)
            # Spaces and commas also occur within names, so they win a tie only if they leave no stray piece.
            is_comment = text.startswith("#") and delimiter == " "
            merit = count, -max(1, sum(map(bool, cells)) - count), len(cells) * (delimiter != " ")
            if count and not is_comment and merit > best:
                best, found = merit, (line, delimiter)
    if found is None:
        raise source.error(source.filled_lines()[0][0], f"no heading names a change: {_HEADING_HINT}")
    return found


def _rows(source: Source, first: int, delimiter: str) -> _Rows:
    lines = (text + "\n" for _, text in islice(source.lines(), first - 1, None))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield first - 1 + reader.line_num, list(map(str.strip, cells))
    except csv.Error as error:
        raise source.error(first - 1 + reader.line_num, f"this is not valid CSV: {error}") from None
