"""The proof's steps in order, each climbed only when those below leave too much."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.errors import InputError
from jaxbound.highs.solver import Solver
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, derived, sign, with_cost
from jaxbound.proof.dual.implied_bounds import ColumnBounds, tighten
from jaxbound.proof.dual.interior import elastic, interior_duals, least_step
from jaxbound.proof.dual.lagrangian import Lagrangian, Proof, better
from jaxbound.proof.dual.repair import repair

# Proposes duals near the given ones at which no reduced cost meets an infinite bound. Nothing about it is trusted.
Polisher = Callable[[Floats, Deadline], Floats]

PROOF_SECONDS = 8.0
_POLISHING_SHARE = 0.5  # Of the time left. The rest is for the proof of what comes out.
_LEAST_SIZE = 1e-3  # Stands for the size of a bound that is near zero.
_HEADROOM = 0.1  # Of a first guess at a cutoff, beyond what the duals could prove.
_REPAIR_SHARE = 0.3  # Of the time left, for a repair that a solve can follow.
_SHORT_REPAIR_SHARE = 0.05  # In its place, where the repair is unlikely to succeed, or the solve is known to be quick.
_SOLVE_SHARE = 0.8  # Of what is then left. The interior duals still need a short repair.
_MOST_GUESSES = 8  # At a cutoff. Each is over ten times the last.
_TIGHT = 1e-10  # What `prove` may give away, as a share of the bound.
_LOOSE = 1e-4  # A bound that falls further short of its hope than this is worth a solve.


def as_cutoff(problem: Problem, cutoff: float | None) -> float:
    """The cutoff of the minimised problem, which is inf where there is none."""
    if cutoff is None:
        return math.inf
    if not isinstance(cutoff, Real) or not sign(problem) * cutoff > -math.inf:
        raise InputError(f"cutoff must be a finite number, not {cutoff!r}")
    return sign(problem) * float(cutoff)


class Prover:
    """Proofs for one minimisation. It keeps the boxes, which cost more than the proofs that use them."""

    def __init__(self, problem: Problem, polisher: Polisher | None = None) -> None:
        self._polisher = polisher
        self.problem, self.lagrangian, self.declared = problem, Lagrangian(problem), ColumnBounds.declared(problem)
        # Rows rarely tighten a unit box, and the wide models that have one have most to lose by trying.
        self.unit_bounds = bool(np.abs(self.declared.limits).max(initial=0.0) <= 1)
        self._implied: ColumnBounds | None = None
        self._building = threading.Lock()

    def implied(self, deadline: Deadline | None = None) -> ColumnBounds:
        """The box without a cutoff."""
        with self._building:
            if self._implied is None:
                self._implied = tighten(self.problem, deadline=deadline)
            return self._implied

    def prepare(self, deadline: Deadline) -> None:
        """Builds the box that proofs will need."""
        if not self.unit_bounds:
            self.implied(deadline)

    def under(self, cutoff: float, deadline: Deadline | None = None) -> ColumnBounds:
        column_bounds = self.implied(deadline)
        return (
            column_bounds
            if cutoff == math.inf or len(column_bounds.crossed)
            else tighten(self.problem, column_bounds, cutoff, deadline)
        )

    def polish(self, duals: Floats, deadline: Deadline) -> Floats | None:
        """None if there is no polisher, or if the duals are as feasible as a solver's last ones."""
        if self._polisher is None or self.lagrangian.evaluate(duals, self.declared).nearly_finite:
            return None
        return self.lagrangian.clip(self._polisher(duals, deadline.within(_POLISHING_SHARE * deadline.left)))

    def prove(self, duals: Floats, deadline: Deadline, cutoff: float = math.inf, *, resolve: bool = True) -> Proof:
        """As tight a bound as these duals allow."""
        duals = self.lagrangian.clip(duals)
        rough = self.lagrangian.evaluate(duals, replace(self.declared, cutoff=cutoff))
        polished = None if rough.nearly_finite else self.polish(duals, deadline)
        if polished is None:
            return self._prove(rough, deadline, cutoff, resolve=resolve)
        best = self._prove(
            self.lagrangian.evaluate(polished, rough.column_bounds), deadline, cutoff, resolve=resolve, rough=True
        )
        # Over a tight box the duals as they were may do better.
        column_bounds = best.column_bounds if best.column_bounds.system else self.under(cutoff, deadline)
        return better(self.lagrangian.evaluate(duals, column_bounds), best)

    def _prove(self, first: Proof, deadline: Deadline, cutoff: float, *, resolve: bool, rough: bool = False) -> Proof:
        """From `rough` duals, the last digits of the bound are not worth a repair."""
        duals = first.duals
        tolerance = (_LOOSE if rough else _TIGHT) * max(abs(first.dual_objective), _LEAST_SIZE)
        if first.value >= first.dual_objective - tolerance and first.small[self._at_far_bounds(first)].all():
            return first
        guess = cutoff if cutoff < math.inf else first.dual_objective + _HEADROOM * abs(first.dual_objective) + 1.0
        best = first
        for _ in range(_MOST_GUESSES):
            proof = self.lagrangian.evaluate(duals, self.under(guess, deadline), tolerance, deadline=deadline)
            if proof.value < min(guess, proof.dual_objective - tolerance):
                enough = proof.dual_objective - _LOOSE * max(abs(proof.dual_objective), 1.0)
                proof = self.repair_duals(proof, tolerance, deadline, enough if resolve else -math.inf)
            best = better(best, proof)
            if cutoff < math.inf or best.value < guess or best.value == math.inf or deadline.passed:
                break
            guess += 10 * abs(guess) + 10.0  # The guess itself was proved, so the optimum lies further on.
        return best

    def repair_duals(
        self, start: Proof, tolerance: float, deadline: Deadline, enough: float, *, prefer_resolve: bool = False
    ) -> Proof:
        """Repairs the duals, and if the bound is then still below `enough`, moves them into the interior."""
        one_sided = np.any(np.isinf(start.column_bounds.lower) != np.isinf(start.column_bounds.upper))
        if start.nearly_finite and start.value == -math.inf and not one_sided:
            enough = -math.inf  # Only free columns block, and no margin can help those.
        may_resolve = enough > -math.inf
        share = _REPAIR_SHARE if start.nearly_finite and not prefer_resolve else _SHORT_REPAIR_SHARE
        best = repair(
            self.lagrangian, start, tolerance, deadline.within(deadline.left * share) if may_resolve else deadline
        )
        if best.value >= enough:
            return best
        inside = interior_duals(self.problem, start.column_bounds, deadline.within(deadline.left * _SOLVE_SHARE))
        return best if inside is None else better(self._towards(start, inside, tolerance, deadline, enough), best)

    def prove_infeasible(self, ray: Floats | None, deadline: Deadline, *, resolve: bool = True) -> Proof | None:
        """A proof of infeasibility: from the box, from a dual ray, or from the duals of the least violation."""
        column_bounds, rays = self.implied(deadline), self._without_costs
        if len(column_bounds.crossed):
            return self.lagrangian.evaluate(np.zeros(self.problem.shape[0]), column_bounds)

        def attempt(duals: Floats | None) -> Proof | None:
            if duals is None or not duals.any():
                return None
            proof = rays.lagrangian.evaluate(
                rays.lagrangian.clip(duals / np.abs(duals).max()), column_bounds, 0.0, deadline=deadline
            )
            if proof.value <= 0 < proof.dual_objective:
                proof = repair(rays.lagrangian, proof, proof.dual_objective / 4, deadline.within(deadline.left / 3))
            return replace(proof, value=math.inf) if proof.value > 0 else None

        empty = derived(self.problem).row_lengths == 0
        unmet = empty * ((self.problem.row_lower > 0).astype(float) - (self.problem.row_upper < 0))
        found = attempt(unmet) or attempt(ray) or attempt(None if ray is None else -ray)
        if found or not resolve:
            return found
        relaxed = elastic(self.problem)
        solver = Solver(relaxed)
        solver.set_tolerance(1e-10)
        solver.run(deadline)
        declared = ColumnBounds.declared(relaxed)
        return attempt(solver.solution().duals) or attempt(interior_duals(relaxed, declared, deadline))

    @cached_property
    def _without_costs(self) -> "Prover":
        return Prover(with_cost(self.problem, np.zeros(self.problem.shape[1])))

    @staticmethod
    def _at_far_bounds(proof: Proof) -> Any:
        """Columns that phi holds at the larger of their bounds, where a tighter box could raise it."""
        column_bounds = proof.column_bounds
        return np.where(np.abs(column_bounds.upper) > np.abs(column_bounds.lower), proof.reduced < 0, proof.reduced > 0)

    def _towards(self, start: Proof, inside: Floats, tolerance: float, deadline: Deadline, enough: float) -> Proof:
        inner = self.lagrangian.evaluate(self.lagrangian.clip(inside), start.column_bounds)
        best, least = start, least_step(start, inner)
        for step in sorted({least, min(1.0, 100 * least), 1.0}):
            duals = self.lagrangian.clip((1 - step) * start.duals + step * inner.duals)
            mixed = self.lagrangian.evaluate(duals, start.column_bounds, tolerance, deadline=deadline)
            best = better(best, repair(self.lagrangian, mixed, tolerance, deadline.within(deadline.left / 2)))
            if best.value >= enough or deadline.passed:
                break
        return best
