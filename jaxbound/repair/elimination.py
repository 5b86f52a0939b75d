"""Sparse Gaussian elimination in exact rationals, for a system that gains equations as it goes.

A dense solver would need hours for the few thousand equations of a large repair. These systems have far more
unknowns than equations and are nearly triangular, so well-chosen pivots cause almost no fill.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

from flint import fmpq

from jaxbound.proof.arithmetic.limits import require_room
from jaxbound.proof.arithmetic.vectors import ZERO, Sparse
from jaxbound.runtime.deadline import Deadline


class _Reduced(NamedTuple):
    unknown: int
    value: fmpq
    rest: Sparse  # These are the other unknowns of the reduced equation.
    multipliers: Sparse  # They say how much of each earlier pivot's equation was subtracted.


class Elimination:
    """A system of independent equations in echelon form. Any method may raise `OutOfTime`."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._pivots: list[_Reduced] = []
        self._position: dict[int, int] = {}

    def add(self, equation: Sparse, choose: Callable[[Sparse], int | None]) -> Sparse | None:
        """Adds an equation and returns None, or returns the weights of the earlier equations that reduce it.

        `choose` picks the pivot among the unknowns of the reduced equation, or returns None to refuse them all.
        """
        rest, multipliers = dict(equation), {}
        waiting = sorted(self._position[i] for i in rest if i in self._position)
        while waiting:
            position = heapq.heappop(waiting)
            pivot = self._pivots[position]
            if entry := rest.pop(pivot.unknown):
                factor = multipliers[position] = entry / pivot.value
                require_room(self._deadline, factor, 1 + len(pivot.rest))
                for i, value in pivot.rest.items():
                    if i not in rest and i in self._position:
                        heapq.heappush(waiting, self._position[i])
                    rest[i] = rest.get(i, ZERO) - factor * value
        rest = {i: value for i, value in rest.items() if value}
        unknown = choose(rest) if rest else None
        if unknown is None:
            return self._combination(multipliers)
        self._position[unknown] = len(self._pivots)
        self._pivots.append(_Reduced(unknown, rest.pop(unknown), rest, multipliers))
        return None

    def solve(self, rhs: list[fmpq]) -> Sparse:
        """A solution that is zero off the pivots. `rhs` follows the order in which equations were taken in."""
        reduced: list[fmpq] = []
        for pivot, side in zip(self._pivots, rhs):
            reduced.append(side - sum((factor * reduced[k] for k, factor in pivot.multipliers.items()), ZERO))
            require_room(self._deadline, reduced[-1])
        solution: Sparse = {}
        for pivot, side in zip(reversed(self._pivots), reversed(reduced)):
            if left := side - sum((value * solution[i] for i, value in pivot.rest.items() if i in solution), ZERO):
                solution[pivot.unknown] = left / pivot.value
            require_room(self._deadline, left)
        return solution

    def _combination(self, multipliers: Sparse) -> Sparse:
        weights, waiting = dict(multipliers), sorted(-k for k in multipliers)
        while waiting:
            position = -heapq.heappop(waiting)
            require_room(self._deadline, weights[position], len(self._pivots[position].multipliers))
            for earlier, factor in self._pivots[position].multipliers.items():
                if earlier not in weights:
                    heapq.heappush(waiting, -earlier)
                weights[earlier] = weights.get(earlier, ZERO) - factor * weights[position]
        return {position: weight for position, weight in weights.items() if weight}
