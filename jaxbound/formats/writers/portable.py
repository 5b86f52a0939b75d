"""A model restated with only those features of a file format on which all readers agree.

GLPK refuses an objective constant in an LP file, and gives it the other sign in MPS. Neither GLPK nor HiGHS reads a
ranged row in an LP file, and GLPK takes no number for infinity. So a column fixed at 1 carries the constant, and such
a row becomes `row - slack = 0` with the row's bounds on the slack column. No number is rounded on the way, and
jaxbound's readers undo both changes.
"""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, notice, shorten

INFINITY = 1e20  # In a file, a bound of this size or more is infinite.
AUXILIARY = "jaxbound_"  # The names of added rows and columns start with this, and no others in a written file do.
CONSTANT_COLUMN = f"{AUXILIARY}constant"
SLACK_COLUMN = f"{AUXILIARY}slack_"
EMPTY_ROW = f"{AUXILIARY}empty"

# Tells whether a format can state a row with these two different finite bounds.
HoldsRange = Callable[[float, float], bool]


class Portable(NamedTuple):
    """A model with no constant and at least one row and column. The fields are arguments of `Problem`."""

    cost: Any
    matrix: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any
    maximize: bool
    row_names: list[str]
    column_names: list[str]
    integer: Any


def portable(problem: Problem, holds_range: HoldsRange) -> Portable:
    """Restate a model with auxiliary columns, which come after its own."""
    height, width = problem.matrix.shape
    row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
    needs_slack = np.isinf(row_lower) & np.isinf(row_upper)
    for i in np.flatnonzero(np.isfinite(row_lower) & np.isfinite(row_upper) & (row_lower != row_upper)):
        needs_slack[i] = row_lower[i] > row_upper[i] or not holds_range(float(row_lower[i]), float(row_upper[i]))
    rows = np.flatnonzero(needs_slack)
    row_lower[rows] = row_upper[rows] = 0.0

    constants, empty_rows = int(problem.offset != 0 or width == 0), int(height == 0)
    added = constants + len(rows)
    slacks = sp.csc_array((-np.ones(len(rows)), (rows, np.arange(constants, added))), shape=(height, added))
    matrix = sp.hstack([problem.matrix, slacks], format="csc") if height else sp.csc_array((1, width + added))
    return Portable(
        cost=np.concatenate([problem.cost, [problem.offset] * constants, np.zeros(len(rows))]),
        matrix=matrix,
        row_lower=np.append(row_lower, np.zeros(empty_rows)),
        row_upper=np.append(row_upper, np.zeros(empty_rows)),
        lower=np.concatenate([problem.lower, np.ones(constants), problem.row_lower[rows]]),
        upper=np.concatenate([problem.upper, np.ones(constants), problem.row_upper[rows]]),
        maximize=problem.maximize,
        row_names=[*problem.row_names, *[EMPTY_ROW] * empty_rows],
        column_names=[*problem.column_names, *[CONSTANT_COLUMN] * constants, *(f"{SLACK_COLUMN}{i}" for i in rows)],
        integer=np.append(problem.integer, np.zeros(added, dtype=bool)),
    )


def writable(problem: Problem, file_format: str, allowed: re.Pattern[str], holds_range: HoldsRange) -> Portable:
    """Restate a model as `portable` does, and number its rows or columns if the format cannot hold their names."""
    model = portable(problem, holds_range)
    for unit, names, written, bounds in (
        ("row", problem.row_names, model.row_names, (problem.row_lower, problem.row_upper)),
        ("column", problem.column_names, model.column_names, (problem.lower, problem.upper)),
    ):
        sizes = np.abs(bounds)
        for k in np.flatnonzero(((sizes >= INFINITY) & (sizes < math.inf)).any(axis=0))[:1]:
            cause = "a finite bound from 1e20 is read as infinite"
            raise InputError(f"{file_format} cannot hold {unit} {shorten(names[k])}: {cause}")
        unfit = (name for name in names if not allowed.fullmatch(name) or name.startswith(AUXILIARY))
        quoted = next((f"'{shorten(name)}'" for name in unfit), "")
        if quoted or len(set(names)) < len(names):
            notice(
                f"{file_format} cannot hold the {unit} name {quoted or 'that is repeated'}, so the {unit}s are numbered"
            )
            written[: len(names)] = (f"{unit[0]}{k}" for k in range(len(names)))
    return model


def unused_name(name: str, model: Portable) -> str:
    """Return the name, with as many underscores added as it takes to differ from those of all rows and columns."""
    while name in model.row_names or name in model.column_names:
        name += "_"
    return name
