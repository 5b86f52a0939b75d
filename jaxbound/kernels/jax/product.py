"""The sparse product, by gathers only: a scatter-add is slow on a CPU and not repeatable on a GPU.

Columns are sorted by length and cut into chunks, each padded to its longest column and stored as slabs of one size.
The loops over chunks and slabs have their lengths as data, so one compiled product serves all matrices of a size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxbound.kernels.jax.platform import padded
from jaxbound.model.arrays import Indices, spans

DEPTH = 4  # Entries of each short column in a slab.
LONG = 24  # A column with more entries is long.
NARROWING = 8  # A slab of long columns is this many times narrower and deeper.
BAND = 4096  # Rows. A core's own cache holds about four bands of a tile.


class Slabs(NamedTuple):
    """A matrix on the device. Chunks `tiers[0]:tiers[1]` hold short columns, and `tiers[1]:tiers[2]` long ones."""

    rows: Any  # (slabs, entries of a slab)
    values: Any  # The same shape; zero where padded.
    starts: Any  # The first slab of each chunk, and of the next.
    places: Any  # Where each chunk's first column goes in the result.
    tiers: Any


@dataclass(frozen=True, eq=False)
class Layout:
    """Column j of the matrix is entry `places[j]` of a result of length `size`."""

    places: Indices
    size: int
    tiers: tuple[tuple[Indices, int, int], ...]  # The columns in order, the width of a chunk, and the first place.

    def spread(self, values: Any) -> Any:
        result = np.zeros(self.size)
        result[self.places] = values
        return result


def row_bands(matrix: Any) -> list[Indices]:
    """The bands of rows that hold each column's first entries, if a tile of all the rows would outgrow the cache."""
    if matrix.shape[0] <= 4 * BAND or not matrix.nnz:
        return []
    starts, lasts = matrix.indptr[:-1], matrix.indptr[1:] - 1
    return [matrix.indices[np.minimum(starts + k, lasts)] // BAND for k in range(6)]


def lay_out(lengths: Indices, chunk: int, bands: Sequence[Indices] = ()) -> Layout:
    """By depth, then by bands. Otherwise neighbours stay together, and with them the rows that they gather."""
    order = np.lexsort([*reversed(bands), -(-lengths // DEPTH)])
    short, long = order[lengths[order] <= LONG], order[lengths[order] > LONG]
    places = np.empty(len(lengths), dtype=np.int64)
    places[order] = np.arange(len(order))
    size = padded(len(lengths) + chunk, 4 * chunk)  # The last chunk of either tier may reach past its columns.
    return Layout(places, size, ((short, chunk, 0), (long, chunk // NARROWING, len(short))))


def pack(matrix: Any, layout: Layout) -> Slabs:
    """Slabs of a CSC matrix, in NumPy arrays."""
    entries, lengths = layout.tiers[0][1] * DEPTH, np.diff(matrix.indptr)
    counts = [
        -(-np.maximum.reduceat(lengths[columns], np.arange(0, len(columns), width)) // (entries // width))
        for columns, width, _ in layout.tiers
    ]
    first_slabs = np.concatenate([[0], *counts]).cumsum()
    capacity = max(128, 1 << int(first_slabs[-1] - 1).bit_length())  # Unused slabs cost no time.
    rows, values = np.zeros(capacity * entries, dtype=np.int32), np.zeros(capacity * entries)
    tiers = np.array([0, len(counts[0]), len(first_slabs) - 1], dtype=np.int32)
    starts, places = np.zeros((2, capacity + layout.size // layout.tiers[0][1] + 1), dtype=np.int32)
    starts[: len(first_slabs)] = first_slabs
    for (columns, width, first_place), first, end in zip(layout.tiers, tiers, tiers[1:]):
        places[first:end] = first_place + width * np.arange(end - first)
        source, owner = spans(matrix.indptr, columns)
        rank = np.arange(len(columns))
        depth = entries // width
        slab, slot = np.divmod(source - matrix.indptr[columns][owner], depth)
        target = (first_slabs[first + rank // width] * entries + rank % width * depth)[owner] + slab * entries + slot
        rows[target], values[target] = matrix.indices[source], matrix.data[source]
    return Slabs(rows.reshape(capacity, -1), values.reshape(capacity, -1), starts, places, tiers)


def product(slabs: Slabs, vectors: jax.Array, result: jax.Array) -> jax.Array:
    """`(matrix.T @ vectors).T` in the layout's order, written over `result`: (rows, lanes) -> (lanes, size).

    With the lanes last, one gathered row is one vector load. The padding of `result` is left as it is.
    """
    lanes, chunk = vectors.shape[1], slabs.rows.shape[1] // DEPTH

    def tier(result: jax.Array, number: int, width: int) -> jax.Array:
        def add_slab(slab: jax.Array, total: jax.Array) -> jax.Array:
            rows, values = (pick(table, slab).reshape(width, -1) for table in (slabs.rows, slabs.values))
            gathered = vectors.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)
            return total + (gathered * values[:, :, None]).sum(axis=1)

        def write_chunk(k: jax.Array, result: jax.Array) -> jax.Array:
            first, end = pick(slabs.starts, k), pick(slabs.starts, k + 1)
            total = lax.fori_loop(first, end, add_slab, jnp.zeros((width, lanes), vectors.dtype))
            return lax.dynamic_update_slice_in_dim(
                result, total.T, pick(slabs.places, k), 1, allow_negative_indices=False
            )

        return lax.fori_loop(slabs.tiers[number], slabs.tiers[number + 1], write_chunk, result)

    return tier(tier(result, 0, chunk), 1, chunk // NARROWING)


def pick(table: jax.Array, index: jax.Array) -> jax.Array:
    return lax.dynamic_index_in_dim(table, index, keepdims=False, allow_negative_indices=False)
