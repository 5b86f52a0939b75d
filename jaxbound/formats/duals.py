"""Another solver's answer: HiGHS, GLPK and Clp solution files, names with values, and .npy."""

import io
import re
import tokenize
from dataclasses import dataclass

import numpy as np

from jaxbound.errors import InputError, notice, shorten
from jaxbound.formats.names import Names
from jaxbound.formats.source import FilePath, Source, decode, finite_number, name_of, read_bytes
from jaxbound.formats.tables import Entry, read_table
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, as_duals

Parsed = tuple[list[Entry], list[Entry]]  # The duals of the rows, and the values of the columns.
_CLP_LINE = re.compile(r"\s*(?:\*\*)?\s*(\d+) (.*\S)\s+(\S+)\s+(\S+)\s*")


@dataclass(frozen=True, eq=False)
class Answer:
    """Duals in the file's own sign, and its primal point if it has one."""

    name: str
    format: str
    duals: Floats
    x: Floats | None


def read_answer(path: FilePath, problem: Problem) -> Answer:
    data, name = read_bytes(path), name_of(path)
    if data.startswith(b"\x93NUMPY"):
        return Answer(name, "npy", _npy(data, name, problem), None)
    source, rows = decode(data, name), Names(problem.row_names, "row")
    start = source.text[:4000].lstrip()
    if re.match(r"model status\s*\n", start, re.IGNORECASE):
        kind, (duals, point) = "highs", _highs(source)
    elif re.match(r"columns\s+index\s", start, re.IGNORECASE):
        kind, (duals, point) = "highs", _highs_pretty(source)
    elif re.search(r"(?im)^\s*s\s+(bas|ipt|mip)\s+\d+\s+\d+\s", start):
        kind, (duals, point) = "glpk", _glpk(source, problem.shape[0])
    elif re.match(r".*objective value\s+\S+\s*\n\s*(\*\*)?\s*\d+ \S+ +\S+ +\S", start, re.IGNORECASE):
        kind, (duals, point) = "clp", _clp(source, problem)
    elif re.match(r"Problem:.*\nRows:", start):
        raise InputError(f"{name}: this is GLPK's printed report, which rounds the duals; write them with --write")
    else:
        kind, duals, point = "table", read_table(source, rows), []
    x = _vector(source, point, Names(problem.column_names, "column")) if point else None
    return Answer(name, kind, _vector(source, duals, rows), x)


def _vector(source: Source, entries: list[Entry], names: Names) -> Floats:
    size, unit = len(names.names), names.unit
    if len(entries) == size and all(entry.name in (None, name) for entry, name in zip(entries, names.names)):
        return np.array([entry.value for entry in entries])
    if not entries or entries[0].name is None:
        raise InputError(f"{source.name} has values for {len(entries)} {unit}s, but the model has {size} {unit}s")
    values = np.full(size, np.nan)
    for line, name, value in entries:
        try:
            place = names.find(str(name))
        except InputError as error:
            raise source.error(line, error) from None
        if not np.isnan(values[place]):
            raise source.error(line, f"{unit} {shorten(name)} is given twice")
        values[place] = value
    missing = np.flatnonzero(np.isnan(values))
    if len(missing):
        raise InputError(
            f"{source.name} has values for {len(entries)} of the model's {size} {unit}s: "
            f"{unit} {shorten(names.names[missing[0]])} is missing"
        )
    return values


def _entry(source: Source, line: int, name: str | None, token: str, label: str = "") -> Entry:
    try:
        return Entry(line, name, finite_number(token))
    except InputError as error:
        raise source.error(line, f"{shorten(name or label)}: {error}") from None


def _npy(data: bytes, name: str, problem: Problem) -> Floats:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TypeError, MemoryError, OverflowError, tokenize.TokenError) as error:
        raise InputError(f"{name}: not a readable .npy array of numbers ({shorten(error, 100)})") from None
    return as_duals(problem, array.ravel() if array.ndim == 2 and 1 in array.shape else array, name)


def _highs(source: Source) -> Parsed:
    tables: dict[tuple[str, str], list[Entry]] = {}
    part, table = "", None
    for line, text in source.lines():
        words = text.split()
        key = words[1].lower() if len(words) > 1 and words[0] == "#" else ""
        if key in ("primal", "dual", "basis"):
            part, table = key, None
        elif key in ("columns", "rows"):
            wanted = (part, key) in (("primal", "columns"), ("dual", "rows")) and "-" not in text
            table = tables.setdefault((part, key), []) if wanted else None
        elif words and table is not None:
            table.append(_entry(source, line, " ".join(words[:-1]), words[-1]))
    if ("dual", "rows") not in tables:
        raise InputError(f"{source.name}: this HiGHS solution file has no duals (it is sparse, cut off, or of a MIP)")
    return tables["dual", "rows"], tables.get(("primal", "columns"), [])


def _highs_pretty(source: Source) -> Parsed:
    """Fixed columns: the status may be blank, so the fields are counted from the lower bound."""
    duals: list[Entry] = []
    point: list[Entry] = []
    table = point
    for line, text in source.lines():
        words = text.split()
        if [word.lower() for word in words] == ["rows"]:
            table = duals
        elif len(words) > 1 and words[0].isdigit():
            fields = words[2:] if words[1].upper() in ("BS", "LB", "UB", "FX", "FR", "NB") else words[1:]
            if len(fields) < 5:
                raise source.error(line, "expected two bounds, a primal value, a dual value and a name")
            table.append(_entry(source, line, " ".join(fields[4:]), fields[3 if table is duals else 2]))
    return duals, point


def _glpk(source: Source, rows: int) -> Parsed:
    tables: dict[str, list[Entry]] = {"i": [], "j": []}
    width, objective, activities = 0, "", []
    for line, text in source.lines():
        words = text.lower().split()
        if words[:2] == ["s", "mip"]:
            raise source.error(line, "a MIP solution has no duals; run glpsol with --nomip")
        if words[:1] == ["s"]:
            width, objective = 5 if words[1:2] == ["bas"] else 4, words[-1]
        elif words and words[0] in tables:
            table = tables[words[0]]
            if len(words) != width or words[1] != str(len(table) + 1):
                raise source.error(line, f"expected the line '{words[0]} {len(table) + 1} ...' with {width} fields")
            label = f"{'row' if words[0] == 'i' else 'column'} {words[1]}"
            table.append(_entry(source, line, None, words[-1 if words[0] == "i" else -2], label))
            activities.append(words[-2])
    duals = tables["i"]
    if len(duals) == rows + 1:  # Some writers count the objective as a row: HiGHS last, GLPK's own modeller first.
        for place in (rows, 0):
            if duals[place].value == 0 and activities[place] == objective:
                notice(f"{source.name}: row {place + 1} is the objective, and is left out")
                del duals[place]
                break
    return duals, tables["j"]


def _clp(source: Source, problem: Problem) -> Parsed:
    """The rows, then the columns, each numbered from 0."""
    tables: list[list[Entry]] = []
    for line, text in [(line, text) for line, text in source.lines() if text.strip()][1:]:
        match = _CLP_LINE.fullmatch(" ".join(text.split()))
        if match is None:
            raise source.error(line, f"expected a number, a name and two values, not '{shorten(text.strip())}'")
        if not tables or match[1] == "0":
            tables.append([])
        tables[-1].append(_entry(source, line, match[2], match[4 if len(tables) == 1 else 3]))
    if len(tables) != 2:
        raise InputError(f"{source.name}: this Clp solution lacks rows or columns; write it with -printingOptions all")
    names = (problem.row_names, problem.column_names)
    duals, point = (_restore_names(table, own) for table, own in zip(tables, names))
    return duals, point


def _restore_names(entries: list[Entry], names: tuple[str, ...]) -> list[Entry]:
    """Clp drops the spaces in names, and makes up its own for rows that have none."""
    if len(entries) != len(names):
        return entries
    return [
        entry._replace(name=name) if entry.name == name.replace(" ", "") or name == f"HiGHS_R{k}" else entry
        for k, (entry, name) in enumerate(zip(entries, names))
    ]
