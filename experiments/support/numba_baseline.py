"""The compiled baseline: a thread for each line, one sweep of the matrix, and a weighted quickselect."""

import numba
import numpy as np

from experiments.support.baselines import Stacked

Array = np.ndarray


def numba_lines(model: Stacked, origins: Array, directions: Array) -> Array:
    """For lines whose best value is finite."""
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
    """Each column starts at the bound that it has at very low theta, and every kink that is passed adds its term."""
    starts, rows, entries = matrix
    breakpoints, drops = np.empty(len(cost)), np.empty(len(cost))
    level, slope, begin, end, count = 0.0, 0.0, -np.inf, np.inf, 0
    for j in range(len(cost)):
        reduced, rate = cost[j], 0.0
        for place in range(starts[j], starts[j + 1]):
            reduced -= entries[place] * origin[rows[place]]
            rate += entries[place] * direction[rows[place]]
        if rate == 0:
            if reduced != 0:
                level += reduced * (lower[j] if reduced > 0 else upper[j])
            continue
        breakpoint_at, width = reduced / rate, upper[j] - lower[j]
        if width < np.inf:
            held = lower[j] + width * (rate < 0)
            breakpoints[count], drops[count] = breakpoint_at, abs(rate) * width
            count += width > 0
        else:
            held = lower[j] if lower[j] > -np.inf else upper[j] if upper[j] < np.inf else 0.0
            if np.isinf(lower[j] if rate > 0 else upper[j]):
                begin = max(begin, breakpoint_at)
            if np.isinf(upper[j] if rate > 0 else lower[j]):
                end = min(end, breakpoint_at)
        level += reduced * held
        slope -= rate * held
    return _maximise(breakpoints, drops, count, level, slope, begin, end)


@numba.njit(error_model="numpy")
def _maximise(
    breakpoints: Array, drops: Array, count: int, level: float, slope: float, begin: float, end: float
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
            level += moment
            slope -= passed
            if not rising:
                break
        left = 0
        for k in range(count):
            breakpoint_at = breakpoints[k]
            breakpoints[left], drops[left] = breakpoint_at, drops[k]
            left += (breakpoint_at > pivot) if rising else (breakpoint_at < pivot)
        count = left
    if slope <= 0 and begin > -np.inf:
        theta = begin
    return level + slope * theta
