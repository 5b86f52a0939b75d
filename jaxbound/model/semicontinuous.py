"""Semi-continuous and semi-integer columns, which are zero or lie in a range. Only `check` keeps to that."""

from typing import NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats, Indices, Mask


class Holes(NamedTuple):
    """The open intervals, between zero and a column's range, that the LP relaxation fills in."""

    columns: Indices
    starts: Floats
    ends: Floats


def relax(lower: Floats, upper: Floats, semi: Mask) -> tuple[Floats, Floats, Holes | None]:
    """Returns bounds that let the `semi` columns be zero, and the holes that those bounds hide, if there are any."""
    columns = np.flatnonzero(semi & ((lower > 0) | (upper < 0)) & ((lower <= 0) | (upper >= 0)))
    starts, ends = np.minimum(upper[columns], 0), np.maximum(lower[columns], 0)
    holes = Holes(columns, np.nan_to_num(starts), np.nan_to_num(ends)) if len(columns) else None  # The ends are finite.
    return np.where(semi, np.minimum(lower, 0), lower), np.where(semi, np.maximum(upper, 0), upper), holes


def bounds_beside(holes: Holes, lower: Floats, upper: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Returns bounds that keep each column to the side of its hole that is nearer to x. They cross if it has none."""
    columns, starts, ends = holes
    has_below, has_above = lower[columns] <= starts, upper[columns] >= ends
    above = has_above & (~has_below | (x[columns] > starts / 2 + ends / 2))
    lower, upper = lower.copy(), upper.copy()
    lower[columns[above]] = np.maximum(lower[columns], ends)[above]
    upper[columns[~above]] = np.minimum(upper[columns], starts)[~above]
    return lower, upper
