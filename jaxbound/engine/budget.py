"""Every decision about effort: whether to evaluate the bound, what its proof may spend, and when a method stalls."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from jaxbound.engine.pace import SECONDS_PER_NONZERO, CountedWork, RealTime
from jaxbound.engine.schedules import Progress, Schedule
from jaxbound.methods.kinds import Kind, Need
from jaxbound.repair.prover import PROOF_SECONDS
from jaxbound.runtime.deadline import Deadline

_BRIEF_SECONDS = 0.5  # Any proof may take this long, and so may all proofs together after a time limit.
_PATIENCE = 3.0  # Work that may still succeed gets this many times as long as the run has taken so far.
MINOR_SHARE = 0.25  # Work that is less likely to pay, such as exact repair in mid-run, gets this share of the time.
_POINT_SHARE = 0.04  # Without `exact`, the proof of a point gets this share of the time, which is hardly noticed.
_SMALL_NONZEROS = 2000  # The exact method soon finishes a smaller model, so that always gets both bounds proved.

_SCHEDULED = (Kind.VERTEX, Kind.RESTRICTED, Kind.PRICED)  # The schedule may pass over these duals, and no others.
_SEARCHED = (Kind.VERTEX, Kind.OUTSIDE, Kind.REPLAYED)  # These duals get all the rounds of line searches.
_SEARCHED_IF_EARNED = (Kind.RESTRICTED, Kind.FIRST_ORDER)  # These get one round when time allows.
_NOT_REPAIRED = (Kind.PROVED, Kind.REPLAYED)
_INTERMEDIATE = (Kind.FIRST_ORDER, Kind.POLISHED, Kind.APPROXIMATE)  # More iterations cost less than a repair.
_POLISHED_FIRST = (Kind.FINAL, Kind.GIVEN, Kind.OUTSIDE)  # These are polished if they are far from feasible.
_RESOLVED = (Kind.FINAL, Kind.OUTSIDE)  # These duals may be moved towards interior duals, which cost a solve.


class Allowance(NamedTuple):
    """What one bound evaluation may spend."""

    deadline: Deadline
    rounds: int  # This many rounds of line searches may be made.
    repair: float  # Dual repair may take this many seconds.
    resolve: bool  # The proof may solve the model again for interior duals.
    polish: bool  # The proof may polish the duals.
    last: bool  # Repair is worth trying even if it cannot close the gap.
    solve_seconds: float = math.inf  # Another solve is known to take about this long.


class Budget:
    """Divides a run's time between its methods and its proofs.

    `limit` is the user's time limit. `deadline` lies within it, and also passes when the run is interrupted.
    A `repeatable` budget measures effort by counted work, so it decides alike in every run.
    """

    def __init__(
        self,
        schedule: Schedule,
        rounds: int,
        nonzeros: int,
        time_limit: float | None = None,
        clock: Callable[[], float] = time.perf_counter,
        *,
        repeatable: bool = False,
    ) -> None:
        self._schedule, self._rounds, self._nonzeros, self._clock = schedule, rounds, nonzeros, clock
        self.pace = CountedWork(nonzeros) if repeatable else RealTime(clock)
        self.limit = Deadline(time_limit, clock=clock)
        self.deadline = self.limit.within()
        self._proofs = Deadline(self.limit.left + _BRIEF_SECONDS / 2, clock=clock)
        self._started, self._first_reading = clock(), self.pace.now()
        self._spent: dict[str, float] = defaultdict(float)
        self._ended: dict[str, float] = defaultdict(float)
        self._evaluated_at = 0
        self._has_polished_duals = False
        self._objectives: list[tuple[int, float]] = []
        self._grace: Deadline | None = None

    @property
    def seconds(self) -> float:
        """The real time since the start."""
        return self._clock() - self._started

    @property
    def effort(self) -> float:
        """The seconds since the start, by the clock that paces the run."""
        return self.pace.now() - self._first_reading

    @property
    def head_start(self) -> float:
        """The seconds in which a method that suits the model's shape is usually done."""
        return 2 * SECONDS_PER_NONZERO * self._nonzeros

    def interrupt(self) -> None:
        self.deadline.cancel()
        self._proofs.cancel()

    def due(self, kind: Kind, iteration: int, objective: float | None) -> bool:
        if objective is not None and (not self._objectives or iteration > self._objectives[-1][0]):
            self._objectives[1:] = self._objectives[1:][-1:]
            self._objectives.append((iteration, objective))
        return self._schedule.due(self._progress(iteration)) or kind not in _SCHEDULED or self.deadline.passed

    def stride(self, iteration: int) -> int | None:
        return self._schedule.stride(self._progress(iteration))

    def allow(self, kind: Kind, iteration: int) -> Allowance:
        self._evaluated_at = iteration
        self._has_polished_duals |= kind in (Kind.FIRST_ORDER, Kind.POLISHED)
        if self.deadline.passed:
            polish = not self._has_polished_duals
            return Allowance(self.for_proof(last=True), 0, math.inf, resolve=False, polish=polish, last=True)
        last, repair = kind is Kind.FINAL, self._repair_seconds(kind)
        # After a brief solve, another one for interior duals is cheaper than a long repair.
        solve_seconds = self.effort if kind is Kind.OPTIMAL and self.effort < _BRIEF_SECONDS else math.inf
        resolve, rounds = kind in _RESOLVED or solve_seconds < math.inf, self._search_rounds(kind, iteration)
        return Allowance(
            self.for_proof(last=last), rounds, repair, resolve, kind in _POLISHED_FIRST, last, solve_seconds
        )

    def for_proof(self, *, last: bool) -> Deadline:
        if self.deadline.passed:
            self._grace = self._grace or Deadline(_BRIEF_SECONDS, clock=self._clock)
            return self._grace
        # If one method's last duals defeat the repair, so will the next one's. They therefore share one allowance.
        seconds = max(self._last_proof_seconds - self._spent["repair"], _BRIEF_SECONDS) if last else math.inf
        return self.pace.deadline(seconds, self._proofs)

    def for_point(self, entries: int, *, required: bool) -> Deadline | None:
        """The deadline for making a point exact whose columns have that many entries, or None if it is too short."""
        if required:  # The rest of the time is for the exact method, which is slower but sure.
            seconds = min(MINOR_SHARE * self.limit.left, max(2 * _BRIEF_SECONDS, self.effort))
            return self.pace.deadline(seconds, self.deadline)
        seconds = max(_POINT_SHARE * self.effort, _BRIEF_SECONDS if self._nonzeros < _SMALL_NONZEROS else 0.0)
        if seconds < _PATIENCE * SECONDS_PER_NONZERO * entries:
            return None
        return self.for_proof(last=False).within(seconds)

    def for_exact_method(self, need: Need) -> float:
        """Returns the seconds that the exact method gets."""
        if need is Need.EXACT:
            return math.inf
        if need in (Need.SUSPECT, Need.SHORTFALL):
            return self._last_proof_seconds
        return _BRIEF_SECONDS if need is Need.POINT and self._nonzeros < _SMALL_NONZEROS else 0.0

    def stalled(self, gained_at: float) -> bool:
        """Whether a method has stalled that last improved the point or the bound when `effort` had that value."""
        return self.effort - gained_at > _PATIENCE * max(_BRIEF_SECONDS + self.head_start, gained_at)

    @contextmanager
    def spending(self, purpose: str) -> Iterator[None]:
        """Accounts for an "evaluation", or within one for "repair", a "search", or the kernels' "set-up"."""
        begun = self.effort
        yield
        self.pace.count_task()
        self._ended[purpose] = self.effort
        self._spent[purpose] += self._ended[purpose] - begun

    @property
    def _last_proof_seconds(self) -> float:
        return max(PROOF_SECONDS, _PATIENCE * (self.effort - self._spent["repair"]))

    def _search_rounds(self, kind: Kind, iteration: int) -> int:
        if kind not in _SEARCHED_IF_EARNED:
            return self._rounds if kind in _SEARCHED else 0
        counts_iterations = self.stride(iteration) is not None
        return int(counts_iterations or self.effort - self._ended["search"] >= SECONDS_PER_NONZERO * self._nonzeros)

    def _repair_seconds(self, kind: Kind) -> float:
        if kind is Kind.FINAL:
            return math.inf
        share = MINOR_SHARE * self.effort
        can_wait = kind in _SEARCHED or kind in _SEARCHED_IF_EARNED
        if kind in _NOT_REPAIRED or (can_wait and self._spent["repair"] > share):
            return 0.0
        return share if kind in _INTERMEDIATE else max(2 * _BRIEF_SECONDS, share)

    def _progress(self, iteration: int) -> Progress:
        seconds, evaluating = (each - self._spent["set-up"] for each in (self.effort, self._spent["evaluation"]))
        return Progress(iteration, self._evaluated_at, seconds, evaluating, tuple(self._objectives))
