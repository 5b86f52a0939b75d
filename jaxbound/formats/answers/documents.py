"""Answers in JSON: those of solvers, and values by name as pandas or `json.dump` writes them."""

import csv
import io
import json
import re
from typing import Any

from jaxbound.formats.answers.answer import Found, require_solution, stated_status
from jaxbound.formats.answers.cplex import name_in_model
from jaxbound.formats.answers.plain import table
from jaxbound.formats.source import LineError, Source
from jaxbound.formats.tables import Entry, entry
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, shorten

# Keys are compared in small letters, and without spaces and punctuation.
_WRITERS = {
    **{"coptversion": "copt", "tasksolutions": "mosek", "solutioninfo": "gurobi"},
    **{"primalvariables": "cuopt", "solverresponse": "cuopt", "ncols": "cupdlp", "dprimalobj": "cupdlp"},
}
# A solution may lie inside these objects. Of each group, the first that is there is opened.
_WRAPPERS = (
    *(("response",), ("solverresponse",), ("solution",), ("solutioninfo",)),
    *(("mipsolution", "lpsolution"), ("tasksolutions",), ("integer", "basic", "interior")),
)
_POINT = ("x", "xx", "colvalue", "primalvariables", "primalsolution")
_DUALS = ("duals", "y", "rowdual", "dualvariables", "dualsolution")
_OBJECTIVE = re.compile(r"objval|d?primalobj(?:ective)?(?:value)?|objective(?:value(?:for.*)?)?")
_TERMINATION = r'"termination[ _]?(?:reason|code|status)"\s*:\s*"([^"]*)"'
_STATUSES = {
    "gurobi": {"3": "infeasible", "4": "infeasible or unbounded", "5": "unbounded", "9": "time limit"},
    "copt": {"2": "infeasible", "3": "unbounded", "4": "infeasible or unbounded", "8": "time limit"},
}


def document(source: Source, problem: Problem, prefer: str) -> tuple[str, Found]:
    """Returns the name of the format, and what the file holds. Numbers are kept as text, which shows their digits."""
    status = stated_status(source, _TERMINATION)  # This comes first, since a failed run may print a bare nan.
    try:
        content = json.loads(source.text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_once)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"the JSON is cut off or damaged ({error.msg})") from None
    except (InputError, RecursionError) as error:
        raise InputError(f"{source.name}: {error}") from None
    fields = _fields(content)
    try:
        if "cplexsolution" in fields or "cplexsolutions" in fields:
            return "docplex", _docplex(source, next(iter(_listed(fields.get("cplexsolutions"))), content), problem)
        for keys in _WRAPPERS:
            fields = fields | next(filter(None, (_fields(fields.get(key)) for key in keys)), {})
        writer = next((name for key, name in _WRITERS.items() if key in fields), "json")
        if writer == "json" and not status and not _has_vectors(fields):
            return writer, _as_table(source, content, problem, prefer)
        found = _stated(source, fields, writer, status)
        if writer == "gurobi":
            return writer, _gurobi(source, fields, found)
        point, duals = (_vector(source, fields, keys, problem) for keys in (_POINT, _DUALS))
        return writer, found._replace(point=point, duals=duals)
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
    pairs = content.items() if isinstance(content, dict) else ()
    return {re.sub(r"[\W_]", "", key.lower()): value for key, value in pairs}


def _listed(content: Any) -> list[Any]:
    return content if isinstance(content, list) else []


def _has_vectors(fields: dict[str, Any]) -> bool:
    """Whether a key names a point or duals. A short one does not if it is only one heading of a table."""
    keys = {key for key, value in fields.items() if isinstance(value, dict | list)}
    short = {"x", "y", "duals"}
    return bool(keys and keys <= short) or bool((keys - short).intersection(_POINT + _DUALS))


def _stated(source: Source, fields: dict[str, Any], writer: str, status: str) -> Found:
    """Reads the status and the objective."""
    if "infeas" in (verdicts := f"{fields.get('prosta')}, {fields.get('solsta')}"):
        status = f"infeasible or unbounded ({verdicts})"
    code = str(fields.get("status", ""))
    require_solution(source, 1, status := status or _STATUSES.get(writer, {}).get(code, code))
    keys = [key for key, value in fields.items() if _OBJECTIVE.fullmatch(key) and isinstance(value, str)]
    if fields.get("terminationiterate") == "AVERAGE_ITERATE":  # cuPDLP-C then returns its average iterate.
        keys = list(fields.keys() & {"dprimalobjaverage"})
    return Found(objective=entry(source, 1, "the objective", fields[keys[0]]) if keys else None, status=status)


def _vector(source: Source, fields: dict[str, Any], keys: tuple[str, ...], problem: Problem) -> list[Entry] | None:
    """Reads the values under the first of these keys that has any: in order, by name, or as a table."""
    content: Any = next((each for each in map(fields.get, keys) if each and isinstance(each, dict | list)), [])
    pairs = list(content.items()) if isinstance(content, dict) else [(None, value) for value in content]
    if any(isinstance(value, dict | list) for _, value in pairs):
        found = _as_table(source, content, problem, "column" if keys is _POINT else "row")
        return found.point if keys is _POINT else found.duals
    return [entry(source, 1, name, "null" if value is None else str(value)) for name, value in pairs] or None


def _gurobi(source: Source, fields: dict[str, Any], stated: Found) -> Found:
    """Zeros are left out, and a tag may stand in place of a name."""

    def entries(key: str, name: str, tag: str, value: str) -> list[Entry]:
        records = [each for each in map(_fields, _listed(fields.get(key))) if value in each]
        names = [each.get(name) or next(iter(_listed(each.get(tag))), "with no name") for each in records]
        return [entry(source, 1, str(own), str(each[value])) for own, each in zip(names, records)]

    point, duals = entries("vars", "varname", "vtag", "x"), entries("constrs", "constrname", "ctag", "pi")
    return stated._replace(point=point if point or stated.objective else None, duals=duals or None, sparse=True)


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
        point,
        entries(rows, "dual", "c", set(problem.row_names)) or None,
        None if stated is None else entry(source, 1, "the objective", str(stated)),
        sparse=True,
    )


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
