"""Pyomo's concrete models. The columns are the variables that an active constraint or the objective uses."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyomo.core import Block, Constraint, Objective, Suffix, Var, maximize
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from jaxbound.formats.libraries.parts import NotLinear, Terms, Translation, cost_and_matrix, limits, not_linear
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, shorten


def problem_of(model: Any) -> Problem:
    """Returns the LP relaxation of a model or block."""
    return translate(model).problem


def point_of(model: Any) -> tuple[dict[str, float | None], str]:
    """Returns the variables' values by column name. A Pyomo model keeps no status."""
    return {each.name: each.value for each in translate(model).columns}, "not solved"


def translate(model: Any) -> Translation:
    """Makes a fixed variable a column with equal bounds, unless the model is linear only with those as numbers."""
    _require_known_parts(model)
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        raise not_linear(f"the model has {len(objectives)} active objectives")
    rows = list(model.component_data_objects(Constraint, active=True))
    bounded = [row.to_bounded_expression(evaluate_bounds=True) for row in rows]
    expressions = [(objectives[0], objectives[0].expr) if objectives else (model, 0.0)]
    expressions += [(row, body) for row, (_, body, _) in zip(rows, bounded)]
    try:
        with _unfixed(model):
            columns, terms, constants = _linear_terms(expressions)
    except NotLinear:
        columns, terms, constants = _linear_terms(expressions)
    columns += _without_coefficients(model, expressions, columns)
    row_lower, row_upper = limits([(lower, upper) for lower, _, upper in bounded])
    problem = Problem(
        *cost_and_matrix(terms.stacked(len(columns))),
        row_lower - constants[1:],
        row_upper - constants[1:],
        *limits([_bounds(each) for each in columns]),
        offset=constants[0],
        maximize=bool(objectives) and objectives[0].sense == maximize,
        row_names=[each.name for each in rows],
        column_names=[each.name for each in columns],
        integer=[_is_integer(each) for each in columns],
    )
    return Translation(problem, columns, rows)


def _require_known_parts(model: Any) -> None:
    """Refuses what would constrain the model and is no plain row, such as a disjunction or a special ordered set."""
    if not isinstance(model, BlockData):
        raise InputError(f"expected a model of pyomo.environ, not {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise InputError("the Pyomo model is abstract: give the instance that create_instance() returns")
    for kind in model.collect_ctypes(active=True) - {Block, Constraint, Objective, Suffix}:
        for part in model.component_data_objects(kind, active=True) if issubclass(kind, ActiveComponent) else ():
            raise not_linear(f"{shorten(part.name)} is a {kind.__name__}")
    for suffix in model.component_objects(Suffix, active=True):
        if suffix.local_name == "sosno" and len(suffix):
            raise not_linear(f"{shorten(suffix.name)} declares special ordered sets")


@contextmanager
def _unfixed(model: Any) -> Iterator[None]:
    fixed = [each for each in model.component_data_objects(Var) if each.fixed]
    try:
        for each in fixed:
            each.fixed = False
        yield
    finally:
        for each in fixed:
            each.fixed = True


def _linear_terms(expressions: list[tuple[Any, Any]]) -> tuple[list[Any], Terms, list[float]]:
    """The variables in order of first use, and the terms and the constant of each owner's expression."""
    terms, constants = Terms(), []
    columns: list[Any] = []
    places: dict[int, int] = {}
    for owner, expression in expressions:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise not_linear(f"{shorten(owner.name)} is not linear")
        for variable in form.linear_vars:
            if id(variable) not in places:
                places[id(variable)] = len(columns)
                columns.append(variable)
        terms.add([places[id(each)] for each in form.linear_vars], form.linear_coefs)
        constants.append(float(form.constant))
    return columns, terms, constants


def _without_coefficients(model: Any, expressions: list[tuple[Any, Any]], columns: list[Any]) -> list[Any]:
    """The variables whose terms all vanish, as where a parameter is 0. They still have bounds, and need values."""
    known = set(map(id, columns))
    if all(each.fixed or id(each) in known for each in model.component_data_objects(Var)):
        return []
    used = {id(each): each for _, body in expressions for each in identify_variables(body, include_fixed=False)}
    return [each for key, each in used.items() if key not in known]


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    if variable.fixed and variable.value is None:
        raise InputError(f"variable {shorten(variable.name)} is fixed, but has no value")
    return (variable.value, variable.value) if variable.fixed else variable.bounds


def _is_integer(variable: Any) -> bool:
    if variable.fixed or variable.is_continuous():
        return False
    if not variable.is_integer():
        raise not_linear(f"the domain of {shorten(variable.name)} is not an interval")
    return True
