"""The pivots of many scenarios on a JAX device, in stages that the finished scenarios leave.

A step costs a tile its width times its room for terms. So the first stage is wide and has little room, and the
scenarios that need more go on in narrower tiles with more. Each stage is one compiled program.
"""

import threading
from contextlib import nullcontext
from typing import Any

import jax
import numpy as np

from jaxbound.kernels.jax import platform
from jaxbound.kernels.jax.basis import DenseBasis, Reached
from jaxbound.kernels.jax.pivots import RUNNING, Scenarios, Tile, advance
from jaxbound.kernels.tableau import CACHE_BYTES, FactoredBasis, Pivoted
from jaxbound.model.arrays import Indices
from jaxbound.model.tiles import Changes
from jaxbound.runtime.deadline import Deadline

ROOMS = (16, 64, 256)  # A scenario may have taken this many steps by the end of each stage.
_LEAST_SIDE = 128  # The tableau's sides are padded to this or more, so that all small models share their programs.
_LEAST_WIDTH, _MOST_WIDTH = ROOMS[-1] // ROOMS[0], 1024  # The first stage holds between so many scenarios.
_COPIES = 8  # The stages' tiles and one program's work take at most this many times the memory of one tile's terms.
_TABLEAUS = 4  # A step reads the whole tableau, so a tile's terms may as well be this many times as large.
_CARD = threading.Lock()  # Threads take turns on a card, which so holds the tiles of only one.


def lay_out(basis: FactoredBasis, device: Any) -> "JaxTableau | None":
    """Returns None if the padded tableau exceeds `CACHE_BYTES`, or does not fit the device with the narrowest tiles."""
    shape = platform.padded(basis.leaving, _LEAST_SIDE), platform.padded(len(basis.entering), _LEAST_SIDE)
    size = 8 * shape[0] * shape[1]
    each = 8 * ROOMS[0] * max(sum(shape), len(basis.scales) // 2)  # The host's vectors have all the variables.
    fitting = (platform.free_memory(device) - 2 * size) / (_COPIES * each)  # XLA may keep a transposed copy.
    if size > CACHE_BYTES or fitting < _LEAST_WIDTH:
        return None
    wanted = max(platform.tiling(device).terms, _TABLEAUS * size) / each
    width = int(np.clip(min(wanted, fitting), _LEAST_WIDTH, _MOST_WIDTH))
    return JaxTableau(DenseBasis(basis, shape), device, 1 << (width.bit_length() - 1))


class JaxTableau:
    """The `Tableau` protocol in JAX. The tableau is on the device only during a call of `solve`."""

    def __init__(self, basis: DenseBasis, device: Any, width: int) -> None:
        self._basis, self._device, self.tile_length = basis, device, width

    def solve(self, changes: Changes, max_pivots: int, deadline: Deadline | None = None) -> Pivoted:
        """Scenarios are left STOPPED once the deadline has passed, or if other work has taken the device's memory."""
        tiles = []
        with np.errstate(all="ignore"):
            for first in range(0, max(changes.length, 1), self.tile_length):
                numbers = self._basis.numbers(changes, first, min(first + self.tile_length, changes.length))
                reached = self.step(self._basis.start(numbers), min(max_pivots, ROOMS[-1]), deadline or Deadline())
                tiles.append(self._basis.finish(numbers, reached))
        return Pivoted(*map(np.concatenate, zip(*tiles)))

    def step(self, start: Scenarios, max_pivots: int, deadline: Deadline) -> Reached:
        """Takes one tile through the stages. This is the device's whole share of the work."""
        count, width = len(start.reduced), self.tile_length
        reached = Reached(*(np.broadcast_to(part, (count, *part.shape[1:])).copy() for part in Reached.of(start)))
        terms = (np.zeros((width, 0, side)) for side in self._basis.tableau.shape)
        tile, everyone = Tile(_widened(start, width), *terms), np.arange(count)
        with platform.settings(), nullcontext() if self._device.platform == "cpu" else _CARD:
            try:
                stages = _Stages(jax.device_put(self._basis.tableau, self._device), max_pivots, deadline, reached)
                stages.run(tile, everyone, everyone, ROOMS, width)
            except RuntimeError as error:
                if not platform.is_out_of_memory(error):
                    raise
        return reached


class _Stages:
    """Runs the programs of one tile, and writes what each scenario has reached."""

    def __init__(self, shared: Any, max_pivots: int, deadline: Deadline, reached: Reached) -> None:
        self._shared, self._max_pivots, self._deadline, self._reached = shared, max_pivots, deadline, reached
        self._advance = platform.compiled(advance, shared.device.platform, static="room")

    def run(self, before: Tile, places: Indices, scenarios: Indices, rooms: tuple[int, ...], width: int) -> None:
        """Advances the `scenarios` at these `places` of a tile through stages with these rooms, `width` at a time."""
        for first in range(0, len(places), width):
            if self._deadline.passed:
                return
            own, plan = scenarios[first : first + width], np.full(1 + width, -1, np.int32)
            plan[0], plan[1 : 1 + len(own)] = self._max_pivots, places[first : first + width]
            tile = self._advance(self._shared, before, plan, room=rooms[0])
            for whole, part in zip(self._reached, jax.device_get(Reached.of(tile.scenarios))):
                whole[own] = part[: len(own)]
            if len(rooms) > 1:
                running = np.flatnonzero(self._reached.endings[own] == RUNNING)
                self.run(tile, running, own[running], rooms[1:], width * rooms[0] // rooms[1])
            del tile  # Its memory is needed for the next one.


def _widened(start: Scenarios, width: int) -> Scenarios:
    """Pads what each scenario has of its own, so that a short tile needs no program of its own."""

    def padded(part: Any) -> Any:
        return np.pad(part, ((0, width - len(part)), (0, 0)))

    basic, nonbasic = (
        side._replace(values=padded(side.values), lower=padded(side.lower), upper=padded(side.upper))
        for side in (start.basic, start.nonbasic)
    )
    return start._replace(basic=basic, nonbasic=nonbasic, reduced=padded(start.reduced), guide=padded(start.guide))
