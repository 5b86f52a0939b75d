"""The linear program."""

import gzip
import hashlib
import math
import os
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from jaxbound.errors import InputError, shorten
from jaxbound.files import FilePath, require_writable, write_atomically
from jaxbound.floating import soundly
from jaxbound.model import convert
from jaxbound.model.arrays import Floats, Mask, as_floats, as_vector, dot, refuse_first
from jaxbound.model.derived import Derived
from jaxbound.model.labels import MadeUp, Names, aligned, by_name, first_labels, labels_of
from jaxbound.writers.models import lp_lines, mps_lines

FEASIBILITY_TOLERANCE = 1e-7
_LEAST_ROW_BOUND = 10.0  # So that the tolerance is 1e-6 beside a small side, as in most solvers' checks.
_ACTIVITY_NOISE = 1e-15  # Of a row's terms: a few roundings.
_UNITS = {"cost": "column", "row_lower": "row", "row_upper": "row", "lower": "column", "upper": "column"}
_READ_ONLY = {*_UNITS, "matrix", "offset", "maximize", "integer", "row_names", "column_names", "fingerprint"}


class Problem:
    """Minimise or maximise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    The data is copied and then read-only. A missing bound is -inf or inf, and a scalar stands for every entry.
    pandas objects are put into the order of the names, which their labels give if nothing else does. `integer` marks
    the columns that `check` expects to be whole; bounds and solves are those of the relaxation.
    """

    matrix: Any
    cost: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    offset: float
    maximize: bool
    integer: Mask
    _names: dict[str, Names]
    _derived: Derived
    _root: "Problem | None" = None  # The first problem that `replace` led from to this one.

    @soundly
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
        integer: ArrayLike = False,
    ) -> None:
        names = {
            "row": _as_names(row_names) or labels_of(matrix, 0) or first_labels(row_lower, row_upper),
            "column": _as_names(column_names) or first_labels(matrix, cost, lower, upper),
        }
        for axis, unit in enumerate(names):
            matrix = aligned(matrix, names[unit], "matrix", unit, axis)
        matrix = _as_matrix(matrix, as_floats(cost, "cost").size)
        for (unit, own), given, length in zip(names.items(), (row_names, column_names), matrix.shape):
            if given is not None and len(own or ()) != length:
                raise InputError(f"{unit}_names has {len(own or ())} entries, but the model has {length} {unit}s")
        known = {unit: own for unit, own in names.items() if own}
        vars(self).update(matrix=matrix, maximize=bool(maximize), _names=known, _derived=Derived(matrix))
        whole = as_entries(self, integer, "integer", "column") != 0
        whole.flags.writeable = False
        vars(self).update(integer=whole)
        self._take(offset, cost=cost, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
        refuse_first(~np.isfinite(matrix.data), self._describe_entry)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _READ_ONLY:
            raise AttributeError(f"a Problem's {name} is read-only: make another problem, for one with replace()")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if name in _READ_ONLY:
            raise AttributeError(f"a Problem's {name} is read-only")
        super().__delattr__(name)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arrays come out of a pickle or a deep copy writeable."""
        vars(self).update(state)
        for array in (*(state[name] for name in _UNITS), self.integer, *_parts(self.matrix)):
            array.flags.writeable = False

    @staticmethod
    @soundly
    def from_highs(model: Any) -> "Problem":
        """The relaxation of the model in a `highspy.Highs`, `HighsModel` or `HighsLp`."""
        return Problem(**convert.from_highs(model))

    @staticmethod
    @soundly
    def from_linprog(
        c: ArrayLike, A_ub: Any = None, b_ub: Any = None, A_eq: Any = None, b_eq: Any = None, bounds: Any = (0, None)
    ) -> "Problem":
        """The model that `scipy.optimize.linprog` solves with these arguments: rows of A_ub, then those of A_eq."""
        return Problem(**convert.from_linprog(c, A_ub, b_ub, A_eq, b_eq, bounds))

    @soundly
    def replace(
        self,
        *,
        cost: ArrayLike | None = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        offset: float | None = None,
    ) -> "Problem":
        """Another problem with these parts. It shares the matrix, and all that was worked out from that."""
        given = {"cost": cost, "row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
        other = _altered(self, _root=self._root or self)
        changes = {name: values for name, values in given.items() if values is not None}
        other._take(self.offset if offset is None else offset, **changes)
        return other

    @soundly
    def write(self, path: FilePath) -> None:
        """As the name ends: .mps or .lp, with or without .gz. The file reads back to the same fingerprint."""
        ending = re.search(r"\.(mps|lp)(\.gz)?$", os.fspath(path).lower())
        if ending is None:
            raise InputError(f"cannot write {path}: its name must end in .mps or .lp, or in those and .gz")
        require_writable(path)
        content = "\n".join([*(mps_lines if ending[1] == "mps" else lp_lines)(self), ""]).encode()
        write_atomically(path, gzip.compress(content) if ending[2] else content)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self.matrix.shape

    @property
    def sense(self) -> str:
        return "max" if self.maximize else "min"

    @property
    def row_names(self) -> Names:
        return self._names_of("row")

    @property
    def column_names(self) -> Names:
        return self._names_of("column")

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
        return dot(self.cost, as_entries(self, x, "x", "column")) + self.offset

    def violation(self, x: ArrayLike) -> float:
        """The most by which x breaks a row or a bound, divided by max(10, |the side it breaks|).

        A point counts as feasible up to 1e-7. The rounding error of a row's activity is not held against it.
        """
        point = as_entries(self, x, "x", "column")
        if not np.isfinite(point).all():
            return math.inf
        return max(float(each.max(initial=0.0)) for each in excesses(self, point))

    def __repr__(self) -> str:
        rows, columns = self.shape
        return f"<Problem: {self.sense}, {rows:,} rows, {columns:,} columns, {self.matrix.nnz:,} nonzeros>"

    def _names_of(self, unit: str) -> Names:
        if unit not in self._names:
            self._names[unit] = MadeUp(f"{unit[0]}{k}" for k in range(self.shape[unit == "column"]))
        return self._names[unit]

    def _place(self, unit: str, index: int) -> str:
        return f"{unit} {shorten(self._names_of(unit)[index])}"

    def _take(self, offset: Any, **vectors: Any) -> None:
        constant = as_floats(offset, "offset")
        if constant.ndim or not math.isfinite(constant):
            raise InputError(f"offset must be one finite number, not {shorten(offset)}")
        taken = {name: as_entries(self, values, name, _UNITS[name]) for name, values in vectors.items()}
        vars(self).update(taken, offset=float(constant) + 0.0)
        if "cost" in taken:
            cost = self.cost
            refuse_first(~np.isfinite(cost), lambda j: f"{self._place('column', j)}: the cost is {_show(cost[j])}")
        if taken.keys() & {"lower", "upper"}:
            self._require_ordered_bounds(self.lower, self.upper, "column")
        if taken.keys() & {"row_lower", "row_upper"}:
            self._require_ordered_bounds(self.row_lower, self.row_upper, "row")

    def _require_ordered_bounds(self, lower: Floats, upper: Floats, unit: str) -> None:
        def describe(k: int) -> str:
            if not lower[k] < np.inf:
                return f"{self._place(unit, k)}: the lower bound is {_show(lower[k])}"
            if not upper[k] > -np.inf:
                return f"{self._place(unit, k)}: the upper bound is {_show(upper[k])}"
            return f"{self._place(unit, k)}: lower bound {_show(lower[k])} is above upper bound {_show(upper[k])}"

        with np.errstate(all="ignore"):  # Two equal infinities, and any NaN, give NaN.
            refuse_first(~(upper - lower >= 0), describe)

    def _describe_entry(self, k: int) -> str:
        j = int(np.searchsorted(self.matrix.indptr, k, side="right")) - 1
        place = f"{self._place('row', self.matrix.indices[k])}, {self._place('column', j)}"
        return f"{place}: the coefficient is {_show(self.matrix.data[k])}"


def sign(problem: Problem) -> float:
    """What turns objectives, bounds and duals of the problem into those of `minimized(problem)`, and back."""
    return -1.0 if problem.maximize else 1.0


@soundly
def minimized(problem: Problem) -> Problem:
    """The problem as a minimisation, which is the only form that the inner layers know."""
    return with_cost(problem, -problem.cost, -problem.offset) if problem.maximize else problem


def with_cost(problem: Problem, cost: Floats, offset: float = 0.0) -> Problem:
    """A minimisation over the same rows and bounds, which shares their memory."""
    return _altered(problem, cost=cost + 0.0, offset=offset + 0.0, maximize=False)


def with_sense(problem: Problem, maximize: bool | None) -> Problem:
    return problem if maximize is None else _altered(problem, maximize=bool(maximize))


def root_of(problem: Problem) -> Problem | None:
    return problem._root


def derived(problem: Problem) -> Derived:
    return problem._derived


def _altered(problem: Problem, **changes: Any) -> Problem:
    other = object.__new__(type(problem))
    vars(other).update(vars(problem), **{"_root": None, **changes})
    vars(other).pop("fingerprint", None)
    return other


def as_entries(problem: Problem, values: Any, what: str, unit: str) -> Floats:
    """A read-only vector with an entry for each row or column, from an array, a scalar, a Series or a dict by name."""
    return as_vector(_in_order(problem, values, what, unit), what, problem.shape[unit == "column"], unit)


def _in_order(problem: Problem, values: Any, what: str, unit: str) -> Any:
    if isinstance(values, np.ndarray):
        return values
    if isinstance(values, Mapping):
        return by_name(values, problem._names_of(unit), what, unit)
    return values if labels_of(values) is None else aligned(values, problem._names_of(unit), what, unit)


def as_duals(problem: Problem, duals: Any, what: str = "duals", *, batch: bool = False) -> Floats:
    """Finite duals of shape (m,), or (k, m) for a batch. A result of `scipy.optimize.linprog` gives its marginals."""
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


def require_finite(problem: Problem, duals: Floats, what: str) -> None:
    if not np.isfinite(duals).all():
        place = tuple(np.argwhere(~np.isfinite(duals))[0].tolist())
        raise InputError(f"{what}{list(place)} (row {shorten(problem.row_names[place[-1]])}) is {_show(duals[place])}")


def _show(number: float) -> str:
    return "NaN" if math.isnan(number) else repr(float(number)).removesuffix(".0")


def excesses(problem: Problem, x: Floats, errors: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """What `Problem.violation` is the largest of, for the rows and the bounds, if x may be off by `errors`."""

    def excess(values: Floats, lower: Floats, upper: Floats, noise: Floats | float) -> Floats:
        nearest = np.clip(values, lower, upper)
        shares = (np.abs(values - nearest) - noise) / np.maximum(_LEAST_ROW_BOUND, np.abs(nearest))
        return np.where(np.isnan(shares), np.inf, shares)

    with np.errstate(all="ignore"):
        noise = problem._derived.sizes @ (_ACTIVITY_NOISE * np.abs(x) + errors)
        rows = excess(problem.matrix @ x, problem.row_lower, problem.row_upper, noise)
        return rows, excess(x, problem.lower, problem.upper, errors)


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
    for part in _parts(canonical):
        part.flags.writeable = False
    return canonical


def _parts(matrix: Any) -> tuple[Any, Any, Any]:
    return matrix.data, matrix.indices, matrix.indptr


def _as_names(names: Sequence[str] | None) -> Names | None:
    if names is None or isinstance(names, MadeUp):
        return names
    return tuple(names) if set(map(type, names)) == {str} else tuple(map(str, names))
