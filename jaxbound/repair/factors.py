"""Sparse LU factors in exact rationals, for equations that are all known at the start.

Knowing them all allows the pivot order of Markowitz, "The elimination form of the inverse and its application to linear
programming" (1957). elimination.py, whose equations come one by one, cannot use it.
"""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from flint import fmpq

from jaxbound.proof.arithmetic.limits import require_room
from jaxbound.proof.arithmetic.rounding import nearest
from jaxbound.proof.arithmetic.vectors import Sparse, sum_of_products
from jaxbound.runtime.deadline import Deadline

# A pivot below this share of its equation's largest entry would turn a rounding error into a long move.
PIVOT_THRESHOLD = 0.01


class _Pivot(NamedTuple):
    equation: int
    unknown: int
    value: fmpq
    rest: Sparse  # These are the other unknowns of the reduced equation.
    multipliers: Sparse  # They say how much of it was subtracted from each later equation.


class Factors:
    """The factors of a system. An equation that depends on the others is ignored, and an unknown with no pivot is zero.

    A pivot has at least the share `threshold` of the size of its equation's largest entry, which keeps solutions small
    where there are unknowns to choose from. With no threshold, the numbers may come from any field. Any method may
    raise `OutOfTime`.

    Attributes:
        pivots: The pivots in the order of elimination. Their number is the rank.
        size: The number of nonzeros in the factors.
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
        self.size = sum(1 + len(pivot.rest) + len(pivot.multipliers) for pivot in self.pivots)
        self._equations = {pivot.equation: k for k, pivot in enumerate(self.pivots)}
        self._unknowns = {pivot.unknown: k for k, pivot in enumerate(self.pivots)}

    def solve(self, rhs: Sparse) -> Sparse:
        """Returns the nonzero values by unknown, for the right-hand side `rhs` by equation."""
        reduced = self._substitute(_renumbered(rhs, self._equations), self._lower_columns, 1, divide=False)
        solution = self._substitute(reduced, self._upper_columns, -1, divide=True)
        return {self.pivots[k].unknown: value for k, value in solution.items()}

    def solve_transposed(self, rhs: Sparse) -> Sparse:
        """Returns the nonzero weights of the equations that add up to `rhs`, which is indexed by unknown."""
        reduced = self._substitute(_renumbered(rhs, self._unknowns), self._upper_rows, 1, divide=True)
        weights = self._substitute(reduced, self._lower_rows, -1, divide=False)
        return {self.pivots[k].equation: weight for k, weight in weights.items()}

    @cached_property
    def _lower_columns(self) -> list[Sparse]:
        return [_renumbered(pivot.multipliers, self._equations) for pivot in self.pivots]

    @cached_property
    def _upper_rows(self) -> list[Sparse]:
        return [_renumbered(pivot.rest, self._unknowns) for pivot in self.pivots]

    @cached_property
    def _lower_rows(self) -> list[Sparse]:
        return _transposed(self._lower_columns)

    @cached_property
    def _upper_columns(self) -> list[Sparse]:
        return _transposed(self._upper_rows)

    def _substitute(self, rhs: Sparse, lines: list[Sparse], way: int, *, divide: bool) -> Sparse:
        """A triangular solve, forwards or backwards, that visits only the pivots which the nonzeros reach."""
        waiting, solution = sorted(way * k for k in rhs), {}
        subtracted: dict[int, list[tuple[Any, Any]]] = {k: [(side, -1)] for k, side in rhs.items()}
        while waiting:
            k = way * heapq.heappop(waiting)
            if side := -sum_of_products(subtracted.pop(k)):
                value = solution[k] = side / self.pivots[k].value if divide else side
                require_room(self._deadline, value)
                for later, entry in lines[k].items():
                    if later not in subtracted:
                        subtracted[later] = []
                        heapq.heappush(waiting, way * later)
                    subtracted[later].append((value, entry))
        return solution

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
            require_room(self._deadline, multipliers[other], len(rest))
            for each, entry in rest.items():
                equation[each] = equation.get(each, 0) - multipliers[other] * entry
                if equation[each]:
                    self._users[each].add(other)
                else:
                    del equation[each]
                    self._users[each].discard(other)
            heapq.heappush(self._by_length, (len(equation), other))
        for each in rest:
            heapq.heappush(self._by_uses, (len(self._users[each]), each))
        self.pivots.append(_Pivot(number, unknown, value, rest, multipliers))


def _renumbered(vector: Sparse, positions: dict[int, int]) -> Sparse:
    return {positions[place]: value for place, value in vector.items() if place in positions}


def _transposed(lines: list[Sparse]) -> list[Sparse]:
    result: list[Sparse] = [{} for _ in lines]
    for k, line in enumerate(lines):
        for place, value in line.items():
            result[place][k] = value
    return result
