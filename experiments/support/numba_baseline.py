"""The compiled baseline: a thread for each line, one sweep of the matrix, and a weighted quickselect."""

import numba
import numpy as np

from experiments.support.baselines import Stacked

Array = np.ndarray


def numba_lines(model: Stacked, origins: Array, directions: Array) -> Array:
    """Returns the maximum on each line without the objective constant. Every maximum must be finite."""
    matrix = model.transposed
    starts, rows = (each.astype(np.int32, copy=False).view(np.uint32) for each in (matrix.indptr, matrix.indices))
    return _all_lines((starts, rows, matrix.data), model.cost, model.lower, model.upper, origins, directions)


@numba.njit(parallel=True, error_model="numpy")
def _all_lines(matrix: tuple, cost: Array, lower: Array, upper: Array, origins: Array, directions: Array) -> Array:
    values = np.empty(len(origins))
    starts, rows, entries = matrix
    for k in numba.prange(len(origins)):
        values[k] = _one_line((starts, rows, entries), cost, lower, upper, origins[k], directions[k])
    return values


@numba.njit(error_model="numpy")
def _one_line(matrix: tuple, cost: Array, lower: Array, upper: Array, origin: Array, direction: Array) -> float:
    """Each column starts at the bound that it has at very low theta, and each breakpoint passed adds its term."""
    starts, rows, entries = matrix
    breakpoints, drops = np.empty(len(cost)), np.empty(len(cost))
    intercept, slope, begin, end, count = 0.0, 0.0, -np.inf, np.inf, 0
    for j in range(len(cost)):
        reduced, rate = cost[j], 0.0
        for entry in range(starts[j], starts[j + 1]):
            reduced -= entries[entry] * origin[rows[entry]]
            rate += entries[entry] * direction[rows[entry]]
        if rate == 0:
            if reduced != 0:
                intercept += reduced * (lower[j] if reduced > 0 else upper[j])
            continue
        crossing, width = reduced / rate, upper[j] - lower[j]
        if width < np.inf:
            bound = lower[j] + width * (rate < 0)
            breakpoints[count], drops[count] = crossing, abs(rate) * width
            count += width > 0
        else:
            bound = lower[j] if lower[j] > -np.inf else upper[j] if upper[j] < np.inf else 0.0
            if np.isinf(lower[j] if rate > 0 else upper[j]):
                begin = max(begin, crossing)
            if np.isinf(upper[j] if rate > 0 else lower[j]):
                end = min(end, crossing)
        intercept += reduced * bound
        slope -= rate * bound
    return _maximise(breakpoints, drops, count, intercept, slope, begin, end)


@numba.njit(error_model="numpy")
def _maximise(
    breakpoints: Array, drops: Array, count: int, intercept: float, slope: float, begin: float, end: float
) -> float:
    theta = end
    while count:
        pivot = min(max(breakpoints[count // 2], begin), end)
        passed, moment = 0.0, 0.0
        for k in range(count):
            drop = drops[k] * (breakpoints[k] <= pivot)
            passed += drop
            moment += drop * breakpoints[k]
        rising = passed < slope and pivot < end
        if not rising:
            theta = pivot
        if rising or pivot == begin:
            intercept += moment
            slope -= passed
            if not rising:
                break
        left = 0
        for k in range(count):
            crossing = breakpoints[k]
            breakpoints[left], drops[left] = crossing, drops[k]
            left += (crossing > pivot) if rising else (crossing < pivot)
        count = left
    if slope <= 0 and begin > -np.inf:
        theta = begin
    return intercept + slope * theta
