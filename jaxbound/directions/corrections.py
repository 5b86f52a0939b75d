"""The two direction strategies that take some arithmetic."""

import numpy as np

from jaxbound.directions.state import State
from jaxbound.model.arrays import Floats, dot
from jaxbound.model.problem import sign
from jaxbound.model.rows import clip_duals

_SWEEPS = (4, 20)


def corrected(state: State) -> list[Floats]:
    """The origin after a few and after some more accelerated steps that push wrong-signed reduced costs to zero.

    A reduced cost is wrong if it points at the farther of its column's bounds, and weighs as much as that costs.
    """
    problem, flip = state.problem, sign(state.problem)
    rest = np.clip(0.0, state.lower, state.upper)
    rise, fall = (np.sqrt(np.minimum(room, 1e12)) for room in (state.upper - rest, rest - state.lower))
    transposed, sizes = problem.matrix.T, abs(problem.matrix)
    curvature = sizes @ (np.maximum(rise, fall) * (sizes.T @ np.ones(problem.shape[0])))
    rates = 1 / np.where(curvature > 0, curvature, np.inf)
    cost, found = flip * problem.cost, []
    point = ahead = flip * state.origin
    for sweep in range(1, _SWEEPS[-1] + 1):
        reduced = cost - transposed @ ahead
        gradient = problem.matrix @ (reduced * np.where(reduced < 0, rise, fall))
        point, before = clip_duals(ahead + rates * gradient, problem.row_lower, problem.row_upper), point
        ahead = point + (sweep / (sweep + 3) if dot(gradient, point - before) > 0 else 0.0) * (point - before)
        if sweep in _SWEEPS:
            found.append(flip * point)
    return found


def row_steps(state: State) -> Floats:
    """For each row of the minimised problem, the move of its dual alone that raises phi most: a weighted median."""
    problem, flip = state.problem, sign(state.problem)
    entries, slopes, duals = problem.matrix.tocoo(), flip * state.subgradient, flip * state.origin
    count = len(duals)
    rows = np.concatenate([entries.row, np.arange(count, dtype=np.int64)])
    breakpoints = np.concatenate([flip * state.reduced_costs[entries.col] / entries.data, -duals])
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
