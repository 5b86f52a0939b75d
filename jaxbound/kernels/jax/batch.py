"""Batches of any size, which are cut into tiles and shared among the devices or cores."""

import copy
import itertools
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import jax
import numpy as np
import scipy.sparse as sp

from jaxbound.kernels.jax import platform
from jaxbound.kernels.jax.product import pack
from jaxbound.kernels.jax.tiles import Terms, Tile, multiply, search_lines, simple_bounds
from jaxbound.model.arrays import Floats, Indices, dot
from jaxbound.model.problem import Problem
from jaxbound.runtime.threads import ThreadPool

_COPIES = 8  # A search holds at most this many doubles for each vector and each row, column or segment.
_USUAL_BOUND = 1e3  # A larger bound may only stand for "none", and says nothing about a variable's size.


class _Lane:
    """One host thread's part of one call. It holds two tiles, so memory does not grow with the batch.

    A tile is freed only just before the next one takes its place, even between calls. The allocator then reuses its
    memory, whereas touching fresh memory would cost as much as the product.
    """

    def __init__(self, device: Any, matrix: Any, terms: Terms, width: int, tiles: dict[int, Tile]) -> None:
        self._device, self._matrix, self._terms, self._width, self.tiles = device, matrix, terms, width, tiles
        self._starts: dict[int, int] = {}

    def tile(self, slot: int, vectors: Floats, start: int) -> Tile:
        """The products of the vectors from `start` on, which are kept in slot 0 or 1."""
        if self._starts.get(slot) != start:
            part, staged = vectors[start : start + self._width], np.zeros((self._width, len(self._terms.linear)))
            staged[: len(part), : part.shape[1]] = part
            kernel = platform.compiled(multiply, self._device.platform, static="block")
            self.tiles.pop(slot, None)
            self._starts[slot] = start
            self.tiles[slot] = kernel(self._matrix, self._terms, staged, block=platform.tiling(self._device).block)
        return self.tiles[slot]

    def simple(self, tile: Tile) -> Floats:
        """The dual function at each vector of a tile."""
        return np.asarray(platform.compiled(simple_bounds, self._device.platform)(self._terms, tile))

    def search(self, origins: Tile, others: Tile, i: Indices, j: Indices, *, towards: bool) -> Floats:
        """The values and thetas of the lines from `origins[i]`, towards or along `others[j]`."""
        tiling, pairs = platform.tiling(self._device), np.zeros((2, self._width**2), dtype=np.int32)
        pairs[:, : len(i)] = i, j
        plan, group = np.array([len(i), towards], dtype=np.int32), min(self._width, tiling.group)
        kernel = platform.compiled(search_lines, self._device.platform, static="group trials")
        found = kernel(self._terms, origins, others, pairs, plan, group=group, trials=tiling.trials)
        return np.asarray(found)[:, : len(i)]


class JaxBatch:
    """The `Batch` protocol in JAX, with a host thread for each of `devices`.

    Inequality rows are columns too, with reduced cost y_i. Fixed columns and equality rows have no breakpoint, so they
    are summed once into a linear term and never searched.
    """

    def __init__(self, problem: Problem, lower: Floats, upper: Floats, devices: list[Any]) -> None:
        self._problem, self._devices, tiling = problem, devices, platform.tiling(devices[0])
        fixed, equal = problem.lower == problem.upper, problem.row_lower == problem.row_upper
        self._free, self._ranged = np.flatnonzero(~fixed), np.flatnonzero(~equal)
        self._tiles: dict[int, dict[int, Tile]] = {}  # These are the tiles that each host thread used last.
        self._at = np.where(fixed, problem.lower, 0.0)
        self._linear = np.where(equal, problem.row_lower, 0.0) - problem.matrix @ self._at
        slacks = -sp.eye_array(problem.shape[0], format="csc")[:, self._ranged]
        matrix = sp.hstack([problem.matrix[:, self._free], slacks], format="csc")
        packed = pack(matrix.indptr, matrix.indices, matrix.data, tiling.table)
        self._matrices, self._terms = self._on_devices(packed), self._on_devices(self._terms_under(lower, upper))
        each = 8 * _COPIES * (platform.padded(problem.shape[0]) + sum(height for height, _ in packed.shapes))
        fitting = int(np.clip(min(map(platform.free_memory, devices)) / each, 1, tiling.widths[-1]))
        self._widths = [min(width, 1 << (fitting.bit_length() - 1)) for width in tiling.widths]

    def with_bounds(self, lower: Floats, upper: Floats) -> "JaxBatch":
        """The matrix stays where it is."""
        other = copy.copy(self)
        other._terms = self._on_devices(self._terms_under(lower, upper))
        return other

    def simple(self, duals: Floats) -> Floats:
        return self._in_tiles(self._simple, duals)

    def lines(self, origins: Floats, directions: Floats) -> Floats:
        return self._in_tiles(self._lines, origins, directions)

    def between(self, duals: Floats) -> Floats:
        return self._in_tiles(self._between, duals)

    def _in_tiles(self, call: Callable[..., Floats], *vectors: Floats) -> Floats:
        """Makes a call with the width that suits it. If other work has taken the memory meanwhile, tiles are halved."""
        while True:
            width = next((each for each in self._widths if len(vectors[-1]) <= each), self._widths[-1])
            try:
                return call(*vectors, width)
            except RuntimeError as error:
                if width == 1 or not platform.is_out_of_memory(error):
                    raise
                self._widths = [min(each, width // 2) for each in self._widths]
                self._tiles.clear()

    def _simple(self, duals: Floats, width: int) -> Floats:
        values = np.empty(len(duals))

        def work(lane: _Lane, start: int) -> None:
            values[start : start + width] = lane.simple(lane.tile(0, duals, start))[: len(duals) - start]

        self._share(work, range(0, len(duals), width), width)
        return values

    def _lines(self, origins: Floats, directions: Floats, width: int) -> Floats:
        """A single origin is not multiplied again for each tile."""
        count, own_origins = len(directions), len(origins) > 1
        found = np.empty((2, count))

        def work(lane: _Lane, start: int) -> None:
            tiles = lane.tile(0, origins, start * own_origins), lane.tile(1, directions, start)
            own = np.arange(min(width, count - start))
            found[:, start : start + width] = lane.search(*tiles, own * own_origins, own, towards=False)

        self._share(work, range(0, count, width), width)
        return found

    def _between(self, duals: Floats, width: int) -> Floats:
        """Two tiles of products serve all the pairs between them."""
        count = len(duals)
        found, starts = np.empty((2, count * (count - 1) // 2)), range(0, count - 1, width)
        pieces = len(self._devices) if 4 < count <= 3 * width else 1  # Few tiles are cut up, so that no thread idles.

        def work(lane: _Lane, task: tuple[int, int, int]) -> None:
            top, left, piece = task
            i, j = np.mgrid[top : min(top + width, count), left : min(left + width, count)]
            i, j = i[i < j][piece::pieces], j[i < j][piece::pieces]
            origins = lane.tile(0, duals, top)
            others = origins if left == top else lane.tile(1, duals, left)
            places = i * (2 * count - i - 1) // 2 + j - i - 1
            found[:, places] = lane.search(origins, others, i - top, j - left, towards=True)

        tasks = [(top, left, k) for top in starts for left in range(top, count, width) for k in range(pieces)]
        self._share(work, tasks, width)
        return found

    def _on_devices(self, arrays: Any) -> dict[Any, Any]:
        with platform.settings():
            return {device: jax.device_put(arrays, device) for device in dict.fromkeys(self._devices)}

    def _terms_under(self, lower: Floats, upper: Floats) -> Terms:
        problem = self._problem
        parts = (problem.cost, np.zeros(problem.shape[0])), (lower, problem.row_lower), (upper, problem.row_upper)
        cost, low, high = (platform.pad(np.append(own[self._free], rows[self._ranged])) for own, rows in parts)
        with np.errstate(over="ignore"):
            sizes = abs(problem.matrix) @ _usual_size(lower, upper) + _usual_size(problem.row_lower, problem.row_upper)
        constant = np.float64(problem.offset + dot(problem.cost, self._at))
        return Terms(cost, low, high, constant, platform.pad(self._linear), platform.pad(np.minimum(sizes, 1e300)))

    def _share(self, work: Callable[[_Lane, Any], None], tasks: Sequence[Any], width: int) -> None:
        """Runs the tasks on one thread for each device. The caller's thread is the first of them."""
        devices, waiting = self._devices[: len(tasks)], iter(tasks[len(self._devices) :])

        def serve(k: int) -> None:
            device = devices[k]
            lane = _Lane(device, self._matrices[device], self._terms[device], width, self._tiles.pop(k, {}))
            with platform.settings():
                for task in itertools.chain([tasks[k]], waiting):
                    work(lane, task)
            self._tiles[k] = lane.tiles

        with ExitStack() as stack:
            threads = [stack.enter_context(ThreadPool("jaxbound-kernel")) for _ in devices[1:]]
            stack.callback(list, waiting)  # After an error or Ctrl-C, this leaves the other threads nothing to do.
            others = [thread.submit(serve, k) for k, thread in enumerate(threads, 1)]
            if devices:
                serve(0)
            for other in others:
                other.result()


def _usual_size(lower: Floats, upper: Floats) -> Floats:
    """How large a variable with these bounds may be taken to be."""
    near, far = np.nan_to_num([pick(np.abs(lower), np.abs(upper)) for pick in (np.minimum, np.maximum)], posinf=0.0)
    return np.maximum(near, np.minimum(far, _USUAL_BOUND))
