"""The volume algorithm, which finds good linking duals by pricing alone before the first master solve.

See Barahona and Anbil, "The volume algorithm: producing primal solutions with a subgradient method" (2000).
"""

import math
from collections.abc import Iterator

import numpy as np

from jaxbound.methods.dantzig_wolfe.decomposition import Decomposition, Pricing
from jaxbound.model.arrays import Floats, dot
from jaxbound.model.rows import residuals

_MAX_STEPS = 60


def volume_steps(decomposition: Decomposition, centre: Pricing) -> Iterator[Pricing]:
    """Yields the pricing after each step from the best duals along an average of the subgradients.

    It yields nothing unless a master solve would cost many rounds of pricing.
    """
    parts = sum(each.part_count for each in centre.answers)
    # A master solve grows about as the square of its convexity rows, and a round of pricing as the columns.
    steps = min(_MAX_STEPS, parts**2 // len(decomposition.cost))
    if steps < 5 or not math.isfinite(centre.value) or decomposition.master_columns.stop:
        return
    row_bounds = np.abs([decomposition.row_lower, decomposition.row_upper])
    scale = 1 / np.maximum(np.where(np.isinf(row_bounds), 0.0, row_bounds).max(axis=0), 1.0)
    average, target_gain = _activities(decomposition, centre), 0.05 * abs(centre.value)
    for step in range(steps):
        direction = residuals(centre.linking, average, decomposition.row_lower, decomposition.row_upper)
        if not direction.any():
            return
        pricing = decomposition.price(
            centre.linking + target_gain / dot(scale * direction, direction) * scale * direction
        )
        if math.isfinite(pricing.value):
            average += (0.3 if step < 10 else 0.15) * (_activities(decomposition, pricing) - average)
            yield pricing
        gain = pricing.value - centre.value
        target_gain *= 1.3 if gain > 0.3 * target_gain else 1.0 if gain > 0 else 0.7
        centre = pricing if gain > 0 else centre


def _activities(decomposition: Decomposition, pricing: Pricing) -> Floats:
    columns = np.concatenate(
        [each.columns + block.columns.start for block, each in zip(decomposition.blocks, pricing.answers)]
    )
    entries = np.concatenate([each.entries for each in pricing.answers])
    return decomposition.links @ np.bincount(columns, entries, len(decomposition.cost))
