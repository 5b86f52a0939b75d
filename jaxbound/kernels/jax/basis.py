"""The host's share of the pivots: the solves with the sparse factors of a basis, before a tile's steps and after."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxbound.kernels.jax.pivots import RUNNING, Scenarios, Variables
from jaxbound.kernels.tableau import Ending, FactoredBasis, Pivoted
from jaxbound.model.arrays import NOISE, Floats, Indices
from jaxbound.model.basis import nonbasic_values
from jaxbound.model.tiles import COST, LOWER, UPPER, Changes

_PERTURBATION = 100 * NOISE  # Dual steps see reduced costs that are this much further from 0, which breaks their ties.
_ROUNDING = 64 * np.finfo(float).eps  # An entry below this share of its vector's largest is taken for a rounded 0.
_BLOCK = 64  # This many columns of the tableau are solved for together.


class Reached(NamedTuple):
    """Where the steps have led, as in `Scenarios`. The first axis is the scenario."""

    basic: Any
    nonbasic: Any
    basic_values: Floats
    nonbasic_values: Floats
    reduced: Floats
    endings: Any
    pivots: Any
    last_row: Any

    @classmethod
    def of(cls, state: Scenarios) -> "Reached":
        indices, values = (state.basic.indices, state.nonbasic.indices), (state.basic.values, state.nonbasic.values)
        return cls(*indices, *values, state.reduced, state.endings, state.pivots, state.last_row)


class DenseBasis:
    """A basis with its whole tableau S = -B^-1 N, which is padded with zeros to `shape`.

    Vectors over the variables have one more entry, which stands for the padding and is fixed at 0. Costs are counted in
    units of the model's median cost, so that one tolerance suits all models.
    """

    def __init__(self, basis: FactoredBasis, shape: tuple[int, int]) -> None:
        self._basis, self._count = basis, len(basis.scales)
        self._numbers = np.pad(basis.numbers.reshape(3, -1), ((0, 0), (0, 1)))
        sizes = np.abs(self._numbers[COST])
        self._unit = float(np.exp2(np.round(np.log2(np.median(sizes[sizes > 0]))))) if sizes.any() else 1.0
        self._numbers[COST] /= self._unit
        listed = basis.basic[: basis.leaving], basis.entering
        self._rows, self._columns = (
            np.pad(each.astype(np.int32), (0, size - len(each)), constant_values=self._count)
            for each, size in zip(listed, shape)
        )
        self.tableau = np.zeros(shape)
        for start in range(0, len(basis.entering), _BLOCK):
            block = basis.factors.solve(basis.matrix[:, basis.entering[start : start + _BLOCK]].toarray())
            self.tableau[: basis.leaving, start : start + block.shape[1]] = -block[: basis.leaving]
        self._weights = [1 + np.einsum(sums, self.tableau, self.tableau)[None] for sums in ("ij,ij->i", "ij,ij->j")]
        self._reduced = self._reduced_costs(self._numbers[None, COST])
        self._perturbation = _PERTURBATION * np.random.default_rng(0).uniform(1, 2, shape[1])

    def numbers(self, changes: Changes, first: int, last: int) -> Floats:
        """The scaled bounds and costs of the scenarios first:last, in the shape (3, scenarios, variables + 1)."""
        starts = changes.starts[first : last + 1]
        own = slice(starts[0], starts[-1])
        parts, variables = np.divmod(changes.slots[own], self._count)
        scales = self._basis.scales[variables]
        numbers = np.repeat(self._numbers[:, None], last - first, axis=1)
        values = changes.values[own] * np.where(parts == COST, scales / self._unit, 1 / scales)
        numbers[parts, np.repeat(np.arange(last - first), np.diff(starts)), variables] = values
        return numbers

    def start(self, numbers: Floats) -> Scenarios:
        """Each scenario at the shared basis, with the base's reduced costs shifted until they are feasible for it."""
        basis, columns, count = self._basis, self._columns, numbers.shape[1]
        lower, upper = numbers[LOWER].take(columns, axis=1), numbers[UPPER].take(columns, axis=1)
        at_upper = np.where(np.abs(self._reduced) > NOISE, self._reduced < 0, np.append(basis.at_upper, False)[columns])
        nonbasic = Variables(columns[None], nonbasic_values(lower, upper, at_upper), lower, upper, self._weights[1])
        sides = np.where(nonbasic.values == lower, 1.0, np.where(nonbasic.values == upper, -1.0, 0.0))
        guide = sides * (np.maximum(sides * self._reduced, 0) + self._perturbation)

        values = numbers[LOWER].copy()  # This is the value of a variable that is fixed in every scenario.
        values[:, columns], values[:, basis.basic] = nonbasic.values, 0
        values[:, basis.basic] = self._basic_change(values)
        values, lower, upper = (each.take(self._rows, axis=1) for each in (values, numbers[LOWER], numbers[UPPER]))
        basic = Variables(self._rows[None], values, lower, upper, self._weights[0])

        reduced, repriced = np.repeat(self._reduced, count, axis=0), (numbers[COST] != self._numbers[COST]).any(axis=1)
        reduced[repriced] = self._reduced_costs(numbers[COST, repriced])
        zeros = np.zeros(1, np.int32)
        return Scenarios(basic, nonbasic, reduced, guide, zeros + RUNNING, zeros, zeros)

    def finish(self, numbers: Floats, reached: Reached) -> Pivoted:
        """The points and duals of the bases that were reached, in the model's own scale."""
        basis, (rows, variables) = self._basis, self._basis.matrix.shape
        x, duals = self._points(numbers, reached), self._duals(numbers, reached)
        x, duals = x[:, : variables - rows] * basis.scales[:-rows], duals * self._unit / basis.scales[-rows:]
        is_finite = np.isfinite(x).all(axis=1) & np.isfinite(duals).all(axis=1)
        endings = np.where(is_finite & (reached.endings != RUNNING), reached.endings, Ending.STOPPED)
        duals[~is_finite] = 0
        return Pivoted(endings.astype(np.int32), reached.pivots, x, duals)

    def _basic_change(self, values: Floats) -> Floats:
        """What the variables of the shared basis must add to each line of `values`, for the rows to hold."""
        return self._solved(-self._basis.matrix.dot(line[:-1]) for line in values)

    def _solved(self, lines: Iterable[Floats], trans: str = "N") -> Floats:
        """Solves with B or B' for one line at a time, so that its rounding does not depend on the others."""
        factors = self._basis.factors
        return np.array([factors.solve(line, trans) for line in lines]).reshape(-1, factors.shape[0])

    def _reduced_costs(self, costs: Floats) -> Floats:
        duals = self._solved(costs.take(self._basis.basic, axis=1), "T")
        return (costs - np.pad(duals @ self._basis.matrix, ((0, 0), (0, 1)))).take(self._columns, axis=1)

    def _points(self, numbers: Floats, reached: Reached) -> Floats:
        """Refines the steps' values once. The variables that entered take up the errors of those that left."""
        basic, each = self._basis.basic, np.arange(len(reached.endings))[:, None]
        values = numbers[LOWER].copy()
        values[:, basic] = 0
        values[each, reached.basic], values[each, reached.nonbasic] = reached.basic_values, reached.nonbasic_values
        if self._basis.leaving < len(basic):  # The steps do not follow the free variables.
            free = slice(self._basis.leaving, None)
            values[:, basic[free]] = self._basic_change(values)[:, free]
        is_nonbasic = np.zeros(values.shape, bool)
        is_nonbasic[each, reached.nonbasic] = True
        is_nonbasic[:, -1] = False
        errors, has_entered = self._basic_change(values), ~is_nonbasic[:, self._basis.entering]
        for k in np.flatnonzero((reached.endings == Ending.OPTIMAL) & has_entered.any(axis=1)):
            left, entered = np.flatnonzero(is_nonbasic[k, self._rows]), np.flatnonzero(has_entered[k])
            values[k, self._columns[entered]] -= self._solve_block(left, entered, errors[k, left])
        values[:, basic] += np.where(is_nonbasic[:, basic], 0, self._basic_change(values))
        return np.clip(np.where(is_nonbasic, values, _without_noise(values)), numbers[LOWER], numbers[UPPER])

    def _solve_block(self, rows: Indices, columns: Indices, right: Floats) -> Any:
        """Solves with a square block of the tableau. It is singular only if the pivots were inaccurate."""
        try:
            return np.linalg.solve(self.tableau[rows[:, None], columns], right)
        except np.linalg.LinAlgError:
            return np.full(len(right), np.nan)

    def _duals(self, numbers: Floats, reached: Reached) -> Floats:
        """Solves B'y = c_B - d_B. A Farkas vector has no costs, and d = ±1 for the variable that cannot be mended."""
        each, rows = np.arange(len(reached.endings)), len(self._basis.basic)
        is_infeasible = reached.endings == Ending.INFEASIBLE
        reduced, is_basic = np.zeros(numbers.shape[1:]), np.zeros(numbers.shape[1:], bool)
        reduced[each[:, None], reached.nonbasic] = reached.reduced
        is_basic[each[:, None], reached.basic] = is_basic[:, self._basis.basic[self._basis.leaving :]] = True
        stuck, value = reached.basic[each, reached.last_row], reached.basic_values[each, reached.last_row]
        reduced[each, stuck] = is_infeasible * np.where(value < numbers[LOWER, each, stuck], 1, -1)
        costs = np.where(is_infeasible[:, None], 0, numbers[COST])
        duals = self._solved((costs - reduced).take(self._basis.basic, axis=1), "T")
        activities = slice(-rows - 1, -1)
        return np.where(is_basic[:, activities], reduced[:, activities], _without_noise(duals))


def _without_noise(vectors: Floats) -> Floats:
    sizes = np.abs(vectors)
    return np.where(sizes < _ROUNDING * sizes.max(axis=1, keepdims=True), 0, vectors)
