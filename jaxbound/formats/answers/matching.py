"""An answer's named values, from a file, a dict or a solved model, put into the order of the model.

Every row or column needs a value, unless the format leaves out zeros. Values of other names are left out if nothing
is missing, since a modelling tool keeps its fixed and unused variables out of the file that it writes.
"""

from collections.abc import Sequence

import numpy as np

from jaxbound.formats.answers.ranges import range_columns, range_values
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.names import ABSENT, Refusal
from jaxbound.model.problem import Problem, names_of, sign
from jaxbound.runtime.errors import InputError, counted, listing, notice, shorten

SAMPLE = 200  # This many lines of a file are enough to tell the names of rows from those of columns.
# Some writers carry the objective's constant in a column of one of these names, which is fixed at 1.
_CONSTANTS = ("constant", "objconstant", "one_var_constant")
# In MPS, Pyomo fixes that column by this row, and not by bounds.
_PYOMO_COLUMN, _PYOMO_ROW = "ONE_VAR_CONSTANT", "c_e_ONE_VAR_CONSTANT"


def in_model_order(
    problem: Problem, unit: str, labels: Sequence[str], values: Floats, what: str, refusal: Refusal, *, sparse: bool
) -> tuple[Floats, Indices]:
    """Returns the vector of the answer `what`, and each entry's position in `values`, or `ABSENT` if it has none."""
    known, labels, inactive = names_of(problem, unit), list(labels), set()
    for k, halves in enumerate(map(known.halves, labels)):
        if halves:  # In a minimisation, a positive dual belongs to the lower bound.
            labels[k], other = halves if sign(problem) * values[k] > 0 else halves[::-1]
            inactive.add(other)
    names, positions = known.names, known.positions(labels, refusal)
    vector = np.append(values, 0.0)[positions]
    missing = []
    for place in np.flatnonzero(positions == ABSENT).tolist():
        implied = 0.0 if names[place] in inactive else _implied(problem, unit, place, vector)
        if implied is None:
            missing.append(place)
        else:
            vector[place] = implied
    if missing and unit == "column":
        ranges = np.intersect1d(range_columns(problem), missing)
        vector[ranges], missing = range_values(problem, vector, ranges), np.setdiff1d(missing, ranges).tolist()
    unused = np.setdiff1d(np.arange(len(labels)), positions).tolist()
    extra = [k for k in unused if not (labels[k].lower() in _CONSTANTS and values[k] == 1)]
    if extra and missing:
        cause = f"the model has no {unit} named {shorten(labels[extra[0]])}"
        lacking = "" if sparse else f", and {shorten(names[missing[0]])} is missing"
        raise refusal(extra[0], f"{cause}{lacking}; is this an answer to another model?")
    if missing and not sparse:
        cause = f"{unit} {shorten(names[missing[0]])} is missing, so it is cut off or incomplete"
        raise InputError(f"{what} has values for {len(labels)} of the model's {len(names)} {unit}s: {cause}")
    if extra:
        others = listing([shorten(labels[k]) for k in extra])
        notice(f"{what} has {counted(len(extra), 'value')} for no {unit} of the model, left out: {others}")
    return vector, positions


def unit_by_length(problem: Problem, length: int, what: str, prefer: str) -> str:
    """Tells from the number of unnamed values whether they are of rows or of columns. `prefer` settles a doubt."""
    rows, columns = problem.shape
    if (length == rows) != (length == columns):
        return "row" if length == rows else "column"
    if prefer:
        return prefer
    if length == rows:
        cause = f"the model has {rows} rows and as many columns"
        raise InputError(f"{what} may be a point or duals, since {cause}: add names")
    raise InputError(f"{what} has {length} values, but the model has {rows} rows and {columns} columns")


def unit_by_names(problem: Problem, labels: Sequence[str]) -> str:
    """Returns "row" or "column", whichever more of the labels name, or "" for a tie."""
    known = names_of(problem, "row"), names_of(problem, "column")
    as_rows, as_columns = (int(labels == each.names) for each in known)
    if not (as_rows or as_columns):
        as_rows, as_columns = (sum(label in each for label in labels) for each in known)
    return "" if as_rows == as_columns else "row" if as_rows > as_columns else "column"


def _implied(problem: Problem, unit: str, place: int, vector: Floats) -> float | None:
    """Returns the value of a column or row that a writer added for the objective's constant, and None for any other."""
    if unit == "column":
        name, fixed = problem.column_names[place], problem.lower[place] == problem.upper[place]
        if fixed and name.lower() in _CONSTANTS:
            return float(problem.lower[place])
        return 1.0 if name == _PYOMO_COLUMN else None
    if problem.row_names[place] != _PYOMO_ROW or _PYOMO_COLUMN not in problem.column_names:
        return None
    column = problem.column_names.index(_PYOMO_COLUMN)
    return float(problem.cost[column] - (problem.matrix.T @ vector)[column])  # This makes its reduced cost zero.
