"""The inverse of a simplex basis in exact rationals: LU factors, followed by updates in product form."""

from typing import Any, NamedTuple

from flint import fmpq

from jaxbound.proof.arithmetic.limits import require_room
from jaxbound.proof.arithmetic.vectors import Sparse, add_multiple, line_of
from jaxbound.repair.factors import Factors
from jaxbound.runtime.deadline import Deadline

# The basis is factorised again once the solves have met this many entries of updates for each entry of the factors.
# By then the updates have cost about as much as a factorisation.
_UPDATE_WORK = 8


class _Update(NamedTuple):
    entering: int
    leaving: int
    ray: Sparse  # The columns with these weights add up to zero. It holds the entering and the leaving column.


class BasisInverse:
    """Solves with the `basic` columns of a CSC matrix whose last columns are the slacks `-I`.

    Dependent columns are dropped, and slacks make up for any that are missing. Any method may raise `OutOfTime`.
    """

    def __init__(self, matrix: Any, basic: set[int], deadline: Deadline) -> None:
        self._matrix, self._deadline = matrix, deadline
        self.basic = basic
        self._factorise()

    def solve(self, rhs: Sparse) -> Sparse:
        """Returns the weights of the basic columns that add up to `rhs`, which is indexed by row."""
        values = self._factors.solve(rhs)
        self._work += len(self._updates)
        for _, leaving, ray in self._updates:
            if leaving in values:
                self._work += len(ray)
                add_multiple(values, -values[leaving] / ray[leaving], ray, self._deadline)
        return values

    def solve_transposed(self, costs: Sparse) -> Sparse:
        """Returns the weights of the rows that add up to `costs`, which is indexed by basic column."""
        costs = dict(costs)
        for entering, leaving, ray in reversed(self._updates):
            shared = costs.keys() & ray.keys()
            self._work += len(shared)
            if total := sum(costs[j] * ray[j] for j in shared):
                costs[leaving] = -fmpq(total) / ray[leaving]
                require_room(self._deadline, costs[leaving])
            costs.pop(entering, None)
        return self._factors.solve_transposed(costs)

    def exchange(self, entering: int, leaving: int, ray: Sparse) -> None:
        """Replaces one basic column. `ray` weighs the entering and the basic columns so that they add up to zero."""
        self.basic.remove(leaving)
        self.basic.add(entering)
        self._updates.append(_Update(entering, leaving, ray))
        if self._work > _UPDATE_WORK * self._factors.size:
            self._factorise()

    def _factorise(self) -> None:
        rows, columns = self._matrix.shape
        while True:
            equations: dict[int, Sparse] = {i: {} for i in range(rows)}
            for j in sorted(self.basic):
                for i, entry in line_of(self._matrix, j).items():
                    equations[i][j] = entry
            self._factors = Factors(equations, self._deadline)
            self.basic = {pivot.unknown for pivot in self._factors.pivots}
            missing = equations.keys() - {pivot.equation for pivot in self._factors.pivots}
            if not missing:
                break
            self.basic |= {columns - rows + i for i in missing}
        self._updates: list[_Update] = []
        self._work = 0
