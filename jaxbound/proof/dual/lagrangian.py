"""Step 1 of a proof: phi at given duals over a box, with every rounding error bounded and taken off."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from jaxbound.clock import Deadline
from jaxbound.floating import soundly
from jaxbound.model.arrays import Floats, Indices, Mask, spans
from jaxbound.model.problem import Problem, derived
from jaxbound.model.rows import clip_duals
from jaxbound.proof.arithmetic.rounding import EPSILON, TINY, exact, nearest, sum_down
from jaxbound.proof.dual.implied_bounds import ColumnBounds

NEARLY_ZERO = 2e-5  # Of its terms' size: a reduced cost this small may come from duals printed with six digits.
_SOLVER_TOLERANCE = 2e-7
_SAFE_PRODUCT = 1e-280  # Neither a product this large nor EPSILON times it can underflow.


@dataclass(frozen=True, eq=False)
class Proof:
    """`value` is at most the optimum of a minimisation. The duals are the floats, except where `rationals` has one."""

    value: float
    column_bounds: ColumnBounds
    duals: Floats
    rationals: Mapping[int, fmpq]
    reduced: Floats
    errors: Floats  # The exact reduced costs are within this of `reduced`.
    small: Mask  # Reduced costs that look like zeros, blurred by rounding or by a solver's tolerance.
    dual_objective: float  # No bound: what phi would be without the small reduced costs and the blocking columns.
    margin: float = 0.0  # Of a proof of infeasibility, if known: every point within the bounds breaks a row by this.

    @cached_property
    def used_slots(self) -> Mask:
        """The limits of the box that the value depends on."""
        if len(self.column_bounds.crossed):
            return np.tile(np.arange(len(self.reduced)) == self.column_bounds.crossed[0], 2)
        return np.concatenate([self.reduced < self.errors, self.reduced > -self.errors])

    @cached_property
    def dual_infeasible(self) -> Indices:
        """The columns whose reduced cost may point at an infinite bound."""
        return np.flatnonzero((self.used_slots & np.isinf(self.column_bounds.limits)).reshape(2, -1).any(axis=0))

    @property
    def nearly_finite(self) -> bool:
        return bool(self.small[self.dual_infeasible].all())


def better(first: Proof, second: Proof) -> Proof:
    """The higher bound. Of two infinite ones the later, since it was tried harder and has fewer blocking columns."""
    return first if first.value > second.value else second


class Lagrangian:
    """The dual function of a minimisation."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        shared = derived(problem)
        self._transposed, self._sizes = shared.transposed, shared.transposed_sizes
        self._lengths, self._least_entry = shared.column_lengths, shared.least_entry

    def clip(self, duals: Floats) -> Floats:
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
        """Reduced costs are recomputed exactly where their error bounds would cost more than `tolerance`.

        Where `rationals` has a dual, `duals` must hold the nearest double.
        """
        problem, rationals = self.problem, rationals or {}
        with np.errstate(all="ignore"):
            reduced = problem.cost - self._transposed @ duals
            magnitudes = np.abs(problem.cost) + self._sizes @ np.abs(duals)
            errors = (self._lengths + 3) * EPSILON * magnitudes
            if np.abs(duals[duals != 0]).min(initial=1.0) * self._least_entry < _SAFE_PRODUCT:
                errors += TINY * (self._lengths + 1 + self._sizes @ np.ones(len(duals)))  # Products may underflow.
            lost = ~np.isfinite(errors)
            reduced[lost], errors[lost] = 0.0, np.inf

            terms, losses = _terms(reduced, errors, column_bounds.lower, column_bounds.upper)
            small = np.abs(reduced) <= NEARLY_ZERO * magnitudes + _SOLVER_TOLERANCE
            doomed = not rationals and np.any(np.isinf(losses) & ~small)
            if tolerance < math.inf and not doomed and not losses.sum() < tolerance:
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
                small & (terms < 0) & (np.abs(terms) > np.abs(reduced) * _near(column_bounds))
            )
            dual_objective = problem.offset + terms[kept].sum() + row_terms[np.isfinite(row_terms)].sum()
        value = column_bounds.cutoff if len(column_bounds.crossed) else min(value, column_bounds.cutoff)
        return Proof(
            value,
            column_bounds,
            duals,
            rationals,
            reduced,
            errors,
            small,
            float(dual_objective) if np.isfinite(dual_objective) else 0.0,
        )

    def exact_reduced_costs(self, columns: Indices, duals: Floats, rationals: Mapping[int, fmpq]) -> list[fmpq]:
        matrix = self.problem.matrix
        entries, owners = spans(matrix.indptr, columns)
        live = duals[matrix.indices[entries]] != 0
        rows = matrix.indices[entries[live]]
        known = {i: rationals[i] if i in rationals else exact(float(duals[i])) for i in np.unique(rows).tolist()}
        results = [exact(cost) for cost in self.problem.cost[columns].tolist()]
        for owner, row, entry in zip(owners[live].tolist(), rows.tolist(), matrix.data[entries[live]].tolist()):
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
    """How far a rational may be from the double that `nearest` gave for it."""
    return np.where(values == 0, 0.0, np.maximum(np.abs(values) * EPSILON, TINY))


def _terms(
    reduced: Floats, errors: Floats, lower: Floats, upper: Floats, *, signs_known: bool = False
) -> tuple[Floats, Floats]:
    """min(z l, z u) at the rounded z, and how much lower it may be at the exact z."""
    bounds = np.where(reduced > 0, lower, np.where(reduced < 0, upper, 0.0))
    reach = np.abs(bounds)
    if not signs_known:
        uncertain = np.flatnonzero(np.abs(reduced) < errors)
        reach[uncertain] = np.maximum(np.abs(lower[uncertain]), np.abs(upper[uncertain]))
    terms = reduced * bounds
    # Each product is the last step of its part, so what it loses to underflow is not magnified, and TINY covers it.
    losses = np.where(errors > 0, errors * reach, 0.0) + EPSILON * np.abs(terms) + TINY
    return terms, np.where(reach > 0, losses, 0.0)


def _near(column_bounds: ColumnBounds) -> Floats:
    """The least size that each column can have."""
    return np.abs(np.clip(0.0, column_bounds.lower, column_bounds.upper))
