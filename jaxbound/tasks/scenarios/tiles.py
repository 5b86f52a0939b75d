"""Dense tiles, which have a line for each change that any scenario of a table makes, and a column for each scenario."""

from typing import NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats, Indices

RANGES = (("row_lower", "row_upper"), ("lower", "upper"))
_TILE_ENTRIES = 1 << 18  # A tile of about this many doubles stays in the cache.
_LONGEST_TILE = 4096  # A longer tile saves no more of the time of Python's calls.


class Part(NamedTuple):
    """The changed entries of one of a problem's vectors.

    Attributes:
        indices: The rows or columns.
        lines: The line of a dense tile that holds the values of each.
    """

    indices: Indices
    lines: Indices


def fitting_length(width: int, shortest: int) -> int:
    """Returns how many scenarios of `width` numbers to take at once, which is a power of two."""
    fitting = max(1, _TILE_ENTRIES // max(1, width))
    return int(np.clip(1 << (fitting.bit_length() - 1), shortest, _LONGEST_TILE))


def entries_of(vector: Floats, changed: Part, indices: Indices, tile: Floats) -> Floats:
    """Returns a vector's entries at `indices`, among which are all that change, in each scenario of a dense tile."""
    entries, order = np.repeat(vector[indices, None], tile.shape[1], axis=1), np.argsort(indices)
    entries[order[np.searchsorted(indices, changed.indices, sorter=order)]] = tile[changed.lines]
    return entries
