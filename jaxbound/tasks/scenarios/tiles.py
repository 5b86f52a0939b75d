"""The two forms in which a table hands out some of its scenarios.

A dense tile has a line for each change that any scenario of the table makes, and a column for each scenario. A sparse
tile lists the changes of each scenario.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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


class SparseTile(NamedTuple):
    """The changes of some scenarios. Those of the i-th are the entries `starts[i]` to `starts[i + 1]`.

    Attributes:
        starts: Where each scenario's entries begin, and where the last one's end.
        parts: The position in `PARTS` of the vector that each entry changes.
        indices: Its row or column. The pairs of part and index ascend strictly within a scenario.
        values: Its new value, in the model's own sense.
    """

    starts: NDArray[np.int64]
    parts: NDArray[np.int8]
    indices: NDArray[np.int32]
    values: Floats


def fitting_length(width: int, shortest: int) -> int:
    """Returns how many scenarios of `width` numbers to take at once, which is a power of two."""
    fitting = max(1, _TILE_ENTRIES // max(1, width))
    return int(np.clip(1 << (fitting.bit_length() - 1), shortest, _LONGEST_TILE))


def entries_of(vector: Floats, changed: Part, indices: Indices, tile: Floats) -> Floats:
    """Returns a vector's entries at `indices`, among which are all that change, in each scenario of a dense tile."""
    entries, order = np.repeat(vector[indices, None], tile.shape[1], axis=1), np.argsort(indices)
    entries[order[np.searchsorted(indices, changed.indices, sorter=order)]] = tile[changed.lines]
    return entries
