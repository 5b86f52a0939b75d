"""A conflict's members as the inequalities that the user wrote."""

import re
from collections.abc import Mapping
from typing import Any

from jaxbound.model.problem import Problem
from jaxbound.proof.certificates.multipliers import Member
from jaxbound.tasks.iis.conflict import Conflict
from jaxbound.tasks.iis.families import SCREEN_LINES, summary

# Such a name could be read as a coefficient or as several terms, so it is shown in quotes.
_AMBIGUOUS = re.compile(r"^[\d.]|[\s+\-<>=]")


def listed(problem: Problem, conflict: Conflict) -> list[tuple[str, str]]:
    """Returns the heading and the text of each line of a report: every member if they fit a screen, or a summary."""
    if len(conflict.members) > SCREEN_LINES:
        return [("" if place else "summary", line) for place, line in enumerate(summary(conflict._weighed))]
    return [("row" if each["kind"] == "row" else "bound", inequality(problem, each)) for each in conflict.members]


def inequality(problem: Problem, member: Mapping[str, Any]) -> str:
    """Writes an entry of `Conflict.members` as in an LP file. An equation stays one, and says which half conflicts."""
    index, relation = member["index"], ">=" if member["side"] == "lower" else "<="
    if member["kind"] == "row":
        left = f"{member['name']}: {_terms(problem, Member('row', index, member['side']))}"
        low, high = problem.row_lower, problem.row_upper
    else:
        left, low, high = _column(member["name"]), problem.lower, problem.upper
    limit = _number((low if member["side"] == "lower" else high)[index])
    return f"{left} = {limit}  (as {relation})" if low[index] == high[index] else f"{left} {relation} {limit}"


def _terms(problem: Problem, row: Member) -> str:
    terms = []
    for column, entry in row.terms(problem).items():
        size = "" if abs(entry) == 1 else f"{_number(abs(entry))} "
        terms.append(f"{'-' if entry < 0 else '+'} {size}{_column(problem.column_names[column])}")
    return " ".join(terms).removeprefix("+ ") or "0"


def _column(name: str) -> str:
    return f'"{name}"' if _AMBIGUOUS.search(name) else name


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
