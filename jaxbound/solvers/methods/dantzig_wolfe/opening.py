"""Pricing alone, before the first master solve, where a solve would cost many rounds of it."""

import math
from collections.abc import Iterator

import numpy as np

from jaxbound.model.arrays import Floats, dot
from jaxbound.model.rows import residuals
from jaxbound.solvers.methods.dantzig_wolfe.decomposition import Decomposition, Pricing

_MAX_STEPS = 60
_LEAST_PARTS = 300


def volume_steps(split: Decomposition, centre: Pricing) -> Iterator[Pricing]:
    """The volume algorithm (Barahona and Anbil): steps from the best duals along an average of the subgradients."""
    parts = sum(each.part_count for each in centre.answers)
    # A master solve grows about as the square of its convexity rows, and a round of pricing as the columns.
    steps = min(_MAX_STEPS, parts**2 // len(split.cost)) if parts >= _LEAST_PARTS else 0
    if steps < 5 or not math.isfinite(centre.value) or split.own.stop:
        return
    sides = np.abs([split.row_lower, split.row_upper])
    scale = 1 / np.maximum(np.where(np.isinf(sides), 0.0, sides).max(axis=0), 1.0)
    average, estimated = _activities(split, centre), 0.05 * abs(centre.value)
    for step in range(steps):
        way = residuals(centre.linking, average, split.row_lower, split.row_upper)
        if not way.any():
            return
        pricing = split.price(centre.linking + estimated / dot(scale * way, way) * scale * way)
        if math.isfinite(pricing.value):
            average += (0.3 if step < 10 else 0.15) * (_activities(split, pricing) - average)
            yield pricing
        gain = pricing.value - centre.value
        estimated *= 1.3 if gain > 0.3 * estimated else 1.0 if gain > 0 else 0.7
        centre = pricing if gain > 0 else centre


def _activities(split: Decomposition, pricing: Pricing) -> Floats:
    columns = np.concatenate([each.columns + block.columns.start for block, each in zip(split.blocks, pricing.answers)])
    entries = np.concatenate([each.entries for each in pricing.answers])
    return split.links @ np.bincount(columns, entries, len(split.cost))
