"""CVXPY's problems, by way of the conic form that it hands to solvers: min c x + d with A x + s = b, s = 0 or s >= 0.

The columns are the entries of the variables, and of those that CVXPY adds for functions such as `abs` and `max`. A row
is named by its constraint's label, or else by its place in the list, as in `constraint2[0]`.
"""

from typing import Any, NamedTuple

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy import settings
from cvxpy.constraints import Equality, Inequality, NonNeg
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from jaxbound.formats.libraries.parts import indexed, not_linear
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, shorten


class LinearForm(ConicSolver):
    """Asks CVXPY for linear rows and column bounds. It solves nothing."""

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True
    MI_SUPPORTED_CONSTRAINTS = ConicSolver.SUPPORTED_CONSTRAINTS

    def name(self) -> str:
        return "JAXBOUND"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return ""

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Adds the objective's constant and the order of the constraints to the usual data."""
        data, inverse = super().apply(problem)
        data[settings.OFFSET] = inverse[settings.OFFSET]
        data["constraints"] = inverse[self.EQ_CONSTR] + inverse[self.NEQ_CONSTR]
        return data, inverse

    def solve_via_data(self, *arguments: Any, **named: Any) -> Any:
        raise NotImplementedError("the solver is jaxbound.interfaces.cvxpy.Jaxbound")


class Translation(NamedTuple):
    """A model as a problem, with the sign by which each row of the conic form was turned to read as it was written."""

    problem: Problem
    signs: Floats


def problem_of(model: Any) -> Problem:
    """Returns the LP relaxation of a `cvxpy.Problem`, at its parameters' values."""
    if not model.variables():
        raise InputError("the CVXPY problem has no variables")
    for parameter in model.parameters():
        if parameter.value is None:
            raise InputError(f"parameter {shorten(parameter.name())} has no value")
    copy = cvxpy.Problem(model.objective, model.constraints)  # This leaves the user's compiled form in its cache.
    try:
        data = copy.get_problem_data(LinearForm(), ignore_dpp=True)[0]
    except (cvxpy.SolverError, cvxpy.DCPError):
        raise not_linear("CVXPY cannot write this problem as an LP") from None
    return translate(model, data).problem


def point_of(model: Any) -> tuple[dict[str, float], str]:
    """Returns the variables' values by column name, and the status."""
    values: dict[str, float] = {}
    for variable in model.variables():
        if _is_packed(variable):
            raise InputError(f"CVXPY packs variable {shorten(variable.name())}: give the values by column name")
        if variable.value is not None:
            values.update(zip(_names(variable.name(), variable.shape), np.ravel(variable.value, order="F").tolist()))
    return values, model.status or "not solved"


def translate(model: Any, data: dict[str, Any]) -> Translation:
    """Makes the problem from the `data` that `LinearForm` was given for the model."""
    form, width = data[settings.PARAM_PROB], len(data[settings.C])
    column_names, shapes = [], {(each.name(), each.shape) for each in model.variables()}
    own_names = {name for name, _ in shapes}
    for variable in sorted(form.variables, key=lambda each: form.var_id_to_col[each.id]):
        name = variable.name()  # CVXPY packs the entries of a sparse variable, so their indices are not the user's.
        is_packed = name in own_names and (name, variable.shape) not in shapes
        column_names += _names(f"{name}.entries" if is_packed else name, variable.shape)

    written = {each.id: (place, each) for place, each in enumerate(model.constraints)}
    row_names, turned = [], []
    for added, constraint in enumerate(data["constraints"]):
        place, own = written.get(constraint.id, (None, None))
        name = f"auxiliary{added}" if own is None else getattr(own, "label", None) or f"constraint{place}"
        row_names += _names(name, constraint.shape)
        turned += [_is_turned(own)] * constraint.size
    signs = np.where(turned, -1.0, 1.0)
    rhs, is_equation = signs * data[settings.B], np.arange(len(signs)) < data[LinearForm.DIMS].zero

    lower, upper = data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS]
    binary, whole = np.zeros((2, width), dtype=bool)
    binary[[int(each[0]) for each in form.x.boolean_idx]] = True
    whole[[int(each[0]) for each in form.x.integer_idx]] = True
    flip = -1.0 if isinstance(model.objective, cvxpy.Maximize) else 1.0
    problem = Problem(
        flip * data[settings.C],
        sp.diags_array(signs) @ data[settings.A] if len(signs) else sp.csr_array((0, width)),
        np.where(is_equation | (signs < 0), rhs, -np.inf),
        np.where(is_equation | (signs > 0), rhs, np.inf),
        np.maximum(-np.inf if lower is None else lower, np.where(binary, 0.0, -np.inf)),
        np.minimum(np.inf if upper is None else upper, np.where(binary, 1.0, np.inf)),
        offset=flip * float(data[settings.OFFSET]),
        maximize=flip < 0,
        row_names=row_names,
        column_names=column_names,
        integer=binary | whole,
    )
    return Translation(problem, signs)


def _is_packed(variable: Any) -> bool:
    """Whether the variable's columns are other than its entries."""
    is_patterned = variable.attributes["diag"] or variable.attributes["symmetric"] or variable.sparse_idx is not None
    return bool(is_patterned or variable.is_complex())


def _is_turned(constraint: Any) -> bool:
    """Whether the conic form has the negative of what the user wrote, as for `x >= 1` and `demand == x`."""
    if isinstance(constraint, Equality | Inequality):
        return bool(constraint.args[0].is_constant())
    return isinstance(constraint, NonNeg)


def _names(name: str, shape: tuple[int, ...]) -> list[str]:
    """The names of an array's entries in CVXPY's order, in which the first axis runs fastest."""
    names = indexed(name, [list(map(str, range(length))) for length in shape], ",")
    return names if len(shape) < 2 else np.array(names, dtype=object).reshape(shape).ravel(order="F").tolist()
