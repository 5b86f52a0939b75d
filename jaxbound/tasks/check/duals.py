"""How good an answer's duals are as they stand, before any polishing or repair.

The measure is the Lagrangian dual function of a minimisation. It differs from a proved bound in two ways. A reduced
cost may be off by what printing and rounding explain. And one that points at an infinite bound, but is as small as
solvers leave one, costs what it would if its column grew until it outweighed all of its rows. A dual
that points at an infinite bound is taken as zero, and costs its size times that of its row.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Floats, dot
from jaxbound.model.problem import ACTIVITY_NOISE, Problem, derived
from jaxbound.model.residuals import ROUNDING, reach
from jaxbound.proof.dual.implied_bounds import ColumnBounds, tighten
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.check.search import MOST_NONZEROS, NoMoves, find_moves

_BUDGET_SHARE = 0.999  # A search stays this far within each limit, so that its own errors do not cross one.
_SEARCH_ERROR = 1e-8  # A search may miss each of its rows by this share of what the digits allow there.
_LARGEST_MULTIPLE = 1e3  # A dual beyond this multiple of the largest optimal one earns no further allowance.


class DualObjective(NamedTuple):
    """What an answer's duals are worth.

    Attributes:
        value: The dual objective of the minimisation. It is not a proved bound.
        negated: Whether that is the value of the duals with the opposite sign.
        moved: Whether the value rests on what the printed digits allow.
        too_large: Whether the digits were allowed for column by column, and not for all columns together.
        undecided: Whether a search among the vectors that print this way ended without an answer.
    """

    value: float
    negated: bool = False
    moved: bool = False
    too_large: bool = False
    undecided: bool = False


class DualValidation:
    """Evaluates duals of a minimisation.

    Args:
        problem: The minimisation.
        x: A point at or near the optimum, which gives the columns their scale.
        errors: How far each dual may be from the one that was printed.
        tolerance: The relative size up to which a dual infeasibility counts as a solver's.
        deadline: When to stop tightening bounds and searching.
        optimal: Optimal duals, if any are known. They show how large duals need to be, so that huge ones that cancel
            cannot pass their errors off as rounding.
    """

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        errors: Floats | float,
        tolerance: float,
        deadline: Deadline,
        optimal: Floats | None = None,
    ) -> None:
        self._problem, self._x, self._tolerance, self._deadline = problem, x, tolerance, deadline
        self._errors, self._activities = errors + np.zeros(problem.shape[0]), problem.matrix @ x
        sizes = derived(problem).sizes
        self._row_terms = sizes @ np.abs(x)
        self._reach = np.maximum(np.maximum(reach(problem, self._row_terms), np.abs(x)), 1.0)
        self._cost_scale = float(np.abs(problem.cost).max(initial=1.0))
        self._largest = math.inf if optimal is None else _LARGEST_MULTIPLE * float(np.abs(optimal).max(initial=1.0))
        # A dual of the wrong sign is charged the slack that one of the right sign would be, and the row's terms too.
        slacks = np.minimum(self._activities - problem.row_lower, problem.row_upper - self._activities)
        slacks = np.where(np.isinf(slacks), 0.0, np.abs(slacks))
        self._row_sizes = np.maximum(slacks + sizes @ np.maximum(np.abs(x), 1.0), 1.0)

    def evaluate(self, duals: Floats, enough: float, *, jointly: bool) -> DualObjective:
        """Returns the first value of the printed duals, or their negatives, that is `enough`, or else their own.

        It tries ever costlier ways. With `jointly`, one vector that prints this way must reach the value, and
        otherwise each column has its own choice.
        """
        undecided = False
        for bounds in self._tightening_bounds(enough):
            for way in (1, -1):
                found = DualObjective(self._value(way * duals, bounds))
                if found.value < enough and self._errors.any():
                    found = DualObjective(self._value(way * duals, bounds, self._errors), moved=True)
                if found.moved and found.value >= enough and jointly:
                    too_large = self._problem.matrix.nnz > MOST_NONZEROS
                    found = found._replace(too_large=True) if too_large else self._search(way * duals, bounds, enough)
                if found.value >= enough:
                    return found._replace(negated=way < 0)
                undecided |= found.undecided
        return DualObjective(self._value(duals, bounds), undecided=undecided)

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

    def _sign_charge(self, given: Floats, errors: Floats) -> float:
        """Returns the cost of the duals that have the wrong sign by more than their errors."""
        return _charge(np.abs(given - np.clip(given, *self._feasible_signs())) - errors, self._row_sizes)

    def _reduced_costs(self, duals: Floats) -> tuple[Floats, Floats]:
        """Returns the reduced costs, and the size of each one's terms as far as it earns an allowance."""
        cost, shared = self._problem.cost, derived(self._problem)
        return cost - shared.transposed @ duals, np.abs(cost) + shared.transposed_sizes @ np.abs(duals).clip(
            max=self._largest
        )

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
        if not (np.isfinite(reduced).all() and np.isfinite(terms).all()):
            return -math.inf
        # What a needlessly large dual may lose in the arithmetic here counts against it.
        lost = ACTIVITY_NOISE * (np.abs(duals) - self._largest).clip(0.0)
        unexplained = np.abs(reduced) - ROUNDING * terms - derived(problem).transposed_sizes @ (errors - lost)
        small = unexplained <= self._tolerance * np.maximum(terms, self._cost_scale)
        distances = np.where(
            small,
            np.where(reduced > 0, *self._distances(bounds)),
            np.where(reduced > 0, x - bounds.lower, bounds.upper - x),
        )
        slacks = np.where(duals > 0, self._activities - problem.row_lower, problem.row_upper - self._activities)
        value = problem.objective(x) - _charge(unexplained, distances) - _charge(np.abs(duals) - errors, slacks)
        value -= _charge(lost, self._row_terms) + self._sign_charge(given, errors)
        return value if value < math.inf else -math.inf

    def _search(self, given: Floats, bounds: ColumnBounds, enough: float) -> DualObjective:
        """Looks for one vector that prints this way and whose charges leave a value that is `enough`.

        Each reduced cost or dual that can change its sign is split into a positive and a negative part.
        """
        problem, errors, x = self._problem, self._errors, self._x
        signs, sign_charge = self._feasible_signs(), self._sign_charge(given, errors)
        budget = _BUDGET_SHARE * (problem.objective(x) - sign_charge - enough)
        duals = np.clip(given, *signs)
        lower, upper = np.clip(given - errors, *signs) - duals, np.clip(given + errors, *signs) - duals
        effects = sp.vstack([-derived(problem).transposed, sp.eye_array(len(duals))], format="csr")
        reduced, terms = self._reduced_costs(duals)
        values, spans = np.append(reduced, duals), abs(effects) @ errors
        slacks = np.array([self._activities - problem.row_lower, problem.row_upper - self._activities])
        # In each of these arrays, line 0 is for a positive part and line 1 for a negative one.
        weights = np.hstack([self._distances(bounds), slacks]).clip(0.0)
        full_weights = np.hstack([[x - bounds.lower, bounds.upper - x], slacks]).clip(0.0)
        small = np.append(_BUDGET_SHARE * self._tolerance * np.maximum(terms, self._cost_scale), 0 * duals)
        limits = np.fmin(np.maximum(small, budget / full_weights), budget / weights)
        limits = np.fmin(limits, (np.array([values, -values]) + spans).clip(0.0))
        weights[np.isinf(weights)] = 0.0  # The limit of such a part is zero.

        split = (np.abs(values) <= spans) | (np.abs(values) + spans > limits.max(axis=0))
        slopes = np.where(split, 0.0, np.where(values > 0, weights[0], -weights[1]))
        identity, parts = sp.eye_array(np.count_nonzero(split)), limits[:, split].ravel()
        charges = np.append(effects.T @ slopes, weights[:, split])
        noise = np.append(ROUNDING / 2 * terms, 0 * duals)[split]
        moves = find_moves(
            sp.vstack([sp.hstack([effects[split], -identity, identity]), sp.csr_array(charges[None, :])]),
            (
                np.append(-values[split] - noise, -np.inf),
                np.append(noise - values[split], budget - dot(slopes, values)),
            ),
            (np.append(lower, 0 * parts), np.append(upper, parts)),
            self._deadline,
        )
        if isinstance(moves, NoMoves):
            return DualObjective(-math.inf, undecided=moves is NoMoves.UNDECIDED)
        value = self._value(duals + moves[: len(duals)], bounds, _SEARCH_ERROR * errors)
        return DualObjective(value - sign_charge, moved=True)


def _charge(rates: Floats, distances: Floats) -> float:
    return dot(rates[rates > 0], distances[rates > 0])
