"""Bases and solutions, between HiGHS's types and arrays."""

from typing import Any

import highspy
import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis, ranges
from jaxbound.model.problem import Problem


def as_basis(found: Any) -> Basis | None:
    status = highspy.HighsBasisStatus
    codes = np.array([each.value for each in (*found.col_status, *found.row_status)])
    return Basis(codes == int(status.kBasic), codes == int(status.kUpper)) if found.valid else None


def as_highs_basis(problem: Problem, basis: Basis) -> Any:
    """Converts a basis. It is marked as alien, so that HiGHS mends one that is singular or of the wrong size."""
    status, (lower, upper) = highspy.HighsBasisStatus, ranges(problem)
    at_upper = (basis.at_upper | np.isinf(lower)) & np.isfinite(upper)
    choices = np.select([basis.basic, at_upper, np.isfinite(lower)], [0, 1, 2], 3)
    statuses = np.array([status.kBasic, status.kUpper, status.kLower, status.kZero], dtype=object)[choices].tolist()
    made = highspy.HighsBasis()
    made.col_status, made.row_status, made.alien = statuses[: problem.shape[1]], statuses[problem.shape[1] :], True
    return made


def as_highs_solution(problem: Problem, x: Floats | None, duals: Floats | None) -> Any:
    solution = highspy.HighsSolution()
    if x is not None:
        solution.col_value, solution.row_value, solution.value_valid = x, problem.matrix @ x, True
    if duals is not None:
        solution.row_dual, solution.col_dual, solution.dual_valid = duals, problem.cost - problem.matrix.T @ duals, True
    return solution


def finite(values: Any, valid: bool) -> Floats | None:
    array = np.array(values, dtype=np.float64)
    return array if valid and np.isfinite(array).all() else None
