"""The safe dual bound: the Lagrangian dual function, with a bound on every rounding error subtracted.

See Neumaier and Shcherbina, "Safe bounds in linear and mixed-integer linear programming" (2004).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from jaxbound.model.arrays import Floats, Indices, Mask, spans
from jaxbound.model.problem import Problem, derived
from jaxbound.model.rows import clip_duals
from jaxbound.proof.arithmetic.rounding import EPSILON, TINY, exact, nearest, sum_down
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.floating import soundly

# A reduced cost below this share of its terms may be a zero from duals that were printed with six digits.
NEARLY_ZERO = 2e-5
SOLVER_TOLERANCE = 2e-7  # This is twice the default dual feasibility tolerance of HiGHS.
MIN_SCALE = 1e-2  # Relative tolerances are measured against this where the bound is nearer to zero.
_SAFE_PRODUCT = 1e-280  # Neither a product this large nor EPSILON times it can underflow.


@dataclass(frozen=True, eq=False)
class Proof:
    """A safe dual bound of a minimisation, with what a certificate or a dual repair needs.

    Attributes:
        value: A number that is at most the optimum.
        column_bounds: The column bounds over which the Lagrangian was minimised.
        duals: The duals, or the nearest doubles where `rationals` has an entry.
        rationals: The duals that are not doubles, by row.
        reduced: The reduced costs in floating point.
        errors: Bounds on the distance between `reduced` and the exact reduced costs.
        small: Which reduced costs are zero up to rounding or a solver's tolerance.
        dual_objective: The dual objective without the small reduced costs and the dual-infeasible columns. It estimates
            what a dual repair could prove, and is not a bound.
        margin: For a proof of infeasibility, an amount by which every point within the column bounds violates some row,
            or zero if none is known.
    """

    value: float
    column_bounds: ColumnBounds
    duals: Floats
    rationals: Mapping[int, fmpq]
    reduced: Floats
    errors: Floats
    small: Mask
    dual_objective: float
    margin: float = 0.0

    @cached_property
    def used_slots(self) -> Mask:
        """Which of the column bounds the value depends on, in the order of `ColumnBounds.limits`."""
        if len(self.column_bounds.crossed):
            return np.tile(np.arange(len(self.reduced)) == self.column_bounds.crossed[0], 2)
        return np.concatenate([self.reduced < self.errors, self.reduced > -self.errors])

    @cached_property
    def dual_infeasible(self) -> Indices:
        """The columns whose reduced cost may point at an infinite bound."""
        return np.flatnonzero((self.used_slots & np.isinf(self.column_bounds.limits)).reshape(2, -1).any(axis=0))

    @property
    def nearly_feasible(self) -> bool:
        """Whether the duals are feasible up to a solver's tolerance, so that a repair is likely to succeed."""
        return bool(self.small[self.dual_infeasible].all())


def better(first: Proof, second: Proof) -> Proof:
    """Returns the higher bound. A tie goes to the second, which has had more repair if both are infinite."""
    return first if first.value > second.value else second


class Lagrangian:
    """The Lagrangian dual function of a minimisation."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        shared = derived(problem)
        self._transposed, self._sizes = shared.transposed, shared.transposed_sizes
        self._lengths, self._least_entry = shared.column_lengths, shared.least_entry

    def clip(self, duals: Floats) -> Floats:
        """Returns the duals with zero in place of each one that is not finite or has an infeasible sign."""
        return clip_duals(duals, self.problem.row_lower, self.problem.row_upper)

    @soundly
    def evaluate(
        self,
        duals: Floats,
        column_bounds: ColumnBounds,
        tolerance: float = math.inf,
        rationals: Mapping[int, fmpq] | None = None,
        deadline: Deadline | None = None,
    ) -> Proof:
        """Returns the safe dual bound at `duals` over `column_bounds`.

        Reduced costs are recomputed exactly where their error bounds would cost more than `tolerance`. Where
        `rationals` has a dual, `duals` must hold the nearest double.
        """
        problem, rationals = self.problem, rationals or {}
        with np.errstate(all="ignore"):
            reduced = problem.cost - self._transposed @ duals
            magnitudes = np.abs(problem.cost) + self._sizes @ np.abs(duals)
            errors = (self._lengths + 3) * EPSILON * magnitudes
            if np.abs(duals[duals != 0]).min(initial=1.0) * self._least_entry < _SAFE_PRODUCT:
                errors += TINY * (self._lengths + 1 + self._sizes @ np.ones(len(duals)))  # Products may underflow.
            overflowed = ~np.isfinite(errors)
            reduced[overflowed], errors[overflowed] = 0.0, np.inf

            terms, losses = _terms(reduced, errors, column_bounds.lower, column_bounds.upper)
            small = np.abs(reduced) <= NEARLY_ZERO * magnitudes + SOLVER_TOLERANCE
            surely_infinite = not rationals and np.any(np.isinf(losses) & ~small)
            if tolerance < math.inf and not surely_infinite and not losses.sum() < tolerance:
                costly = ~(losses < tolerance / max(1, int(np.count_nonzero(losses))))
                uncertain = np.flatnonzero(costly & (errors > 0) & (np.isfinite(losses) | (np.abs(reduced) < errors)))
                self._refine(uncertain, duals, rationals, reduced, errors, deadline)
                terms, losses = _terms(reduced, errors, column_bounds.lower, column_bounds.upper)
            row_errors = np.zeros(len(duals))
            row_errors[list(rationals)] = _conversion_error(duals[list(rationals)])
            row_terms, row_losses = _terms(duals, row_errors, problem.row_lower, problem.row_upper, signs_known=True)

            # NumPy's sum of these losses, all positive, is off by far less than the factor allows.
            margin = (losses.sum() + row_losses.sum()) * (1 + 1e-6)
            value = sum_down(np.concatenate([terms, row_terms, [problem.offset, -margin]]))
            kept = np.isfinite(terms) & ~(
                small & (terms < 0) & (np.abs(terms) > np.abs(reduced) * _least_magnitudes(column_bounds))
            )
            dual_objective = problem.offset + terms[kept].sum() + row_terms[np.isfinite(row_terms)].sum()
        value = column_bounds.cutoff if len(column_bounds.crossed) else min(value, column_bounds.cutoff)
        estimate = float(dual_objective) if np.isfinite(dual_objective) else 0.0
        return Proof(value, column_bounds, duals, rationals, reduced, errors, small, estimate)

    def exact_reduced_costs(self, columns: Indices, duals: Floats, rationals: Mapping[int, fmpq]) -> list[fmpq]:
        """Returns the reduced costs of `columns` as rationals. An entry of `rationals` replaces that of `duals`."""
        matrix = self.problem.matrix
        entries, owners = spans(matrix.indptr, columns)
        nonzero = duals[matrix.indices[entries]] != 0
        rows = matrix.indices[entries[nonzero]]
        known = {i: rationals[i] if i in rationals else exact(float(duals[i])) for i in np.unique(rows).tolist()}
        results = [exact(cost) for cost in self.problem.cost[columns].tolist()]
        for owner, row, entry in zip(owners[nonzero].tolist(), rows.tolist(), matrix.data[entries[nonzero]].tolist()):
            results[owner] -= exact(entry) * known[row]
        return results

    def _refine(
        self,
        columns: Indices,
        duals: Floats,
        rationals: Mapping[int, fmpq],
        reduced: Floats,
        errors: Floats,
        deadline: Deadline | None,
    ) -> None:
        """Overwrites `reduced` and `errors` for `columns` with the result of exact arithmetic, as time allows."""
        slice_length = 200 if rationals else 5000
        for start in range(0, len(columns), slice_length):
            if deadline and deadline.passed:
                return
            part = columns[start : start + slice_length]
            values = np.array([nearest(each) for each in self.exact_reduced_costs(part, duals, rationals)])
            # A value that underflows becomes TINY, give or take TINY, which keeps its sign certain.
            values = np.where((values != 0) & (np.abs(values) < TINY), np.copysign(TINY, values), values)
            finite = np.isfinite(values)
            reduced[part[finite]], errors[part[finite]] = values[finite], _conversion_error(values[finite])


def _conversion_error(values: Floats) -> Floats:
    """Bounds the distance between a rational and the double that `nearest` gave for it."""
    return np.where(values == 0, 0.0, np.maximum(np.abs(values) * EPSILON, TINY))


def _terms(
    reduced: Floats, errors: Floats, lower: Floats, upper: Floats, *, signs_known: bool = False
) -> tuple[Floats, Floats]:
    """Returns min(z l, z u) at the rounded reduced costs z, and how much lower it may be at the exact ones."""
    bounds = np.where(reduced > 0, lower, np.where(reduced < 0, upper, 0.0))
    bound_sizes = np.abs(bounds)
    if not signs_known:
        uncertain = np.flatnonzero(np.abs(reduced) < errors)
        bound_sizes[uncertain] = np.maximum(np.abs(lower[uncertain]), np.abs(upper[uncertain]))
    terms = reduced * bounds
    # Each product is the last step of its part, so what it loses to underflow is not magnified, and TINY covers it.
    losses = np.where(errors > 0, errors * bound_sizes, 0.0) + EPSILON * np.abs(terms) + TINY
    return terms, np.where(bound_sizes > 0, losses, 0.0)


def _least_magnitudes(column_bounds: ColumnBounds) -> Floats:
    """Returns the smallest absolute value that each column can take."""
    return np.abs(np.clip(0.0, column_bounds.lower, column_bounds.upper))
