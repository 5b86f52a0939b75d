"""The one rule by which named values, from a file, a dict or a Series, are put into the order of a model.

Every row or column needs a value, unless the format leaves out zeros. Values of other names are left out if nothing
is missing, since a modelling tool keeps its fixed and unused variables out of the file that it writes.
"""

from collections.abc import Callable, Sequence

import numpy as np

from jaxbound.formats.answers.ranges import range_columns, range_values
from jaxbound.formats.names import AnswerNames, Match
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem, sign
from jaxbound.runtime.errors import InputError, counted, listing, notice, shorten

ABSENT = -1
# Some writers carry the objective's constant in a column of one of these names, which is fixed at 1.
_CONSTANTS = ("constant", "objconstant", "one_var_constant")
# In MPS, Pyomo fixes that column by this row, and not by bounds.
_PYOMO_COLUMN, _PYOMO_ROW = "ONE_VAR_CONSTANT", "c_e_ONE_VAR_CONSTANT"

# Makes the error for a cause, given the position of the value that is at fault.
Refusal = Callable[[int, str], InputError]


def in_model_order(
    problem: Problem, unit: str, labels: Sequence[str], values: Floats, what: str, refusal: Refusal, *, sparse: bool
) -> tuple[Floats, Indices]:
    """Matches named values to the rows or the columns of a model.

    Args:
        problem: The model.
        unit: "row" for duals, or "column" for a point.
        labels: The name of each value.
        values: The values.
        what: The name of the answer, for messages.
        refusal: Makes the error for one value.
        sparse: Whether a value that is left out is zero.

    Returns:
        The vector in the model's order, and each entry's position in `values`, or `ABSENT` if it was not given.

    Raises:
        InputError: A value is missing or given twice, or a name matches several of the model's.
    """
    names = problem.row_names if unit == "row" else problem.column_names
    positions, zeros = _positions(AnswerNames(names, unit), labels, sign(problem) * values, refusal)
    vector = np.append(values, 0.0)[positions]
    missing = []
    for place in np.flatnonzero(positions == ABSENT).tolist():
        implied = 0.0 if place in zeros else _implied(problem, unit, place, vector)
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
        cause = f"the model has no {unit} named {shorten(labels[extra[0]])}; is this an answer to another model?"
        raise refusal(extra[0], cause)
    if missing and not sparse:
        cause = f"{unit} {shorten(names[missing[0]])} is missing, so it is cut off or incomplete"
        raise InputError(f"{what} has values for {len(labels)} of the model's {len(names)} {unit}s: {cause}")
    if extra:
        others = listing([shorten(labels[k]) for k in extra])
        notice(f"{what} has {counted(len(extra), 'value')} for no {unit} of the model, left out: {others}")
    return vector, positions


def _positions(
    known: AnswerNames, labels: Sequence[str], minimized_values: Floats, refusal: Refusal
) -> tuple[Indices, set[int]]:
    """Returns the position of each row's or column's closest label, and the inactive halves of range rows."""
    positions, zeros = np.full(len(known.names), ABSENT), set()
    looseness: dict[int, int] = {}
    for position, label in enumerate(labels):
        try:
            match = known.match(label)
        except InputError as fault:
            raise refusal(position, str(fault)) from None
        if match is None and (halves := known.halves(label)):
            # In a minimisation, a positive dual belongs to the lower bound.
            active, inactive = halves if minimized_values[position] > 0 else halves[::-1]
            match = Match(active, 0)
            zeros.add(inactive)
        if match is None:
            continue
        if looseness.get(match.place) == match.looseness:
            raise refusal(position, f"{known.unit} {shorten(label)} is given twice")
        if match.looseness <= looseness.get(match.place, match.looseness):
            positions[match.place], looseness[match.place] = position, match.looseness
    return positions, zeros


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
