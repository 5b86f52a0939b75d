"""The computations behind the direction strategies `signs` and `steps`."""

import numpy as np

from jaxbound.engine.directions.state import State
from jaxbound.model.arrays import Floats, dot
from jaxbound.model.problem import sign
from jaxbound.model.rows import clip_duals

_ITERATIONS = (4, 20)  # `corrected` returns its duals after each of these numbers of steps.


def corrected(state: State) -> list[Floats]:
    """Returns the duals after a few, and after more, accelerated gradient steps that reduce dual infeasibility.

    A reduced cost counts as infeasible if it points at the larger of its column's bounds, with a weight that grows with
    that bound.
    """
    problem, sense = state.problem, sign(state.problem)
    nearest_zero = np.clip(0.0, state.lower, state.upper)
    upper_weights, lower_weights = (
        np.sqrt(np.minimum(room, 1e12)) for room in (state.upper - nearest_zero, nearest_zero - state.lower)
    )
    transposed, sizes = problem.matrix.T, abs(problem.matrix)
    curvature = sizes @ (np.maximum(upper_weights, lower_weights) * (sizes.T @ np.ones(problem.shape[0])))
    step_sizes = 1 / np.where(curvature > 0, curvature, np.inf)
    cost, found = sense * problem.cost, []
    point = extrapolated = sense * state.origin
    for iteration in range(1, _ITERATIONS[-1] + 1):
        reduced = cost - transposed @ extrapolated
        gradient = problem.matrix @ (reduced * np.where(reduced < 0, upper_weights, lower_weights))
        point, before = clip_duals(extrapolated + step_sizes * gradient, problem.row_lower, problem.row_upper), point
        momentum = iteration / (iteration + 3) if dot(gradient, point - before) > 0 else 0.0
        extrapolated = point + momentum * (point - before)
        if iteration in _ITERATIONS:
            found.append(sense * point)
    return found


def row_steps(state: State) -> Floats:
    """Returns, for each row, the exact coordinate ascent step of its dual in the minimised problem.

    Each step is a weighted median of the breakpoints of the Lagrangian along that coordinate.
    """
    problem, sense = state.problem, sign(state.problem)
    entries, slopes, duals = problem.matrix.tocoo(), sense * state.subgradient, sense * state.origin
    count = len(duals)
    rows = np.concatenate([entries.row, np.arange(count, dtype=np.int64)])
    breakpoints = np.concatenate([sense * state.reduced_costs[entries.col] / entries.data, -duals])
    widths = (state.upper - state.lower)[entries.col] * np.abs(entries.data)
    drops = np.concatenate([widths, problem.row_upper - problem.row_lower])
    distances = breakpoints * np.sign(slopes)[rows]
    ahead = np.flatnonzero((distances >= 0) & (slopes[rows] != 0))
    # One sort of integers, the row above the distance's top bits, is several times as fast as a sort by two keys.
    ahead = ahead[np.argsort(rows[ahead] << 32 | np.abs(distances[ahead]).view(np.int64) >> 31)]
    rows = rows[ahead]
    shares = np.minimum(drops[ahead] / np.abs(slopes[rows]), 1.0)
    totals = np.cumsum(shares)
    starts = np.searchsorted(rows, np.arange(count + 1))
    enough = np.searchsorted(totals, np.append(0.0, totals)[starts[:-1]] + 1 - 1e-9)
    reached, moves = enough < starts[1:], np.zeros(count)
    moves[reached] = breakpoints[ahead[enough[reached]]]
    return moves
