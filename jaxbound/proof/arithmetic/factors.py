"""Sparse LU factors in exact rationals, for equations that are all known at the start.

Knowing them all allows Markowitz's order, which elimination.py, whose equations come one by one, cannot use.
"""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from flint import fmpq

from jaxbound.clock import Deadline
from jaxbound.proof.arithmetic.elimination import OutOfTime, Sparse
from jaxbound.proof.arithmetic.rounding import nearest

_ZERO = fmpq(0)


class _Pivot(NamedTuple):
    equation: int
    unknown: int
    value: fmpq
    rest: Sparse  # The other unknowns of the reduced equation.
    multipliers: Sparse  # How much of it was taken off each later equation.


class Factors:
    """An equation that depends on the others gets no pivot, and is ignored. An unknown with no pivot is zero.

    A pivot has at least `threshold` times the size of its equation's largest entry, which keeps solutions small
    where there are unknowns to choose from.
    """

    def __init__(self, equations: Mapping[int, Sparse], deadline: Deadline, threshold: float = 0.0) -> None:
        self._deadline, self._threshold = deadline, threshold
        self.pivots: list[_Pivot] = []
        self._left = {number: dict(equation) for number, equation in equations.items()}
        self._users: dict[int, set[int]] = defaultdict(set)
        for number, equation in self._left.items():
            for unknown in equation:
                self._users[unknown].add(number)
        self._by_length = sorted((len(equation), number) for number, equation in self._left.items())
        self._by_uses = sorted((len(users), unknown) for unknown, users in self._users.items())
        while choice := self._choose():
            self._eliminate(*choice)

    def solve(self, sides: Sparse) -> Sparse:
        """From sides by equation to values by unknown."""
        sides = dict(sides)
        solution: Sparse = {}
        for pivot in self.pivots:
            if side := sides.get(pivot.equation):
                self._take_off(sides, side, pivot.multipliers)
        for pivot in reversed(self.pivots):
            if left := sides.get(pivot.equation, _ZERO) - self._dot(pivot.rest, solution):
                solution[pivot.unknown] = left / pivot.value
        return solution

    def solve_transposed(self, sides: Sparse) -> Sparse:
        """From sides by unknown to the weights of the equations that add up to them."""
        sides, weights = dict(sides), {}
        for pivot in self.pivots:
            if side := sides.get(pivot.unknown):
                weights[pivot.equation] = side / pivot.value
                self._take_off(sides, weights[pivot.equation], pivot.rest)
        for pivot in reversed(self.pivots):
            if later := self._dot(pivot.multipliers, weights):
                weights[pivot.equation] = weights.get(pivot.equation, _ZERO) - later
        return {number: weight for number, weight in weights.items() if weight}

    def _choose(self) -> tuple[int, int] | None:
        """The cheaper of the best pivot in a shortest equation, and of that on a least used unknown."""
        lengths, uses, left, users = self._by_length, self._by_uses, self._left, self._users
        while lengths and not 0 < lengths[0][0] == len(left.get(lengths[0][1], ())):
            heapq.heappop(lengths)
        if not lengths:
            return None
        number = lengths[0][1]
        options = [(number, unknown) for unknown in self._large(number)]
        while uses and not 0 < uses[0][0] == len(users[uses[0][1]]):
            heapq.heappop(uses)
        if uses and lengths[0][0] > 1:
            unknown = uses[0][1]
            fitting = [
                (each, unknown) for each in users[unknown] if not self._threshold or unknown in self._large(each)
            ]
            options += fitting
            if not fitting:
                heapq.heappop(uses)
        return min(options, key=lambda each: (len(left[each[0]]) - 1) * (len(users[each[1]]) - 1))

    def _large(self, number: int) -> list[int]:
        equation = self._left[number]
        if not self._threshold:
            return list(equation)
        sizes = {unknown: abs(nearest(value)) for unknown, value in equation.items()}
        least = self._threshold * max(sizes.values())
        return [unknown for unknown, size in sizes.items() if size >= least]

    def _eliminate(self, number: int, unknown: int) -> None:
        rest, multipliers = self._left.pop(number), {}
        for each in rest:
            self._users[each].discard(number)
        value = rest.pop(unknown)
        for other in self._users.pop(unknown):
            equation = self._left[other]
            multipliers[other] = equation.pop(unknown) / value
            self._take_off(equation, multipliers[other], rest)
            for each in rest:
                if equation[each]:
                    self._users[each].add(other)
                else:
                    del equation[each]
                    self._users[each].discard(other)
            heapq.heappush(self._by_length, (len(equation), other))
        for each in rest:
            heapq.heappush(self._by_uses, (len(self._users[each]), each))
        self.pivots.append(_Pivot(number, unknown, value, rest, multipliers))

    def _take_off(self, target: Sparse, factor: fmpq, entries: Sparse) -> None:
        self._require_time()
        for place, value in entries.items():
            target[place] = target.get(place, _ZERO) - factor * value

    def _dot(self, entries: Sparse, vector: Sparse) -> fmpq:
        self._require_time()
        return sum((value * vector[place] for place, value in entries.items() if place in vector), _ZERO)

    def _require_time(self) -> None:
        if self._deadline.passed:
            raise OutOfTime
