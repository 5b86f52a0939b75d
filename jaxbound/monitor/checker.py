"""Duals in, proof out: over the box, up the ladder, and along lines. It does not ask where the duals came from."""

import math
from contextlib import suppress

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.kernels.polish import Polisher
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, derived, minimized, sign
from jaxbound.monitor.budget import Allowance, Budget
from jaxbound.monitor.kinds import Need
from jaxbound.monitor.options import Options
from jaxbound.monitor.records import Check
from jaxbound.monitor.searcher import Found, Searcher
from jaxbound.monitor.standing import Standing
from jaxbound.proof.cutoffs import next_box
from jaxbound.proof.elimination import OutOfTime, Sparse
from jaxbound.proof.evaluate import Proof, better
from jaxbound.proof.exactly import prove_duals, prove_point, prove_ray
from jaxbound.proof.ladder import Ladder
from jaxbound.proof.snap import snap
from jaxbound.proof.winner import prove_near

_MOST_BOXES = 6  # In one check. A guessed cutoff at least doubles each time, and later checks go on from there.


class Checker:
    """Takes duals of the minimised problem, and reports checks in the user's sense."""

    def __init__(self, problem: Problem, options: Options, time_limit: float | None = None) -> None:
        self.budget = Budget(options.schedule, options.rounds, problem.matrix.nnz, time_limit)
        own = minimized(problem)
        self.ladder = Ladder(own, Polisher(own, options.kernels))
        self._box = self.ladder.declared
        self.standing = Standing(
            problem, options.target, self.ladder.phi.evaluate(np.zeros(problem.shape[0]), self._box)
        )
        self._searcher = Searcher(problem, self.ladder, options)
        self.checks = 0

    def check(self, duals: Floats, iteration: int, allowance: Allowance, pivots: Floats | None = None) -> Check:
        standing, found = self.standing, None
        other = standing.best  # The duals that lines are drawn to as the best so far.
        with self.budget.spending("check"):
            duals = self.ladder.phi.clip(duals)
            proof = self._prove_over_boxes(duals, allowance.deadline)
            if allowance.repair and not standing.done:
                polished = self._polish(duals, allowance) if allowance.polish else None
                if polished is None:
                    proof = self._climb(proof, allowance)
                else:
                    other = better(other, self._climb(polished, allowance))
            self._searcher.remember(duals)
            if allowance.rounds and not standing.done and not len(self._box.crossed):
                found = self._search(proof, other, pivots, allowance)
        self.checks += 1
        modified = proof.value if found is None else max(proof.value, min(found.value, self._box.cutoff))
        gained, flip = modified > proof.value, sign(standing.problem)
        return Check(
            iteration=iteration,
            seconds=self.budget.seconds,
            objective=standing.shown_objective,
            simple=flip * proof.value + 0.0,
            modified=flip * modified + 0.0,
            bound=standing.bound,
            gap=standing.gap,
            done=standing.done,
            strategy=found.strategy if found and gained else None,
            gain=modified - proof.value if gained else 0.0,
        )

    def try_zero_duals(self, deadline: Deadline) -> None:
        """Over the implied box, even they may give a bound."""
        box = self.ladder.implied(deadline) if self._box is self.ladder.declared else self._box
        proof = self.ladder.phi.evaluate(np.zeros(self.ladder.problem.shape[0]), box)
        if proof.value > -math.inf:
            self.standing.keep(proof)

    def refute(self, ray: Floats | None, deadline: Deadline) -> None:
        if refuted := self.ladder.refute(ray, deadline):
            self.standing.keep(refuted)

    def prove_point(self) -> None:
        """Tries for the other side of the gap, from the point that is held or else from one in doubt."""
        standing, problem = self.standing, self.ladder.problem
        x = standing.doubted if standing.x is None else standing.x
        if x is None or standing.two_sided:
            return
        entries = int(derived(problem).column_lengths[x != 0].sum())
        if deadline := self.budget.for_point(entries, insisting=standing.need in (Need.DOUBT, Need.INSISTED)):
            standing.keep_point(snap(problem, x, deadline))

    def take_exactly(self, x: Sparse | None, duals: Sparse | None) -> None:
        deadline = self.budget.for_proof(last=False)
        with suppress(OutOfTime):
            if duals is not None and (proof := prove_duals(self.ladder.phi, duals, deadline)):
                self.standing.keep(proof)
            if x is not None:
                self.standing.keep_point(prove_point(self.ladder.problem, x, deadline))

    def take_ray(self, ray: Sparse, *, dual: bool) -> None:
        standing, deadline = self.standing, self.budget.for_proof(last=False)
        with suppress(OutOfTime):
            if dual and (proof := prove_duals(self.ladder.phi, ray, deadline, as_ray=True)):
                standing.keep(proof)
            if not dual and standing.point:
                standing.keep_point(prove_ray(self.ladder.problem, standing.point, ray, deadline))

    def _tolerance(self, estimate: float) -> float:
        objective = self.standing.objective
        return self.standing.target.rounding(estimate if objective is None else objective)

    def _prove_over_boxes(self, duals: Floats, deadline: Deadline) -> Proof:
        phi, standing = self.ladder.phi, self.standing
        proof = standing.keep(phi.evaluate(duals, self._box))
        for _ in range(_MOST_BOXES):
            if standing.done:
                break
            box = next_box(self.ladder, proof, standing.goal, standing.best.value, deadline)
            if box is self._box:
                break
            self._box = box
            proof = standing.keep(phi.evaluate(duals, box))
        tolerance = self._tolerance(proof.hope)
        if standing.done or proof.value >= proof.hope - tolerance or not proof.nearly_finite:
            return proof
        return standing.keep(better(proof, phi.evaluate(duals, self._box, tolerance, deadline=deadline)))

    def _polish(self, duals: Floats, allowance: Allowance) -> Proof | None:
        with self.budget.spending("repair"):
            polished = self.ladder.polish(duals, allowance.deadline.within(allowance.repair))
        return None if polished is None else self._prove_over_boxes(polished, allowance.deadline)

    def _climb(self, proof: Proof, allowance: Allowance) -> Proof:
        """The costly steps, where they could close the gap, or give a first bound."""
        standing = self.standing
        goal = proof.hope if standing.objective is None else standing.objective
        enough = goal - standing.target.slack(goal)
        if standing.target.threshold is not None:
            enough = min(enough, standing.target.threshold + self._tolerance(goal))
        promising = proof.nearly_finite and (proof.hope >= enough or standing.best.value == -math.inf)
        if standing.done or standing.best.value >= enough or not (promising or allowance.last):
            return proof
        tolerance = max(self._tolerance(proof.hope), (proof.hope - enough) / 2)
        deadline = allowance.deadline.within(allowance.repair)
        with self.budget.spending("repair"):
            needed = enough if allowance.resolve else -math.inf
            climbed = self.ladder.climb(proof, tolerance, deadline, needed, hasty=allowance.hasty)
        return standing.keep(climbed)

    def _search(self, proof: Proof, before: Proof, pivots: Floats | None, allowance: Allowance) -> Found | None:
        with self.budget.spending("set-up"):
            self._searcher.prepare(self._box)
        best = before.duals if before.value > -math.inf else None
        with self.budget.spending("search"):
            found = self._searcher.search(proof.value, best, pivots, self._box, allowance.rounds, allowance.deadline)
        if found and found.value > self.standing.best.value:
            with np.errstate(over="ignore"):
                step = found.theta * found.direction
            proved, share = prove_near(self.ladder, self._box, found.origin, step, self._tolerance(found.value))
            if proved.value > self.standing.best.value:
                self.standing.keep(proved, found.pair, found.theta * share)
        return found
