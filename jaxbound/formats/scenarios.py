"""Tables of scenarios, the way people and spreadsheets save them.

A wide table has a line for each scenario, and a long one has a line for each change of each scenario. In both, a column
holds changes, holds the names, or is left out with a notice. What could mean two things is refused.
"""

import os
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxbound.formats.changes import CHANGE, FORM, HUGE_BOUNDS, Target, Targets, parse_change, refused_infinities
from jaxbound.formats.listed import Entries, compress
from jaxbound.formats.models import EXAMPLE_PREFIX
from jaxbound.formats.models.draft import as_bound
from jaxbound.formats.numerals import Numerals, looks_numeric
from jaxbound.formats.output import unescape_cell
from jaxbound.formats.sheets import Row, Sheet, read_sheets
from jaxbound.formats.source import Source
from jaxbound.formats.summaries import find_summaries, names_a_summary
from jaxbound.model.arrays import Floats
from jaxbound.model.examples import EXAMPLE_TABLES
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, listing, notice, shorten
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly

_KIND = re.compile(r"\W*(rhs|(row.?)?(lower|upper)|cost)", re.IGNORECASE)
_NAME_HEADING = re.compile(r"(?=.)(scenario|case)?[ _]?(name|id|label)?s?", re.IGNORECASE)
_VALUE_HEADING = re.compile(r"(new[ _]?)?(val|values?|amount)", re.IGNORECASE)
_NOTE_HEADING = re.compile(r"(note|comment|remark|description)s?", re.IGNORECASE)
_SPLIT_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}(\.\d+)?")
_NO_HEADING = re.compile(r"|unnamed: \d+", re.IGNORECASE)  # pandas gives its index one of these headings.
_COMMENT = re.compile(r"#(?![A-Z/0#]+[!?]?$)|```")  # A spreadsheet's #N/A starts no comment.
_DIGIT = re.compile(r"\W*(\d|inf(inity)?$)", re.IGNORECASE)
_LAYOUTS = "a table has a line for each scenario, or else the long layout under the headings scenario, change and value"


class Table(NamedTuple):
    """The names of the scenarios, if the table has any, and the arguments of `bound_scenarios`, such as rhs."""

    names: list[str] | None
    changes: dict[str, Any]


@soundly
def read_scenarios(path: FilePath, problem: Problem) -> Table:
    """Reads a table of changes such as `rhs:demand_3` and `cost:gas`.

    Args:
        path: A workbook, or a text file, packed or not. "-" is standard input, and "example:NAME" is a built-in table.
        problem: The model that the changes refer to.

    Raises:
        InputError: If a heading or a cell cannot be used. The message names its line and its column.
    """
    if os.fspath(path).startswith(EXAMPLE_PREFIX):
        return _example(os.fspath(path).removeprefix(EXAMPLE_PREFIX))
    targets = Targets(problem)
    sheet, (first, cells) = _find_changes(read_sheets(path), targets)
    places = [at for at, cell in enumerate(cells) if CHANGE.fullmatch(cell)]
    below = next((row for _, row in sheet.rows(first) if any(row) and row != cells and not _COMMENT.match(row[0])), [])
    beneath = "".join(below[places[0] :][:1])
    runs_down = CHANGE.fullmatch(beneath) or (any(map(looks_numeric, cells)) and not looks_numeric(beneath))
    if len(places) == 1 and runs_down:
        return _long(sheet, first, places[0], targets)
    return _wide(sheet, first, targets)


def _find_changes(sheets: list[Sheet], targets: Targets) -> tuple[Sheet, Row]:
    """Returns the line near the top that names the most changes, and the worksheet or the delimiter that gives it."""

    def merit(found: tuple[Sheet, Row]) -> tuple[int, ...]:
        sheet, (_, cells) = found
        names = [match[2] for match in map(CHANGE.fullmatch, cells) if match]
        # Spaces and commas also occur within names, so they win a tie only if they leave no stray piece.
        strays = max(1, sum(map(bool, cells)) - len(names))
        return any(name in targets for name in names), len(names), -strays, len(cells) * (sheet.delimiter != " ")

    lines = [(sheet, row) for sheet in sheets for row in sheet.top() if any(map(CHANGE.fullmatch, row[1]))]
    lines = [(sheet, row) for sheet, row in lines if not (sheet.delimiter == " " and row[1][0].startswith("#"))]
    if not lines:
        first = next((line for line, cells in sheets[0].top() if any(cells)), 1)
        raise sheets[0].source.error(first, f"no heading names a change: {FORM}; {_LAYOUTS}")
    holders = list(dict.fromkeys(found[0].source.name for found in lines if merit(found)[0]))
    if len(holders) > 1:
        raise InputError(f"both {holders[0]} and {holders[1]} hold scenarios; keep one, hide the other, or save as CSV")
    best = max(lines, key=merit)
    if sum(any(any(cells) for _, cells in sheet.cells) for sheet in sheets) > 1:
        notice(f"{best[0].source.name} is read, and the other sheets are ignored")
    return best


def _wide(sheet: Sheet, first: int, targets: Targets) -> Table:
    source, headings = sheet.source, next(sheet.rows(first))[1]
    places = [at for at, heading in enumerate(headings) if CHANGE.fullmatch(heading)]
    claimed = [_target(source, first, headings[at], targets, claim=True) for at in places]
    body = _read_body(sheet, first, places, targets)
    has_values = any(map(_VALUE_HEADING.fullmatch, headings))
    for column in body.others.values():
        for line, match in zip(body.lines, map(CHANGE.fullmatch, column)):
            if match and (has_values or match[2] in targets):
                raise source.error(line, f"{shorten(match[0])} may be a change or a label; use one layout: {_LAYOUTS}")
    names = _names(source, first, headings, body.others) or [""] * len(body.lines)
    summaries, suspects = find_summaries(names, body.values)
    for mask, outcome in ((summaries, "are ignored"), (suspects, "are read as scenarios")):
        if shown := [f"line {body.lines[k]} {shorten(names[k])}".strip() for k in np.flatnonzero(mask)]:
            notice(f"{source.name}: these look like totals or other summaries, and {outcome}: {listing(shown)}")
    changes: dict[str, dict[str, Floats]] = {}
    for target, values in zip(claimed, body.values.T):
        usable = _usable(source, np.asarray(body.lines)[~summaries], target, values[~summaries])
        changes.setdefault(target.kind, {})[target.name] = usable
    return Table(
        [name for name, is_summary in zip(names, summaries) if not is_summary] if any(names) else None, changes
    )


def _long(sheet: Sheet, below: int, change_at: int, targets: Targets) -> Table:
    """Reads a table whose changes stand in one column. What a scenario does not list keeps the model's value."""
    source = sheet.source
    headers = [row for row in sheet.top()[: below - 1] if any(map(_VALUE_HEADING.fullmatch, row[1]))]
    first, headings = headers[-1] if headers else (below, [])
    places = [at for at, heading in enumerate(headings) if _VALUE_HEADING.fullmatch(heading) and at != change_at]
    has_names = any(headings[:change_at]) or any(map(_NAME_HEADING.fullmatch, headings))
    if len(places) != 1 or not has_names or not any(headings[change_at:][:1]):
        raise source.error(below, f"the changes run down a column, so transpose the table or head it anew: {_LAYOUTS}")
    body = _read_body(sheet, first, places, targets)
    changed = body.others.pop(change_at)
    names = _names(source, first, headings, body.others, is_long=True) or [""] * len(changed)
    scenarios = _scenarios(source, zip(body.lines, names, changed))
    kept = np.flatnonzero([bool(change) or name in scenarios for name, change in zip(names, changed)])
    numbered: dict[str, int] = {}
    found, chosen, owners = [], array("q"), array("q")
    for k in kept.tolist():
        if changed[k] not in numbered:
            found.append(_target(source, body.lines[k], changed[k], targets, claim=False))
            numbered[changed[k]] = len(numbered)
        chosen.append(numbered[changed[k]])
        owners.append(scenarios[names[k]])
    entries = Entries(found, np.asarray(chosen), np.asarray(owners), body.values[kept, 0])
    listed = compress(entries, len(scenarios), [*scenarios], lambda at, why: source.error(body.lines[kept[at]], why))
    return Table(listed.names, {"changes": listed})


def _scenarios(source: Source, lines: Iterable[tuple[int, str, str]]) -> dict[str, int]:
    """Numbers the scenarios of a long table, from the number, the name and the change of each line."""
    spellings: dict[str, str] = {}
    for line, name, change in lines:
        if not name:
            raise source.error(line, f"the scenario has no name: {_LAYOUTS}")
        if not change and names_a_summary(name):
            notice(f"{source.name}, line {line}: {shorten(name)} names no change, and is ignored")
        elif (other := spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)) != name:
            raise source.error(line, f"'{shorten(name)}' and '{shorten(other)}' may be one scenario or two; rename one")
    if suspects := [shorten(name) for name in spellings.values() if names_a_summary(name)]:
        notice(f"{source.name}: these look like summaries, and are read as scenarios: {listing(suspects)}")
    return {name: k for k, name in enumerate(spellings.values())}


class _Body(NamedTuple):
    """The lines below the header: their numbers, their values, and the cells of each other column by its place."""

    lines: "array[int]"
    values: Floats
    others: dict[int, list[str]]


def _read_body(sheet: Sheet, first: int, places: list[int], targets: Targets) -> _Body:
    """Reads the columns at `places` as numbers, and the others as text."""
    _require_only_titles(sheet, first, targets)
    source, rows = sheet.source, sheet.rows(first)
    headings = next(rows)[1]
    numerals = Numerals(source, sheet.delimiter if len(headings) > 1 else "")
    unheaded = [at for at, heading in enumerate(headings) if at > places[0] and _NO_HEADING.fullmatch(heading)]
    others: dict[int, list[str]] = {at: [] for at in sorted({*range(len(headings))} - {*places, *unheaded})}
    before_names = [at for at in places if at + 1 in others and _NAME_HEADING.fullmatch(headings[at + 1])]
    lines, values = array("q"), array("d")
    for line, cells in _filled(rows, headings, places):
        for at in (*unheaded, *range(len(headings), len(cells))):
            if cells[at]:
                raise source.error(line, f"the value {shorten(cells[at])} in column {at + 1} has no heading")
        for at in before_names if sheet.delimiter == "," else ():
            if _SPLIT_NUMBER.fullmatch(both := f"{cells[at]},{cells[at + 1]}"):
                raise source.error(line, f"{both} may be one number, or a number and a name; put the names first")
        numbers = numerals.read_plain([cells[at] for at in places], line)
        try:
            for position, at in enumerate(() if numbers else places):
                values.append(numerals.read(cells[at], line, position))
        except InputError as error:
            label = next((f" (in the line of {shorten(cells[k])})" for k in others if cells[k]), "")
            is_left_blank = not cells[at] and len(places) > 1
            remedy = "; to list only what changes, use the long layout scenario,change,value" if is_left_blank else ""
            raise source.error(line, f"{shorten(headings[at])}: {error}{label}{remedy}") from None
        values.extend(numbers or ())
        lines.append(line)
        for at, column in others.items():
            column.append(cells[at])
    if not lines:
        raise source.error(first, "there is no scenario below these headings")
    numerals.settle()
    marked = [line for line, cell in zip(lines, others.get(0, ())) if _COMMENT.match(cell)]
    if 0 < len(marked) < len(lines):
        raise source.error(marked[0], "this line may be a comment or a scenario; delete it, or remove its #")
    for at, column in others.items():
        if _could_be_change(headings[at], column, targets):
            meanings = f"if it is one, {FORM}; if it only describes the scenarios, rename it"
            raise source.error(first, f"the heading {shorten(headings[at])} names no change: {meanings}")
    return _Body(lines, np.frombuffer(values).reshape(len(lines), len(places)), others)


def _require_only_titles(sheet: Sheet, first: int, targets: Targets) -> None:
    """Refuses a change above the header, if the model has its name or if numbers stand there too."""
    above = sheet.top()[: first - 1]
    for k, (line, cells) in enumerate(above):
        has_numbers = any(looks_numeric(cell) for _, later in above[k + 1 :] for cell in later)
        for match in filter(None, map(CHANGE.fullmatch, cells)):
            if has_numbers or (match[2] in targets and not _COMMENT.match(cells[0])):
                meanings = "if it is a title, reword it; if it is another table, give that its own file"
                raise sheet.source.error(line, f"{shorten(match[0])} is above the headings of line {first}: {meanings}")


def _filled(rows: Iterator[Row], headings: list[str], places: list[int]) -> Iterator[Row]:
    """Yields the lines that are not empty, a comment or the header again, each with a cell for every heading."""
    gap, has_begun = 0, False
    for line, cells in rows:
        cells = cells + [""] * (len(headings) - len(cells))
        if not any(cells):
            gap = gap or line
        elif _COMMENT.match(cells[0]) and (0 in places or not any(_DIGIT.match(cells[at]) for at in places)):
            continue  # A name such as #1 has numbers beside it.
        elif cells != headings:
            if gap and has_begun and len(headings) == 1:  # In a table of one column, an empty line is an empty cell.
                yield gap, [""]
            gap, has_begun = 0, True
            yield line, cells


def _could_be_change(heading: str, cells: list[str], targets: Targets) -> bool:
    """Says whether a heading such as `rsh:saw`, `saw` or `rhs_saw` may be a mistyped change."""
    if _NAME_HEADING.fullmatch(heading) or _NO_HEADING.fullmatch(heading) or CHANGE.fullmatch(cells[0]):
        return False
    if ":" in heading or heading in targets:
        return True
    words = re.split(r"[\W_]+", heading)
    pieces = [*words, heading.removeprefix(words[0])[1:], heading.removesuffix(words[-1])[:-1]]
    names_a_target = any(piece in targets for piece in pieces if piece) and not _NAME_HEADING.fullmatch(words[-1])
    return bool(_KIND.match(heading) or names_a_target) and any(map(_DIGIT.match, cells))


def _names(
    source: Source, first: int, headings: list[str], others: dict[int, list[str]], *, is_long: bool = False
) -> list[str] | None:
    """Returns the column that best names the scenarios, and gives notice of those that are left out."""

    def rank(at: int) -> tuple[bool, ...]:
        has_fractions = looks_numeric(others[at][0]) and not others[at][0].isdigit()
        is_unheaded = bool(_NO_HEADING.fullmatch(headings[at]))
        return not _NAME_HEADING.fullmatch(headings[at]), has_fractions, is_unheaded, is_count(at)

    def is_count(at: int) -> bool:
        counts = (all(cell == str(k) for k, cell in enumerate(others[at], start)) for start in (0, 1))
        return bool(_NO_HEADING.fullmatch(headings[at])) and any(counts)

    def shown(at: int) -> str:
        return shorten(headings[at]) or f"column {at + 1}"

    if not (ranked := sorted((at for at in others if any(others[at])), key=rank)):
        return None
    best, *rest = ranked
    for at in rest if is_long else ():
        if not (is_count(at) or _NOTE_HEADING.fullmatch(headings[at])):
            meanings = "if it tells scenarios apart or alters values, work it into those; if not, head it 'note'"
            raise source.error(first, f"a long table has no place for {shown(at)}: {meanings}")
    if left_out := [shown(at) for at in sorted(rest) if not is_count(at)]:
        notice(f"{source.name}: these columns name no change, and are ignored: {listing(left_out)}")
    if not _NAME_HEADING.fullmatch(headings[best]) and any(map(looks_numeric, others[best])) and not is_count(best):
        notice(f"{source.name}, line {first}: {shown(best)} names no change, so its numbers are taken for names")
    return [unescape_cell(str(cell)) for cell in others[best]]


def _target(source: Source, line: int, text: str, targets: Targets, *, claim: bool) -> Target:
    if not CHANGE.fullmatch(text):
        raise source.error(line, f"'{shorten(text)}' names no change: {FORM}")
    try:
        return (targets.claim if claim else targets.find)(*parse_change(text))
    except InputError as error:
        raise source.error(line, f"{shorten(text)}: {error}") from None


def _usable(source: Source, lines: np.ndarray, target: Target, values: Floats) -> Floats:
    """Returns the values of a change with its huge bounds made infinite, and refuses an infinity that it cannot be."""
    values = values if target.kind == "cost" else as_bound(values)
    refused = np.isin(values, [end for part in target.parts for end in refused_infinities(part)])
    if refused.any():
        k = refused.argmax()
        raise source.error(int(lines[k]), f"{target.kind}:{shorten(target.name)} cannot be {values[k]}{HUGE_BOUNDS}")
    return values


def _example(name: str) -> Table:
    if name not in EXAMPLE_TABLES:
        raise InputError(f"there is no example table '{shorten(name)}'; choose from {', '.join(EXAMPLE_TABLES)}")
    changes: dict[str, dict[str, Floats]] = {}
    for heading, values in EXAMPLE_TABLES[name]().items():
        kind, _, target = heading.partition(":")
        changes.setdefault(kind, {})[target] = values
    return Table(None, changes)
