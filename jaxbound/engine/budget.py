"""How a run divides its time between its methods and its proofs. None of this decides what is true."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from jaxbound.engine.options import Options
from jaxbound.engine.schedules import Progress
from jaxbound.methods.iterates import Iterate, Kind
from jaxbound.repair.prover import PROOF_SECONDS
from jaxbound.runtime.deadline import Deadline, WorkMeter, now

BRIEF_SECONDS = 0.5  # Any proof may take this long, and so may all proofs together after a time limit.
PATIENCE = 3.0  # Work that may still succeed gets this many times as long as the run has taken so far.
_MINOR_SHARE = 0.25  # Work that is less likely to pay, such as exact repair in mid-run, gets this share of the time.
_POINT_SHARE = 0.04  # Without `exact`, the proof of a point gets this share of the time, which is hardly noticed.
SMALL_NONZEROS = 2000  # The exact method soon finishes a smaller model, so that is given time to prove its point.
_TASK_SECONDS = 1e-6  # Work in Python, such as a bound evaluation, takes about this long for each nonzero.
_ITERATION_SECONDS = 2e-9  # A PDHG iteration takes this long for each nonzero, and a pivot is counted alike.


class Allowance(NamedTuple):
    """What one bound evaluation may spend."""

    deadline: Deadline
    rounds: int  # This many rounds of line searches may be made.
    repair: float = 0.0  # Dual repair may take this many seconds.
    polish: bool = False  # The proof may polish the duals.
    resolve: bool = False  # The proof may solve the model again for interior duals.
    last: bool = False  # Repair is worth trying even if it cannot close the gap.
    solve_seconds: float = math.inf  # Another solve is known to take about this long.
    in_passing: bool = False  # Implied bounds are only worth computing if the proof needs them.


class Budget:
    """Measures a run's effort, in real seconds or, if it is to be repeatable, in counted work."""

    def __init__(self, options: Options, nonzeros: int, deadline: Deadline) -> None:
        self._options, self._nonzeros, self.deadline = options, nonzeros, deadline
        # A step of exact arithmetic handles one row of its factors, which fill in as the model grows.
        self._meter = WorkMeter(_TASK_SECONDS * math.sqrt(nonzeros + 1)) if options.repeatable else None
        self._started = now()
        self._spent: dict[str, float] = defaultdict(float)
        self._evaluated_at = 0
        self._objectives: list[tuple[int, float]] = []
        self._grace: Deadline | None = None

    @property
    def seconds(self) -> float:
        """The real time since the start."""
        return now() - self._started

    @property
    def effort(self) -> float:
        return self._meter.seconds if self._meter else self.seconds

    @property
    def last_proof_seconds(self) -> float:
        """The time for a proof that has nothing to follow it."""
        return max(PROOF_SECONDS, PATIENCE * (self.effort - self._spent["repair"]))

    def spare_seconds(self, active_nonzeros: int) -> float:
        """The time for proving a point feasible where the run does not depend on that. Idle columns do not count."""
        return BRIEF_SECONDS if active_nonzeros < SMALL_NONZEROS else 0.0

    def within(self, seconds: float) -> Deadline:
        return self.deadline.within(seconds, self._meter)

    def due(self, iteration: int, objective: float | None) -> bool:
        """Tells the schedule of the objective, and asks it whether to evaluate the bound."""
        if objective is not None and (not self._objectives or iteration > self._objectives[-1][0]):
            self._objectives[1:] = self._objectives[1:][-1:]
            self._objectives.append((iteration, objective))
        return self._options.schedule.due(self._progress(iteration)) or self.deadline.passed

    def stride(self, iteration: int) -> int | None:
        return self._options.schedule.stride(self._progress(iteration))

    def allow(self, iterate: Iterate, iteration: int) -> Allowance:
        """Says what the evaluation of an iterate's duals may spend, which depends on their kind."""
        self._evaluated_at, kind = iteration, iterate.kind
        if self.deadline.passed:
            return Allowance(self.for_proof(last=True), 0, math.inf, polish=kind is not Kind.APPROXIMATE, last=True)
        deadline, share = self.for_proof(last=kind is Kind.FINAL), _MINOR_SHARE * self.effort
        rounds = self._options.rounds if iterate.rounds is None else iterate.rounds
        if iterate.proof is not None or iterate.exact_duals is not None:
            return Allowance(deadline, rounds)
        if kind is Kind.FINAL:
            return Allowance(deadline, rounds, math.inf, polish=True, resolve=True, last=True)
        if kind is Kind.APPROXIMATE:
            return Allowance(deadline, rounds, share, in_passing=not rounds)
        seconds = max(2 * BRIEF_SECONDS, share)
        if kind is Kind.PASSING:
            return Allowance(deadline, rounds, seconds if self._spent["repair"] <= share else 0.0)
        if iteration and self.effort < BRIEF_SECONDS:  # After a brief solve, another costs less than a long repair.
            return Allowance(deadline, rounds, seconds, polish=True, resolve=True, solve_seconds=self.effort)
        return Allowance(deadline, rounds, seconds, polish=True)

    def for_proof(self, *, last: bool) -> Deadline:
        """A proof may outlast the time limit a little, and those that begin after the deadline share one grace."""
        if self.deadline.passed:
            self._grace = self._grace or Deadline(BRIEF_SECONDS)
            return self._grace
        # If one method's last duals defeat the repair, so will the next one's. They therefore share one allowance.
        seconds = max(self.last_proof_seconds - self._spent["repair"], BRIEF_SECONDS) if last else math.inf
        return self.deadline.extended(BRIEF_SECONDS / 2).within(seconds, self._meter)

    def for_point(self, entries: int, active_nonzeros: int, *, required: bool) -> Deadline | None:
        """The deadline for making a point exact whose columns have that many entries, or None if it is too short."""
        if required:  # The rest of the time is for the exact method, which is slower but sure.
            return self.within(min(_MINOR_SHARE * self.deadline.left, max(2 * BRIEF_SECONDS, self.effort)))
        seconds = max(_POINT_SHARE * self.effort, self.spare_seconds(active_nonzeros))
        if seconds < PATIENCE * _TASK_SECONDS * entries:
            return None
        return self.for_proof(last=False).within(seconds)

    def count_iterations(self, iterations: int) -> None:
        if self._meter:
            self._meter.seconds += iterations * _ITERATION_SECONDS * self._nonzeros

    @contextmanager
    def spending(self, purpose: str) -> Iterator[None]:
        """Accounts for an "evaluation", or within one for "repair" or the kernels' "set-up"."""
        begun = self.effort
        yield
        if self._meter:
            self._meter.seconds += _TASK_SECONDS * self._nonzeros
        self._spent[purpose] += self.effort - begun

    def _progress(self, iteration: int) -> Progress:
        seconds, evaluating = (each - self._spent["set-up"] for each in (self.effort, self._spent["evaluation"]))
        return Progress(iteration, self._evaluated_at, seconds, evaluating, tuple(self._objectives))
