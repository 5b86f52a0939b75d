"""Batches of any size: cut into tiles, and dealt out to the devices or cores. NumPy in, NumPy out."""

import copy
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy.sparse as sp

from jaxbound.kernels.jax import platform
from jaxbound.kernels.jax.product import lay_out, pack, row_bands
from jaxbound.kernels.jax.tiles import Columns, Tile, multiply, search_lines, simple_bounds
from jaxbound.model.arrays import Floats, Indices, dot
from jaxbound.model.problem import Problem


class _Held(NamedTuple):
    tile: Tile
    staged: Floats  # The padded vectors on the host.


@dataclass
class _Bench:
    """The memory that one host thread works in, which stays on its device from call to call."""

    device: Any
    held: dict[tuple[int, int], _Held] = field(default_factory=dict)  # By slot and number of lanes.
    loaded: dict[int, int] = field(default_factory=dict)  # The first vector of this call that each slot holds.


class JaxBatch:
    """A minimisation on the devices. Its inequality rows are columns too, with reduced cost y_i.

    Fixed columns and equality rows have no kink, so they are summed once into a linear term and never searched.
    """

    def __init__(self, problem: Problem, lower: Floats, upper: Floats, devices: list[Any]) -> None:
        """`devices` has that of each host thread."""
        self._benches, self._in_use = [_Bench(each) for each in devices], threading.Lock()
        self._tiling = platform.tiling(devices[0])
        self._problem, self._rows = problem, problem.shape[0]
        fixed, equal = problem.lower == problem.upper, problem.row_lower == problem.row_upper
        self._free, self._ranged = np.flatnonzero(~fixed), np.flatnonzero(~equal)
        slacks = -sp.eye_array(self._rows, format="csc")[:, self._ranged]
        matrix = sp.hstack([problem.matrix[:, self._free], slacks], format="csc")
        self._layout = lay_out(np.diff(matrix.indptr), self._tiling.chunk, row_bands(matrix))
        self._height = platform.padded(self._rows, 1024)
        self._at = np.where(fixed, problem.lower, 0.0)
        self._linear = np.where(equal, problem.row_lower, 0.0) - problem.matrix @ self._at
        slabs = pack(matrix, self._layout)
        with platform.settings():
            self._slabs = {each: jax.device_put(slabs, each) for each in dict.fromkeys(devices)}
        self._place_bounds(lower, upper)

    def with_bounds(self, lower: Floats, upper: Floats) -> "JaxBatch":
        """The same matrix, left where it is, under other column bounds."""
        other = copy.copy(self)
        other._place_bounds(lower, upper)
        return other

    def simple(self, duals: Floats) -> Floats:
        values, lanes = np.empty(len(duals)), self._lanes(len(duals))

        def work(bench: _Bench, start: int) -> None:
            tile = self._tile(bench, 0, duals, start, lanes)
            found = platform.compiled(simple_bounds, bench.device.platform)(self._columns[bench.device], tile)
            values[start : start + lanes] = np.asarray(found)[: len(duals) - start]

        self._deal(work, range(0, len(duals), lanes))
        return values

    def lines(self, origins: Floats, directions: Floats) -> Floats:
        """Values and thetas as (2, k). A single origin serves all directions, and is not multiplied for each."""
        count, own_origins = len(directions), len(origins) > 1
        found, lanes = np.empty((2, count)), self._lanes(count)

        def work(bench: _Bench, start: int) -> None:
            tiles = (
                self._tile(bench, 0, origins, start * own_origins, lanes),
                self._tile(bench, 1, directions, start, lanes),
            )
            own = np.arange(min(lanes, count - start))
            found[:, start : start + lanes] = self._search(bench.device, *tiles, own * own_origins, own, towards=False)

        self._deal(work, range(0, count, lanes))
        return found

    def between(self, duals: Floats) -> Floats:
        """Values and thetas as (2, k (k - 1) / 2). Two tiles of products serve all the pairs between them."""
        count, lanes = len(duals), self._tiling.lanes
        found, starts = np.empty((2, count * (count - 1) // 2)), range(0, count - 1, lanes)
        pieces = len(self._benches) if 4 < count <= 3 * lanes else 1  # Few tiles are cut up, so that no core idles.

        def work(bench: _Bench, task: tuple[int, int, int]) -> None:
            top, left, piece = task
            i, j = np.mgrid[top : min(top + lanes, count), left : min(left + lanes, count)]
            i, j = i[i < j][piece::pieces], j[i < j][piece::pieces]
            origins = self._tile(bench, 0, duals, top, lanes)
            others = origins if left == top else self._tile(bench, 1, duals, left, lanes)
            places = i * (2 * count - i - 1) // 2 + j - i - 1
            found[:, places] = self._search(bench.device, origins, others, i - top, j - left, towards=True)

        self._deal(work, [(top, left, k) for top in starts for left in range(top, count, lanes) for k in range(pieces)])
        return found

    def _lanes(self, count: int) -> int:
        return 1 if count <= 2 else self._tiling.lanes

    def _place_bounds(self, lower: Floats, upper: Floats) -> None:
        problem, spread = self._problem, self._layout.spread
        columns = Columns(
            spread(np.concatenate([problem.cost[self._free], np.zeros(len(self._ranged))])),
            spread(np.concatenate([lower[self._free], problem.row_lower[self._ranged]])),
            spread(np.concatenate([upper[self._free], problem.row_upper[self._ranged]])),
            np.float64(problem.offset + dot(problem.cost, self._at)),
        )
        weights = np.zeros((2, self._height))
        weights[0, : self._rows] = self._linear
        with np.errstate(over="ignore"):
            sizes = abs(problem.matrix) @ _usual_size(lower, upper) + _usual_size(problem.row_lower, problem.row_upper)
        weights[1, : self._rows] = np.minimum(sizes, 1e300)
        with platform.settings():
            self._columns = {device: jax.device_put(columns, device) for device in self._slabs}
            self._weights = {device: jax.device_put(weights, device) for device in self._slabs}

    def _tile(self, bench: _Bench, slot: int, vectors: Floats, start: int, lanes: int) -> Tile:
        """The products of the vectors from `start` on, in one of the bench's two places for a tile."""
        held = bench.held.pop((slot, lanes), None)
        if held is None:
            room = jax.device_put(np.zeros((lanes, self._layout.size)), bench.device, may_alias=False)
            staged = _aligned_zeros(lanes * self._height).reshape(lanes, self._height)
        else:
            room, staged = held.tile.products, held.staged
        if held is None or bench.loaded.get(slot) != start:
            part = vectors[start : start + lanes]
            staged[: len(part), : self._rows] = part
            kernel = platform.compiled(multiply, bench.device.platform, donated="room")
            held = _Held(kernel(self._slabs[bench.device], self._weights[bench.device], staged, room), staged)
        bench.held[slot, lanes], bench.loaded[slot] = held, start
        return held.tile

    def _search(self, device: Any, origins: Tile, others: Tile, i: Indices, j: Indices, *, towards: bool) -> Floats:
        lanes = len(origins.linear)
        pairs = np.zeros((2, lanes * lanes), dtype=np.int32)
        pairs[:, : len(i)] = i, j
        plan, group = np.array([len(i), towards], dtype=np.int32), min(lanes, self._tiling.group)
        kernel = platform.compiled(search_lines, device.platform, static="group")
        return np.asarray(kernel(self._columns[device], origins, others, pairs, plan, group=group))[:, : len(i)]

    def _deal(self, work: Callable[[_Bench, Any], None], tasks: Sequence[Any]) -> None:
        """Each thread feeds one device and holds two tiles, so memory does not grow with the batch."""
        waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
        benches, stopped = self._benches[: len(tasks)], False

        def serve(bench: _Bench, task: Any) -> None:
            bench.loaded.clear()
            with platform.settings():
                while task is not None and not stopped:
                    work(bench, task)
                    task = waiting.get()

        for task in [*tasks[len(benches) :], *[None] * len(benches)]:
            waiting.put(task)
        with self._in_use, ThreadPoolExecutor(len(self._benches), "jaxbound-kernel") as pool:
            try:
                helpers = [pool.submit(serve, bench, task) for bench, task in zip(benches[1:], tasks[1:])]
                if benches:
                    serve(benches[0], tasks[0])
                for helper in helpers:
                    helper.result()
            finally:
                stopped = True


def _usual_size(lower: Floats, upper: Floats) -> Floats:
    """How large a variable may be taken to be. A far bound that merely stands for "none" does not count."""
    sizes = np.abs([lower, upper])
    near = sizes.min(axis=0)
    near[np.isinf(near)] = 0.0
    return np.maximum(near, np.minimum(np.where(np.isinf(sizes), 0.0, sizes).max(axis=0), 1e3))


def _aligned_zeros(size: int) -> Floats:
    """XLA's CPU client reads memory that is aligned to 64 bytes in place, and copies any other."""
    room = np.zeros(size + 8)
    shift = -room.ctypes.data % 64 // 8
    return room[shift : shift + size]
