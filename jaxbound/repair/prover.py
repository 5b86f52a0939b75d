"""Runs the stages of a safe dual bound: evaluation, implied bounds, polishing, exact repair and interior duals.

A stage runs only if the earlier ones leave the bound too far below the dual objective.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, sign
from jaxbound.proof.dual.implied_bounds import ColumnBounds, tighten
from jaxbound.proof.dual.lagrangian import MIN_SCALE, Lagrangian, Proof, better
from jaxbound.repair.duals import repair
from jaxbound.repair.farkas import prove_farkas
from jaxbound.repair.interior import interior_duals, least_step
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import InputError, real_or_nan, shorten

# A polisher proposes feasible duals near the given ones. Its answer is evaluated like any other, and never trusted.
Polisher = Callable[[Floats, Deadline], Floats]

PROOF_SECONDS = 8.0  # This is the default time limit of one proof.
_STAGE_SHARE = 0.5  # A stage that another may follow takes at most this share of the time left.
_CUTOFF_MARGIN = 0.1  # The first guess at a cutoff exceeds the dual objective by this share.
_SHORT_SHARE = 0.05  # A repair gets only this share if it is unlikely to succeed.
_MAX_CUTOFF_GUESSES = 8  # A cutoff that proves too low is raised about tenfold, up to this many times.
_TIGHT_TOLERANCE = 1e-10  # `prove` may lose this share of the bound without trying a repair.
_LOOSE_TOLERANCE = 1e-4  # A bound that is further below the dual objective than this share is worth an LP solve.


def as_cutoff(problem: Problem, cutoff: float | None) -> float:
    """Returns the user's cutoff as that of the minimised problem, which is inf where there is none."""
    if cutoff is None:
        return math.inf
    if not sign(problem) * real_or_nan(cutoff) > -math.inf:
        raise InputError(f"cutoff must be a finite number, not {shorten(repr(cutoff))}")
    return sign(problem) * float(cutoff)


class Prover:
    """Proves dual bounds for one minimisation. It caches the implied bounds, which cost more than a proof."""

    def __init__(self, problem: Problem, polisher: Polisher | None = None) -> None:
        self._polisher = polisher
        self.problem, self.lagrangian, self.declared = problem, Lagrangian(problem), ColumnBounds.declared(problem)
        # Rows rarely tighten bounds within [-1, 1], and such models tend to be wide, which makes trying expensive.
        self.unit_bounds = bool(np.abs(self.declared.limits).max(initial=0.0) <= 1)
        self._implied: ColumnBounds | None = None
        self._building = threading.Lock()

    def implied(self, deadline: Deadline | None = None) -> ColumnBounds:
        """Returns the implied bounds that need no cutoff."""
        with self._building:
            if self._implied is None:
                self._implied = tighten(self.problem, deadline=deadline)
            return self._implied

    def with_cutoff(self, cutoff: float, deadline: Deadline | None = None) -> ColumnBounds:
        """Returns the implied bounds of the points whose objective is at most `cutoff`."""
        column_bounds = self.implied(deadline)
        if cutoff == math.inf or len(column_bounds.crossed):
            return column_bounds
        return tighten(self.problem, column_bounds, cutoff, deadline)

    def polish(self, duals: Floats, deadline: Deadline) -> Floats | None:
        """Returns more nearly feasible duals, or None if they are feasible within tolerance or there is no polisher."""
        if self._polisher is None or self.lagrangian.evaluate(duals, self.declared).nearly_feasible:
            return None
        return self.lagrangian.clip(self._polisher(duals, deadline.within(_STAGE_SHARE * deadline.left)))

    def prove(self, duals: Floats, deadline: Deadline, cutoff: float = math.inf, *, resolve: bool = True) -> Proof:
        """Returns as tight a bound as these duals allow. `resolve` permits an LP solve for interior duals."""
        duals = self.lagrangian.clip(duals)
        unpolished = self.lagrangian.evaluate(duals, replace(self.declared, cutoff=cutoff))
        polished = None if unpolished.nearly_feasible else self.polish(duals, deadline)
        if polished is None:
            return self._prove(unpolished, deadline, cutoff, resolve=resolve)
        start = self.lagrangian.evaluate(polished, unpolished.column_bounds)
        best = self._prove(start, deadline, cutoff, resolve=resolve, approximate=True)
        # Over tight implied bounds, the unpolished duals may give the better bound.
        column_bounds = best.column_bounds if best.column_bounds.system else self.with_cutoff(cutoff, deadline)
        return better(self.lagrangian.evaluate(duals, column_bounds), best)

    def _prove(
        self, first: Proof, deadline: Deadline, cutoff: float, *, resolve: bool, approximate: bool = False
    ) -> Proof:
        """Improves on `first`. If the duals are only `approximate`, the last digits are not worth a repair."""
        duals = first.duals
        tolerance = (_LOOSE_TOLERANCE if approximate else _TIGHT_TOLERANCE) * max(abs(first.dual_objective), MIN_SCALE)
        if first.value >= first.dual_objective - tolerance and first.small[self._at_larger_bounds(first)].all():
            return first
        guess = cutoff if cutoff < math.inf else first.dual_objective + _CUTOFF_MARGIN * abs(first.dual_objective) + 1.0
        best = first
        for _ in range(_MAX_CUTOFF_GUESSES):
            proof = self.lagrangian.evaluate(duals, self.with_cutoff(guess, deadline), tolerance, deadline=deadline)
            if proof.value < min(guess, proof.dual_objective - tolerance):
                enough = proof.dual_objective - _LOOSE_TOLERANCE * max(abs(proof.dual_objective), 1.0)
                proof = self.repair_duals(proof, tolerance, deadline, enough if resolve else -math.inf)
            best = better(best, proof)
            if cutoff < math.inf or best.value < guess or best.value == math.inf or deadline.passed:
                break
            guess += 10 * abs(guess) + 10.0  # The bound reached the guessed cutoff, so the optimum lies above it.
        return best

    def repair_duals(
        self, start: Proof, tolerance: float, deadline: Deadline, enough: float, solve_seconds: float = math.inf
    ) -> Proof:
        """Repairs the duals, and moves them towards interior duals if the bound is then still below `enough`.

        Interior duals cost an LP solve. If that is known to take `solve_seconds`, the first repair takes no longer.
        """
        one_sided = np.any(np.isinf(start.column_bounds.lower) != np.isinf(start.column_bounds.upper))
        if start.nearly_feasible and start.value == -math.inf and not one_sided:
            enough = -math.inf  # Only free columns are dual-infeasible, and interior duals cannot help those.
        may_resolve = enough > -math.inf
        share = _STAGE_SHARE if start.nearly_feasible else _SHORT_SHARE
        first_try = deadline.within(min(share * deadline.left, solve_seconds)) if may_resolve else deadline
        best = repair(self.lagrangian, start, tolerance, first_try)
        if best.value >= enough:
            return best
        interior = interior_duals(self.problem, start.column_bounds, deadline)
        if interior is None:
            return best
        return better(self._move_to_interior(start, interior, tolerance, deadline, enough), best)

    def prove_infeasible(self, ray: Floats | None, deadline: Deadline, *, resolve: bool = True) -> Proof | None:
        """Returns a proof of infeasibility or None, from a Farkas vector or, if `resolve` permits, an LP solve."""
        return prove_farkas(self.problem, self.implied(deadline), ray, deadline, resolve=resolve)

    @staticmethod
    def _at_larger_bounds(proof: Proof) -> Any:
        """Marks the columns that the Lagrangian puts at their larger bound, where implied bounds could raise it."""
        column_bounds = proof.column_bounds
        return np.where(np.abs(column_bounds.upper) > np.abs(column_bounds.lower), proof.reduced < 0, proof.reduced > 0)

    def _move_to_interior(
        self, start: Proof, interior: Floats, tolerance: float, deadline: Deadline, enough: float
    ) -> Proof:
        """Tries growing steps from `start` towards the interior duals, and repairs the duals after each."""
        inner = self.lagrangian.evaluate(self.lagrangian.clip(interior), start.column_bounds)
        best, least = start, least_step(start, inner)
        for step in sorted({least, min(1.0, 100 * least), 1.0}):
            duals = self.lagrangian.clip((1 - step) * start.duals + step * inner.duals)
            mixed = self.lagrangian.evaluate(duals, start.column_bounds, tolerance, deadline=deadline)
            share = deadline.within(_STAGE_SHARE * deadline.left)
            best = better(best, repair(self.lagrangian, mixed, tolerance, share))
            if best.value >= enough or deadline.passed:
                break
        return best
