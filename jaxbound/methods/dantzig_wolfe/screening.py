"""Chooses which of several directions from the master's duals is worth a line search.

Limiting each block to the columns already generated overestimates the bound, but needs no pricing.
"""

import math

import numpy as np

from jaxbound.methods.dantzig_wolfe.decomposition import Decomposition
from jaxbound.methods.dantzig_wolfe.piecewise import bound_terms
from jaxbound.methods.dantzig_wolfe.restricted_master import RestrictedMaster
from jaxbound.model.arrays import Floats

_COLUMNS_PER_PART = 12  # The estimate uses this many of the cheapest columns of each part.
_THETAS = np.linspace(0.0, 1.25, 11)[1:]  # Each line is estimated at these points; theta is 1 at the target.


def best_direction(decomposition: Decomposition, restricted: RestrictedMaster, targets: list[Floats]) -> Floats:
    """Returns the direction from the master's duals to the target whose line has the highest estimated bound."""
    origin, link_count = restricted.linking_duals, restricted.link_count
    directions = np.array(targets) - origin
    links = restricted.matrix[:link_count]
    intercepts, slopes = restricted.master.costs - links.T @ origin, -(links.T @ directions.T).T
    points = np.flatnonzero(restricted.parts >= 0)
    points = points[np.lexsort(((intercepts + slopes[0] / 2)[points], restricted.parts[points]))]
    parts = restricted.parts[points]
    # Rank 0 is the part's first point, which is stored as zeros.
    ranks = 1 + np.arange(len(points)) - np.searchsorted(parts, parts)
    kept = ranks < _COLUMNS_PER_PART
    intercept_table = np.zeros((restricted.part_count, _COLUMNS_PER_PART))
    slope_table = np.zeros((len(targets), *intercept_table.shape))
    intercept_table[parts[kept], ranks[kept]] = intercepts[points[kept]]
    slope_table[:, parts[kept], ranks[kept]] = slopes[:, points[kept]]

    master_links = decomposition.links[:, decomposition.master_columns]
    base_activity = decomposition.links @ restricted.base_point()
    reduced = np.append(decomposition.cost[decomposition.master_columns] - master_links.T @ origin, origin)
    master_terms = np.empty((len(targets), len(_THETAS)))
    for k, direction in enumerate(directions):
        pieces = bound_terms(reduced, np.append(master_links.T @ direction, -direction), *decomposition.master_bounds())
        master_terms[k] = [pieces(theta) - theta * float(base_activity @ direction) for theta in _THETAS]
    block_terms = [(intercept_table + theta * slope_table).min(axis=2).sum(axis=1) for theta in _THETAS]
    estimates = (master_terms + np.transpose(block_terms)).max(axis=1)
    return directions[int(estimates.argmax()) if estimates.max() > -math.inf else 0]
