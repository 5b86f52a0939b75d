"""The models of modelling libraries as problems, with their own names, sense and constant.

Each library has an adapter here, with `problem_of(model)` and `point_of(model)`. An adapter imports its library, and is
itself imported only once an object of that library is at hand.
"""

import importlib
from types import ModuleType
from typing import Any

import numpy as np

from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, counted, notice
from jaxbound.runtime.floating import soundly

_MODELS = {("cobra", "Model"), ("cvxpy", "Problem"), ("linopy", "Model"), ("pulp", "LpProblem"), ("pyomo", "BlockData")}
_HIGHS_MODELS = {("highspy", "Highs"), ("highspy", "HighsModel"), ("highspy", "HighsLp")}
_SOLUTIONS = {("cobra", "Solution")}


@soundly
def from_library(model: Any) -> Problem:
    """Returns the LP relaxation of a library's model. Raises an `InputError` for any other object."""
    if _classes(model) & _HIGHS_MODELS:
        return Problem.from_highs(model)
    if ("pypsa", "Network") in _classes(model):
        raise InputError("a PyPSA network is not yet a model: give network.optimize.create_model(), or network.model")
    if not _classes(model) & _MODELS:
        raise InputError(
            "expected a Problem, the path of a model, or a model of highspy, linopy, Pyomo, PuLP, CVXPY or COBRApy, "
            f"not {type(model).__name__}"
        )
    problem: Problem = _adapter(model).problem_of(model)
    if count := int(np.count_nonzero(problem.integer)):
        notice(f"this is the LP relaxation of a model with {counted(count, 'integer column')}")
    return problem


def is_model(given: Any) -> bool:
    """Returns whether `from_library` takes this object."""
    return bool(_classes(given) & (_MODELS | _HIGHS_MODELS))


def holds_point(given: Any) -> bool:
    """Returns whether this is a library's model or solution, which `held_point` takes."""
    return bool(_classes(given) & (_MODELS | _SOLUTIONS))


def held_point(given: Any) -> tuple[dict[str, float], str]:
    """Returns the values that a library's object holds, by column name, and its status if it keeps one."""
    values, status = _adapter(given).point_of(given)
    return {name: value for name, value in values.items() if value is not None}, status


def _classes(given: Any) -> set[tuple[str, str]]:
    """The package and the name of each class that an object belongs to."""
    return {(each.__module__.partition(".")[0], each.__name__) for each in type(given).__mro__}


def _adapter(given: Any) -> ModuleType:
    library, _ = min(_classes(given) & (_MODELS | _SOLUTIONS))
    return importlib.import_module(f"{__name__}.{library}")
