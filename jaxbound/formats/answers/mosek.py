"""MOSEK's solutions: the .sol, .bas and .int files, which share one layout."""

import re
from collections.abc import Sequence

from jaxbound.formats.answers.answer import Found, cut_off, require_solution, stated_objective
from jaxbound.formats.source import Source
from jaxbound.formats.tables import Entry, entry
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import shorten

# A line has an index, a name that may be blank, a status key, the activity, two bounds, and perhaps two duals.
_LINE = re.compile(r"(\d{1,12}) (?:(.*) )?(?:UN|BS|SB|LL|UL|EQ|\*\*) (\S+) \S+ \S+(?: (\S+) (\S+)(?: \S+)?)?", re.I)


def mosek(source: Source, problem: Problem) -> Found:
    """Read the point and the duals. A row's dual is that of its lower bound minus that of its upper bound."""
    tables: dict[str, list[tuple[int, re.Match[str]]]] = {}
    section, has_duals = "", False
    for line, text in source.filled_lines():
        plain = " ".join(text.split())
        if re.fullmatch(r"[a-z ]*(constraints|variables)", plain, re.IGNORECASE):
            section = plain.lower()
            tables[section] = []
        elif not section:
            if status := re.match(r"(?:problem|solution) status ?:(.*)", plain, re.IGNORECASE):
                require_solution(source, line, re.sub(r"(?i).*ill_?posed.*", "no solution (ill-posed)", status[1]))
        elif plain.lower().startswith("index "):
            has_duals = "dual" in plain.lower()
        elif section in ("constraints", "variables"):
            match = _LINE.fullmatch(plain)
            if match is None or (has_duals and not match[5]):
                cause = f"expected an index, a name, a status and the values, not '{shorten(plain)}'"
                raise source.error(line, f"{cause}; the file may be cut off")
            tables[section].append((line, match))
    if "variables" not in tables:
        raise cut_off(source, "VARIABLES")

    columns, rows = tables["variables"], tables.get("constraints", [])
    column_names, row_names = _names(columns, problem.column_names, "X"), _names(rows, problem.row_names, "C")
    point = [entry(source, line, name, match[3]) for (line, match), name in zip(columns, column_names)]
    duals = [_dual(source, line, name, match) for (line, match), name in zip(rows, row_names) if match[5]]
    return Found(point, duals or None, stated_objective(source, r"^\s*primal\s+objective\s*:\s*(\S+)"))


def _names(table: list[tuple[int, re.Match[str]]], own: Sequence[str], letter: str) -> Sequence[str | None]:
    """If a name is blank or has a space, MOSEK numbers all of them as X1 or C1, and the values go by position."""
    names = [match[2] for _, match in table]
    is_numbered = all(re.fullmatch(f"{letter}0*{k}", name or "") for k, name in enumerate(names, 1))
    if (is_numbered and set(names) != set(own)) or not all(names):
        return [None] * len(names)
    return [own[k] if k < len(own) and own[k] == f"HiGHS_R{k}" else name for k, name in enumerate(names)]


def _dual(source: Source, line: int, name: str | None, match: re.Match[str]) -> Entry:
    lower, upper = (entry(source, line, name, token) for token in (match[4], match[5]))
    if not upper.value:
        return lower
    if not lower.value:
        return upper._replace(value=-upper.value, text="-" * (upper.value > 0) + upper.text.lstrip("+-"))
    return entry(source, line, name, repr(lower.value - upper.value))
