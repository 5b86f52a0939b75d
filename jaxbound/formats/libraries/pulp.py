"""PuLP's problems, of version 3 and of version 4."""

from operator import attrgetter
from typing import Any

import pulp

from jaxbound.formats.libraries.parts import Terms, Translation, cost_and_matrix, limits, not_linear
from jaxbound.model.problem import Problem

IS_PULP_3 = not hasattr(pulp, "LpSolveStats")
_identity = id if IS_PULP_3 else attrgetter("id")  # PuLP 4 makes a new object each time that it shows a variable.


def problem_of(model: Any) -> Problem:
    """Returns the LP relaxation of an `LpProblem`."""
    return translate(model).problem


def point_of(model: Any) -> tuple[dict[str, float | None], str]:
    """Returns the variables' values by name, and the status, which only PuLP 3 keeps in the model."""
    status = pulp.LpStatus[model.status] if IS_PULP_3 else "not solved"
    return {each.name: each.varValue for each in model.variables()}, status


def translate(model: Any) -> Translation:
    """Keeps PuLP's order of the variables and the constraints."""
    if (model.sos1 or model.sos2) if IS_PULP_3 else model.has_sos():
        raise not_linear("the model has special ordered sets")
    columns, objective = list(model.variables()), model.objective
    if IS_PULP_3:  # Only the keys have the names of unnamed rows, and the public way to them is deprecated.
        named = model._constraints if hasattr(model, "_constraints") else model.constraints
        rows, row_names = list(named.values()), list(named)
    else:
        rows = model.constraints()
        row_names = [each.name for each in rows]
    places, terms = {_identity(each): place for place, each in enumerate(columns)}, Terms()
    expressions: list[Any] = [{} if objective is None else objective, *rows]
    for expression in expressions:
        pairs = expression.items()
        terms.add([places[_identity(variable)] for variable, _ in pairs], [entry for _, entry in pairs])
    problem = Problem(
        *cost_and_matrix(terms.stacked(len(columns))),
        *limits([(each.getLb(), each.getUb()) for each in rows]),
        *limits([(each.lowBound, each.upBound) for each in columns]),
        offset=0.0 if objective is None else objective.constant,
        maximize=model.sense == pulp.LpMaximize,
        row_names=row_names,
        column_names=[each.name for each in columns],
        integer=[each.cat == pulp.LpInteger for each in columns],
    )
    return Translation(problem, columns, rows)
