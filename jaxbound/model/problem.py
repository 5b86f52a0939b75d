"""The linear program."""

import copy
import hashlib
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from jaxbound.errors import InputError, shorten
from jaxbound.model.arrays import Floats, Indices, as_floats, as_vector, dot, refuse_first

FEASIBILITY_TOLERANCE = 1e-7


class Problem:
    """Minimise or maximise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    The data is copied and then read-only. A missing bound is -inf or inf, and a scalar stands for every entry.
    """

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any,
        row_lower: ArrayLike,
        row_upper: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        offset: float = 0.0,
        maximize: bool = False,
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
    ) -> None:
        self.matrix = _as_matrix(matrix, as_floats(cost, "cost").size)
        rows, columns = self.matrix.shape
        self.cost = as_vector(cost, "cost", columns, "column")
        self.row_lower = as_vector(row_lower, "row_lower", rows, "row")
        self.row_upper = as_vector(row_upper, "row_upper", rows, "row")
        self.lower = as_vector(lower, "lower", columns, "column")
        self.upper = as_vector(upper, "upper", columns, "column")
        constant = as_floats(offset, "offset")
        if constant.ndim or not np.isfinite(constant):
            raise InputError(f"offset must be one finite number, not {shorten(offset)}")
        self.offset = float(constant) + 0.0
        self.maximize = bool(maximize)
        self._row_names = _as_names(row_names, rows, "row")
        self._column_names = _as_names(column_names, columns, "column")
        self._check_numbers()

    @staticmethod
    def from_highs(model: Any) -> "Problem":
        """The relaxation of the model in a `highspy.Highs`, `HighsModel` or `HighsLp`."""
        from jaxbound.model.convert import from_highs

        return from_highs(model)

    @staticmethod
    def from_linprog(
        c: ArrayLike, A_ub: Any = None, b_ub: Any = None, A_eq: Any = None, b_eq: Any = None, bounds: Any = (0, None)
    ) -> "Problem":
        """The model that `scipy.optimize.linprog` solves with these arguments: rows of A_ub, then those of A_eq."""
        from jaxbound.model.convert import from_linprog

        return from_linprog(c, A_ub, b_ub, A_eq, b_eq, bounds)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self.matrix.shape

    @property
    def sense(self) -> str:
        return "max" if self.maximize else "min"

    @cached_property
    def row_names(self) -> tuple[str, ...]:
        return self._row_names or tuple(f"r{i}" for i in range(self.shape[0]))

    @cached_property
    def column_names(self) -> tuple[str, ...]:
        return self._column_names or tuple(f"c{j}" for j in range(self.shape[1]))

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the numbers, in the order that docs/formats.md gives. Names play no part."""
        digest = hashlib.sha256()
        for integers in ([*self.shape, self.maximize], self.matrix.indptr, self.matrix.indices):
            digest.update(np.asarray(integers, dtype="<i8").tobytes())
        sides = (self.row_lower, self.row_upper, self.lower, self.upper)
        for reals in (self.matrix.data, [self.offset], self.cost, *sides):
            digest.update(np.asarray(reals, dtype="<f8").tobytes())
        return "sha256:" + digest.hexdigest()

    def objective(self, x: ArrayLike) -> float:
        return dot(self.cost, as_vector(x, "x", self.shape[1], "column")) + self.offset

    def violation(self, x: ArrayLike) -> float:
        """The most by which x breaks a row or a bound, divided by max(10, |the side it breaks|).

        A point counts as feasible up to 1e-7. The rounding error of a row's activity is not held against it.
        """
        point = as_vector(x, "x", self.shape[1], "column")
        if not np.isfinite(point).all():
            return math.inf
        noise = 1e-15 * (abs(self.matrix) @ np.abs(point))
        rows = _excess(self.matrix @ point, self.row_lower, self.row_upper, noise)
        return max(rows, _excess(point, self.lower, self.upper, 0.0))

    def __repr__(self) -> str:
        rows, columns = self.shape
        return f"<Problem: {self.sense}, {rows:,} rows, {columns:,} columns, {self.matrix.nnz:,} nonzeros>"

    def _check_numbers(self) -> None:
        def column(j: int) -> str:
            return f"column {shorten(self.column_names[j])}"

        def row(i: int) -> str:
            return f"row {shorten(self.row_names[i])}"

        def entry(k: int) -> str:
            j = int(np.searchsorted(self.matrix.indptr, k, side="right")) - 1
            return f"{row(self.matrix.indices[k])}, {column(j)}: the coefficient is {_show(self.matrix.data[k])}"

        def check_sides(lower: Floats, upper: Floats, place: Any) -> None:
            refuse_first(~(lower < np.inf), lambda k: f"{place(k)}: the lower bound is {_show(lower[k])}")
            refuse_first(~(upper > -np.inf), lambda k: f"{place(k)}: the upper bound is {_show(upper[k])}")
            refuse_first(
                lower > upper,
                lambda k: f"{place(k)}: lower bound {_show(lower[k])} is above upper bound {_show(upper[k])}",
            )

        refuse_first(~np.isfinite(self.cost), lambda j: f"{column(j)}: the cost is {_show(self.cost[j])}")
        refuse_first(~np.isfinite(self.matrix.data), entry)
        check_sides(self.lower, self.upper, column)
        check_sides(self.row_lower, self.row_upper, row)


def sign(problem: Problem) -> float:
    """What turns objectives, bounds and duals of the problem into those of `minimized(problem)`, and back."""
    return -1.0 if problem.maximize else 1.0


def minimized(problem: Problem) -> Problem:
    """The problem as a minimisation, which is the only form that the inner layers know."""
    return with_cost(problem, -problem.cost, -problem.offset) if problem.maximize else problem


def with_cost(problem: Problem, cost: Floats, offset: float = 0.0) -> Problem:
    """A minimisation over the same rows and bounds, which shares their memory."""
    other = copy.copy(problem)
    other.cost, other.offset, other.maximize = cost + 0.0, offset + 0.0, False
    vars(other).pop("fingerprint", None)
    return other


def row_lengths(problem: Problem) -> Indices:
    return np.bincount(problem.matrix.indices, minlength=problem.shape[0])


def as_duals(problem: Problem, duals: Any, what: str = "duals", *, batch: bool = False) -> Floats:
    """Finite duals of shape (m,), or (k, m) for a batch. A result of `scipy.optimize.linprog` gives its marginals."""
    if hasattr(duals, "ineqlin") and hasattr(duals, "eqlin"):
        if duals.ineqlin.marginals is None:
            raise InputError(f"{what}: this linprog result has no marginals ({duals.message})")
        duals = np.concatenate([duals.ineqlin.marginals, duals.eqlin.marginals])
    array, rows = as_floats(duals, what), problem.shape[0]
    if array.ndim not in ((1, 2) if batch else (1,)) or array.shape[-1] != rows:
        wanted = f"(k, {rows})" if batch else f"({rows},)"
        raise InputError(f"{what} has shape {array.shape}, but the model has {rows} rows: expected {wanted}")
    if not batch:
        require_finite(problem, array, what)
    return np.atleast_2d(array) if batch else array


def require_finite(problem: Problem, duals: Floats, what: str) -> None:
    if not np.isfinite(duals).all():
        place = tuple(np.argwhere(~np.isfinite(duals))[0].tolist())
        raise InputError(f"{what}{list(place)} (row {shorten(problem.row_names[place[-1]])}) is {_show(duals[place])}")


def _show(number: float) -> str:
    return "NaN" if math.isnan(number) else repr(float(number)).removesuffix(".0")


def _excess(values: Floats, lower: Floats, upper: Floats, noise: Floats | float) -> float:
    nearest = np.clip(values, lower, upper)
    return float(((np.abs(values - nearest) - noise) / np.maximum(10.0, np.abs(nearest))).max(initial=0.0))


def _as_matrix(matrix: Any, columns: int) -> Any:
    if sp.issparse(matrix):
        as_floats(np.zeros(0, matrix.dtype), "matrix")
    else:
        matrix = as_floats(matrix, "matrix")
        if matrix.shape == (0,):
            matrix = matrix.reshape(0, columns)
    if matrix.ndim != 2:
        raise InputError(f"matrix has shape {matrix.shape}, but must have two dimensions: rows and columns")
    canonical = sp.csc_array(matrix.astype(np.float64))
    canonical.sum_duplicates()
    canonical.eliminate_zeros()
    canonical.data.flags.writeable = False
    return canonical


def _as_names(names: Sequence[str] | None, length: int, unit: str) -> tuple[str, ...] | None:
    if names is not None and len(names) != length:
        raise InputError(f"{unit}_names has {len(names)} entries, but the model has {length} {unit}s")
    return None if names is None else tuple(map(str, names))
