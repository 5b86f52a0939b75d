"""Which of several directions from the master's duals is worth pricing along.

Each block is limited to the columns already known, which gives an estimate from above and needs no pricing.
"""

import math

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.solvers.methods.dantzig_wolfe.columns import Columns
from jaxbound.solvers.methods.dantzig_wolfe.decomposition import Decomposition
from jaxbound.solvers.methods.dantzig_wolfe.piecewise import bound_pieces

_SLOTS = 12  # The cheapest columns of each part that are kept for the estimate.
_THETAS = np.linspace(0.0, 1.25, 11)[1:]


def most_promising(split: Decomposition, columns: Columns, targets: list[Floats]) -> Floats:
    """The direction, from the master's duals to one of the targets, whose estimated bound rises highest."""
    origin, height = columns.linking_duals, columns.height
    directions = np.array(targets) - origin
    links = columns.matrix[:height]
    levels, slopes = columns.master.costs - links.T @ origin, -(links.T @ directions.T).T
    points = np.flatnonzero(columns.parts >= 0)
    points = points[np.lexsort(((levels + slopes[0] / 2)[points], columns.parts[points]))]
    parts = columns.parts[points]
    slots = 1 + np.arange(len(points)) - np.searchsorted(parts, parts)  # Slot 0 is the first point, which is all zeros.
    kept = slots < _SLOTS
    level_table, slope_table = (
        np.zeros((columns.part_count, _SLOTS)),
        np.zeros((len(targets), columns.part_count, _SLOTS)),
    )
    level_table[parts[kept], slots[kept]] = levels[points[kept]]
    slope_table[:, parts[kept], slots[kept]] = slopes[:, points[kept]]

    own_links, base_use = split.links[:, split.own], split.links @ columns.base_point()
    reduced = np.append(split.cost[split.own] - own_links.T @ origin, origin)
    outside = np.empty((len(targets), len(_THETAS)))
    for k, direction in enumerate(directions):
        pieces = bound_pieces(reduced, np.append(own_links.T @ direction, -direction), *split.outside_bounds())
        outside[k] = [pieces(theta) - theta * float(base_use @ direction) for theta in _THETAS]
    inside = [(level_table + theta * slope_table).min(axis=2).sum(axis=1) for theta in _THETAS]
    heights = (outside + np.transpose(inside)).max(axis=1)
    return directions[int(heights.argmax()) if heights.max() > -math.inf else 0]
