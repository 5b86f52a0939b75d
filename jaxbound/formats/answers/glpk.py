"""GLPK's `--write` and `--output` files. In either, some writers count the objective as one more row."""

import re

import numpy as np

from jaxbound.formats.answers.answer import Found, cut_off, require_solution, stated_objective
from jaxbound.formats.answers.ranges import range_columns, range_values
from jaxbound.formats.source import Source
from jaxbound.formats.tables import Entry, entry
from jaxbound.model.arrays import Floats, Indices, Mask, dot
from jaxbound.model.problem import Problem, derived, excesses, names_of
from jaxbound.model.residuals import TRUSTED
from jaxbound.runtime.errors import InputError, notice, shorten

_FIELDS = {"bas": 5, "ipt": 4, "mip": 3}
_OUT_OF_BOUNDS = 1e-4  # No solver misses a whole number by this much, or a column's bound by this share of it.


def written(source: Source, problem: Problem) -> Found:
    """Reads a file of `--write`, whose rows and columns have numbers and no names."""
    tables: dict[str, list[Entry]] = {"i": [], "j": []}
    duals: list[Entry] = []
    kind, sizes, objective = "", [0, 0], None
    for line, text in source.filled_lines():
        words = text.lower().split()
        if words[:2] == ["c", "status:"]:
            require_solution(source, line, " ".join(words[2:]))
        elif header := re.match(r"s (bas|ipt|mip) (\d{1,12}) (\d{1,12}) ", " ".join(words)):
            kind, sizes = header[1], [int(header[2]), int(header[3])]
            objective = entry(source, line, "the objective", words[-1])
        elif words[0] in tables:
            table = tables[words[0]]
            # HiGHS leaves the status blank if it has no basis.
            if kind == "bas" and len(words) == _FIELDS["ipt"] and not words[2].isalpha():
                words.insert(2, "")
            if len(words) != _FIELDS.get(kind) or words[1] != str(len(table) + 1):
                wanted = f"'{words[0]} {len(table) + 1} ...' with {_FIELDS.get(kind, 0)} fields"
                raise source.error(line, f"expected the line {wanted}; the file may be cut off")
            label = f"{'row' if words[0] == 'i' else 'column'} {words[1]}"
            table.append(entry(source, line, label, words[-1 if kind == "mip" else -2])._replace(name=None))
            if words[0] == "i" and kind != "mip":
                duals.append(entry(source, line, label, words[-1])._replace(name=None))
    if [len(tables["i"]), len(tables["j"])] != sizes:
        raise cut_off(source, "its last column")
    point, own = tables["j"], np.arange(problem.shape[1])
    if len(point) < len(own):
        own = np.setdiff1d(own, range_columns(problem))
    if objective and len(point) == len(own) and sizes[0] - problem.shape[0] in (0, 1):
        x, activities = np.zeros(problem.shape[1]), np.array([each.value for each in tables["i"]])
        x[own] = [each.value for each in point]
        stated = [objective.value]
        if len(activities) > problem.shape[0]:
            place = _objective_row(problem, x, activities, duals, objective.value)
            stated, activities = [*stated, activities[place]], np.delete(activities, place)
            if duals and duals[place].value == 0:
                notice(f"{source.name}: row {place + 1} is the objective, and is left out")
                del duals[place]
        if symptom := _other_order(problem, x, own, activities, stated, whole=kind == "mip"):
            raise InputError(
                f"{source.name}: the values have no names, and in the model's order {symptom}, so they are in another "
                "order or of another model; use glpsol's --output, which has names, or write the model with "
                "--wfreemps, not --wlp"
            )
        if len(own) < len(x):
            point = [each._replace(name=problem.column_names[j]) for each, j in zip(point, own)]
    return Found(point, None if kind == "mip" else duals, objective)


def _agreeing(problem: Problem, x: Floats, activities: Floats) -> Mask:
    """Returns which of the file's row activities are those that the model gives at x."""
    with np.errstate(all="ignore"):
        return np.abs(problem.matrix @ x - activities) <= TRUSTED * (1 + derived(problem).sizes @ np.abs(x))


def _is_objective(problem: Problem, values: Floats, objective: float, size: float) -> Mask:
    """Returns which values are this objective, whose terms have this size. Writers differ on its constant's sign."""
    with np.errstate(all="ignore"):
        room = TRUSTED * (1 + size + abs(problem.offset))
        return np.any([np.abs(values - objective - way * problem.offset) <= room for way in (1, 0, -1)], axis=0)


def _objective_row(problem: Problem, x: Floats, activities: Floats, duals: list[Entry], stated: float) -> int:
    """Returns a row with the stated objective and no dual, without which the most rows agree with the model."""
    before, after = (_agreeing(problem, x, each) for each in (activities[:-1], activities[1:]))
    agreements = np.append(0, np.cumsum(before.astype(int) - after))
    has_dual = np.array([each.value for each in duals]) != 0 if duals else np.zeros(len(activities), dtype=bool)
    return int(np.lexsort((agreements, ~has_dual, _is_objective(problem, activities, stated, abs(stated))))[-1])


def _other_order(
    problem: Problem, x: Floats, own: Indices, activities: Floats, objectives: list[float], *, whole: bool
) -> str:
    """Looks for a sign that the values belong to other columns, since then no verdict on them is true of the answer.

    glpsol numbers the columns as its input declared them, but an LP file has them in order of first mention.
    x has zeros outside the `own` columns of the file, which is `whole` if it answers a MIP. The result is in words.
    """
    differing = np.flatnonzero(~_agreeing(problem, x, activities))
    x, ranges = x.copy(), np.setdiff1d(np.arange(len(x)), own)
    x[ranges] = range_values(problem, x, ranges)
    rows, bounds = excesses(problem, x)
    with np.errstate(all="ignore"):
        objective, size = dot(problem.cost, x), dot(np.abs(problem.cost), np.abs(x))
    has_objective = _is_objective(problem, np.array(objectives), objective, size).any()
    fractional = np.flatnonzero(problem.integer & whole & (np.abs(x - np.round(x)) > _OUT_OF_BOUNDS))
    if len(differing) and (rows.max() > TRUSTED or not has_objective):
        return f"they do not give the activity that the file states for row {shorten(problem.row_names[differing[0]])}"
    if bounds.max(initial=0.0) > _OUT_OF_BOUNDS:
        return f"one lies outside the bounds of column {shorten(problem.column_names[bounds.argmax()])}"
    if len(fractional):
        return f"the integer column {shorten(problem.column_names[fractional[0]])} is not whole"
    return "" if has_objective else "they do not give the objective that the file states"


def report(source: Source, problem: Problem) -> Found:
    """Reads a file of `--output`, whose tables have fields of fixed width under a ruler of dashes."""
    lines, tables = source.filled_lines(), []
    for at, (line, text) in enumerate(lines):
        if text.lower().startswith("status:"):
            require_solution(source, line, text.partition(":")[2])
        if text.startswith("------ "):
            tables.append(_table(source, lines[at - 1][1].lower(), text, lines[at + 1 :]))
    if len(tables) != 2:
        raise source.error(lines[-1][0], "expected tables of rows and of columns; it is cut off, or its spaces changed")
    (_, duals), (point, _) = tables
    if duals is not None and len(duals) == problem.shape[0] + 1:
        known = names_of(problem, "row")
        duals = [each for each in duals if each.name in known or each.value]
    return Found(point, duals, stated_objective(source, r"^objective:.*?(\S+)\s+\(m"))


def _table(
    source: Source, heading: str, ruler: str, lines: list[tuple[int, str]]
) -> tuple[list[Entry], list[Entry] | None]:
    """Returns the activities and the marginals. A long name has a line to itself, and a basic row has no marginal."""
    fields = [slice(*match.span()) for match in re.finditer("-+", ruler)]
    activity = next((each for each in fields if "activity" in heading[each]), None)
    if activity is None or len(fields) < 3:
        return [], None
    values, marginals, rest = [], [], iter(lines)
    for line, text in rest:
        if not text[fields[0]].strip().isdigit():
            break
        name = text[fields[1]].strip()
        if len(text.rstrip()) > fields[1].stop and not text[fields[1].stop].isspace():
            name = text[fields[1].start :].strip()
            line, text = next(rest, (line, ""))
        values.append(entry(source, line, name, text[activity].strip() or "nothing"))
        marginals.append(text[fields[-1].start :].strip())
    if "marginal" not in heading or not (" st " in heading or any(marginals)):
        return values, None
    tokens = ["0" if each.lower() in ("", "< eps") else each for each in marginals]
    return values, [entry(source, each.line, each.name, token) for each, token in zip(values, tokens)]
