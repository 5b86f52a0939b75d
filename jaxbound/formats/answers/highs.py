"""HiGHS's solution files in the raw, sparse, pretty and old raw styles. Its GLPK styles are read as GLPK's."""

import re

from jaxbound.formats.answers.answer import Found, cut_off, require_solution, stated_objective
from jaxbound.formats.source import Source
from jaxbound.formats.tables import Entry, entry
from jaxbound.model.problem import Problem

_STATUSES = ("BS", "LB", "UB", "FX", "FR", "NB")
_TYPE = re.compile(r"continuous|integer|semi-?\w+|implint", re.IGNORECASE)


def raw(source: Source, problem: Problem) -> Found:
    """Read the raw style, or the sparse one, which has a negative count and leaves out zeros."""
    lines = source.filled_lines()
    tables: dict[tuple[str, str], list[Entry]] = {}
    part, sparse, at = "", False, 0
    require_solution(source, *lines[min(1, len(lines) - 1)])
    while at < len(lines) and part != "basis":
        words, at = lines[at][1].lower().split(), at + 1
        if words[0] == "#" and words[1:2] in (["primal"], ["dual"], ["basis"]):
            part = words[1]
        elif count := re.match(r"# (columns|rows) (-?)(\d{1,12})", " ".join(words)):
            if not part:
                raise source.error(lines[at - 1][0], "expected '# Primal solution values' before this line")
            listed, at = lines[at : at + int(count[3])], at + int(count[3])
            if at > len(lines) or (at == len(lines) and not source.text.endswith("\n")):
                raise cut_off(source, f"the last of its {count[3]} {part} values of {count[1]}")
            if (part, count[1]) in (("primal", "columns"), ("dual", "rows")):
                # A sparse point that is all zero has no minus sign before its count.
                sparse |= bool(count[2]) or (part == "primal" and not listed)
                tables[part, count[1]] = [_named(source, *each, indexed=bool(count[2])) for each in listed]
    objective = stated_objective(source, r"^\s*objective\s+(\S+)\s*\n(?=\s*(?:#|objective_bound))")
    return Found(tables.get(("primal", "columns")), tables.get(("dual", "rows")), objective, sparse=sparse)


def _named(source: Source, line: int, text: str, *, indexed: bool) -> Entry:
    *name, value = text.split()[: -1 if indexed else None] or [text]
    return entry(source, line, " ".join(name), value)


def pretty(source: Source, problem: Problem) -> Found:
    """Read the pretty style. The status and the dual may be blank, so fields are counted from the lower bound."""
    point: list[Entry] = []
    duals: list[Entry] = []
    in_rows, has_duals, typed = False, True, False
    for line, text in source.filled_lines():
        words = text.split()
        if text.strip().lower() == "rows":
            in_rows = True
        elif words[0].lower() == "index":
            typed = "type" in text.lower()
        elif text.lower().lstrip().startswith("model status"):
            require_solution(source, line, text.partition(":")[2])
        elif len(words) > 1 and words[0].isdigit():
            fields = words[2:] if words[1].upper() in _STATUSES else words[1:]
            if len(fields) < 4:
                cause = "expected two bounds, a value and a name"
                raise source.error(line, f"{cause}; the file may be cut off or have no point")
            has_duals &= len(fields) > 4 and not _TYPE.fullmatch(fields[3])
            name = " ".join(fields[3 + has_duals + typed :])
            if not in_rows:
                point.append(entry(source, line, name, fields[2]))
            elif has_duals:
                duals.append(entry(source, line, name, fields[3]))
    objective = stated_objective(source, r"^\s*objective\s+value:\s*(\S+)")
    return Found(point, duals if has_duals else None, objective)


def old_raw(source: Source, problem: Problem) -> Found:
    """Read the old raw style, which has no names. Three flags say whether lines have values, duals and statuses."""
    lines = source.filled_lines()
    columns, rows = map(int, lines[0][1].split()[:2])
    if len(lines) < 6 + columns + rows:
        raise cut_off(source, "its last row")
    has_point, has_duals = (text.split()[0].upper() == "T" for _, text in lines[1:3])

    def values(first: int, count: int, place: int) -> list[Entry]:
        listed = lines[first : first + count]
        return [entry(source, line, None, [*text.split(), "nothing"][place]) for line, text in listed]

    return Found(
        values(5, columns, 0) if has_point else None, values(6 + columns, rows, has_point) if has_duals else None
    )
