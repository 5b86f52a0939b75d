"""Sparse Gaussian elimination in exact rationals, for a system that gains equations as it goes.

A dense solver would need hours for the few thousand equations of a large repair. These systems have far more
unknowns than equations and are nearly triangular, so well-chosen pivots cause almost no fill.
"""

import heapq
from collections.abc import Callable
from typing import Any, NamedTuple

from flint import fmpq, fmpz

from jaxbound.runtime.deadline import Deadline

Sparse = dict[int, fmpq]
_ZERO = fmpq(0)
# From this many bits on, reducing a fraction costs more than the extra Python calls that avoid it.
_LONG_BITS = 1000


class OutOfTime(Exception):
    """A deadline passed in the middle of an exact computation."""


def require_time(deadline: Deadline) -> None:
    """Raises `OutOfTime` if `deadline` has passed."""
    deadline.count_step()
    if deadline.passed:
        raise OutOfTime


def sum_of_products(pairs: list[tuple[Any, Any]]) -> Any:
    """Returns the sum of the products of these `pairs` of numbers, from any field.

    Long rationals are reduced once, at the end. Their denominators mostly share a long factor, so the common one is
    cheap to find, whereas each reduction takes a greatest common divisor of unrelated numbers.
    """
    if len(pairs) < 2 or not any(isinstance(first, fmpq) and first.height_bits() >= _LONG_BITS for first, _ in pairs):
        return sum(first * second for first, second in pairs)
    numerator, denominator = fmpz(0), fmpz(1)
    for first, second in pairs:
        own = first.denominator * second.denominator
        shared = denominator.gcd(own)
        missing = own // shared
        numerator = numerator * missing + first.numerator * second.numerator * (denominator // shared)
        denominator *= missing
    return fmpq(numerator, denominator)


class _Pivot(NamedTuple):
    unknown: int
    value: fmpq
    rest: Sparse  # These are the other unknowns of the reduced equation.
    multipliers: Sparse  # They say how much of each earlier pivot's equation was subtracted.


class Elimination:
    """A system of independent equations in echelon form.

    Args:
        deadline: When it passes, any method raises `OutOfTime`.
    """

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._pivots: list[_Pivot] = []
        self._position: dict[int, int] = {}

    def add(self, equation: Sparse, choose: Callable[[Sparse], int | None]) -> Sparse | None:
        """Adds an equation to the system, if it has a pivot.

        Args:
            equation: The coefficients by unknown.
            choose: Picks the pivot among the unknowns of the reduced equation, or returns None to refuse them all.

        Returns:
            None if the equation was added. Otherwise, the weights of the earlier equations that reduce it.
        """
        rest, multipliers = dict(equation), {}
        waiting = sorted(self._position[i] for i in rest if i in self._position)
        while waiting:
            require_time(self._deadline)
            position = heapq.heappop(waiting)
            pivot = self._pivots[position]
            if entry := rest.pop(pivot.unknown):
                factor = multipliers[position] = entry / pivot.value
                for i, value in pivot.rest.items():
                    if i not in rest and i in self._position:
                        heapq.heappush(waiting, self._position[i])
                    rest[i] = rest.get(i, _ZERO) - factor * value
        rest = {i: value for i, value in rest.items() if value}
        unknown = choose(rest) if rest else None
        if unknown is None:
            return self._combination(multipliers)
        self._position[unknown] = len(self._pivots)
        self._pivots.append(_Pivot(unknown, rest.pop(unknown), rest, multipliers))
        return None

    def solve(self, rhs: list[fmpq]) -> Sparse:
        """A solution that is zero off the pivots. `rhs` follows the order in which equations were taken in."""
        reduced: list[fmpq] = []
        for pivot, side in zip(self._pivots, rhs):
            require_time(self._deadline)
            reduced.append(side - sum((factor * reduced[k] for k, factor in pivot.multipliers.items()), _ZERO))
        solution: Sparse = {}
        for pivot, side in zip(reversed(self._pivots), reversed(reduced)):
            require_time(self._deadline)
            if left := side - sum((value * solution[i] for i, value in pivot.rest.items() if i in solution), _ZERO):
                solution[pivot.unknown] = left / pivot.value
        return solution

    def _combination(self, multipliers: Sparse) -> Sparse:
        weights, waiting = dict(multipliers), sorted(-k for k in multipliers)
        while waiting:
            require_time(self._deadline)
            position = -heapq.heappop(waiting)
            for earlier, factor in self._pivots[position].multipliers.items():
                if earlier not in weights:
                    heapq.heappush(waiting, -earlier)
                weights[earlier] = weights.get(earlier, _ZERO) - factor * weights[position]
        return {position: weight for position, weight in weights.items() if weight}
