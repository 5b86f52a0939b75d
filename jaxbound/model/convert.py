"""Problems from the models of other Python libraries."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.errors import InputError, notice
from jaxbound.model.arrays import as_floats
from jaxbound.model.problem import Problem


def from_highs(model: Any) -> Problem:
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
    if kinds.any():
        semi = np.isin(kinds, [int(kind.kSemiContinuous), int(kind.kSemiInteger)])
        lower[semi], upper[semi] = np.minimum(lower[semi], 0), np.maximum(upper[semi], 0)
        notice(f"{np.count_nonzero(kinds)} integer or semi-continuous columns are relaxed: this is the LP relaxation")
    return Problem(
        model.col_cost_,
        matrix,
        model.row_lower_,
        model.row_upper_,
        lower,
        upper,
        offset=model.offset_,
        maximize=model.sense_ == highspy.ObjSense.kMaximize,
        row_names=_names(model, "row_names_", shape[0], "r"),
        column_names=_names(model, "col_names_", shape[1], "c"),
    )


def from_linprog(c: Any, a_ub: Any, b_ub: Any, a_eq: Any, b_eq: Any, bounds: Any) -> Problem:
    cost = as_floats(c, "c").ravel()
    inequalities, limits = _rows(a_ub, b_ub, len(cost), "ub")
    equalities, targets = _rows(a_eq, b_eq, len(cost), "eq")
    if hasattr(bounds, "lb"):
        bounds = np.column_stack([bounds.lb, bounds.ub])
    pairs = np.array((0, None) if bounds is None or not len(bounds) else bounds, dtype=object)
    if pairs.shape not in ((2,), (1, 2), (len(cost), 2)):
        raise InputError(f"bounds has shape {pairs.shape}: expected one (lower, upper) pair, or {len(cost)} pairs")
    sides = as_floats(np.where(pairs == None, [-np.inf, np.inf], pairs), "bounds")  # noqa: E711
    lower, upper = np.broadcast_to(sides, (len(cost), 2)).T
    return Problem(
        cost,
        sp.vstack([inequalities, equalities]),
        np.concatenate([np.full(len(limits), -np.inf), targets]),
        np.concatenate([limits, targets]),
        lower,
        upper,
        row_names=[f"ub{i}" for i in range(len(limits))] + [f"eq{i}" for i in range(len(targets))],
    )


def _rows(matrix: Any, sides: Any, columns: int, suffix: str) -> tuple[Any, Any]:
    if matrix is None:
        matrix = sp.csr_array((0, columns))
    elif not sp.issparse(matrix):
        matrix = as_floats(matrix, f"A_{suffix}")
    sides = as_floats([] if sides is None else sides, f"b_{suffix}").ravel()
    if matrix.shape != (len(sides), columns):
        raise InputError(f"A_{suffix} has shape {matrix.shape}, but b_{suffix} and c ask for {(len(sides), columns)}")
    return sp.csr_array(matrix), sides


def _names(model: Any, field: str, length: int, prefix: str) -> list[str] | None:
    try:
        names = getattr(model, field)
    except UnicodeDecodeError:
        notice("HiGHS holds names that are not UTF-8, so numbered names are used instead")
        return None
    return [name or f"{prefix}{k}" for k, name in enumerate(names)] if len(names) == length else None
