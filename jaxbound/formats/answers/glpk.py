"""GLPK's `--write` and `--output` files. In either, some writers count the objective as one more row."""

import re

import numpy as np

from jaxbound.errors import InputError, notice, shorten
from jaxbound.formats.answers.answer import Found, cut_off, require_solution, stated_objective
from jaxbound.formats.names import AnswerNames
from jaxbound.formats.source import Source
from jaxbound.formats.tables import Entry, entry
from jaxbound.model.arrays import Floats, Mask
from jaxbound.model.problem import Problem, derived, excesses

_FIELDS = {"bas": 5, "ipt": 4, "mip": 3}
_AGREEMENT = 1e-6  # Sums that differ by less than this share of their terms agree, and fifteen digits lose far less.
_OUT_OF_BOUNDS = 1e-4  # No solver leaves a column beyond its bounds by this much, relative to the bound.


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
    if sizes[1] == problem.shape[1]:
        x, activities = (np.array([each.value for each in tables[key]]) for key in "ji")
        if len(activities) == problem.shape[0] + 1:
            place = int(np.argmin(np.append(_agreeing(problem, x, activities[:-1]), False)))
            activities = np.delete(activities, place)
            _require_same_order(source, problem, x, activities, objective)
            if duals and duals[place].value == 0:
                notice(f"{source.name}: row {place + 1} is the objective, and is left out")
                del duals[place]
        elif len(activities) == problem.shape[0]:
            _require_same_order(source, problem, x, activities, objective)
    return Found(tables["j"], None if kind == "mip" else duals, objective)


def _agreeing(problem: Problem, x: Floats, activities: Floats) -> Mask:
    """Returns which of the file's row activities are those that the model gives at x."""
    with np.errstate(all="ignore"):
        return np.abs(problem.matrix @ x - activities) <= _AGREEMENT * (1 + derived(problem).sizes @ np.abs(x))


def _require_same_order(
    source: Source, problem: Problem, x: Floats, activities: Floats, objective: Entry | None
) -> None:
    """Refuses values that belong to other columns, which must not be called infeasible.

    glpsol numbers the columns as its input declared them, but an LP file has them in order of first mention.
    """
    rows, bounds = excesses(problem, x)
    with np.errstate(all="ignore"):
        has_objective = objective is not None and np.isclose(problem.objective(x), objective.value, _AGREEMENT)
    differing = np.flatnonzero(~_agreeing(problem, x, activities))
    if len(differing) and (rows.max() > _AGREEMENT or not has_objective):
        symptom = (
            f"they do not give the activity that the file states for row {shorten(problem.row_names[differing[0]])}"
        )
    elif bounds.max(initial=0.0) > _OUT_OF_BOUNDS:
        symptom = f"one lies outside the bounds of column {shorten(problem.column_names[bounds.argmax()])}"
    else:
        return
    raise InputError(
        f"{source.name}: the values have no names, and in the model's order {symptom}, so they are in another order or "
        "of another model; use glpsol's --output, which has names, or write the model with --wfreemps, not --wlp"
    )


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
        known = AnswerNames(problem.row_names, "row")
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
