"""A user's values over the rows or the columns of a problem, as arrays in the problem's order."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxbound.model import requirements
from jaxbound.model.arrays import Floats, as_floats, as_vector
from jaxbound.model.labels import aligned, as_pandas, by_name
from jaxbound.runtime.errors import InputError, shorten

if TYPE_CHECKING:
    from jaxbound.model.problem import Problem


def as_entries(problem: "Problem", values: Any, what: str, unit: str) -> Floats:
    """Returns a read-only vector over the rows or columns, from an array, a scalar, a Series or a dict by name."""
    return as_vector(_in_order(problem, values, what, unit), what, problem.shape[unit == "column"], unit)


def _in_order(problem: "Problem", values: Any, what: str, unit: str) -> Any:
    if isinstance(values, np.ndarray):
        return values
    if not isinstance(values, Mapping) and as_pandas(values) is None:
        return values
    names = problem.row_names if unit == "row" else problem.column_names
    return by_name(values, names, what, unit) if isinstance(values, Mapping) else aligned(values, names, what, unit)


def as_duals(problem: "Problem", duals: Any, what: str = "duals", *, batch: bool = False) -> Floats:
    """Returns finite duals of shape (m,), or any of shape (k, m) for a batch. A linprog result gives its marginals."""
    if hasattr(duals, "ineqlin") and hasattr(duals, "eqlin"):
        if duals.ineqlin.marginals is None:
            raise InputError(f"{what}: this linprog result has no marginals ({duals.message})")
        duals = np.concatenate([duals.ineqlin.marginals, duals.eqlin.marginals])
    array, rows = as_floats(_in_order(problem, duals, what, "row"), what), problem.shape[0]
    if array.ndim not in ((1, 2) if batch else (1,)) or array.shape[-1] != rows:
        wanted = f"(k, {rows})" if batch else f"({rows},)"
        raise InputError(f"{what} has shape {array.shape}, but the model has {rows} rows: expected {wanted}")
    if not batch:
        require_finite(problem, array, what)
    return np.atleast_2d(array) if batch else array


def require_finite(problem: "Problem", duals: Floats, what: str) -> None:
    """Raises an `InputError` that names the row of the first dual that is infinite or NaN."""
    if not np.isfinite(duals).all():
        place = tuple(np.argwhere(~np.isfinite(duals))[0].tolist())
        row = shorten(problem.row_names[place[-1]])
        raise InputError(f"{what}{list(place)} (row {row}) is {requirements.shown(duals[place])}")
