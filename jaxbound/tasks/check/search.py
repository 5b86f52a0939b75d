"""A small LP over what printed digits leave open: how far may each value move, so that all rows hold at once?

The moves are tiny beside the values, and rows may have a big M. So each column is scaled by its range, and each row by
how much its activity can change. HiGHS's tolerance is then a share of what the digits allow, at any scale.
"""

from enum import Enum, auto
from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.highs.solver import LEAST_TOLERANCE, Outcome, Solver
from jaxbound.model.arrays import NOISE, Floats, Mask
from jaxbound.model.problem import Problem
from jaxbound.runtime.deadline import Deadline

MOST_NONZEROS = 100_000  # A larger LP can take much longer than the rest of the validation.
_SLACK = 1e-9  # Each scaled row is widened by this, so that a feasible set of one point is not lost to rounding.
_PIVOTS_PER_LINE = 10  # A run that needs more pivots than this for each row and column is cycling.
_MOST_NODES = 500  # Branching is only needed for integers that are too large for their digits.


class NoMoves(Enum):
    """Why a search gave no moves."""

    INFEASIBLE = auto()
    UNDECIDED = auto()


def find_moves(
    matrix: Any,
    row_limits: tuple[Floats, Floats],
    limits: tuple[Floats, Floats],
    deadline: Deadline,
    *,
    cost: Floats | None = None,
    discrete: Mask | None = None,
) -> Floats | NoMoves:
    """Finds moves within their `limits`, which are finite and hold zero, that keep `matrix @ moves` within the rows'.

    They have the least `cost`, if there is one, unless some are `discrete` and so must be whole numbers.
    """
    widths = limits[1] - limits[0]
    movable = np.flatnonzero(widths > 0)
    widths, columns = widths[movable], sp.csc_array(matrix)[:, movable]
    spans = abs(columns) @ widths
    if np.any(row_limits[0] > np.minimum(spans, row_limits[1])) or np.any(row_limits[1] < -spans):
        return NoMoves.INFEASIBLE
    scales = 1 / np.where(spans > 0, spans, 1.0)
    scaled_cost = np.zeros(len(movable)) if cost is None else cost[movable] * widths
    scaled = sp.diags_array(scales) @ columns @ sp.diags_array(widths)
    if not (np.isfinite(spans).all() and np.isfinite(scaled.data).all() and np.isfinite(scaled_cost).all()):
        return NoMoves.UNDECIDED
    root = Problem(
        scaled_cost / (np.abs(scaled_cost).max(initial=0.0) or 1.0),
        scaled,
        np.maximum(row_limits[0] * scales, -2.0) - _SLACK,  # No scaled row can reach beyond 1.
        np.minimum(row_limits[1] * scales, 2.0) + _SLACK,
        limits[0][movable] / widths,
        limits[1][movable] / widths,
    )
    found = _branch(root, widths, np.zeros(len(movable), bool) if discrete is None else discrete[movable], deadline)
    if isinstance(found, NoMoves):
        return found
    moves = np.zeros(len(limits[0]))
    moves[movable] = found
    return moves


def _branch(root: Problem, widths: Floats, discrete: Mask, deadline: Deadline) -> Floats | NoMoves:
    """Searches depth first for unscaled moves that are whole where they must be."""
    nodes, failure = [root], NoMoves.INFEASIBLE
    for _ in range(_MOST_NODES):
        if not nodes:
            return failure
        node = nodes.pop()
        scaled = _solve(node, deadline)
        if isinstance(scaled, NoMoves):
            failure = scaled if scaled is NoMoves.UNDECIDED else failure
            continue
        moves = scaled * widths
        distances = np.where(discrete, np.abs(moves - np.round(moves)), 0.0)
        if distances.max(initial=0.0) <= NOISE:
            return np.where(discrete, np.round(moves), moves)
        chosen = np.arange(len(moves)) == distances.argmax()
        down = node.replace(upper=np.where(chosen, np.floor(moves) / widths, node.upper))
        up = node.replace(lower=np.where(chosen, np.ceil(moves) / widths, node.lower))
        nodes += [up, down] if moves[chosen] % 1 < 0.5 else [down, up]
    return NoMoves.UNDECIDED


def _solve(scaled: Problem, deadline: Deadline) -> Floats | NoMoves:
    """Returns a point that is tested against the rows here, and not taken on HiGHS's word."""
    if not scaled.matrix.nnz:
        return np.select([scaled.cost > 0, scaled.cost < 0], [scaled.lower, scaled.upper], 0.0)
    for presolve in ("on", "off"):  # Presolve calls some feasible models infeasible when their ranges are this narrow.
        solver = Solver(scaled, solver="simplex", presolve=presolve)
        solver.set_tolerance(LEAST_TOLERANCE)
        outcome, x = solver.run(deadline, _PIVOTS_PER_LINE * (sum(scaled.shape) + 1)), solver.solution().x
        if outcome is Outcome.OPTIMAL and x is not None:
            x = np.clip(x, scaled.lower, scaled.upper)
            activities = scaled.matrix @ x
            if np.all((scaled.row_lower - _SLACK <= activities) & (activities <= scaled.row_upper + _SLACK)):
                return x
    return NoMoves.INFEASIBLE if outcome is Outcome.INFEASIBLE else NoMoves.UNDECIDED
