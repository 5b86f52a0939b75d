"""Every decision about time and effort: whether to check, what the check may spend, and when a method may run."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from jaxbound.clock import Deadline
from jaxbound.control.kinds import Kind, Need, Role
from jaxbound.control.schedules import Progress, Schedule

_REPAIR_SHARE = 0.25  # Of the run so far, for exact repair while better duals may still come.
_LAST_PROOF_SECONDS = 10.0  # The last duals are all there is, so their proofs get this long in all,
_LAST_PROOF_SHARE = 3.0  # or this many times the run so far.
_QUICK_SOLVE = 0.3  # Where a solve took less, another for interior duals is cheaper than a long repair.
_GRACE_SECONDS = 0.5  # For all proofs together once time is up, so that a limit is overrun by under a second.
_SEARCH_SECONDS = 4e-7  # For each nonzero: a master must have run this long since the last search to earn another.
_RIVAL_DELAY = 0.05  # Most small models are solved by then, and need no second thread.
_RESCUE_DELAY = 1.0  # Sifting is usually done after this,
_RESCUE_SECONDS = 3e-6  # and this much more for each nonzero.
_BACKGROUND_DELAY = 2.0  # Nobody watches a shorter run,
_BACKGROUND_SECONDS = 3e-5  # and its first bound, which comes in one piece, takes a tenth of this for each nonzero.
_BACKGROUND_SHARE = 0.04  # Of one core, which is less than solve times vary by.
_SPRINT_SECONDS = 2.0  # The background method has a core for this long before a time limit,
_SPRINT_PER_NONZERO = 2e-5  # and this much more for each nonzero: some thousands of steps.
_POINT_SHARE = 0.04  # Of the run, for a proof of the point that nobody insists on.
_POINT_SECONDS = 3e-6  # For each entry in the point's columns: the least that such a proof takes.
_SMALL = 2000  # Nonzeros. A model with fewer is soon finished exactly,
_SMALL_SECONDS = 0.5  # and may take this long over it.
_MODEST = 50_000  # With more, exact pivots will not mend a proof that the ladder could not.
_EXACT_MODE_SHARE = 0.15  # Of the time left, for the quick way to an exact point, before the sure way.
_PATIENCE = 3.0  # A method gives way once it has gained nothing for this many times as long as it took to get there.


class _Terms(NamedTuple):
    always: bool  # Whether it is checked even if the schedule would pass over it.
    rounds: float  # Of line searches, at most.
    repair: float  # The seconds that exact repair gets even early in a run.
    resolve: bool = False  # Whether the proof may solve for interior duals.
    polish: bool = False


_TERMS = {
    Kind.VERTEX: _Terms(always=False, rounds=math.inf, repair=1.0),
    Kind.RESTRICTED: _Terms(always=False, rounds=1, repair=1.0),
    Kind.PRICED: _Terms(always=False, rounds=0, repair=1.0),
    Kind.ROUGH: _Terms(always=True, rounds=1, repair=0.0),
    Kind.RAW: _Terms(always=True, rounds=0, repair=0.0),
    Kind.POLISHED: _Terms(always=True, rounds=2, repair=0.1),
    Kind.INTERIOR: _Terms(always=True, rounds=0, repair=0.1),  # Crossover is often quicker than a long repair.
    Kind.OPTIMAL: _Terms(always=True, rounds=0, repair=1.0),
    Kind.REFINED: _Terms(always=True, rounds=0, repair=0.1),
    Kind.FINAL: _Terms(always=True, rounds=0, repair=math.inf, resolve=True, polish=True),
    Kind.PROVED: _Terms(always=True, rounds=0, repair=0.0),
    Kind.GIVEN: _Terms(always=True, rounds=0, repair=1.0, polish=True),
    Kind.OUTSIDE: _Terms(always=True, rounds=math.inf, repair=1.0, resolve=True, polish=True),
    Kind.REPLAYED: _Terms(always=True, rounds=math.inf, repair=0.0),
}


class Allowance(NamedTuple):
    """What one check may spend."""

    deadline: Deadline
    rounds: int
    repair: float  # Seconds.
    resolve: bool
    polish: bool
    last: bool  # Repair is worth trying even if it cannot close the gap.
    prefer_resolve: bool = False  # A solve for interior duals should not wait long for the repair.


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
        self._polished = False  # Then the grace is not spent on polishing what other methods hand in late.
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
        self._polished |= kind is Kind.POLISHED
        if self.deadline.passed and kind is not Kind.RAW:
            return Allowance(
                self.for_proof(last=True), 0, math.inf, resolve=False, polish=not self._polished, last=True
            )
        terms, last = _TERMS[kind], kind is Kind.FINAL
        rounds = int(min(terms.rounds, self._rounds))
        if kind is Kind.RESTRICTED and not self._master_has_earned_a_search(iteration):
            rounds = 0
        share = _REPAIR_SHARE * self.seconds
        overspent = terms.rounds > 0 and self._spent["repair"] > share
        repair = 0.0 if overspent or not terms.repair else max(terms.repair, share)
        prefer_resolve = kind is Kind.OPTIMAL and self.seconds < _QUICK_SOLVE
        return Allowance(
            self.for_proof(last=last),
            rounds,
            repair,
            terms.resolve or prefer_resolve,
            terms.polish,
            last,
            prefer_resolve,
        )

    def for_proof(self, *, last: bool) -> Deadline:
        if self.deadline.passed:
            self._grace = self._grace or Deadline(_GRACE_SECONDS, clock=self._clock)
            return self._grace
        seconds, repairing = math.inf, self._spent["repair"]
        if last:  # Where one method's last duals defeat the repair, so will the next one's.
            seconds = max(_LAST_PROOF_SECONDS, _LAST_PROOF_SHARE * (self.seconds - repairing)) - repairing
            seconds = max(seconds, _GRACE_SECONDS)
        return Deadline(min(seconds, self.limit.left + _GRACE_SECONDS / 2), clock=self._clock)

    def for_point(self, entries: int, *, required: bool) -> Deadline | None:
        """For making a point exact, whose columns have that many entries. None if it is not worth beginning."""
        if required:
            return self.deadline.within(min(_EXACT_MODE_SHARE * self.limit.left, max(1.0, self.seconds)))
        seconds = max(_POINT_SHARE * self.seconds, _SMALL_SECONDS if self._nonzeros < _SMALL else 0.0)
        if seconds < _POINT_SECONDS * entries:
            return None
        return self.for_proof(last=False).within(seconds)

    def for_exact_method(self, need: Need) -> float:
        """The seconds that it gets."""
        if need is Need.EXACT:
            return math.inf
        if need is Need.SUSPECT or (need is Need.SHORTFALL and self._nonzeros < _MODEST):
            return max(_LAST_PROOF_SECONDS, _LAST_PROOF_SHARE * (self.seconds - self._spent["repair"]))
        return _SMALL_SECONDS if need is Need.POINT and self._nonzeros < _SMALL else 0.0

    def rest(self, role: Role, worked: float) -> float:
        """The seconds for which a method, which has had `worked` seconds in all, leaves its stage to the others."""
        if role is Role.BACKGROUND:
            earned = max(_BACKGROUND_DELAY + _BACKGROUND_SECONDS * self._nonzeros, worked / _BACKGROUND_SHARE)
            sprint = self.limit.left - _SPRINT_SECONDS - _SPRINT_PER_NONZERO * self._nonzeros
            return max(0.0, min(earned - self.seconds, sprint))
        if worked or role is Role.LEAD:
            return 0.0
        return _RIVAL_DELAY if role is Role.RIVAL else self._rescue_delay

    def stalled(self, gained_at: float) -> bool:
        """Whether a method that last improved the point or the bound at that time should give way to the next."""
        return self.seconds > max(self._rescue_delay, _PATIENCE * gained_at) + gained_at

    @property
    def _rescue_delay(self) -> float:
        return _RESCUE_DELAY + _RESCUE_SECONDS * self._nonzeros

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
