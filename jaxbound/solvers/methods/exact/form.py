"""A model as `[A -I] z = 0` with bounds on z, scaled by powers of two.

That scaling is exact, and keeps HiGHS from dropping tiny entries or taking a large side for an infinite one.
"""

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.proof.arithmetic.elimination import Sparse

_ROUNDS = 20  # Of evening out the exponents, first of the rows and then of the columns.


class Form:
    def __init__(self, problem: Problem) -> None:
        self._columns = problem.shape[1]
        exponents = _exponents(problem)
        scaled = _scaled(problem, *exponents)
        if scaled is None:
            exponents = np.zeros_like(exponents[0]), np.zeros_like(exponents[1]), 0
            scaled = _scaled(problem, *exponents)
        assert scaled is not None
        self.problem = scaled
        self._row_exponents, self._column_exponents, self._cost_exponent = exponents

    def point(self, z: Sparse) -> Sparse:
        """A point or a ray of the original model."""
        return {j: _shifted(value, self._column_exponents[j]) for j, value in z.items() if j < self._columns and value}

    def duals(self, y: Sparse) -> Sparse:
        return {i: _shifted(value, self._row_exponents[i] - self._cost_exponent) for i, value in y.items() if value}


def _shifted(value: fmpq, exponent: int) -> fmpq:
    return value * fmpq(2) ** int(exponent)


def _exponents(problem: Problem) -> tuple[Indices, Indices, int]:
    """Least squares on the entries' logarithms, and then one shift each for the sides and for the costs."""
    entries, (height, width) = problem.matrix.tocoo(), problem.shape
    logs, rows, columns = np.log2(np.abs(entries.data)), np.zeros(height), np.zeros(width)

    def means(owners: Indices, values: Floats, size: int) -> Floats:
        return np.bincount(owners, values, size) / np.maximum(1, np.bincount(owners, minlength=size))

    for _ in range(_ROUNDS):
        rows = -means(entries.row, logs + columns[entries.col], height)
        columns = -means(entries.col, logs + rows[entries.row], width)
    ends = np.concatenate([problem.row_lower, problem.row_upper, problem.lower, problem.upper])
    shift = _typical(ends, np.concatenate([rows, rows, -columns, -columns]))
    rows, columns = np.round(rows - shift), np.round(columns + shift)
    return rows.astype(int), columns.astype(int), -round(_typical(problem.cost, columns))


def _typical(values: Floats, exponents: Floats) -> float:
    used = np.isfinite(values) & (values != 0)
    return float(np.median(np.log2(np.abs(values[used])) + exponents[used])) if used.any() else 0.0


def _scaled(problem: Problem, rows: Indices, columns: Indices, costs: int) -> Problem | None:
    """None if a number would overflow, or lose digits to underflow."""
    entries = problem.matrix.tocoo()
    parts = (
        (entries.data, rows[entries.row] + columns[entries.col]),
        (problem.cost, columns + costs),
        (np.append(problem.lower, problem.row_lower), np.append(-columns, rows)),
        (np.append(problem.upper, problem.row_upper), np.append(-columns, rows)),
    )
    with np.errstate(all="ignore"):
        values, cost, lower, upper = scaled = [np.ldexp(*part) for part in parts]
        if not all(np.array_equal(np.ldexp(new, -shift), old) for new, (old, shift) in zip(scaled, parts)):
            return None
    matrix = sp.coo_array((values, (entries.row, entries.col)), shape=problem.shape)
    slacks = -sp.eye_array(len(rows))
    return Problem(np.pad(cost, (0, len(rows))), sp.hstack([matrix, slacks]), 0, 0, lower, upper)
