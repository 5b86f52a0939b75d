"""linopy's models, and so PyPSA's. The problem is in the user's units, whatever scaling is set for solvers."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.formats.libraries.parts import indexed, not_linear
from jaxbound.model.arrays import Indices
from jaxbound.model.problem import Problem, with_holes
from jaxbound.model.semicontinuous import relax
from jaxbound.runtime.errors import counted, notice, shorten

_MASKED = -1  # linopy gives this label to an entry of an array that is not part of the model.


class Translation(NamedTuple):
    """A model as a problem, with linopy's label of each column and row."""

    problem: Problem
    columns: Indices
    rows: Indices


def problem_of(model: Any) -> Problem:
    """Returns the LP relaxation of a `linopy.Model`."""
    if count := len(model.semi_continuous):
        notice(f"this is the LP relaxation of a model with {counted(count, 'semi-continuous variable')}")
    return translate(model).problem


def point_of(model: Any) -> tuple[dict[str, float], str]:
    """Returns the solution by column name, and the termination condition."""
    values: dict[str, float] = {}
    for name, variable in model.variables.items() if model.status == "ok" else ():
        if "solution" in variable.data:
            kept = variable.labels.values.ravel() != _MASKED
            values.update(zip(_names(name, variable.labels, kept), variable.solution.values.ravel()[kept].tolist()))
    return values, model.termination_condition or model.status


def translate(model: Any) -> Translation:
    """Leaves out what linopy keeps from every solver: masked entries, and rows with no variable."""
    _require_linear(model)
    index = model.variables.label_index
    lower, upper, column_names = [np.zeros(0)], [np.zeros(0)], []
    integer: list[bool] = []
    semi: list[bool] = []
    for name, variable in model.variables.items():
        kept = variable.labels.values.ravel() != _MASKED
        lower.append(variable.lower.values.ravel()[kept])
        upper.append(variable.upper.values.ravel()[kept])
        column_names += _names(name, variable.labels, kept)
        integer += [variable.attrs["integer"] or variable.attrs["binary"]] * len(lower[-1])
        semi += [variable.attrs.get("semi_continuous", False)] * len(lower[-1])
    low, high, holes = np.concatenate(lower), np.concatenate(upper), None
    if any(semi):
        low, high, holes = relax(low, high, np.array(semi))

    blocks, row_names = [sp.csr_array((0, len(low)))], []
    rows, row_lower, row_upper = [np.zeros(0, dtype=int)], [np.zeros(0)], [np.zeros(0)]
    for name, constraint in model.constraints.items():
        block, labels, rhs, sense = constraint.to_matrix_with_rhs(index)
        blocks.append(block)
        rows.append(labels)
        row_lower.append(np.where(sense == "<", -np.inf, rhs))
        row_upper.append(np.where(sense == ">", np.inf, rhs))
        row_names += _names(name, constraint.labels, np.isin(constraint.labels.values.ravel(), labels))

    labels, coefficients = model.objective.linear_terms()
    problem = Problem(
        np.bincount(index.label_to_pos[labels], coefficients, minlength=len(low)),
        sp.vstack(blocks, format="csr"),
        np.concatenate(row_lower),
        np.concatenate(row_upper),
        low,
        high,
        maximize=model.objective.sense == "max",
        row_names=row_names,
        column_names=column_names,
        integer=any(integer) and integer,
    )
    return Translation(with_holes(problem, holes), index.vlabels, np.concatenate(rows))


def _require_linear(model: Any) -> None:
    if model.is_quadratic:
        raise not_linear("the model has a quadratic objective")
    for name in model.variables.sos:
        raise not_linear(f"variable {shorten(name)} is in a special ordered set")
    for name, constraint in model.constraints.items():
        if constraint.is_indicator:
            raise not_linear(f"{shorten(name)} is an indicator constraint")


def _names(name: str, labels: Any, kept: Any) -> list[str]:
    """The names of the kept entries of an array, as linopy prints them."""
    names = indexed(name, [_texts(labels.get_index(dimension)) for dimension in labels.dims], ", ")
    return names if kept.all() else list(compress(names, kept.tolist()))


def _texts(index: Any) -> list[str]:
    if index.nlevels > 1:
        return list(map(", ".join, zip(*(_texts(index.get_level_values(k)) for k in range(index.nlevels)))))
    is_time = index.dtype.kind == "M"  # pandas writes a whole index of times far faster than each of them.
    return list(map(str, (index.astype(str) if is_time else index).tolist()))
