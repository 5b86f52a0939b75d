"""The columns that a writer adds to an LP file for a ranged row, and that answers to the original model lack.

glpsol writes the row `1 <= a + b <= 4` as `a + b - ~r_2 = 1`, with `~r_2` between 0 and 3. DOcplex and Gurobi name
such a column after its row, as `Rgrow`.
"""

import re

import numpy as np

from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem, derived


def range_columns(problem: Problem) -> Indices:
    """Returns the columns that only state the range of one row."""
    matrix, names = problem.matrix, problem.column_names
    single = np.flatnonzero((np.diff(matrix.indptr) == 1) & (problem.cost == 0) & ~problem.integer)
    single = single[np.abs(matrix.data[matrix.indptr[single]]) == 1]
    single = single[(problem.row_lower == problem.row_upper)[_rows(problem, single)]]
    pairs = ((names[j], problem.row_names[i]) for j, i in zip(single.tolist(), _rows(problem, single).tolist()))
    return single[[name == f"Rg{row}" or bool(re.fullmatch(r"~r_\d+", name)) for name, row in pairs]]


def range_values(problem: Problem, x: Floats, columns: Indices) -> Floats:
    """Returns the values within their bounds at which these columns, which are zero in x, best meet their rows."""
    rows = _rows(problem, columns)
    with np.errstate(all="ignore"):
        shortfalls = np.nan_to_num(problem.row_lower[rows] - (problem.matrix @ x)[rows])
    signs = problem.matrix.data[problem.matrix.indptr[columns]]
    return (signs * shortfalls).clip(problem.lower[columns], problem.upper[columns])


def range_errors(problem: Problem, errors: Floats, columns: Indices) -> Floats:
    """Returns how far these columns may move when the others move within their printing errors."""
    return (derived(problem).sizes @ errors)[_rows(problem, columns)]


def _rows(problem: Problem, columns: Indices) -> Indices:
    return problem.matrix.indices[problem.matrix.indptr[columns]]
