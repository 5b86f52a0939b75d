"""Dual repair: moves the duals, in exact rationals, until no reduced cost points at an infinite bound.

Nothing here needs to be trusted. It only proposes duals, whose bound `Lagrangian.evaluate` then computes.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np
from flint import fmpq

from jaxbound.model.arrays import Floats, Indices
from jaxbound.proof.arithmetic.limits import OutOfTime
from jaxbound.proof.arithmetic.rounding import exact, nearest
from jaxbound.proof.arithmetic.vectors import Sparse, fits_a_certificate, line_of
from jaxbound.proof.dual.lagrangian import Lagrangian, Proof
from jaxbound.repair.elimination import Elimination
from jaxbound.repair.factors import PIVOT_THRESHOLD
from jaxbound.runtime.deadline import Deadline

_MAX_ROUNDS = 200
# The repair gives up after this many rounds that neither raise a finite bound nor add an independent equation.
_MAX_STALLED_ROUNDS = 12
_MIN_PIVOT = 1e-11  # A pivot below this share of its column's largest entry would move the duals too far.
_DENSE_FACTOR = 20  # An equation this many times the mean length comes last, or it would fill in all that follow it.


def repair(lagrangian: Lagrangian, start: Proof, tolerance: float, deadline: Deadline) -> Proof:
    """Returns the best of `start` and its repairs. It also zeroes small reduced costs that lose over `tolerance`."""
    best, proof, state = start, start, _Repair(lagrangian, start, deadline)
    try:
        stalled = 0
        for _ in range(_MAX_ROUNDS):
            equation_count = len(state.fixed)
            # A small reduced cost at a large bound may be correct, so it is left until there is a finite dual bound.
            costly = state.costly(proof, tolerance) if best.value > -np.inf else []
            if not state.add_equations(state.infeasible(proof) + costly):
                break
            duals, rationals = state.duals()
            if not np.isfinite(duals).all():
                break
            proof = lagrangian.evaluate(duals, start.column_bounds, tolerance, rationals, deadline)
            if proof.value > best.value and fits_a_certificate(rationals):
                best = proof
            elif best.value > -np.inf or len(state.fixed) == equation_count:
                stalled += 1
            if stalled > _MAX_STALLED_ROUNDS or best.value >= best.dual_objective - tolerance:
                break
    except OutOfTime:
        pass
    return best


class _Repair:
    """A growing system of equations, each of which sets the reduced cost of one variable.

    Variable j is column j, and variable n + i is the slack of row i, which has cost 0 and the single entry -1.
    """

    def __init__(self, lagrangian: Lagrangian, start: Proof, deadline: Deadline) -> None:
        self.lagrangian, self.start, problem = lagrangian, start, lagrangian.problem
        self.columns = problem.shape[1]
        self.system = Elimination(deadline)
        self.fixed: list[int] = []  # The system sets the reduced costs of these variables.
        self.initial_costs: list[fmpq] = []  # These are their reduced costs before the repair.
        self.targets: list[fmpq] = []  # Each is set to zero, or to a small value of the feasible sign.
        self.dense_length = _DENSE_FACTOR * problem.matrix.nnz / max(1, self.columns)
        self.seen: set[int] = set()
        self.may_be_negative = np.isfinite(np.concatenate([start.column_bounds.upper, problem.row_upper]))
        self.may_be_positive = np.isfinite(np.concatenate([start.column_bounds.lower, problem.row_lower]))
        two_way = (self.may_be_negative & self.may_be_positive)[self.columns :]
        self.pivot_weights = np.where(two_way | (np.abs(start.duals) > 1e-9), 1.0, 1e-7).tolist()
        near_zero = start.small & ~(self.may_be_negative & self.may_be_positive)[: self.columns]
        self.near_zero_counts = (abs(problem.matrix).sign() @ near_zero.astype(float)).tolist()

    def infeasible(self, proof: Proof) -> list[int]:
        """Returns the dual-infeasible variables that have no equation yet."""
        wrong_rows = np.flatnonzero(self.lagrangian.clip(proof.duals) != proof.duals) + self.columns
        settled = set(self.fixed)
        return [j for j in [*proof.dual_infeasible.tolist(), *wrong_rows.tolist()] if j not in settled]

    def costly(self, proof: Proof, tolerance: float) -> list[int]:
        """Returns new columns whose small reduced cost meets a large bound, the largest loss first."""
        with np.errstate(all="ignore"):
            bound_sizes = np.where(proof.reduced > 0, -proof.column_bounds.lower, proof.column_bounds.upper)
            losses = np.where(proof.small & np.isfinite(bound_sizes), np.abs(proof.reduced) * bound_sizes, 0.0)
        losses[proof.dual_infeasible] = 0.0
        costly = np.flatnonzero(losses > tolerance * 1e-6)
        costly = costly[np.argsort(losses[costly])]
        costly = costly[np.cumsum(losses[costly]) > tolerance / 2]
        return [j for j in costly[::-1].tolist() if j not in self.seen]

    def add_equations(self, variables: list[int]) -> bool:
        """Adds an equation for each of these variables, and returns whether that changed the system."""
        self.seen.update(variables)
        initial_costs = self._initial_reduced_costs(variables)
        equations = {variable: self._equation(variable) for variable in variables}
        sparse = {variable: equation for variable, equation in equations.items() if len(equation) <= self.dense_length}
        pending = Counter(i for equation in sparse.values() for i in equation)
        before = list(self.targets)
        for variable in chain(_triangular_order(sparse, pending), (each for each in equations if each not in sparse)):
            weights = self.system.add(equations[variable], partial(self._choose_pivot, equations[variable], pending))
            if weights is None:
                self.fixed.append(variable)
                self.initial_costs.append(initial_costs[variable])
                self.targets.append(fmpq(0))
            else:
                self._shift_target(variable, initial_costs[variable], weights)
        return self.targets != before

    def duals(self) -> tuple[Floats, Sparse]:
        """Solves the system, and returns all duals as doubles and the changed ones as rationals."""
        moves = self.system.solve(
            [initial_cost - target for initial_cost, target in zip(self.initial_costs, self.targets)]
        )
        rationals = {i: exact(float(self.start.duals[i])) + move for i, move in moves.items()}
        duals = self.start.duals.copy()
        duals[list(rationals)] = [nearest(value) for value in rationals.values()]
        return duals, rationals

    def _shift_target(self, variable: int, initial_cost: fmpq, weights: Sparse) -> None:
        """Makes a linearly dependent variable feasible by changing the target of one that it depends on."""
        value = initial_cost + sum(
            (weight * (self.targets[k] - self.initial_costs[k]) for k, weight in weights.items()), fmpq(0)
        )
        if self._is_feasible(variable, value):
            return
        change = -value * (2 if self._is_feasible(variable, -value) else 1)
        for k in sorted(weights, key=lambda k: -abs(nearest(weights[k]))):
            target = self.targets[k] + change / weights[k]
            if self._is_feasible(self.fixed[k], target) and abs(nearest(weights[k])) > _MIN_PIVOT:
                self.targets[k] = target
                return

    def _is_feasible(self, variable: int, reduced: fmpq) -> bool:
        return reduced == 0 or bool((self.may_be_positive if reduced > 0 else self.may_be_negative)[variable])

    def _choose_pivot(self, equation: Sparse, pending: Counter[int], rest: Sparse) -> int | None:
        """Prefers a large entry in a row whose dual may move both ways and affects few near-zero reduced costs."""
        sizes = {i: min(abs(nearest(value)), 1e300) for i, value in rest.items()}
        if max(sizes.values()) < _MIN_PIVOT * max(abs(nearest(value)) for value in equation.values()):
            return None
        sizes = {i: size * self.pivot_weights[i] for i, size in sizes.items()}
        least = PIVOT_THRESHOLD * max(sizes.values())
        large = [i for i, size in sizes.items() if size >= least]
        return min(large, key=lambda i: (pending[i] > 0, self.near_zero_counts[i], -sizes[i]))

    def _equation(self, variable: int) -> Sparse:
        if variable >= self.columns:
            return {variable - self.columns: fmpq(-1)}
        return line_of(self.lagrangian.problem.matrix, variable)

    def _initial_reduced_costs(self, variables: list[int]) -> dict[int, fmpq]:
        duals = self.start.duals
        columns: Indices = np.array([variable for variable in variables if variable < self.columns], dtype=np.int64)
        rows = {
            variable: exact(float(duals[variable - self.columns])) for variable in variables if variable >= self.columns
        }
        return dict(zip(columns.tolist(), self.lagrangian.exact_reduced_costs(columns, duals, {}))) | rows


def _triangular_order(equations: dict[int, Sparse], pending: Counter[int]) -> Iterator[int]:
    """Orders the equations so that one with an unknown of its own comes first, which avoids fill-in.

    `pending` counts the equations still to come that contain each unknown, and is updated here.
    """
    sharing = defaultdict(list)
    for variable, equation in equations.items():
        for i in equation:
            sharing[i].append(variable)
    ready = [variables[0] for variables in sharing.values() if len(variables) == 1]
    others, done = list(reversed(equations)), set()
    while ready or others:
        variable = (ready or others).pop()
        if variable not in done:
            done.add(variable)
            for i in equations[variable]:
                pending[i] -= 1
                if pending[i] == 1:
                    ready += [each for each in sharing[i] if each not in done]
            yield variable
