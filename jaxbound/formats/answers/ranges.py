"""The columns that `glpsol --wlp` adds to an LP file, and that its answers to the original model lack.

The ranged row `1 <= a + b <= 4` is written as `a + b - ~r_2 = 1`, with `~r_2` between 0 and 3.
"""

import re

import numpy as np

from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem, derived

_NAME = re.compile(r"~r_\d+")


def range_columns(problem: Problem) -> Indices:
    """Returns the columns that only state the range of one row."""
    matrix, names = problem.matrix, problem.column_names
    single = np.flatnonzero((np.diff(matrix.indptr) == 1) & (problem.cost == 0) & ~problem.integer)
    single = single[matrix.data[matrix.indptr[single]] == -1]
    return single[[bool(_NAME.fullmatch(names[j])) for j in single.tolist()]]


def range_values(problem: Problem, x: Floats, columns: Indices) -> Floats:
    """Returns the values within their bounds at which these columns, which are zero in x, best meet their rows."""
    rows = _rows(problem, columns)
    with np.errstate(all="ignore"):
        needed = np.nan_to_num((problem.matrix @ x)[rows] - problem.row_lower[rows])
    return needed.clip(problem.lower[columns], problem.upper[columns])


def range_errors(problem: Problem, errors: Floats, columns: Indices) -> Floats:
    """Returns how far these columns may move when the others move within their printing errors."""
    return (derived(problem).sizes @ errors)[_rows(problem, columns)]


def _rows(problem: Problem, columns: Indices) -> Indices:
    return problem.matrix.indices[problem.matrix.indptr[columns]]
