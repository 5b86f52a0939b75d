"""The best objective and the best proof of a running loop. `Monitor` and `solve` both stand on this."""

import math
import time
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.errors import InputError
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, minimized, sign
from jaxbound.monitor.boxes import next_box
from jaxbound.monitor.directions import Directions, as_strategies
from jaxbound.monitor.gap import Target, relative_gap
from jaxbound.monitor.records import Check
from jaxbound.monitor.schedules import Progress, Schedule, as_schedule
from jaxbound.monitor.searcher import Found, Searcher
from jaxbound.proof.bound import Bound, as_bound
from jaxbound.proof.box import Box
from jaxbound.proof.evaluate import Proof
from jaxbound.proof.ladder import Ladder, better
from jaxbound.proof.winner import prove_near

DEFAULT_ROUNDS = 3
_CLIMB_SHARE = 0.25  # Of the run time, for the proof's costly steps before the last check.


@dataclass(frozen=True)
class Effort:
    """What a check may spend."""

    search: bool = True  # Line searches.
    repeat: bool = True  # More rounds of them, from the best point.
    climb: bool = True  # Exact repair.
    patience: float = 1.0  # The seconds that it gets even early in a run.
    resolve: bool = False  # The solve that finds interior duals.
    last: bool = False  # No better duals will come, so the proof gets all the time that it needs.

    @staticmethod
    def final() -> "Effort":
        return Effort(search=False, resolve=True, last=True)


class Tracker:
    """Takes duals and objectives of the minimised problem, and reports checks in the user's sense."""

    def __init__(
        self,
        problem: Problem,
        target: Target,
        directions: Directions,
        rounds: int,
        schedule: Schedule | str | int,
        device: Any,
    ) -> None:
        if not isinstance(rounds, Integral) or rounds < 1:
            raise InputError(f"rounds must be a whole number that is 1 or more, not {rounds!r}")
        if device is not None:
            from jaxbound.kernels.platform import find_devices

            find_devices(device)
        self.problem: Problem = problem
        self.target: Target = target
        self.schedule: Schedule = as_schedule(schedule)
        self.ladder: Ladder = Ladder(minimized(problem))
        self.searcher: Searcher = Searcher(problem, self.ladder, as_strategies(directions), device)
        self._rounds: int = int(rounds)
        self._sign: float = sign(problem)
        self._started: float = time.perf_counter()
        self._box: Box = self.ladder.declared
        self.best: Proof = self.ladder.phi.evaluate(np.zeros(problem.shape[0]), self._box)
        self.bound: Bound = as_bound(problem, self.best)
        self.objective: float | None = None
        self.checks: int = 0
        self._checked_at: int = 0
        self._objectives: list[tuple[int, float]] = []
        self._check_seconds: float = 0.0
        self._climb_seconds: float = 0.0
        self._compile_seconds: float = 0.0

    def due(self, iteration: int, objective: float | None) -> bool:
        if objective is not None and (not self._objectives or iteration > self._objectives[-1][0]):
            self._objectives[1:] = self._objectives[1:][-1:]
            self._objectives.append((iteration, objective))
        return self.schedule.due(self.progress(iteration))

    @property
    def done(self) -> bool:
        return self.best.value == math.inf or self.target.met(self.objective, self.best.value)

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.best.value)

    @property
    def shown_objective(self) -> float | None:
        """In the user's sense."""
        return None if self.objective is None else self._sign * self.objective + 0.0

    def progress(self, iteration: int) -> Progress:
        seconds = time.perf_counter() - self._started - self._compile_seconds
        return Progress(iteration, self._checked_at, seconds, self._check_seconds, tuple(self._objectives))

    def offer(self, objective: float) -> bool:
        """Whether this is the objective to keep. One that beats the bound was not quite feasible, and gives way."""
        held, bound = self.objective, self.best.value
        if held is not None and min(held, objective) < bound - self.target.slack(held):
            keep = abs(objective - bound) < abs(held - bound) or held < bound <= objective
        else:
            keep = objective < (math.inf if held is None else held)
        if keep:
            self.objective = objective
        return keep

    def keep(self, proof: Proof, pair: int | None = None, theta: float | None = None) -> Proof:
        if better(self.best, proof) is proof:
            self.best, self.bound = proof, as_bound(self.problem, proof, pair, theta)
        return proof

    def observe(
        self, duals: Floats, iteration: int, effort: Effort, deadline: Deadline, pivots: Floats | None = None
    ) -> Check:
        begun, compile_seconds = time.perf_counter(), self._compile_seconds
        duals, before = self.ladder.phi.clip(duals), self.best
        proof = self._prove_over_boxes(duals, deadline)
        if effort.climb and not self.done:
            proof = self._climb(proof, effort, deadline)
        self.searcher.remember(duals)
        simple, found = proof.value, None
        if effort.search and not self.done and not len(self._box.crossed):
            found = self._search(proof, before, pivots, self._rounds if effort.repeat else 1, deadline)
        modified = simple if found is None else max(simple, min(found.value, self._box.cutoff))

        now = time.perf_counter()
        self._check_seconds += now - begun - (self._compile_seconds - compile_seconds)
        self.checks, self._checked_at = self.checks + 1, iteration
        return Check(
            iteration=iteration,
            seconds=now - self._started,
            objective=self.shown_objective,
            simple=self._sign * simple + 0.0,
            modified=self._sign * modified + 0.0,
            bound=self.bound,
            gap=self.gap,
            done=self.done,
            strategy=found.strategy if found and modified > simple else None,
            gain=modified - simple if modified > simple else 0.0,
        )

    def _tolerance(self, estimate: float) -> float:
        """What a proof may give away to rounding."""
        size = estimate if self.objective is None else self.objective
        return min(max(self.target.slack(size), 1e-12 * abs(size)), 1e-4 * max(1.0, abs(size))) / 20

    def _prove_over_boxes(self, duals: Floats, deadline: Deadline) -> Proof:
        phi = self.ladder.phi
        proof = self.keep(phi.evaluate(duals, self._box))
        for _ in range(6):
            box = self._box if self.done else next_box(self.ladder, proof, self.objective, self.best.value, deadline)
            if box is self._box:
                break
            self._box = box
            proof = self.keep(phi.evaluate(duals, box))
        if self.done or proof.value >= proof.hope - self._tolerance(proof.hope) or not proof.nearly_finite:
            return proof
        exactly = phi.evaluate(duals, self._box, self._tolerance(proof.hope), deadline=deadline)
        return self.keep(better(proof, exactly))

    def _climb(self, proof: Proof, effort: Effort, deadline: Deadline) -> Proof:
        """The costly steps, where they could close the gap, or give a first bound."""
        tolerance, begun = self._tolerance(proof.hope), time.perf_counter()
        goal = proof.hope if self.objective is None else self.objective
        enough = goal - self.target.slack(goal)
        promising = proof.nearly_finite and (proof.hope >= enough or self.best.value == -math.inf)
        if self.best.value >= enough or not (promising or effort.last):
            return proof
        if not effort.last:
            seconds = begun - self._started
            if self._climb_seconds > _CLIMB_SHARE * seconds and effort.search:
                return proof
            deadline = deadline.within(max(effort.patience, _CLIMB_SHARE * seconds))
        tolerance = max(tolerance, (proof.hope - enough) / 2)
        climbed = self.ladder.climb(proof, tolerance, deadline, enough if effort.resolve else -math.inf)
        self._climb_seconds += time.perf_counter() - begun
        return self.keep(climbed)

    def _search(
        self, proof: Proof, before: Proof, pivots: Floats | None, rounds: int, deadline: Deadline
    ) -> Found | None:
        begun = time.perf_counter()
        ready = self.searcher.ready(deadline)
        self._compile_seconds += time.perf_counter() - begun
        best = before.duals if before.value > -math.inf else None
        found = self.searcher.search(proof.value, best, pivots, self._box, rounds, deadline) if ready else None
        if found and found.value > self.best.value:
            step = found.theta * found.direction
            proved, share = prove_near(self.ladder, self._box, found.origin, step, self._tolerance(found.value))
            if proved.value > self.best.value:
                self.keep(proved, found.pair, found.theta * share)
        return found

    def keep_if_finite(self, duals: Floats, deadline: Deadline) -> None:
        proof = self.ladder.phi.evaluate(
            duals, self.ladder.implied(deadline) if self._box.system is None else self._box
        )
        if proof.value > -math.inf:
            self.keep(proof)

    def refute(self, ray: Floats | None, deadline: Deadline) -> None:
        if refuted := self.ladder.refute(ray, deadline):
            self.keep(refuted)
