"""Tables of scenarios as CSV, the way people and spreadsheets save them."""

import csv
import os
import re
from array import array
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from jaxbound.errors import InputError, shorten
from jaxbound.files import FilePath
from jaxbound.floating import soundly
from jaxbound.formats.changes import KINDS, Targets, refused_infinities
from jaxbound.formats.models import EXAMPLE_PREFIX
from jaxbound.formats.numerals import Numerals
from jaxbound.formats.output import unescape_cell
from jaxbound.formats.source import Source, plain_numbers, read_text
from jaxbound.model.arrays import Floats
from jaxbound.model.examples import EXAMPLE_TABLES
from jaxbound.model.problem import Problem

_HEADING = re.compile(r"(rhs|row[_ ]lower|row[_ ]upper|lower|upper|cost)\s*:\s*(.+)", re.IGNORECASE | re.DOTALL)
_NAME_HEADING = re.compile(r"(scenario|case)?[ _]?(name|id|label)?s?", re.IGNORECASE)
_INDEX_HEADING = re.compile(r"|unnamed: \d+", re.IGNORECASE)  # pandas gives its index one of these headings.
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0#]+[!?]?$")
_NUMBER = re.compile(r"[-+.,]*(\d|inf)", re.IGNORECASE)
_DELIMITERS = (",", ";", "\t", "|", " ")
_MAX_TITLE_LINES = 30
_HEADING_HINT = f"a heading is KIND:NAME, where KIND is one of {', '.join(KINDS)}"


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
    numerals, values, names, lines = Numerals(delimiter), array("d"), [], array("q")
    blank = 0
    for line, cells in rows:
        if not any(cells):
            blank = blank or line
        if not any(cells) or cells == headings or layout.is_comment(cells):
            continue
        if blank and lines and len(headings) == 1:  # In a table of one column, an empty line is an empty cell.
            raise source.error(blank, f"{shorten(headings[0])}: the cell is empty")
        blank = 0
        try:
            values.extend(layout.numbers(cells, numerals, line))
        except InputError as error:
            raise source.error(line, error) from None
        lines.append(line)
        if layout.name_at is not None:
            names.append(unescape_cell(cells[layout.name_at]) if layout.name_at < len(cells) else "")
    if not lines:
        raise source.error(first, "there is no scenario below these headings")
    if doubt := numerals.doubt():
        raise source.error(*doubt)
    changes: dict[str, dict[str, Floats]] = {}
    for change, column in zip(layout.changes, np.frombuffer(values).reshape(len(lines), -1).T):
        refused = np.isin(column, [end for part in change.parts for end in refused_infinities(part)])
        if refused.any():
            raise source.error(lines[refused.argmax()], f"{change.heading} cannot be {column[refused.argmax()]}")
        changes.setdefault(change.kind, {})[change.name] = column
    return Table(names or None, changes)


class _Change(NamedTuple):
    heading: str
    kind: str
    name: str
    parts: list[str]


class _Layout:
    """The meaning of each column of a table."""

    def __init__(self, headings: list[str], problem: Problem) -> None:
        targets, self._width, self._places, self.changes = Targets(problem), len(headings), [], []
        named, unnamed = [], []
        for at, heading in enumerate(headings):
            if match := _HEADING.fullmatch(heading):
                kind = match[1].lower().replace(" ", "_")
                try:
                    self.changes.append(_Change(shorten(heading), kind, match[2], targets.claim(kind, match[2])[1]))
                except InputError as error:
                    raise InputError(f"{shorten(heading)}: {error}") from None
                self._places.append(at)
            elif _INDEX_HEADING.fullmatch(heading):
                unnamed.append(at)
            elif named or ":" in heading or (heading in targets and not _NAME_HEADING.fullmatch(heading)):
                other = f"; {shorten(headings[named[0]])} is taken for the one column of names" if named else ""
                raise InputError(f"the heading {shorten(heading)} names no change: {_HEADING_HINT}{other}")
            else:
                named.append(at)
        leading = [at for at in unnamed if at < self._places[0]]
        self.name_at = named[0] if named else leading[-1] if leading else None
        self._unused = [at for at in unnamed if at > self._places[0]]

    def is_comment(self, cells: list[str]) -> bool:
        """A name such as #1 and a spreadsheet's #N/A start no comment."""
        if not cells[0].startswith("#") or _SPREADSHEET_ERROR.match(cells[0]):
            return False
        return self._places[0] == 0 or not any(_NUMBER.match(cells[at]) for at in self._places if at < len(cells))

    def numbers(self, cells: list[str], numerals: Numerals, line: int) -> list[float]:
        for at in (*self._unused, *range(self._width, len(cells))):
            if at < len(cells) and cells[at]:
                raise InputError(f"the value {shorten(cells[at])} in column {at + 1} has no heading")
        cells = cells + [""] * (self._width - len(cells))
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


def _rows(source: Source, first: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = (text + "\n" for _, text in islice(source.lines(), first - 1, None))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield first - 1 + reader.line_num, list(map(str.strip, cells))
    except csv.Error as error:
        raise source.error(first - 1 + reader.line_num, f"this is not valid CSV: {error}") from None
