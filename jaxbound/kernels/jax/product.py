"""The sparse product, by gathers from dense tables. It has no loop, and no scatter-add, which a GPU does not repeat.

The first entries of every column fill one table, as in the ELLPACK format. The rest of each long column is cut into
segments, which fill a second table. Adding up the segments of each long column is a much smaller sparse product, which
is stored in the same way. So a product takes a few kernels, whatever the spread of the columns' lengths.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from jaxbound.kernels.jax.platform import padded
from jaxbound.model.arrays import Floats, Indices

_WIDTHS = np.sort(np.outer([2, 3], 2 ** np.arange(30)), axis=None)  # Few widths make few shapes to compile.
_SEGMENT_COST = 4  # Storing a segment's sum and adding it to its column costs about as much as this many entries.
_HEADROOM = 1.5  # A table that has been outgrown gets this much room, so that it is seldom outgrown again.
# With fewer entries, a GPU spends most of a product on launches, and a narrower type would not repay its own program.
_NARROW_ENTRIES = 500_000

Shapes = tuple[tuple[int, int], ...]  # The shapes of all the tables of a matrix, outermost first.


class _Table(NamedTuple):
    """Line i stands for the sum of `values[i] * vector[indices[i]]`. Padding has the value zero."""

    indices: Any
    values: Any


class Packed(NamedTuple):
    """A sparse matrix in the form that `product` takes."""

    head: _Table  # The first entries of each column.
    segments: _Table | None = None  # The other entries, if there are any.
    totals: "Packed | None" = None  # The matrix of ones that adds up the segments of each long column.
    places: Any = None  # The column of `totals` for each column. That of a short column is empty.

    @property
    def shapes(self) -> Shapes:
        """The shapes that a compiled product depends on."""
        deeper = (self.segments.values.shape, *self.totals.shapes) if self.segments and self.totals else ()
        return self.head.values.shape, *deeper


def product(matrix: Packed, vectors: jax.Array) -> jax.Array:
    """The product `A' @ vectors`, of shape (padded columns, vectors) and with zeros in the padding.

    `vectors` has the shape (rows, vectors), so that one gathered row is one contiguous load.
    """
    return _columns(matrix.head, matrix.places, vectors, _totals(matrix, vectors))


def product_by_blocks(matrix: Packed, vectors: jax.Array, block: int) -> jax.Array:
    """Computes `product(matrix, vectors.T).T`, and transposes each block of the result while it is in the cache.

    A block has `block` columns, which divides their padded number, or all of them for 0.
    """
    # The barriers keep the transpositions out of the product, which a CPU would then not vectorise.
    vectors, size = lax.optimization_barrier(vectors.T), len(matrix.head.values)
    totals, block = _totals(matrix, vectors), block or size

    def write(k: jax.Array, result: jax.Array) -> jax.Array:
        cut = partial(lax.dynamic_slice_in_dim, start_index=k * block, slice_size=block)
        head, places = jax.tree.map(cut, (matrix.head, matrix.places))
        found = lax.optimization_barrier(_columns(head, places, vectors, totals))
        return lax.dynamic_update_slice_in_dim(result, found.T, k * block, axis=1)

    return lax.fori_loop(0, size // block, write, jnp.zeros((vectors.shape[1], size)))


@np.errstate(all="ignore")
def narrowed(values: Floats) -> NDArray[Any]:
    """Returns a large matrix's values in the narrowest type that holds them exactly. Products are still in float64."""
    for narrow in (np.int8, np.float32) if len(values) >= _NARROW_ENTRIES else ():
        if np.array_equal(converted := values.astype(narrow), values):
            return converted
    return values


def pack(starts: Indices, indices: Indices, values: NDArray[Any], least: int, like: Shapes = ()) -> Packed:
    """Lays out the arrays of a CSC matrix for `product`, in tables of at least `least` entries.

    The shapes `like`, of a similar matrix, are kept wherever this one fits them.
    """
    lengths = np.diff(starts)
    indices, values = np.append(indices, 0).astype(np.int32), np.pad(values, (0, 1))

    def table(firsts: Indices, ends: Indices, shape: tuple[int, int]) -> _Table:
        positions = np.full(shape, -1)
        wanted = firsts[:, None] + np.arange(shape[1])
        np.copyto(positions[: len(firsts)], wanted, where=wanted < ends[:, None])
        return _Table(indices[positions], values[positions])

    def height(needed: int, level: int, floor: int) -> int:
        if len(like) <= level:
            return max(floor, padded(needed))
        return like[level][0] if needed <= like[level][0] else padded(int(_HEADROOM * needed))

    columns = height(len(lengths), 0, 0)
    head_width = like[0][1] if like else _head_width(lengths, columns, least)
    head, long = table(starts[:-1], starts[1:], (columns, head_width)), np.flatnonzero(lengths > head_width)
    if not len(long) and len(like) <= 1:
        return Packed(head)

    width = like[1][1] if len(like) > 1 else _segment_width(lengths[long] - head_width)[1]
    counts = -(-(lengths[long] - head_width) // width)
    first_segments, owners = np.append(0, counts.cumsum()), np.repeat(np.arange(len(long)), counts)
    each = np.arange(len(owners))
    firsts = starts[long][owners] + head_width + width * (each - first_segments[owners])
    segments = table(firsts, starts[long + 1][owners], (height(len(each), 1, least // width), width))
    places = np.full(columns, len(long), dtype=np.int32)
    places[long] = np.arange(len(long))
    totals = pack(np.append(first_segments, len(each)), each, np.ones(len(each), values.dtype), least, like[2:])
    return Packed(head, segments, totals, places)


def _columns(head: _Table, places: jax.Array, vectors: jax.Array, totals: jax.Array | None) -> jax.Array:
    return _sums(head, vectors) if totals is None else _sums(head, vectors) + _gather(totals, places)


def _totals(matrix: Packed, vectors: jax.Array) -> jax.Array | None:
    """The products with all but the heads of the long columns. The barriers keep XLA from computing a sum twice."""
    if matrix.segments is None or matrix.totals is None:
        return None
    return lax.optimization_barrier(product(matrix.totals, lax.optimization_barrier(_sums(matrix.segments, vectors))))


def _sums(table: _Table, vectors: jax.Array) -> jax.Array:
    return (_gather(vectors, table.indices) * table.values[:, :, None].astype(vectors.dtype)).sum(axis=1)


def _gather(array: jax.Array, indices: jax.Array) -> jax.Array:
    return array.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _head_width(lengths: Indices, columns: int, least: int) -> int:
    """The width with which the product reads the fewest entries. Long columns need at least two more tables."""

    def cost(width: int) -> int:
        excess = lengths[lengths > width] - width
        return columns * width + (columns + 2 * least + _segment_width(excess)[0] if len(excess) else 0)

    widths = _WIDTHS[least <= _WIDTHS * columns]
    return int(min(widths[: np.searchsorted(widths, lengths.max(initial=0)) + 1], key=cost))


def _segment_width(excess: Indices) -> tuple[int, int]:
    """The least cost of segments for columns with this many entries left, and the width that has it."""
    sizes, counts = np.unique(excess, return_counts=True)
    costs = -(-sizes // _WIDTHS[:, None]) @ counts * (_WIDTHS + _SEGMENT_COST)
    return int(costs.min()), int(_WIDTHS[costs.argmin()])
