"""The simplex method in exact rationals, on a model whose rows are all `= 0` and have slack columns.

It starts from a floating-point solver's basis. Where decimal data makes rows dependent only up to rounding, that basis
is dual feasible and breaks many bounds in the last digit. The dual simplex method mends each of those with about one
pivot and stays optimal, so it runs first, on shifted costs. The primal simplex method then restores the true costs.
A pivot only touches the values that it changes.
"""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq

from jaxbound.highs.solver import Outcome
from jaxbound.methods.exact.inverse import BasisInverse
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis, nonbasic_values
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.arithmetic.rounding import exact, nearest
from jaxbound.proof.arithmetic.vectors import (
    ZERO,
    Sparse,
    add_multiple,
    as_doubles,
    as_rationals,
    combine,
    line_of,
    outside,
)
from jaxbound.runtime.deadline import Deadline

# This unit of a cost perturbation is far below the rounding errors of the data, so it only breaks ties.
_PERTURBATION = fmpq(1, 2**160)


class Vertex(NamedTuple):
    """A basic solution.

    Attributes:
        outcome: PAUSED at the first feasible point, and then OPTIMAL, INFEASIBLE or UNBOUNDED.
        point: The values of the columns.
        other: The optimal duals, the Farkas vector or the unbounded ray, according to the outcome.
    """

    outcome: Outcome
    point: Sparse
    other: Sparse


class TableauRow(NamedTuple):
    """What mends a basic column that breaks a bound: `entries @ (z[columns] - values) >= |violation|`.

    Attributes:
        column: The basic column.
        violation: Its distance beyond the bound, which is negative below the lower one.
        columns: The nonbasic columns in the row.
        entries: Their coefficients, rounded to doubles.
        values: Their present values, rounded to doubles.
        best_pivot: The largest size of an entry whose column can move the way that helps, or 0 if none can.
    """

    column: int
    violation: float
    columns: list[int]
    entries: Floats
    values: Floats
    best_pivot: float


class Pivots:
    """One run of the exact simplex method, which has made `count` pivots. Any method may raise `OutOfTime`.

    The last columns of `problem` are the slacks `-I`. The `basis` may be singular, and None stands for the slack basis.
    """

    def __init__(self, problem: Problem, basis: Basis | None, deadline: Deadline) -> None:
        self._problem, self._deadline = problem, deadline
        self._lower, self._upper = problem.lower.tolist(), problem.upper.tolist()
        self._random = random.Random(0)
        self.count = 0
        rows, columns = problem.shape
        basic, at_upper = np.zeros((2, columns + rows), dtype=bool) if basis is None else basis
        # A row that is basic itself stands for its slack column.
        chosen = {
            *np.flatnonzero(basic[:columns]).tolist(),
            *(np.flatnonzero(basic[columns:]) + columns - rows).tolist(),
        }
        self._inverse = BasisInverse(problem.matrix, chosen, deadline)
        resting = as_rationals(nonbasic_values(problem.lower, problem.upper, at_upper[:columns]))
        resting = {j: value for j, value in resting.items() if j not in self._inverse.basic}
        self._point = resting | self._basic_response(combine(problem.matrix, resting, deadline))
        self._reduced: Sparse = {}  # It holds the nonzero reduced costs of the nonbasic columns that are not fixed.

    @property
    def basis(self) -> Basis:
        """The present basis, of the columns alone."""
        size = self._problem.shape[1]
        basic = np.isin(np.arange(size), list(self._inverse.basic))
        return Basis(basic, ~basic & (as_doubles(self._point, size) == self._problem.upper))

    def vertices(self) -> Iterator[Vertex]:
        """Yields the first feasible vertex if there is one, and then the last vertex."""
        if (farkas := self._dual_simplex()) is not None:
            yield Vertex(Outcome.INFEASIBLE, self._point, farkas)
            return
        yield Vertex(Outcome.PAUSED, dict(self._point), {})
        yield self._primal_simplex()

    def broken_rows(self) -> Iterator[TableauRow]:
        """Yields the tableau's row of each basic column that breaks a bound."""
        for column, violation in self._violations().items():
            row = self._nonbasic_part(self._inverse.solve_transposed({column: fmpq(1 if violation > 0 else -1)}))
            entries = {j: nearest(entry) for j, entry in row.items()}
            values = np.array([nearest(self._value(j)) for j in row])
            best = max((abs(entries[j]) for j, entry in row.items() if self._can_move(j, entry)), default=0.0)
            yield TableauRow(column, violation, list(row), np.array(list(entries.values())), values, best)

    def _dual_simplex(self) -> Sparse | None:
        """Pivots until the point is feasible, or returns a Farkas vector."""
        broken = self._violations()
        if broken:
            # Where a floating-point solver has minimised the total violation, its basis mostly proves infeasibility.
            weights = self._inverse.solve_transposed({j: fmpq(1 if each > 0 else -1) for j, each in broken.items()})
            if not any(self._can_move(j, entry) for j, entry in self._nonbasic_part(weights).items()):
                return weights
            self._price()
            self._reduced = {j: cost for j, cost in self._reduced.items() if not self._improves(j)}
        while broken:
            leaving = max(broken, key=lambda j: abs(broken[j]))
            way = 1 if broken[leaving] > 0 else -1
            weights = self._inverse.solve_transposed({leaving: fmpq(way)})
            row = self._nonbasic_part(weights)
            ratios = {j: self._dual_slack(j, entry) / entry for j, entry in row.items() if self._can_move(j, entry)}
            if not ratios:
                return weights
            entering = min(ratios, key=lambda j: abs(ratios[j]))
            ray = self._ray(entering, 1)
            end = (self._upper if way > 0 else self._lower)[leaving]
            self._move(ray, (exact(end) - self._value(leaving)) / ray[leaving])
            self._exchange(entering, leaving, ray, row | {leaving: fmpq(way)})
            for j in ray:
                broken.pop(j, None)
                if violation := self._violation(j):
                    broken[j] = violation
        return None

    def _primal_simplex(self) -> Vertex:
        """Takes the largest reduced cost. If a basis recurs, Bland's rule takes over until the point moves."""
        duals, first = self._price(), self.count
        gains = {j: abs(nearest(cost)) for j, cost in self._reduced.items() if self._improves(j)}
        seen, key, cycling = {0}, 0, False
        while gains:
            entering = min(gains) if cycling else max(gains, key=gains.__getitem__)
            ray = self._ray(entering, 1 if self._reduced[entering] < 0 else -1)
            if not (steps := self._steps_to_bounds(ray)):
                return Vertex(Outcome.UNBOUNDED, self._point, ray)
            step = min(steps.values())
            ties = [j for j, each in steps.items() if each == step]
            leaving = min(ties) if cycling else max(ties, key=lambda j: abs(ray[j]))
            self._move(ray, step)
            row = {entering: fmpq(1)}
            if leaving != entering:
                row = self._nonbasic_part(self._inverse.solve_transposed({leaving: fmpq(1)})) | {leaving: fmpq(1)}
                self._exchange(entering, leaving, ray, row)
            for j in row:
                gains.pop(j, None)
                if self._improves(j):
                    gains[j] = abs(nearest(self._reduced[j]))
            key ^= hash((entering,)) ^ hash((leaving,))
            cycling = not step and (cycling or key in seen)
            seen.add(key)
        return Vertex(Outcome.OPTIMAL, self._point, duals if self.count == first else self._duals())

    def _duals(self) -> Sparse:
        costs = as_rationals(self._problem.cost)
        return self._inverse.solve_transposed({j: cost for j, cost in costs.items() if j in self._inverse.basic})

    def _price(self) -> Sparse:
        """Computes the reduced costs afresh from the true costs, and returns the duals."""
        duals = self._duals()
        self._reduced = {j: cost for j, cost in as_rationals(self._problem.cost).items() if self._may_enter(j)}
        add_multiple(self._reduced, fmpq(-1), self._nonbasic_part(duals), self._deadline)
        return duals

    def _nonbasic_part(self, weights: Sparse) -> Sparse:
        """The weighted sum of the rows, in the columns that may enter the basis."""
        total = combine(derived(self._problem).by_rows, weights, self._deadline)
        return {j: value for j, value in total.items() if value and self._may_enter(j)}

    def _basic_response(self, activities: Sparse) -> Sparse:
        """The values of the basic columns that cancel these activities of the rows."""
        return self._inverse.solve({i: -value for i, value in activities.items()})

    def _ray(self, column: int, way: int) -> Sparse:
        entries = {i: way * entry for i, entry in line_of(self._problem.matrix, column).items()}
        return self._basic_response(entries) | {column: fmpq(way)}

    def _steps_to_bounds(self, ray: Sparse) -> Sparse:
        ends = {j: (self._upper if rate > 0 else self._lower)[j] for j, rate in ray.items()}
        return {j: (exact(end) - self._value(j)) / ray[j] for j, end in ends.items() if math.isfinite(end)}

    def _move(self, ray: Sparse, step: fmpq) -> None:
        add_multiple(self._point, step, ray, self._deadline)
        self.count += 1

    def _exchange(self, entering: int, leaving: int, ray: Sparse, row: Sparse) -> None:
        """Changes the basis. `row` is a multiple of the tableau's row of the leaving column, with that column in it."""
        add_multiple(self._reduced, -self._reduced.get(entering, ZERO) / row[entering], row, self._deadline)
        self._inverse.exchange(entering, leaving, ray)
        if not self._may_enter(leaving):
            self._reduced.pop(leaving, None)

    def _dual_slack(self, column: int, way: fmpq) -> fmpq:
        """The reduced cost, after perturbing one that is zero. So every dual step is positive, and none can cycle."""
        if column not in self._reduced:
            self._reduced[column] = _PERTURBATION * exact(self._random.uniform(1, 2)) * (1 if way > 0 else -1)
        return self._reduced[column]

    def _may_enter(self, column: int) -> bool:
        return column not in self._inverse.basic and self._lower[column] < self._upper[column]

    def _improves(self, column: int) -> bool:
        return column in self._reduced and self._can_move(column, -self._reduced[column])

    def _can_move(self, column: int, way: fmpq) -> bool:
        end = (self._upper if way > 0 else self._lower)[column]
        return math.isinf(end) or self._value(column) != exact(end)

    def _violations(self) -> dict[int, float]:
        return {j: self._violation(j) for j in outside(self._point, self._problem.lower, self._problem.upper)}

    def _violation(self, column: int) -> float:
        """The distance beyond a bound, which is negative below the lower one. It is zero only within the bounds."""
        value, low, high = self._value(column), self._lower[column], self._upper[column]
        if low > -math.inf and value < exact(low):
            return nearest(value - exact(low))
        return nearest(value - exact(high)) if high < math.inf and value > exact(high) else 0.0

    def _value(self, column: int) -> fmpq:
        return self._point.get(column, ZERO)
