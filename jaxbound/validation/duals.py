"""How good an answer's duals are as they stand, before any polishing or repair.

The measure is the Lagrangian dual function of a minimisation. It differs from a proved bound in two ways. A reduced
cost may be off by what printing and rounding explain. And one that points at an infinite bound, but is as small as
solvers leave one, costs what it would if its column grew until it outweighed all of its rows.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.clock import Deadline
from jaxbound.model.arrays import Floats, dot
from jaxbound.model.problem import Problem, derived
from jaxbound.model.residuals import ROUNDING
from jaxbound.proof.dual.implied_bounds import ColumnBounds, tighten
from jaxbound.validation.search import MOST_NONZEROS, NoMoves, find_moves

_SEARCH_ERROR = 1e-8  # A search may miss each of its rows by this share of what the digits allow there.


class DualObjective(NamedTuple):
    """What an answer's duals are worth.

    Attributes:
        value: The dual objective of the minimisation. It is not a proved bound.
        negated: Whether that is the value of the duals with the opposite sign.
        moved: Whether the value rests on what the printed digits allow.
        too_large: Whether the digits were allowed for column by column, and not for all columns together.
    """

    value: float
    negated: bool = False
    moved: bool = False
    too_large: bool = False


class DualValidation:
    """Evaluates duals of a minimisation.

    Args:
        problem: The minimisation.
        x: A point at or near the optimum, which gives the columns their scale.
        errors: How far each dual may be from the one that was printed.
        tolerance: The relative size up to which a dual infeasibility counts as a solver's.
        deadline: When to stop tightening bounds and searching.
    """

    def __init__(
        self, problem: Problem, x: Floats, errors: Floats | float, tolerance: float, deadline: Deadline
    ) -> None:
        self._problem, self._x, self._tolerance, self._deadline = problem, x, tolerance, deadline
        self._errors, self._activities = errors + np.zeros(problem.shape[0]), problem.matrix @ x
        shared = derived(problem)
        sizes, filled = shared.sizes, np.flatnonzero(shared.column_lengths)
        terms, reach = sizes @ np.abs(x), np.zeros(len(x))
        reach[filled] = np.maximum.reduceat(terms[sizes.indices] / sizes.data, sizes.indptr[filled])
        self._reach = np.maximum(np.maximum(reach, np.abs(x)), 1.0)
        self._cost_scale = float(np.abs(problem.cost).max(initial=1.0))

    def evaluate(self, duals: Floats, enough: float, *, jointly: bool) -> DualObjective:
        """Tries ever costlier ways to reach a dual objective.

        Args:
            duals: The duals as they are printed. The opposite sign is tried too.
            enough: The dual objective that closes the gap.
            jointly: Whether one vector that prints this way must reach it. If not, each column has its own choice.

        Returns:
            The first value that is enough, or else that of the duals as they are printed, over the tightest bounds.
        """
        for bounds in self._tightening_bounds(enough):
            printed = DualObjective(self._value(duals, bounds))
            for way in (1, -1):
                found = DualObjective(self._value(way * duals, bounds))
                if found.value < enough and self._errors.any():
                    found = DualObjective(self._value(way * duals, bounds, self._errors), moved=True)
                    if found.value >= enough and jointly:
                        found = self._search(way * duals, bounds) or found._replace(too_large=True)
                if found.value >= enough:
                    return found._replace(negated=way < 0)
        return printed

    def _tightening_bounds(self, enough: float) -> Iterator[ColumnBounds]:
        """Yields the declared bounds, and then those that hold for every feasible point that is not far worse."""
        yield ColumnBounds.declared(self._problem)
        implied = tighten(self._problem, deadline=self._deadline)
        if not len(implied.crossed):
            under_cutoff = tighten(self._problem, implied, enough + abs(enough) + 1.0, self._deadline)
            yield implied if len(under_cutoff.crossed) else under_cutoff

    def _feasible_signs(self) -> tuple[Floats, Floats]:
        """Returns the limits that the rows' infinite bounds put on the duals."""
        problem = self._problem
        return np.where(problem.row_upper == np.inf, 0.0, -np.inf), np.where(problem.row_lower == -np.inf, 0.0, np.inf)

    def _reduced_costs(self, duals: Floats) -> tuple[Floats, Floats]:
        """Returns the reduced costs, and the size of each one's terms."""
        cost, shared = self._problem.cost, derived(self._problem)
        return cost - shared.transposed @ duals, np.abs(cost) + shared.transposed_sizes @ np.abs(duals)

    def _distances(self, bounds: ColumnBounds) -> tuple[Floats, Floats]:
        """Returns how far each column may fall and rise from x, if its reduced cost is small."""
        problem, x = self._problem, self._x
        down = np.minimum(x - bounds.lower, np.where(np.isinf(problem.lower), self._reach, np.inf))
        return down, np.minimum(bounds.upper - x, np.where(np.isinf(problem.upper), self._reach, np.inf))

    def _value(self, given: Floats, bounds: ColumnBounds, errors: Floats | None = None) -> float:
        """Returns the objective at x, less the cost of every dual and reduced cost that is not complementary to x."""
        problem, x = self._problem, self._x
        errors = np.zeros(len(given)) if errors is None else errors
        duals = np.clip(given, *self._feasible_signs())
        if np.any(np.abs(duals - given) > errors + self._tolerance * np.abs(given).max(initial=self._cost_scale)):
            return -math.inf
        reduced, terms = self._reduced_costs(duals)
        unexplained = np.abs(reduced) - ROUNDING * terms - derived(problem).transposed_sizes @ errors
        small = unexplained <= self._tolerance * np.maximum(terms, self._cost_scale)
        distances = np.where(
            small,
            np.where(reduced > 0, *self._distances(bounds)),
            np.where(reduced > 0, x - bounds.lower, bounds.upper - x),
        )
        slacks = np.where(duals > 0, self._activities - problem.row_lower, problem.row_upper - self._activities)
        value = problem.objective(x) - _charge(unexplained, distances) - _charge(np.abs(duals) - errors, slacks)
        return value if value < math.inf else -math.inf

    def _search(self, given: Floats, bounds: ColumnBounds) -> DualObjective | None:
        """Returns the best value of any one vector that prints this way, or None if the model is too large to tell.

        Each reduced cost or dual that can change its sign is split into a positive and a negative part.
        """
        problem, errors = self._problem, self._errors
        if problem.matrix.nnz > MOST_NONZEROS:
            return None
        signs = self._feasible_signs()
        duals = np.clip(given, *signs)
        lower, upper = np.clip(given - errors, *signs) - duals, np.clip(given + errors, *signs) - duals
        effects = sp.vstack([-derived(problem).transposed, sp.eye_array(len(duals))], format="csr")
        values, spans = np.append(self._reduced_costs(duals)[0], duals), abs(effects) @ errors
        slacks = self._activities - problem.row_lower, problem.row_upper - self._activities
        down, up = (
            np.nan_to_num(np.append(columns, rows), posinf=0.0).clip(0.0)
            for columns, rows in zip(self._distances(bounds), slacks)
        )
        split = np.abs(values) < spans
        slopes = np.where(split, 0.0, np.where(values > 0, down, -up))
        identity, parts = sp.eye_array(np.count_nonzero(split)), np.tile(2 * spans[split], 2)
        moves = find_moves(
            sp.hstack([effects[split], -identity, identity]),
            (-values[split], -values[split]),
            (np.append(lower, 0 * parts), np.append(upper, parts)),
            self._deadline,
            cost=np.concatenate([effects.T @ slopes, down[split], up[split]]),
        )
        if isinstance(moves, NoMoves):
            return DualObjective(-math.inf)
        return DualObjective(self._value(duals + moves[: len(duals)], bounds, _SEARCH_ERROR * errors), moved=True)


def _charge(rates: Floats, distances: Floats) -> float:
    return dot(rates[rates > 0], distances[rates > 0])
