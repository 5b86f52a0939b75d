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
from jaxbound.highs import Solver
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, derived, sign, with_cost
from jaxbound.proof.box import Box, tighten
from jaxbound.proof.evaluate import Phi, Proof, better
from jaxbound.proof.interior import elastic, interior_duals, least_step
from jaxbound.proof.repair import repair

# Proposes duals near the given ones at which no reduced cost meets an infinite bound. Nothing about it is trusted.
Polisher = Callable[[Floats, Deadline], Floats]

PROOF_SECONDS = 8.0
_POLISHING_SHARE = 0.5  # Of the time left. The rest is for the proof of what comes out.
_LEAST_SIZE = 1e-3  # Stands for the size of a bound that is near zero.
_HEADROOM = 0.1  # Of a first guess at a cutoff, beyond what the duals could prove.
_REPAIR_SHARE = 0.3  # Of the time left, for a repair that a solve can follow.
_HASTY_SHARE = 0.05  # In its place, where the repair is unlikely to succeed, or the solve is known to be quick.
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


class Ladder:
    """Proofs for one minimisation. It keeps the boxes, which cost more than the proofs that use them."""

    def __init__(self, problem: Problem, polisher: Polisher | None = None) -> None:
        self._polisher = polisher
        self.problem, self.phi, self.declared = problem, Phi(problem), Box.declared(problem)
        # Rows rarely tighten a unit box, and the wide models that have one have most to lose by trying.
        self.unit_box = bool(np.abs(self.declared.limits).max(initial=0.0) <= 1)
        self._implied: Box | None = None
        self._building = threading.Lock()

    def implied(self, deadline: Deadline | None = None) -> Box:
        """The box without a cutoff."""
        with self._building:
            if self._implied is None:
                self._implied = tighten(self.problem, deadline=deadline)
            return self._implied

    def prepare(self, deadline: Deadline) -> None:
        """Builds the box that proofs will need."""
        if not self.unit_box:
            self.implied(deadline)

    def under(self, cutoff: float, deadline: Deadline | None = None) -> Box:
        box = self.implied(deadline)
        return box if cutoff == math.inf or len(box.crossed) else tighten(self.problem, box, cutoff, deadline)

    def polish(self, duals: Floats, deadline: Deadline) -> Floats | None:
        """None if there is no polisher, or if the duals are as feasible as a solver's last ones."""
        if self._polisher is None or self.phi.evaluate(duals, self.declared).nearly_finite:
            return None
        return self.phi.clip(self._polisher(duals, deadline.within(_POLISHING_SHARE * deadline.left)))

    def prove(self, duals: Floats, deadline: Deadline, cutoff: float = math.inf, *, resolve: bool = True) -> Proof:
        """As tight a bound as these duals allow."""
        duals = self.phi.clip(duals)
        rough = self.phi.evaluate(duals, replace(self.declared, cutoff=cutoff))
        polished = None if rough.nearly_finite else self.polish(duals, deadline)
        if polished is None:
            return self._prove(rough, deadline, cutoff, resolve=resolve)
        best = self._prove(self.phi.evaluate(polished, rough.box), deadline, cutoff, resolve=resolve, rough=True)
        # Over a tight box the duals as they were may do better.
        box = best.box if best.box.system else self.under(cutoff, deadline)
        return better(self.phi.evaluate(duals, box), best)

    def _prove(self, first: Proof, deadline: Deadline, cutoff: float, *, resolve: bool, rough: bool = False) -> Proof:
        """From `rough` duals, the last digits of the bound are not worth a repair."""
        duals = first.duals
        tolerance = (_LOOSE if rough else _TIGHT) * max(abs(first.hope), _LEAST_SIZE)
        if first.value >= first.hope - tolerance and first.small[self._at_far_bounds(first)].all():
            return first
        guess = cutoff if cutoff < math.inf else first.hope + _HEADROOM * abs(first.hope) + 1.0
        best = first
        for _ in range(_MOST_GUESSES):
            proof = self.phi.evaluate(duals, self.under(guess, deadline), tolerance, deadline=deadline)
            if proof.value < min(guess, proof.hope - tolerance):
                enough = proof.hope - _LOOSE * max(abs(proof.hope), 1.0)
                proof = self.climb(proof, tolerance, deadline, enough if resolve else -math.inf)
            best = better(best, proof)
            if cutoff < math.inf or best.value < guess or best.value == math.inf or deadline.passed:
                break
            guess += 10 * abs(guess) + 10.0  # The guess itself was proved, so the optimum lies further on.
        return best

    def climb(self, start: Proof, tolerance: float, deadline: Deadline, enough: float, *, hasty: bool = False) -> Proof:
        """Repairs the duals, and if the bound is then still below `enough`, moves them into the interior."""
        one_sided = np.any(np.isinf(start.box.lower) != np.isinf(start.box.upper))
        if start.nearly_finite and start.value == -math.inf and not one_sided:
            enough = -math.inf  # Only free columns block, and no margin can help those.
        may_resolve = enough > -math.inf
        share = _REPAIR_SHARE if start.nearly_finite and not hasty else _HASTY_SHARE
        best = repair(self.phi, start, tolerance, deadline.within(deadline.left * share) if may_resolve else deadline)
        if best.value >= enough:
            return best
        inside = interior_duals(self.problem, start.box, deadline.within(deadline.left * _SOLVE_SHARE))
        return best if inside is None else better(self._towards(start, inside, tolerance, deadline, enough), best)

    def refute(self, ray: Floats | None, deadline: Deadline, *, resolve: bool = True) -> Proof | None:
        """A proof of infeasibility: from the box, from a dual ray, or from the duals of the least violation."""
        box, rays = self.implied(deadline), self._without_costs
        if len(box.crossed):
            return self.phi.evaluate(np.zeros(self.problem.shape[0]), box)

        def attempt(duals: Floats | None) -> Proof | None:
            if duals is None or not duals.any():
                return None
            proof = rays.phi.evaluate(rays.phi.clip(duals / np.abs(duals).max()), box, 0.0, deadline=deadline)
            if proof.value <= 0 < proof.hope:
                proof = repair(rays.phi, proof, proof.hope / 4, deadline.within(deadline.left / 3))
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
        declared = Box.declared(relaxed)
        return attempt(solver.solution().duals) or attempt(interior_duals(relaxed, declared, deadline))

    @cached_property
    def _without_costs(self) -> "Ladder":
        return Ladder(with_cost(self.problem, np.zeros(self.problem.shape[1])))

    @staticmethod
    def _at_far_bounds(proof: Proof) -> Any:
        """Columns that phi holds at the larger of their bounds, where a tighter box could raise it."""
        box = proof.box
        return np.where(np.abs(box.upper) > np.abs(box.lower), proof.reduced < 0, proof.reduced > 0)

    def _towards(self, start: Proof, inside: Floats, tolerance: float, deadline: Deadline, enough: float) -> Proof:
        inner = self.phi.evaluate(self.phi.clip(inside), start.box)
        best, least = start, least_step(start, inner)
        for step in sorted({least, min(1.0, 100 * least), 1.0}):
            duals = self.phi.clip((1 - step) * start.duals + step * inner.duals)
            mixed = self.phi.evaluate(duals, start.box, tolerance, deadline=deadline)
            best = better(best, repair(self.phi, mixed, tolerance, deadline.within(deadline.left / 2)))
            if best.value >= enough or deadline.passed:
                break
        return best
