"""A conflict's members as the inequalities that the user wrote."""

from collections.abc import Mapping
from typing import Any

from jaxbound.model.problem import Problem
from jaxbound.proof.certificates.multipliers import Member


def inequality(problem: Problem, member: Mapping[str, Any]) -> str:
    """Writes one member in the notation of an LP file.

    Args:
        problem: The original model.
        member: An entry of `Conflict.members`.

    Returns:
        One line, such as `demand: 2 gas + wind >= 40`. An equation stays one, and says which half of it conflicts.
    """
    index, relation = member["index"], ">=" if member["side"] == "lower" else "<="
    if member["kind"] == "row":
        left, low, high = (
            f"{member['name']}: {_terms(problem, Member('row', index, member['side']))}",
            problem.row_lower,
            problem.row_upper,
        )
    else:
        left, low, high = member["name"], problem.lower, problem.upper
    limit = _number((low if member["side"] == "lower" else high)[index])
    return f"{left} = {limit}  (as {relation})" if low[index] == high[index] else f"{left} {relation} {limit}"


def _terms(problem: Problem, row: Member) -> str:
    terms = []
    for column, entry in row.terms(problem).items():
        size = "" if abs(entry) == 1 else f"{_number(abs(entry))} "
        terms.append(f"{'-' if entry < 0 else '+'} {size}{problem.column_names[column]}")
    return " ".join(terms).removeprefix("+ ") or "0"


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
