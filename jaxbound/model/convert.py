"""The arguments of a `Problem`, from the models of other Python libraries."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import as_floats
from jaxbound.model.labels import DefaultNames, aligned, first_labels, labels_of
from jaxbound.model.names import Names
from jaxbound.model.semicontinuous import Holes, relax
from jaxbound.runtime.errors import InputError, notice


def from_highs(model: Any) -> tuple[dict[str, Any], Holes | None]:
    """Returns the arguments of `Problem` for `Problem.from_highs`, and the holes of semi-continuous columns."""
    import highspy

    if isinstance(model, highspy.Highs):
        if model.getNumLinearObjectives():
            raise InputError("the model has several objectives; jaxbound bounds one")
        model = model.getModel()
    if isinstance(model, highspy.HighsModel):
        if np.any(model.hessian_.value_):
            raise InputError("the model has a quadratic objective; jaxbound takes linear programs only")
        model = model.lp_
    if not isinstance(model, highspy.HighsLp):
        raise InputError(f"expected a highspy.Highs, HighsModel or HighsLp, not {type(model).__name__}")

    stored, shape = model.a_matrix_, (model.num_row_, model.num_col_)
    layout = sp.csc_array if stored.format_ == highspy.MatrixFormat.kColwise else sp.csr_array
    entries = (np.array(stored.value_), np.array(stored.index_, dtype=int), np.array(stored.start_, dtype=int))
    try:
        matrix = layout(entries, shape=shape) if entries[0].size else sp.csc_array(shape)
        matrix.check_format()
    except ValueError as error:
        raise InputError(f"a_matrix_ is not a valid {shape[0]} by {shape[1]} matrix: {error}") from None
    lower, upper = np.array(model.col_lower_), np.array(model.col_upper_)
    kinds, kind = np.array([int(each) for each in model.integrality_], dtype=int), highspy.HighsVarType
    holes = None
    if kinds.any():
        semi = np.isin(kinds, [int(kind.kSemiContinuous), int(kind.kSemiInteger)])
        lower, upper, holes = relax(lower, upper, semi)
        notice(f"{np.count_nonzero(kinds)} integer or semi-continuous columns are relaxed: this is the LP relaxation")
    whole = np.isin(kinds, [int(kind.kInteger), int(kind.kSemiInteger)]) if kinds.any() else False
    arguments = {
        "cost": model.col_cost_,
        "matrix": matrix,
        "row_lower": model.row_lower_,
        "row_upper": model.row_upper_,
        "lower": lower,
        "upper": upper,
        "offset": model.offset_,
        "maximize": model.sense_ == highspy.ObjSense.kMaximize,
        "row_names": _names(model, "row_names_", shape[0], "r"),
        "column_names": _names(model, "col_names_", shape[1], "c"),
        "integer": whole,
    }
    return arguments, holes


def from_linprog(c: Any, a_ub: Any, b_ub: Any, a_eq: Any, b_eq: Any, bounds: Any) -> dict[str, Any]:
    """Returns the arguments of `Problem` for `Problem.from_linprog`."""
    names = first_labels(c, a_ub, a_eq)
    known = Names(names or (), "column")
    cost = as_floats(c, "c").ravel()
    inequalities, limits, ub_names = _rows(aligned(a_ub, known, "A_ub"), b_ub, len(cost), "ub")
    equalities, targets, eq_names = _rows(aligned(a_eq, known, "A_eq"), b_eq, len(cost), "eq")
    labelled = any(each and not isinstance(each, DefaultNames) for each in (ub_names, eq_names))
    bounds = aligned(bounds, known, "bounds", 0)
    lower, upper = _column_bounds(bounds, len(cost))
    return {
        "cost": cost,
        "matrix": sp.vstack([inequalities, equalities]),
        "row_lower": np.concatenate([np.full(len(limits), -np.inf), targets]),
        "row_upper": np.concatenate([limits, targets]),
        "lower": lower,
        "upper": upper,
        "row_names": ub_names + eq_names if labelled else DefaultNames(ub_names + eq_names),
        "column_names": names,
    }


def _column_bounds(bounds: Any, columns: int) -> Any:
    if hasattr(bounds, "lb"):
        bounds = np.column_stack([bounds.lb, bounds.ub])
    pairs = np.array(bounds, dtype=object)
    if bounds is None or not pairs.size:
        pairs = np.array((0, None))
    if pairs.shape not in ((2,), (1, 2), (columns, 2)):
        raise InputError(f"bounds has shape {pairs.shape}: expected one (lower, upper) pair, or {columns} pairs")
    numbers = as_floats(np.where(pairs == None, [-np.inf, np.inf], pairs), "bounds")  # noqa: E711
    return np.broadcast_to(numbers, (columns, 2)).T


def _rows(matrix: Any, rhs: Any, columns: int, suffix: str) -> tuple[Any, Any, tuple[str, ...]]:
    names = labels_of(matrix, 0) or labels_of(rhs, 0)
    rhs = aligned(rhs, Names(names or (), "row"), f"b_{suffix}", 0)
    if matrix is None:
        matrix = sp.csr_array((0, columns))
    elif not sp.issparse(matrix):
        matrix = as_floats(matrix, f"A_{suffix}")
    rhs = as_floats([] if rhs is None else rhs, f"b_{suffix}").ravel()
    if matrix.shape != (len(rhs), columns):
        raise InputError(f"A_{suffix} has shape {matrix.shape}, but b_{suffix} and c ask for {(len(rhs), columns)}")
    return sp.csr_array(matrix), rhs, names or DefaultNames(f"{suffix}{i}" for i in range(len(rhs)))


def _names(model: Any, field: str, length: int, prefix: str) -> list[str] | None:
    try:
        names = getattr(model, field)
    except UnicodeDecodeError:
        notice("HiGHS holds names that are not UTF-8, so numbered names are used instead")
        return None
    return [name or f"{prefix}{k}" for k, name in enumerate(names)] if len(names) == length and any(names) else None
