"""Objects that hold a solution: a `Result`, a `Bound`, a result of `linprog`, and a library's solved model.

They are known by their attributes, since their classes belong to higher layers or to libraries that are slow to load.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.libraries import held_point, holds_point
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem, as_duals


class SolvedModel(NamedTuple):
    """An answer in the order of the model that was solved, with that model's names if it has any."""

    answer: Answer
    status: str
    column_names: Sequence[str] = ()
    row_names: Sequence[str] = ()


def is_solved(given: Any) -> bool:
    """Returns whether `solved_model` takes this object."""
    is_own = hasattr(given, "duals") and (hasattr(given, "_bound") or hasattr(given, "_problem"))
    return is_own or hasattr(given, "getModelStatus") or hasattr(given, "ineqlin") or holds_point(given)


def solved_model(problem: Problem, given: Any) -> SolvedModel:
    """Returns what the object holds."""
    if holds_point(given):
        values, status = held_point(given)
        x = np.array(list(values.values()), dtype=float) if values else None
        return SolvedModel(Answer(f"the {type(given).__name__}", "solved model", x=x), status, list(values))
    if hasattr(given, "getModelStatus"):
        return _of_highs(given)
    if hasattr(given, "ineqlin"):
        duals = None if given.x is None else as_duals(problem, given)
        return SolvedModel(Answer("the linprog result", "linprog result", duals, given.x, given.fun), given.message)
    x, objective, basis = (getattr(given, name, None) for name in ("x", "objective", "_basis"))
    answer = Answer("the result", "result", given.duals, x, objective, basis() if callable(basis) else basis)
    own = getattr(given, "_bound", given)._problem
    return SolvedModel(answer, getattr(given, "status", ""), own.column_names, own.row_names)


def _of_highs(highs: Any) -> SolvedModel:
    found, held, status = highs.getSolution(), highs.getBasis(), highs.modelStatusToString(highs.getModelStatus())
    statuses = np.array([each.name for each in (*held.col_status, *held.row_status)])
    answer = Answer(
        *("the Highs", "Highs"),
        duals=found.row_dual if found.dual_valid else None,
        x=found.col_value if found.value_valid else None,
        objective=highs.getObjectiveValue() if status == "Optimal" else None,
        basis=Basis(statuses == "kBasic", statuses == "kUpper") if held.valid else None,
    )
    model = highs.getLp()
    try:
        return SolvedModel(answer, status, model.col_names_, model.row_names_)
    except UnicodeDecodeError:
        return SolvedModel(answer, status)
