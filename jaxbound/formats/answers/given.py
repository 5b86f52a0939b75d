"""Whatever a user has as an answer, made into one `Answer`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from jaxbound.formats.answers import read_preferring
from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.answers.matching import in_model_order
from jaxbound.formats.answers.plain import unit_by_length
from jaxbound.formats.names import AnswerNames
from jaxbound.model.arrays import Floats, as_floats, refuse_first
from jaxbound.model.basis import Basis, solve_basis
from jaxbound.model.labels import DefaultNames, labels_of
from jaxbound.model.problem import Problem, as_duals, as_entries, require_finite
from jaxbound.runtime.errors import InputError, notice, shorten

_PARTS = {"row": "the duals", "column": "the point"}
_POINT_FIELDS = ("x", "x_errors", "x_errors_inward", "by_position", "objective", "objective_error")


def as_answer(problem: Problem, *given: Any, prefer: str = "column") -> Answer:
    """Makes one answer, in the model's order and sense, of whatever a user gave. A point and duals may come apart.

    Args:
        problem: The model.
        *given: Paths, arrays, values by name, and objects that hold a solution. Of two vectors that could each be
            either, the first is the point.
        prefer: "row" or "column", for values that could be of either. With "", such values are refused.

    Raises:
        InputError: An answer cannot be used, or two of them hold the same part.
    """
    if not given:
        raise InputError("check needs an answer: a file, a point, duals, or a solved model")
    units = ("column", "row") if len(given) == 2 else [prefer] * len(given)
    answers = [_one_answer(problem, each, unit) for each, unit in zip(given, units)]
    whole = replace(answers[0], name=" and ".join(dict.fromkeys(each.name for each in answers)))
    for other in answers[1:]:
        for part, what in (("x", "a point"), ("duals", "duals"), ("basis", "a basis")):
            if getattr(whole, part) is not None and getattr(other, part) is not None:
                raise InputError(f"more than one of {whole.name} holds {what}: check each on its own")
        if other.x is not None:
            whole = replace(whole, **{name: getattr(other, name) for name in _POINT_FIELDS})
        if other.duals is not None:
            whole = replace(whole, duals=other.duals, dual_errors=other.dual_errors)
        whole = replace(whole, basis=whole.basis or other.basis)
    return whole


def completed(problem: Problem, answer: Answer) -> Answer:
    """Lets an answer's basis supply a point or duals that are missing."""
    if answer.basis is None or (answer.x is not None and answer.duals is not None):
        return answer
    x, duals = solve_basis(problem, answer.basis, answer.name)
    return replace(answer, x=x if answer.x is None else answer.x, duals=duals if answer.duals is None else answer.duals)


def duals_of(problem: Problem, given: Any, what: str = "duals") -> Floats:
    """Returns the finite duals of any one answer. A bare vector, which `what` names in errors, must be of duals."""
    if isinstance(given, np.ndarray | list | tuple) and not _holds_answers(given):
        return as_duals(problem, given, what)
    return np.asarray(with_duals(problem, given).duals)


def dual_answers(problem: Problem, given: Any) -> list[Answer]:
    """Returns an answer with duals for each of several answers or lines of a matrix, or for just one."""
    if _holds_answers(given):
        return [with_duals(problem, each) for each in given]
    if not isinstance(given, np.ndarray | list | tuple) and getattr(given, "ndim", 1) == 1:
        return [with_duals(problem, given)]
    vectors = as_duals(problem, given, batch=True)
    require_finite(problem, vectors, "duals")
    return [Answer("duals", "array", each) for each in vectors]


def with_duals(problem: Problem, given: Any) -> Answer:
    """Returns an answer that has duals. Those of its basis are more exact than any that were printed beside it."""
    answer = as_answer(problem, *(given if _holds_answers(given) else [given]), prefer="row")
    if answer.basis is not None and (answer.duals is None or np.any(answer.dual_errors)):
        return completed(problem, replace(answer, x=None, duals=None))
    if answer.duals is None:
        remedy = "give it to `jaxbound check`, or write duals too (Clp: -printingOptions all; GLPK on a MIP: --nomip)"
        raise InputError(f"{answer.name} holds a point but no duals: {remedy}")
    return answer


def _holds_answers(given: Any) -> bool:
    """Whether this is a list of answers, and not one of numbers or of bare vectors."""
    if not isinstance(given, list | tuple) or not given:
        return False
    first = given[0]
    return isinstance(first, str | os.PathLike | Mapping) or hasattr(first, "duals") or hasattr(first, "getSolution")


def _one_answer(problem: Problem, given: Any, prefer: str) -> Answer:
    unit = prefer if problem.shape[0] == problem.shape[1] else ""
    if isinstance(given, str | os.PathLike):
        return read_preferring(given, problem, unit)
    if isinstance(given, Answer):
        return _validated(problem, given)
    if hasattr(given, "certificate") and hasattr(given, "duals"):
        solved = getattr(given, "_bound", given)._problem
        x = _by_solved_names(problem, getattr(given, "x", None), solved.column_names, "column")
        duals = _by_solved_names(problem, given.duals, solved.row_names, "row")
        status = "" if prefer == "row" and duals is not None else getattr(given, "status", "")
        return _solved(problem, "result", status, x, duals, getattr(given, "objective", None))
    if hasattr(given, "getSolution") and hasattr(given, "getModelStatus"):
        found, status = given.getSolution(), given.modelStatusToString(given.getModelStatus())
        columns, rows = _names_in(given)
        x = _by_solved_names(problem, found.col_value if found.value_valid else None, columns, "column")
        duals = _by_solved_names(problem, found.row_dual if found.dual_valid else None, rows, "row")
        return _solved(problem, "Highs", status, x, duals, given.getObjectiveValue() if status == "Optimal" else None)
    if hasattr(given, "ineqlin"):
        duals = None if given.x is None else as_duals(problem, given)
        return _solved(problem, "linprog result", given.message, given.x, duals, given.fun)
    if given is None or isinstance(given, bytes | Problem):
        raise InputError(f"an answer must be a file, a point, duals or a solved model, not {type(given).__name__}")
    unit = _unit_by_labels(problem, given, unit) or unit_by_length(
        problem, as_floats(given, "the answer").size, "the answer"
    )
    vector = _vector(problem, given, unit)
    return Answer(_PARTS[unit], "array", duals=vector) if unit == "row" else Answer(_PARTS[unit], "array", x=vector)


def _names_in(highs: Any) -> tuple[Sequence[str], Sequence[str]]:
    """Returns the names of a Highs's columns and rows, or none if they are not UTF-8."""
    model = highs.getLp()
    try:
        return model.col_names_, model.row_names_
    except UnicodeDecodeError:
        return (), ()


def _by_solved_names(problem: Problem, values: Any, labels: Sequence[str], unit: str) -> Any:
    """Puts a solved model's values into the model's order, unless no name of theirs shows another order.

    Solvers make up their own names for rows and columns that have none, so a name that matches nothing shows nothing.
    """
    names = problem.row_names if unit == "row" else problem.column_names
    if values is None or len(labels) != len(values) or tuple(labels) == names:
        return values
    if any(isinstance(each, DefaultNames) for each in (names, labels)) and set(labels) != set(names):
        return values
    known = AnswerNames(names, unit)
    matches = {k: known.match(label) for k, label in enumerate(labels) if names[k : k + 1] != (label,)}
    if len(labels) != len(names) or any(match and match.place != k for k, match in matches.items()):
        return _matched(problem, labels, as_floats(values, _PARTS[unit]), unit)
    if unit == "column" and any(labels) and len(matches) == len(labels) and not any(matches.values()):
        notice("the solved model's column names are not the model's, so their order is kept")
    return values


def _labels(values: Any) -> Sequence[str] | None:
    if isinstance(values, Mapping):
        return [str(key) for key in values]
    return labels_of(values) if getattr(values, "ndim", None) == 1 else None


def _unit_by_labels(problem: Problem, values: Any, default: str) -> str:
    """Returns "row" or "column", whichever more of the labels name, or else the default."""
    labels = _labels(values) or ()
    known = AnswerNames(problem.row_names, "row"), AnswerNames(problem.column_names, "column")
    as_rows, as_columns = (sum(label in names for label in labels) for names in known)
    if as_rows != as_columns:
        return "row" if as_rows > as_columns else "column"
    if not default and (isinstance(values, Mapping) or as_rows):
        example = shorten(next(iter(labels), ""))
        raise InputError(f"the keys of the answer, such as {example}, do not tell rows from columns")
    return default


def _solved(problem: Problem, kind: str, status: str, x: Any, duals: Any, objective: float | None) -> Answer:
    if (x is None and duals is None) or any(word in status.lower() for word in ("infeasible", "unbounded")):
        raise InputError(f"the {kind} has no answer to check: its status is '{shorten(status)}'")
    return _validated(problem, Answer(f"the {kind}", kind, duals, x, objective))


def _validated(problem: Problem, answer: Answer) -> Answer:
    """An `Answer` that a user has built may hold anything."""

    def errors(name: str, unit: str) -> Floats:
        vector = as_entries(problem, getattr(answer, name), name, unit)
        refuse_first(~(np.isfinite(vector) & (vector >= 0)), lambda k: f"{name} has {vector[k]}, which is no error")
        return vector

    def number(name: str) -> float:
        value = getattr(answer, name)
        if not isinstance(value, Real) or not np.isfinite(as_floats(value, name)):
            raise InputError(f"the {name} of {shorten(answer.name)} must be a finite number, not {shorten(value)}")
        return float(value)

    if answer.x is None and answer.duals is None and answer.basis is None:
        raise InputError(f"{shorten(answer.name)} holds no point, duals or basis")
    statuses = None if answer.basis is None else as_floats(answer.basis, "the basis")
    if statuses is not None and statuses.shape != (2, sum(problem.shape)):
        raise InputError(f"the basis of {shorten(answer.name)} is not one of this model")
    return replace(
        answer,
        name=str(answer.name),
        format=str(answer.format),
        objective=None if answer.objective is None else number("objective"),
        objective_error=number("objective_error"),
        basis=None if statuses is None else Basis(*(statuses != 0)),
        x=_vector(problem, answer.x, "column"),
        duals=_vector(problem, answer.duals, "row"),
        x_errors=errors("x_errors", "column"),
        dual_errors=errors("dual_errors", "row"),
        x_errors_inward=None if answer.x_errors_inward is None else errors("x_errors_inward", "column"),
    )


def _vector(problem: Problem, values: Any, unit: str) -> Floats | None:
    if values is None:
        return None
    what, names, labels = _PARTS[unit], problem.row_names if unit == "row" else problem.column_names, _labels(values)
    if labels is not None and (isinstance(values, Mapping) or _can_match(labels, names, unit)):
        numbers = as_floats(list(values.values()) if isinstance(values, Mapping) else values, what)
        if numbers.shape != (len(labels),):
            raise InputError(f"{what} must have one number for each name")
        values = _matched(problem, labels, numbers, unit)
    vector = as_entries(problem, values, what, unit)
    refuse_first(~np.isfinite(vector), lambda k: f"the answer has {vector[k]} for {unit} {shorten(names[k])}")
    return vector


def _matched(problem: Problem, labels: Sequence[str], numbers: Floats, unit: str) -> Floats:
    def refusal(_: int, cause: str) -> InputError:
        return InputError(f"{_PARTS[unit]}: {cause}")

    return in_model_order(problem, unit, labels, numbers, _PARTS[unit], refusal, sparse=False)[0]


def _can_match(labels: Sequence[str], names: Sequence[str], unit: str) -> bool:
    """A Series keeps its order only if the model was given no names, and no label is one of the default names."""
    return not isinstance(names, DefaultNames) or any(map(AnswerNames(names, unit).__contains__, labels))
