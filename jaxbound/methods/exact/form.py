"""A model as `[A -I] z = 0` with bounds on z, scaled by powers of two.

That scaling is exact, and keeps HiGHS from dropping tiny entries or taking a large bound for an infinite one.
"""

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.proof.arithmetic.vectors import Sparse

# The exponents are evened out this many times, first those of the rows and then those of the columns.
_ROUNDS = 20


class Form:
    """A minimisation's scaled form as `problem`, whose last columns are the slacks, and the way back from it."""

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
        """Returns the point or ray of the original model that belongs to `z`."""
        return {j: _shifted(value, self._column_exponents[j]) for j, value in z.items() if j < self._columns and value}

    def duals(self, y: Sparse) -> Sparse:
        """Returns the duals or the Farkas vector of the original model that belong to `y`."""
        return {i: _shifted(value, self._row_exponents[i] - self._cost_exponent) for i, value in y.items() if value}


def _shifted(value: fmpq, exponent: int) -> fmpq:
    return value * fmpq(2) ** int(exponent)


def _exponents(problem: Problem) -> tuple[Indices, Indices, int]:
    """Least squares on the entries' logarithms, and then one shift each for the bounds and for the costs."""
    entries, (height, width) = problem.matrix.tocoo(), problem.shape
    logs, rows, columns = np.log2(np.abs(entries.data)), np.zeros(height), np.zeros(width)

    def means(owners: Indices, values: Floats, size: int) -> Floats:
        return np.bincount(owners, values, size) / np.maximum(1, np.bincount(owners, minlength=size))

    for _ in range(_ROUNDS):
        rows = -means(entries.row, logs + columns[entries.col], height)
        columns = -means(entries.col, logs + rows[entries.row], width)
    bounds = np.concatenate([problem.row_lower, problem.row_upper, problem.lower, problem.upper])
    shift = _unit(bounds, np.concatenate([rows, rows, -columns, -columns]))
    rows, columns = np.round(rows - shift), np.round(columns + shift)
    return rows.astype(int), columns.astype(int), -round(_unit(problem.cost, columns))


def _unit(values: Floats, exponents: Floats) -> float:
    """The logarithm of the size that is to become 1.

    Small values are scaled up until their median is 1. Large ones are scaled down only until the least is 1: they are
    often stand-ins for infinity, such as 999999999, and must not push the real data below the solver's tolerances.
    """
    used = np.isfinite(values) & (values != 0)
    logs = np.log2(np.abs(values[used])) + exponents[used]
    return float(np.clip(0.0, logs.min(), np.median(logs))) if used.any() else 0.0


def _scaled(problem: Problem, rows: Indices, columns: Indices, costs: int) -> Problem | None:
    """The scaled model, or None if a number would overflow, or lose digits to underflow."""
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
