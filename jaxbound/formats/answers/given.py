"""The one way to take an answer: whatever a user gives, made into one `Answer` in the model's order and sense."""

import os
from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from jaxbound.formats.answers import read_preferring
from jaxbound.formats.answers.answer import Answer, require_values
from jaxbound.formats.answers.matching import in_model_order, unit_by_length, unit_by_names
from jaxbound.formats.answers.solved import SolvedModel, is_solved, solved_model
from jaxbound.model.arrays import Floats, as_floats, refuse_first
from jaxbound.model.basis import Basis, solve_basis
from jaxbound.model.labels import DefaultNames, as_pandas, labels_of, labels_to_match, numbers_of
from jaxbound.model.names import ABSENT
from jaxbound.model.problem import Problem, as_duals, as_entries, names_of, require_finite
from jaxbound.runtime.errors import InputError, notice, shorten

_WHAT = {"row": "the duals", "column": "the point"}
# Each part of an answer has its name in messages, and the fields that go with it.
_PARTS = {
    "x": ("a point", "x_errors", "x_errors_inward", "by_position"),
    "duals": ("duals", "dual_errors"),
    "basis": ("a basis",),
}


class NoAnswer(InputError):
    """A model was given whose solve left no values."""


def as_answer(problem: Problem, *given: Any, prefer: str = "column") -> Answer:
    """Joins paths, vectors, values by name and solved models. Of two that could each be either, the point is first.

    `prefer` is "row" or "column", for values that could be of either. With "", whatever is doubtful is refused: such
    values, the ray of an infeasible model, and labels that are not this model's names, whose order is otherwise kept.
    """
    if not given:
        raise InputError("check needs an answer: a file, a point, duals, or a solved model")
    if len(given) == 1 and (_is_several(given[0]) or _is_pair(given[0])):
        given = given[0]
    units = ("column", "row") if len(given) == 2 else [prefer] * len(given)
    answers = [_one_answer(problem, each, unit, strict=not prefer) for each, unit in zip(given, units)]
    whole = replace(answers[0], name=" and ".join(dict.fromkeys(each.name for each in answers)))
    for other in answers[1:]:
        for part, (what, *fields) in _PARTS.items():
            if getattr(other, part) is None:
                continue
            if getattr(whole, part) is not None:
                raise InputError(f"more than one of {whole.name} holds {what}: give each on its own")
            whole = replace(whole, **{field: getattr(other, field) for field in (part, *fields)})
        if other.objective is not None and (other.x is not None or whole.objective is None):
            whole = replace(whole, objective=other.objective, objective_error=other.objective_error)
    return require_values(whole)


def completed(problem: Problem, answer: Answer) -> Answer:
    """Lets an answer's basis supply a point or duals that are missing."""
    if answer.basis is None or (answer.x is not None and answer.duals is not None):
        return answer
    x, duals = solve_basis(problem, answer.basis, answer.name)
    return replace(answer, x=x if answer.x is None else answer.x, duals=duals if answer.duals is None else answer.duals)


def with_duals(problem: Problem, given: Any) -> Answer:
    """Returns an answer that has duals. Those of its basis are more exact than any that were printed beside it."""
    answer = as_answer(problem, given, prefer="row")
    if answer.basis is not None and (answer.duals is None or np.any(answer.dual_errors)):
        return completed(problem, replace(answer, x=None, duals=None))
    if answer.duals is None:
        remedy = "give it to `jaxbound check`, or write duals too (Clp: -printingOptions all; GLPK on a MIP: --nomip)"
        raise InputError(f"{answer.name} holds a point but no duals: {remedy}")
    return answer


def duals_of(problem: Problem, given: Any, what: str = "duals") -> Floats:
    """Returns the finite duals of any one answer. A bare vector, which `what` names in errors, must be of duals."""
    if type(given) is np.ndarray or not (_is_answer(given) or _is_several(given) or _is_pair(given)):
        return as_duals(problem, given, what)
    return np.asarray(with_duals(problem, given).duals)


def dual_answers(problem: Problem, given: Any) -> list[Answer]:
    """Returns an answer with duals for each of several answers or lines of a matrix, or for just one."""
    if _is_several(given):
        answers = [as_answer(problem, each, prefer="row") for each in given]
        is_one = len(answers) == 2 and any(each.duals is None and each.basis is None for each in answers)
        return [with_duals(problem, each) for each in ([answers] if is_one else answers)]
    if _is_answer(given) or (_is_pair(given) and any(len(each) != problem.shape[0] for each in given)):
        return [with_duals(problem, given)]
    vectors = as_duals(problem, given, batch=True)
    require_finite(problem, vectors, "duals")
    return [Answer("duals", "array", each) for each in vectors]


def _is_answer(given: Any) -> bool:
    """Whether this is one answer, and more than bare numbers."""
    if as_pandas(given) is not None:
        return given.ndim == 1
    return isinstance(given, str | os.PathLike | Mapping | Answer) or is_solved(given)


def _is_several(given: Any) -> bool:
    return isinstance(given, list | tuple) and any(map(_is_answer, (*given[:1], *given[-1:])))


def _is_pair(given: Any) -> bool:
    """Whether this is two vectors, such as a point and duals."""
    is_two = isinstance(given, list | tuple) and len(given) == 2
    return is_two and all(isinstance(each, Sized) and np.iterable(each) for each in given)


def _one_answer(problem: Problem, given: Any, prefer: str, *, strict: bool) -> Answer:
    if isinstance(given, str | os.PathLike):
        return read_preferring(given, problem, prefer)
    if isinstance(given, Answer):
        return _validated(problem, given, strict=strict)
    if given is None or isinstance(given, bytes | Problem):
        raise InputError(f"an answer must be a file, a point, duals or a solved model, not {type(given).__name__}")
    if is_solved(given):
        return _validated(problem, _of_solved(problem, solved_model(problem, given), strict=strict), strict=strict)
    labels = tuple(map(str, given)) if isinstance(given, Mapping) else labels_of(given) or ()
    unit = unit_by_names(problem, labels)
    if not unit and isinstance(given, Mapping) and not (unit := prefer):
        example = shorten(next(iter(labels), ""))
        raise InputError(f"the keys of the answer, such as {example}, do not tell rows from columns")
    unit = unit or unit_by_length(problem, as_floats(given, "the answer").size, "the answer", prefer)
    vector = _vector(problem, given, unit, strict=strict)
    return Answer(_WHAT[unit], "array", duals=vector) if unit == "row" else Answer(_WHAT[unit], "array", x=vector)


def _of_solved(problem: Problem, solved: SolvedModel, *, strict: bool) -> Answer:
    answer = solved.answer
    has_no_optimum = any(word in solved.status.lower() for word in ("infeasible", "unbounded"))
    if (answer.x is None and answer.duals is None) or (strict and has_no_optimum):
        raise NoAnswer(f"{answer.name} holds no answer: its status is '{shorten(solved.status)}'")
    for part, unit, labels in (("x", "column", solved.column_names), ("duals", "row", solved.row_names)):
        if not _goes_by_names(problem, labels, unit, strict=strict):
            continue
        values = getattr(answer, part)
        ordered: Any = None if values is None else _matched(problem, labels, as_floats(values, _WHAT[unit]), unit)
        answer = replace(answer, basis=None, **{part: ordered})
    return answer


def _goes_by_names(problem: Problem, labels: Sequence[str], unit: str, *, strict: bool) -> bool:
    """Whether a solved model's names show another order than the model's.

    Solvers make up their own names for rows and columns that have none, so a name that matches nothing shows nothing.
    """
    known = names_of(problem, unit)
    if not any(labels) or tuple(labels) == known.names:
        return False
    if any(isinstance(each, DefaultNames) for each in (known.names, labels)):
        return set(labels) == set(known.names)
    if len(labels) != len(known.names):
        return True
    positions = known.positions(labels, lambda _, cause: InputError(f"{_WHAT[unit]}: {cause}"))
    found = positions != ABSENT
    is_moved = (positions != np.arange(len(labels)))[found].any()
    if is_moved and (strict or found.all()):
        return True
    if unit == "column" and (is_moved or not found.any()):
        notice("the solved model's column names are not the model's, so their order is kept")
    return False


def _validated(problem: Problem, answer: Answer, *, strict: bool) -> Answer:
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
        x=_vector(problem, answer.x, "column", strict=strict),
        duals=_vector(problem, answer.duals, "row", strict=strict),
        x_errors=errors("x_errors", "column"),
        dual_errors=errors("dual_errors", "row"),
        x_errors_inward=None if answer.x_errors_inward is None else errors("x_errors_inward", "column"),
    )


def _vector(problem: Problem, values: Any, unit: str, *, strict: bool) -> Floats | None:
    if values is None:
        return None
    what, known = _WHAT[unit], names_of(problem, unit)
    own = labels_of(values) if strict else None
    must_match = own and (not isinstance(known.names, DefaultNames) or any(label in known for label in own))
    if (labels := own if must_match else labels_to_match(values, known, what)) is not None:
        values = _matched(problem, labels, numbers_of(values, what), unit)
    vector = as_entries(problem, as_floats(values, what), what, unit)
    refuse_first(~np.isfinite(vector), lambda k: f"the answer has {vector[k]} for {unit} {shorten(known.names[k])}")
    return vector


def _matched(problem: Problem, labels: Sequence[str], numbers: Floats, unit: str) -> Floats:
    def refusal(_: int, cause: str) -> InputError:
        return InputError(f"{_WHAT[unit]}: {cause}")

    return in_model_order(problem, unit, labels, numbers, _WHAT[unit], refusal, sparse=False)[0]
