"""The primal simplex method in exact rationals, on a model whose rows are all `= 0` and have slack columns.

It factorises at every pivot, so it suits a small model, or a basis that is all but optimal.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq

from jaxbound.clock import Deadline
from jaxbound.highs.solver import Outcome
from jaxbound.model.basis import Basis, resting_values
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.arithmetic.elimination import Sparse
from jaxbound.proof.arithmetic.factors import Factors
from jaxbound.proof.arithmetic.rounding import exact
from jaxbound.proof.arithmetic.vectors import as_rationals, combine, line_of, outside

_ZERO = fmpq(0)
_STALLS = 20  # After this many pivots in a row with no move, Bland's rule takes over, which cannot cycle.


class Vertex(NamedTuple):
    """PAUSED at the first feasible point, and then how it ends. `other` holds duals, or a ray of either kind."""

    outcome: Outcome
    point: Sparse
    other: Sparse


class Pivots:
    def __init__(self, problem: Problem, basis: Basis | None, deadline: Deadline) -> None:
        self._problem, self._deadline = problem, deadline
        self.count = 0
        columns = problem.shape[1]
        basic, at_upper = np.zeros((2, columns), dtype=bool) if basis is None else (each[:columns] for each in basis)
        self._rest = resting_values(problem.lower, problem.upper, at_upper)
        self._basic: set[int] = set(np.flatnonzero(basic).tolist())

    def vertices(self) -> Iterator[Vertex]:
        problem, stalls, was_feasible = self._problem, 0, False
        while True:
            factors, point = self._factorise()
            broken = outside(point, problem.lower, problem.upper)
            if not broken and not was_feasible:
                was_feasible = True
                yield Vertex(Outcome.PAUSED, point, {})
            # Phase 1 minimises the sum of the amounts by which bounds are broken.
            errors = {j: fmpq(-1 if self._is_below(j, point) else 1) for j in broken}
            costs = errors or as_rationals(problem.cost)
            duals = factors.solve_transposed({j: cost for j, cost in costs.items() if j in self._basic})
            entering = self._entering(costs, duals, careful=stalls >= _STALLS)
            if entering is None:
                yield Vertex(Outcome.INFEASIBLE if broken else Outcome.OPTIMAL, point, duals)
                return
            column, way = entering
            ray = factors.solve({i: -way * entry for i, entry in line_of(problem.matrix, column).items()})
            ray[column] = fmpq(way)
            stop = min(self._stops(point, ray, errors), default=None)
            if stop is None:
                yield Vertex(Outcome.UNBOUNDED, point, ray)
                return
            step, leaving, self._rest[leaving] = stop
            self._basic = (self._basic | {column}) - {leaving}
            stalls = 0 if step else stalls + 1
            self.count += 1

    def _factorise(self) -> tuple[Factors, Sparse]:
        """Slack columns make up for whatever the basis lacks."""
        problem, (rows, columns) = self._problem, self._problem.shape
        while True:
            equations: dict[int, Sparse] = {i: {} for i in range(rows)}
            for j in sorted(self._basic):
                for i, entry in line_of(problem.matrix, j).items():
                    equations[i][j] = entry
            factors = Factors(equations, self._deadline)
            self._basic = {pivot.unknown for pivot in factors.pivots}
            missing = equations.keys() - {pivot.equation for pivot in factors.pivots}
            if not missing:
                break
            self._basic |= {columns - rows + i for i in missing}
        resting = {j: value for j, value in as_rationals(self._rest).items() if j not in self._basic}
        sides = {i: -value for i, value in combine(problem.matrix, resting, self._deadline).items()}
        return factors, resting | factors.solve(sides)

    def _is_below(self, column: int, point: Sparse) -> bool:
        lower = float(self._problem.lower[column])
        return lower > -math.inf and point.get(column, _ZERO) < exact(lower)

    def _entering(self, costs: Sparse, duals: Sparse, *, careful: bool) -> tuple[int, int] | None:
        """A column that improves the objective, and the way that it moves."""
        problem, used = self._problem, combine(derived(self._problem).by_rows, duals, self._deadline)
        gains = {}
        for j in (costs.keys() | used.keys()) - self._basic:
            reduced = costs.get(j, _ZERO) - used.get(j, _ZERO)
            if reduced and self._rest[j] != (problem.upper if reduced < 0 else problem.lower)[j]:
                gains[j] = reduced
        if not gains:
            return None
        column = min(gains) if careful else max(gains, key=lambda j: abs(gains[j]))
        return column, 1 if gains[column] < 0 else -1

    def _stops(self, point: Sparse, ray: Sparse, errors: Sparse) -> Iterator[tuple[fmpq, int, float]]:
        """The step at which each column meets a bound. One that breaks a bound stops when it has come back to it."""
        for j, rate in ray.items():
            if j in errors and errors[j] * rate > 0:
                continue
            upwards = (rate > 0) != (j in errors)
            end = float((self._problem.upper if upwards else self._problem.lower)[j])
            if math.isfinite(end):
                yield (exact(end) - point.get(j, _ZERO)) / rate, j, end
