"""Whatever a user has as an answer, made into one `Answer`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxbound.errors import InputError, shorten
from jaxbound.formats.answers import read_answer
from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.answers.plain import unit_by_length
from jaxbound.formats.names import AnswerNames
from jaxbound.model.arrays import Floats, as_floats, refuse_first
from jaxbound.model.basis import solve_basis
from jaxbound.model.labels import labels_of
from jaxbound.model.problem import Problem, as_duals, as_entries
from jaxbound.solvers.result import Result


def combined(problem: Problem, given: Sequence[Any]) -> Answer:
    """A point and duals may come apart. Of two bare vectors that could be either, the first is the point."""
    if not given:
        raise InputError("check needs an answer: a file, a point, duals, or a solved model")
    units = ("column", "row") if len(given) == 2 and problem.shape[0] == problem.shape[1] else [""] * len(given)
    answers = [_as_answer(problem, each, unit) for each, unit in zip(given, units)]
    whole = replace(answers[0], name=" and ".join(dict.fromkeys(each.name for each in answers)))
    for other in answers[1:]:
        for part, what in (("x", "a point"), ("duals", "duals"), ("basis", "a basis")):
            if getattr(whole, part) is not None and getattr(other, part) is not None:
                raise InputError(f"more than one of {whole.name} holds {what}: check each on its own")
        if other.x is not None:
            whole = replace(whole, x=other.x, x_errors=other.x_errors)
            whole = replace(whole, objective=other.objective, objective_error=other.objective_error)
        if other.duals is not None:
            whole = replace(whole, duals=other.duals, dual_errors=other.dual_errors)
        whole = replace(whole, basis=whole.basis or other.basis)
    return completed(problem, whole)


def completed(problem: Problem, answer: Answer) -> Answer:
    """A basis gives whatever else is missing."""
    if answer.basis is None:
        return answer
    x, duals = solve_basis(problem, answer.basis, answer.name)
    return replace(answer, x=x if answer.x is None else answer.x, duals=duals if answer.duals is None else answer.duals)


def _as_answer(problem: Problem, given: Any, unit: str) -> Answer:
    if isinstance(given, str | os.PathLike):
        return read_answer(given, problem)
    if isinstance(given, Answer):
        return replace(given, duals=_vector(problem, given.duals, "row"), x=_vector(problem, given.x, "column"))
    if isinstance(given, Result):
        return _solved(problem, "result", given.status, given.x, given.duals, given.objective)
    if hasattr(given, "getSolution") and hasattr(given, "getModelStatus"):
        found, status = given.getSolution(), given.modelStatusToString(given.getModelStatus())
        x, duals = found.col_value if found.value_valid else None, found.row_dual if found.dual_valid else None
        return _solved(problem, "Highs", status, x, duals, given.getObjectiveValue() if status == "Optimal" else None)
    if hasattr(given, "ineqlin"):
        duals = None if given.x is None else as_duals(problem, given)
        return _solved(problem, "linprog result", given.message, given.x, duals, given.fun)
    labels = tuple(map(str, given)) if isinstance(given, Mapping) else labels_of(given)
    rows, columns = AnswerNames(problem.row_names, "row"), AnswerNames(problem.column_names, "column")
    as_rows, as_columns = (sum(label in names for label in labels or ()) for names in (rows, columns))
    if as_rows != as_columns:
        unit, names = ("row", rows) if as_rows > as_columns else ("column", columns)
        if isinstance(given, Mapping):
            given = {names.names[names.find(str(key))]: value for key, value in given.items()}
    elif isinstance(given, Mapping) and not unit:
        raise InputError(
            f"the keys of the answer, such as {shorten(next(iter(given), ''))}, do not tell rows from columns"
        )
    unit = unit or unit_by_length(problem, as_floats(given, "the answer").size, "the answer")
    vector = _vector(problem, given, unit)
    return Answer("the duals", "array", duals=vector) if unit == "row" else Answer("the point", "array", x=vector)


def _solved(problem: Problem, kind: str, status: str, x: Any, duals: Any, objective: float | None) -> Answer:
    if (x is None and duals is None) or any(word in status.lower() for word in ("infeasible", "unbounded")):
        raise InputError(f"the {kind} has no answer to check: its status is '{shorten(status)}'")
    return Answer(f"the {kind}", kind, _vector(problem, duals, "row"), _vector(problem, x, "column"), objective)


def _vector(problem: Problem, values: Any, unit: str) -> Floats | None:
    if values is None:
        return None
    vector = as_entries(problem, values, "the duals" if unit == "row" else "the point", unit)
    names = problem.row_names if unit == "row" else problem.column_names
    refuse_first(~np.isfinite(vector), lambda k: f"the answer has {vector[k]} for {unit} {shorten(names[k])}")
    return vector
