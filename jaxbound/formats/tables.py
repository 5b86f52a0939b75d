"""Names and values as text or CSV, the way people and spreadsheets save them."""

import re
from collections.abc import Container
from itertools import pairwise
from typing import NamedTuple

from jaxbound.formats.numerals import Numerals, looks_numeric
from jaxbound.formats.output import unescape_cell
from jaxbound.formats.sheets import DELIMITERS, MAX_TITLE_LINES, Row, split
from jaxbound.formats.source import Source, finite_number
from jaxbound.runtime.errors import InputError, shorten

DUAL_HEADING = re.compile(r"dual|marginal|shadow|optim|^pi?$|^y$", re.IGNORECASE)
_NAME_HEADING = re.compile(r"name|row|constr|model|^var|^col|label", re.IGNORECASE)
_HEADING = re.compile(rf"{DUAL_HEADING.pattern}|value|primal", re.IGNORECASE)


class Entry(NamedTuple):
    """One value of a file. It has no name where the file goes by position."""

    line: int
    name: str | None
    value: float
    text: str


class NamedValues(NamedTuple):
    """The values of a table, and what its header says of them.

    Attributes:
        entries: The values, in the order of the file.
        heading: The text above the values, or "" if there is none.
        others: The headings of the other columns that hold numbers.
    """

    entries: list[Entry]
    heading: str = ""
    others: tuple[str, ...] = ()


def entry(source: Source, line: int, name: str | None, token: str) -> Entry:
    """Parse one finite value of a file, or raise an `InputError` that names its line."""
    try:
        return Entry(line, name, finite_number(token), token)
    except InputError as error:
        raise source.error(line, f"{shorten(name)}: {error}" if name else error) from None


def read_table(source: Source, known: Container[str]) -> list[Entry]:
    """Return the entries that `read_headed` finds under a heading for duals or optima."""
    return read_headed(source, known, DUAL_HEADING).entries


def read_headed(source: Source, known: Container[str], wanted: re.Pattern[str]) -> NamedValues:
    """Read names and values, and pass over titles, a header, comments and empty rows.

    Args:
        source: The text of the file.
        known: The names to expect. A line that starts with one is never passed over.
        wanted: The heading of the values, for a table with more than two columns.

    Returns:
        The entries and their headings.

    Raises:
        InputError: A line is not a name and a finite number.
    """
    lines = [
        (line, text)
        for line, text in source.lines()
        if text.strip(' \t,;|"\xa0') and not re.match(r'\s*"?sep=', text) and not _is_comment(text, known)
    ]
    if not lines:
        raise InputError(f"{source.name}: the file is empty, apart from comments")
    for delimiter in DELIMITERS:
        if found := _header(lines, delimiter, known, wanted):
            first, name_at, value_at, width = found
            rows = [(line, _cells(text, delimiter)) for line, text in lines[first:]]
            picked = [(line, _picked(cells, name_at, value_at, width)) for line, cells in rows]
            header = _cells(lines[first - 1][1], delimiter)
            cells = enumerate(zip(header, rows[0][1]))
            others = [text for k, (text, cell) in cells if k not in (name_at, value_at) and looks_numeric(cell)]
            return NamedValues(_entries(source, picked, delimiter, known), header[value_at], tuple(others))
    sample = lines[-50:]
    delimiter = max(DELIMITERS, key=lambda each: _fit([_cells(text, each) for _, text in sample], known))
    rows = [(line, [cell for cell in _cells(text, delimiter) if cell]) for line, text in lines]
    start = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells, known)), None)
    if start is None or start > MAX_TITLE_LINES:
        start = next((k for k, (_, cells) in enumerate(rows) if _ends_in_number(cells)), None)
    if start is None:
        raise source.error(lines[0][0], f"expected a name and a number, not '{shorten(lines[0][1].strip())}'")
    while start and _ends_in_number(rows[start - 1][1]) and len(rows[start - 1][1]) == len(rows[start][1]):
        start -= 1  # A misspelt first name is an error, and no title.
    heading = _heading(lines[start - 1][1], rows[start][1], delimiter) if start else ""
    return NamedValues(_entries(source, rows[start:], delimiter, known), heading)


def without_blanks(source: Source) -> Source:
    """Empty the lines whose value is an empty cell. The value is under a heading for values, or else second."""
    lines, place = source.text.split("\n"), 1
    delimiter = max(DELIMITERS[:-1], key=source.text.count)
    for number, text in enumerate(lines):
        cells = _cells(text, delimiter)
        headed = [k for k, cell in enumerate(cells) if k and DUAL_HEADING.search(cell)]
        if headed and number <= MAX_TITLE_LINES and not any(map(looks_numeric, cells)):
            place = headed[0]
        elif delimiter in text and not "".join(cells[place : place + 1]):
            lines[number] = ""
    return Source(source.name, "\n".join(lines))


def _header(
    lines: list[tuple[int, str]], delimiter: str, known: Container[str], wanted: re.Pattern[str]
) -> tuple[int, int, int, int] | None:
    """Return where the data starts, the places of the names and values, and the width, if a header gives them."""
    top = [_cells(text, delimiter) for _, text in lines[: MAX_TITLE_LINES + 2]]
    for start, (header, first) in enumerate(pairwise(top), 1):
        value_at = [k for k, heading in enumerate(header) if wanted.search(heading)]
        name_at = [k for k, heading in enumerate(header) if _NAME_HEADING.search(heading) and k not in value_at]
        if not header[0]:  # The first column is the unnamed index that pandas writes, with names or with a count.
            is_named = first[0] in known and not any(first[k] in known for k in name_at if k < len(first))
            if is_named and len(header) > 2 and (value_at == [1] or not looks_numeric(first[0])):
                name_at = [0]
            elif len(header) == 3:
                name_at, value_at = [1], [2]
        if _is_data(header, known):
            return None
        width = len(header) + lines[start - 1][1].rstrip(" ").endswith(delimiter)  # The last may have no heading.
        fits = name_at and len(value_at) == 1 and max(name_at[0], value_at[0]) < len(first) <= width
        if fits and looks_numeric(first[value_at[0]]) and not _ends_in_number(header):
            return start, name_at[0], value_at[0], width
    return None


def _heading(above: str, first: list[str], delimiter: str) -> str:
    """Return the heading of the values, if the line above the first row is one word or has as many cells as it."""
    cells = _cells(above, delimiter)
    is_header = len(cells) == len(first) or (len(cells) == 1 and " " not in cells[0])
    return cells[-1 if _ends_in_number(first) else 0] if is_header else ""


def _picked(cells: list[str], name_at: int, value_at: int, width: int) -> list[str]:
    return [cells[name_at], cells[value_at]] if max(name_at, value_at) < len(cells) <= width else cells


def _is_comment(text: str, known: Container[str]) -> bool:
    return text.lstrip(' "').startswith(("#", "```")) and re.split(r"[\s,;]", text.strip())[0].strip('"') not in known


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in text.split()]
    cells = split(text, delimiter)
    filled = [k for k, cell in enumerate(cells) if cell]
    return cells[: filled[-1] + 1] if filled else [text]


def _ends_in_number(cells: list[str]) -> bool:
    return looks_numeric(cells[-1])


def _is_data(cells: list[str], known: Container[str]) -> bool:
    numeric = any(map(looks_numeric, cells))
    named = any(unescape_cell(cell) in known for cell in cells[:2]) or " ".join(cells[:-1]) in known
    return (named and (numeric or not _HEADING.search(cells[-1]))) and len(cells) > 1


def _fit(rows: list[list[str]], known: Container[str]) -> tuple[int, int]:
    """Count the lines that a delimiter splits into known names, and those that it splits into text and a number."""
    pairs = sum(len(cells) > 1 and _ends_in_number(cells) and not _ends_in_number(cells[:-1]) for cells in rows)
    return sum(_is_data(cells, known) for cells in rows), pairs


def _entries(source: Source, rows: list[Row], delimiter: str, known: Container[str]) -> list[Entry]:
    width, entries, numerals = len(rows[0][1]), [], Numerals(source, delimiter)
    for line, cells in rows:
        if delimiter == " " and len(cells) > 2 and " ".join(cells[:-1]) in known:
            cells = [" ".join(cells[:-1]), cells[-1]]
        if len(cells) == 2 and looks_numeric(cells[0]) and cells[1] in known and not _ends_in_number(cells):
            cells = cells[::-1]
        name = unescape_cell(cells[0]) if width > 1 else None
        if len(cells) != min(width, 2):
            cause = f"expected {'one name and ' * (width > 1)}one number, not '{shorten(delimiter.join(cells))}'"
            raise source.error(line, f"{shorten(name)}: {cause}" if name else cause)
        entries.append(entry(source, line, name, numerals.plain(cells[-1], line)))
    numerals.settle()
    return entries
