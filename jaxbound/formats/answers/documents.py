"""JSON: the solutions of Gurobi, COPT, DOcplex and MOSEK, and values by name as pandas or `json.dump` writes them."""

import csv
import io
import json
from typing import Any

from jaxbound.formats.answers.answer import Found, require_solution
from jaxbound.formats.answers.docplex import name_in_model, with_range_columns
from jaxbound.formats.answers.plain import table
from jaxbound.formats.source import LineError, Source
from jaxbound.formats.tables import Entry, entry
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, shorten

_GUROBI_STATUS = {"3": "infeasible", "4": "infeasible or unbounded", "5": "unbounded"}
_COPT_STATUS = {"2": "infeasible", "3": "unbounded", "4": "infeasible or unbounded"}


def document(source: Source, problem: Problem, prefer: str = "") -> tuple[str, Found]:
    """Read an answer in JSON. Numbers are kept as text, which shows their digits.

    Args:
        source: The text of the file.
        problem: The model.
        prefer: "row" or "column", for values that could be of either.

    Returns:
        The name of the format, and what the file holds.

    Raises:
        InputError: The JSON is damaged or holds no answer.
    """
    try:
        content = json.loads(source.text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_once)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"the JSON is cut off or damaged ({error.msg})") from None
    except (InputError, RecursionError) as error:
        raise InputError(f"{source.name}: {error}") from None
    fields = _fields(content)
    try:
        if "coptversion" in fields:
            return "copt", _copt(source, fields)
        if "cplexsolution" in fields or "cplexsolutions" in fields:
            return "docplex", _docplex(source, next(iter(_listed(fields.get("cplexsolutions"))), content), problem)
        if "task/solutions" in fields:
            return "mosek", _mosek(source, _fields(fields["task/solutions"]))
        if "solutioninfo" in fields:
            return "gurobi", _gurobi(source, fields)
        if (
            fields
            and fields.keys() <= {"x", "duals"}
            and all(isinstance(each, dict | list) for each in fields.values())
        ):
            point = _as_table(source, fields["x"], problem, "column").point if "x" in fields else None
            return "json", Found(
                point, _as_table(source, fields["duals"], problem, "row").duals if "duals" in fields else None
            )
        return "json", _as_table(source, content, problem, prefer)
    except LineError as error:  # A value's line is not known, but its name is.
        raise InputError(f"{source.name}: {error.cause}") from None


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise InputError(f"{shorten(key)} is given twice")
        content[key] = value
    return content


def _fields(content: Any) -> dict[str, Any]:
    return {key.lower(): value for key, value in content.items()} if isinstance(content, dict) else {}


def _listed(content: Any) -> list[Any]:
    return content if isinstance(content, list) else []


def _objective(source: Source, fields: dict[str, Any], statuses: dict[str, str]) -> Entry | None:
    facts = _fields(fields.get("solutioninfo"))
    require_solution(source, 1, statuses.get(str(facts.get("status")), ""))
    return entry(source, 1, "the objective", str(facts["objval"])) if "objval" in facts else None


def _gurobi(source: Source, fields: dict[str, Any]) -> Found:
    """Zeros are left out, and a tag may stand in place of a name."""

    def entries(key: str, name: str, tag: str, value: str) -> list[Entry]:
        records = [each for each in map(_fields, _listed(fields.get(key))) if value in each]
        names = [each.get(name) or next(iter(_listed(each.get(tag))), "with no name") for each in records]
        return [entry(source, 1, str(own), str(each[value])) for own, each in zip(names, records)]

    objective = _objective(source, fields, _GUROBI_STATUS)
    point, duals = entries("vars", "varname", "vtag", "x"), entries("constrs", "constrname", "ctag", "pi")
    return Found(point if point or objective else None, duals or None, objective, sparse=True)


def _copt(source: Source, fields: dict[str, Any]) -> Found:
    objective = _objective(source, fields, _COPT_STATUS)
    solution = _fields(fields.get("mipsolution") or fields.get("lpsolution"))
    point, duals = (
        [entry(source, 1, None, str(value)) for value in _listed(solution.get(key))] for key in ("colvalue", "rowdual")
    )
    return Found(point or None, duals or None, objective)


def _docplex(source: Source, content: Any, problem: Problem) -> Found:
    """Values and duals that are zero are left out, and a name may be null."""
    solution = _fields(_fields(content).get("cplexsolution"))
    if not isinstance(solution.get("variables"), list):
        raise InputError(f"{source.name}: the solution has no list of variables")

    def entries(records: list[dict[str, Any]], value: str, letter: str, known: set[str]) -> list[Entry]:
        names = (name_in_model(str(each.get("name") or ""), str(each.get("index")), letter, known) for each in records)
        return [entry(source, 1, name, str(each.get(value, "nothing"))) for name, each in zip(names, records)]

    point = entries(list(map(_fields, solution["variables"])), "value", "x", set(problem.column_names))
    rows = [each for each in map(_fields, _listed(solution.get("linearconstraints"))) if "dual" in each]
    stated = _fields(solution.get("header")).get("objectivevalue")
    return Found(
        with_range_columns(point, problem, ""),
        entries(rows, "dual", "c", set(problem.row_names)) or None,
        None if stated is None else entry(source, 1, "the objective", str(stated)),
        sparse=True,
    )


def _mosek(source: Source, solutions: dict[str, Any]) -> Found:
    """A .jsol file has no names. Of its solutions, the integer one is preferred, and then the basic one."""
    solution = _fields(solutions.get("integer") or solutions.get("basic") or solutions.get("interior"))
    if "infeas" in (status := f"{solution.get('prosta')}, {solution.get('solsta')}"):
        require_solution(source, 1, f"infeasible or unbounded ({status})")
    point, duals = ([entry(source, 1, None, str(value)) for value in _listed(solution.get(key))] for key in ("xx", "y"))
    return Found(point or None, duals or None)


def _as_table(source: Source, content: Any, problem: Problem, prefer: str) -> Found:
    """Read values by name, a list of values, a list of records, or columns by their headings."""
    values = list(content.values()) if isinstance(content, dict) else _listed(content)
    if not values:
        raise InputError(f"{source.name}: the JSON holds no values")
    if isinstance(content, list) and all(isinstance(each, dict) for each in values):
        rows = [list(values[0]), *([each.get(key, "") for key in values[0]] for each in values)]
    elif isinstance(content, dict) and all(isinstance(each, dict) for each in values):
        rows = [["", *content], *([key, *(each.get(key, "") for each in values)] for key in values[0])]
        rows = rows if len(values) == 1 else [each[1:] for each in rows]
    elif isinstance(content, dict) and all(isinstance(each, list) for each in values):
        rows = [list(content), *map(list, zip(*values))]
    else:
        rows = [list(each) for each in content.items()] if isinstance(content, dict) else [[each] for each in values]
    csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(
        [["null" if cell is None else cell for cell in each] for each in rows]
    )
    return table(Source(source.name, text.getvalue()), problem, prefer)
