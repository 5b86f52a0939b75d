"""Every decision about time and effort: whether to check, what the check may spend, and when a method may run."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from jaxbound.clock import Deadline
from jaxbound.monitor.kinds import Kind
from jaxbound.monitor.schedules import Progress, Schedule

_REPAIR_SHARE = 0.25  # Of the run so far, for exact repair while better duals may still come.
_LAST_PROOF_SECONDS = 10.0  # The last duals are all there is, so their proof gets this long,
_LAST_PROOF_SHARE = 3.0  # or this many times the run so far.
_GRACE_SECONDS = 0.5  # For all proofs together once time is up, so that a limit is overrun by under a second.
_SEARCH_SECONDS = 4e-7  # For each nonzero: a master must have run this long since the last search to earn another.
_RIVAL_DELAY = 0.05  # Most small models are solved by then, and need no second thread.
_RESCUE_DELAY = 1.0  # Sifting is usually done after this,
_RESCUE_SECONDS = 3e-6  # and this much more for each nonzero.


class _Terms(NamedTuple):
    always: bool  # Whether it is checked even if the schedule would pass over it.
    rounds: float  # Of line searches, at most.
    repair: float  # The seconds that exact repair gets even early in a run.
    resolve: bool = False  # Whether the proof may solve for interior duals.


_TERMS = {
    Kind.VERTEX: _Terms(always=False, rounds=math.inf, repair=1.0),
    Kind.RESTRICTED: _Terms(always=False, rounds=1, repair=1.0),
    Kind.PRICED: _Terms(always=False, rounds=0, repair=1.0),
    Kind.ROUGH: _Terms(always=True, rounds=1, repair=0.0),
    Kind.INTERIOR: _Terms(always=True, rounds=0, repair=0.1),  # Crossover is often quicker than a long repair.
    Kind.OPTIMAL: _Terms(always=True, rounds=0, repair=1.0),
    Kind.FINAL: _Terms(always=True, rounds=0, repair=math.inf, resolve=True),
    Kind.PROVED: _Terms(always=True, rounds=0, repair=0.0),
    Kind.OUTSIDE: _Terms(always=True, rounds=math.inf, repair=1.0, resolve=True),
    Kind.REPLAYED: _Terms(always=True, rounds=math.inf, repair=0.0),
}


class Allowance(NamedTuple):
    """What one check may spend."""

    deadline: Deadline
    rounds: int
    repair: float  # Seconds.
    resolve: bool
    last: bool  # Repair is worth trying even if it cannot close the gap.


class Budget:
    """`limit` is the user's. `deadline` lies within it, and also passes when the run is interrupted or over."""

    def __init__(
        self,
        schedule: Schedule,
        rounds: int,
        nonzeros: int,
        time_limit: float | None = None,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._schedule, self._rounds, self._nonzeros, self._clock = schedule, rounds, nonzeros, clock
        self.limit = Deadline(time_limit, clock=clock)
        self.deadline = self.limit.within()
        self._started = clock()
        self._spent: dict[str, float] = defaultdict(float)
        self._ended: dict[str, float] = defaultdict(float)
        self._checked_at = 0
        self._objectives: list[tuple[int, float]] = []
        self._grace: Deadline | None = None

    @property
    def seconds(self) -> float:
        return self._clock() - self._started

    def due(self, kind: Kind, iteration: int, objective: float | None) -> bool:
        if objective is not None and (not self._objectives or iteration > self._objectives[-1][0]):
            self._objectives[1:] = self._objectives[1:][-1:]
            self._objectives.append((iteration, objective))
        return self._schedule.due(self._progress(iteration)) or _TERMS[kind].always or self.deadline.passed

    def stride(self, iteration: int) -> int | None:
        return self._schedule.stride(self._progress(iteration))

    def allow(self, kind: Kind, iteration: int) -> Allowance:
        self._checked_at = iteration
        if self.deadline.passed:
            return Allowance(self.for_proof(last=True), 0, math.inf, resolve=False, last=True)
        terms, last = _TERMS[kind], kind is Kind.FINAL
        rounds = int(min(terms.rounds, self._rounds))
        if kind is Kind.RESTRICTED and not self._master_has_earned_a_search(iteration):
            rounds = 0
        share = _REPAIR_SHARE * self.seconds
        overspent = terms.rounds > 0 and self._spent["repair"] > share
        repair = 0.0 if overspent or not terms.repair else max(terms.repair, share)
        return Allowance(self.for_proof(last=last), rounds, repair, terms.resolve, last)

    def for_proof(self, *, last: bool) -> Deadline:
        if self.deadline.passed:
            self._grace = self._grace or Deadline(_GRACE_SECONDS, clock=self._clock)
            return self._grace
        seconds = max(_LAST_PROOF_SECONDS, _LAST_PROOF_SHARE * self.seconds) if last else math.inf
        return Deadline(min(seconds, self.limit.left + _GRACE_SECONDS / 2), clock=self._clock)

    def delay(self, role: str) -> float:
        """The seconds for which a method leaves its stage to the others."""
        return {"lead": 0.0, "rival": _RIVAL_DELAY, "rescue": _RESCUE_DELAY + _RESCUE_SECONDS * self._nonzeros}[role]

    @contextmanager
    def spending(self, purpose: str) -> Iterator[None]:
        """On a "check", or within one on "repair", a "search", or the kernels' "set-up"."""
        begun = self.seconds
        yield
        self._ended[purpose] = self.seconds
        self._spent[purpose] += self._ended[purpose] - begun

    def _master_has_earned_a_search(self, iteration: int) -> bool:
        counts_iterations = self.stride(iteration) is not None
        return counts_iterations or self.seconds - self._ended["search"] >= _SEARCH_SECONDS * self._nonzeros

    def _progress(self, iteration: int) -> Progress:
        seconds, checking = (each - self._spent["set-up"] for each in (self.seconds, self._spent["check"]))
        return Progress(iteration, self._checked_at, seconds, checking, tuple(self._objectives))
