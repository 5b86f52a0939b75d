"""The linear program."""

import hashlib
import importlib
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxbound.model import convert, requirements
from jaxbound.model.arrays import Floats, Mask, as_floats, as_vector, dot, frozen
from jaxbound.model.derived import Derived
from jaxbound.model.labels import DefaultNames, Labels, aligned, as_pandas, changed, first_labels, labels_of
from jaxbound.model.matrix import as_matrix
from jaxbound.model.names import Names
from jaxbound.model.rows import relative_violations
from jaxbound.model.semicontinuous import Holes
from jaxbound.runtime.errors import InputError, as_flag, shorten
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly

FEASIBILITY_TOLERANCE = 1e-7
ACTIVITY_NOISE = 1e-15  # A row's activity may be off by this share of its terms, which is a few roundings.
_UNITS = {"cost": "column", "row_lower": "row", "row_upper": "row", "lower": "column", "upper": "column"}
_DATA = {*_UNITS, "matrix", "offset", "maximize", "integer", "_names", "_derived"}


class Problem:
    """Minimise or maximise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    The data is copied, and is then a read-only attribute of the same name. A missing bound is -inf or inf, and a scalar
    stands for every entry. pandas objects are put into the order of the names, or give the names if nothing else does.

    Args:
        cost: The objective's coefficient of each column.
        matrix: The constraint matrix, dense or sparse. It is stored as a SciPy CSC array.
        row_lower: The lower bound of each row.
        row_upper: The upper bound of each row.
        lower: The lower bound of each column.
        upper: The upper bound of each column.
        offset: The objective's constant.
        maximize: Whether to maximise.
        row_names: The name of each row. The default is r0, r1 and so on.
        column_names: The name of each column. The default is c0, c1 and so on.
        integer: Which columns `check` expects to be whole. Bounds and solves are those of the LP relaxation.

    Raises:
        InputError: An argument has the wrong type or shape, a number is NaN, a cost or a coefficient is infinite, or a
            lower bound is above its upper bound.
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
    _names: dict[str, Labels]
    _derived: Derived
    _root: "Problem | None" = None  # This is the problem at the start of a chain of calls to `replace`.
    _holes: Holes | None = None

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
        if "matrix" in vars(self):
            raise AttributeError("a Problem is read-only, so it cannot be initialised again")
        names = {
            "row": requirements.as_names(row_names, "row_names")
            or labels_of(matrix, 0)
            or first_labels(row_lower, row_upper),
            "column": requirements.as_names(column_names, "column_names") or first_labels(matrix, cost, lower, upper),
        }
        for axis, unit in enumerate(names):
            matrix = aligned(matrix, Names(names[unit] or (), unit), "matrix", axis)
        matrix = as_matrix(matrix, as_floats(cost, "cost").size)
        for (unit, own), given, length in zip(names.items(), (row_names, column_names), matrix.shape):
            if given is not None and len(own or ()) != length:
                raise InputError(f"{unit}_names has {len(own or ())} entries, but the model has {length} {unit}s")
        known = {unit: own for unit, own in names.items() if own}
        vars(self).update(matrix=matrix, _names=known, _derived=Derived(matrix))
        marks = as_entries(self, integer, "integer", "column")
        if np.isnan(marks).any():
            raise InputError("integer must be True or False for each column, not None or NaN")
        vars(self).update(integer=frozen(marks != 0), maximize=maximize is not None and as_flag(maximize, "maximize"))
        self._store(offset, cost=cost, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
        requirements.require_finite_coefficients(matrix, self._place)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _DATA or hasattr(Problem, name):
            raise AttributeError(f"a Problem's {name} is read-only: make another problem, for example with replace()")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if name in _DATA or hasattr(Problem, name):
            raise AttributeError(f"a Problem's {name} is read-only")
        super().__delattr__(name)

    def __getstate__(self) -> dict[str, Any]:
        """The matrix travels inside `_derived`, so that problems that are pickled together still share it."""
        return vars(self) | {"matrix": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arrays come out of a pickle or a deep copy writeable, and are frozen again."""
        vectors = {name: frozen(state[name]) for name in (*_UNITS, "integer")}
        shared = state["_derived"] if state["matrix"] is None else Derived(state["matrix"])  # Older pickles hold it.
        vars(self).update(state, **vectors, matrix=shared.matrix, _derived=shared)

    @staticmethod
    @soundly
    def from_highs(model: Any) -> "Problem":
        """Copies a model from HiGHS.

        Args:
            model: A `highspy.Highs`, `HighsModel` or `HighsLp`.

        Returns:
            The LP relaxation of the model, with its integer columns marked.

        Raises:
            InputError: The model is of another type, or has a quadratic objective or several objectives.
        """
        arguments, holes = convert.from_highs(model)
        return with_holes(Problem(**arguments), holes)

    @staticmethod
    @soundly
    def from_linprog(
        c: ArrayLike, A_ub: Any = None, b_ub: Any = None, A_eq: Any = None, b_eq: Any = None, bounds: Any = (0, None)
    ) -> "Problem":
        """Makes the model that `scipy.optimize.linprog` solves with the same arguments.

        Args:
            c: The costs, which are minimised.
            A_ub: The matrix of the rows `A_ub @ x <= b_ub`.
            b_ub: Their right-hand sides.
            A_eq: The matrix of the rows `A_eq @ x == b_eq`.
            b_eq: Their right-hand sides.
            bounds: One (lower, upper) pair, a pair for each column, or a `scipy.optimize.Bounds`. None is no bound.

        Returns:
            A problem with the rows of `A_ub`, and then those of `A_eq`.

        Raises:
            InputError: The shapes do not agree, or the numbers are not valid.
        """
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
        """Makes another problem with some parts changed. A part that is None stays as it is.

        A dict by name, such as `upper={"x": 0}`, changes only the rows or columns that it names.

        Args:
            cost: The new costs.
            row_lower: The new lower bounds of the rows.
            row_upper: The new upper bounds of the rows.
            lower: The new lower bounds of the columns.
            upper: The new upper bounds of the columns.
            offset: The new constant of the objective.

        Returns:
            A problem that shares the matrix, and all that was computed from it.

        Raises:
            InputError: A part is not valid, by the rules of the constructor.
        """
        given = {"cost": cost, "row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
        other = _altered(self, _root=self._root or self)
        changes = {name: values for name, values in given.items() if values is not None}
        for name, values in changes.items():
            if isinstance(values, Mapping):
                changes[name] = changed(getattr(self, name), values, names_of(self, _UNITS[name]), name)
        other._store(self.offset if offset is None else offset, **changes)
        return other

    @soundly
    def write(self, path: FilePath) -> None:
        """Writes a model file, which reads back to the same fingerprint.

        Args:
            path: The file. Its ending chooses the format: .mps or .lp, with or without .gz.

        Raises:
            InputError: The path has another ending, or cannot be written.
        """
        # The writers are a layer above this one. This is the package's only call upwards, so it goes by name.
        importlib.import_module("jaxbound.formats.writers").write_model(self, path)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self.matrix.shape

    @property
    def sense(self) -> str:
        """Either "min" or "max"."""
        return "max" if self.maximize else "min"

    @property
    def row_names(self) -> Labels:
        """The name of each row."""
        return self._names_of("row")

    @property
    def column_names(self) -> Labels:
        """The name of each column."""
        return self._names_of("column")

    @cached_property
    def fingerprint(self) -> str:
        """The SHA-256 of the numbers, in the order that docs/formats.md gives. Names play no part."""
        digest = hashlib.sha256()
        for integers in ([*self.shape, self.maximize], self.matrix.indptr, self.matrix.indices):
            digest.update(np.asarray(integers, dtype="<i8").tobytes())
        bounds = (self.row_lower, self.row_upper, self.lower, self.upper)
        for reals in (self.matrix.data, [self.offset], self.cost, *bounds):
            digest.update(np.asarray(reals, dtype="<f8").tobytes())
        return "sha256:" + digest.hexdigest()

    def objective(self, x: ArrayLike) -> float:
        """Evaluates the objective.

        Args:
            x: A point, as an array, or as a dict or Series by name.

        Returns:
            `cost @ x + offset`.

        Raises:
            InputError: `x` does not have one number for each column.
        """
        return dot(self.cost, as_entries(self, x, "x", "column")) + self.offset

    def violation(self, x: ArrayLike) -> float:
        """Measures how far a point is from feasible. The rounding error of a row's activity does not count.

        Args:
            x: A point, as an array, or as a dict or Series by name.

        Returns:
            The largest violation of a row or column bound, divided by max(10, |that bound|). Up to 1e-7 is feasible.

        Raises:
            InputError: `x` does not have one number for each column.
        """
        point = as_entries(self, x, "x", "column")
        if not np.isfinite(point).all():
            return math.inf
        return max(float(each.max(initial=0.0)) for each in excesses(self, point))

    def __repr__(self) -> str:
        rows, columns = self.shape
        return f"<Problem: {self.sense}, {rows:,} rows, {columns:,} columns, {self.matrix.nnz:,} nonzeros>"

    def _names_of(self, unit: str) -> Labels:
        if unit not in self._names:
            self._names[unit] = DefaultNames(f"{unit[0]}{k}" for k in range(self.shape[unit == "column"]))
        return self._names[unit]

    def _place(self, unit: str, index: int) -> str:
        return f"{unit} {shorten(self._names_of(unit)[index])}"

    def _store(self, offset: Any, **vectors: Any) -> None:
        stored = {name: as_entries(self, values, name, _UNITS[name]) for name, values in vectors.items()}
        vars(self).update(stored, offset=requirements.as_offset(offset))
        if "cost" in stored:
            requirements.require_finite_costs(self.cost, self._place)
        if stored.keys() & {"lower", "upper"}:
            requirements.require_ordered_bounds(self.lower, self.upper, "column", self._place)
        if stored.keys() & {"row_lower", "row_upper"}:
            requirements.require_ordered_bounds(self.row_lower, self.row_upper, "row", self._place)


def sign(problem: Problem) -> float:
    """Returns the factor between the objectives, bounds and duals of a problem and those of `minimized(problem)`."""
    return -1.0 if problem.maximize else 1.0


@soundly
def minimized(problem: Problem) -> Problem:
    """Returns the problem as a minimisation, which is the only form that the inner layers know."""
    return with_cost(problem, -problem.cost, -problem.offset) if problem.maximize else problem


def with_cost(problem: Problem, cost: Floats, offset: float = 0.0) -> Problem:
    """Returns a minimisation with this objective over the same rows and bounds, which shares their memory."""
    return _altered(problem, cost=frozen(cost + 0.0), offset=offset + 0.0, maximize=False)


def with_sense(problem: Problem, maximize: bool | None) -> Problem:
    """Returns the problem with this sense, or as it is for None."""
    return problem if maximize is None else _altered(problem, maximize=as_flag(maximize, "maximize"))


def with_holes(problem: Problem, holes: Holes | None) -> Problem:
    """Returns the problem with a record of the values that its semi-continuous columns may not take."""
    return problem if holes is None else _altered(problem, _holes=holes)


def holes_of(problem: Problem) -> Holes | None:
    """Returns the values that the problem's semi-continuous columns may not take, if there are any."""
    return problem._holes


def root_of(problem: Problem) -> Problem | None:
    """Returns the problem from which calls to `replace` led to this one, if any did."""
    return problem._root


def derived(problem: Problem) -> Derived:
    """Returns the cache of what follows from the problem's matrix."""
    return problem._derived


def names_of(problem: Problem, unit: str) -> Names:
    """Returns what finds the problem's rows or columns by name, as `unit` says."""
    cache = problem._derived.names
    if unit not in cache:
        cache[unit] = Names(problem._names_of(unit), unit)
    return cache[unit]


def as_entries(problem: Problem, values: Any, what: str, unit: str) -> Floats:
    """Returns a read-only vector over the rows or columns, from an array, a scalar, a Series or a dict by name."""
    return as_vector(_in_order(problem, values, what, unit), what, problem.shape[unit == "column"], unit)


def as_duals(problem: Problem, duals: Any, what: str = "duals", *, batch: bool = False) -> Floats:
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


def require_finite(problem: Problem, duals: Floats, what: str) -> None:
    """Raises an `InputError` that names the row of the first dual that is infinite or NaN."""
    if not np.isfinite(duals).all():
        place = tuple(np.argwhere(~np.isfinite(duals))[0].tolist())
        row = problem._place("row", place[-1])
        raise InputError(f"{what}{list(place)} ({row}) is {requirements.shown(duals[place])}")


def _in_order(problem: Problem, values: Any, what: str, unit: str) -> Any:
    if isinstance(values, np.ndarray) or not (isinstance(values, Mapping) or as_pandas(values) is not None):
        return values
    return aligned(values, names_of(problem, unit), what)


def _altered(problem: Problem, **changes: Any) -> Problem:
    other = object.__new__(type(problem))
    vars(other).update(vars(problem), **{"_root": None, **changes})
    vars(other).pop("fingerprint", None)
    return other


def excesses(problem: Problem, x: Floats) -> tuple[Floats, Floats]:
    """Returns the relative violations of the rows, beyond their activities' rounding, and of the column bounds."""
    lower, upper = problem.row_lower, problem.row_upper
    with np.errstate(all="ignore"):
        activities, noise = problem.matrix @ x, problem._derived.sizes @ (ACTIVITY_NOISE * np.abs(x))
        rows = relative_violations(lower - activities - noise, activities - upper - noise, lower, upper)
        return rows, relative_violations(problem.lower - x, x - problem.upper, problem.lower, problem.upper)
