"""The two clocks by which a run can pace itself: real time, and a count of work that is the same in every run."""

import time
from collections.abc import Callable

from jaxbound.clock import Deadline

# These are rough costs. They only balance the parts of a run, and never decide what is true.
_STEP_SECONDS = 2e-9  # A PDHG iteration takes this long for each nonzero, and a pivot is counted alike.
_STEPS_PER_TASK = 50  # A bound evaluation or a line search costs about as much as this many iterations.
_POLL_SECONDS = 2e-5  # Exact arithmetic does about this much work between two readings of its deadline.


class RealTime:
    def __init__(self, clock: Callable[[], float] = time.perf_counter) -> None:
        self.now = clock

    def deadline(self, seconds: float, parent: Deadline) -> Deadline:
        return Deadline(seconds, parent, self.now)

    def count_iterations(self, iterations: int) -> None:
        """Real time passes by itself."""

    def count_task(self) -> None:
        """Real time passes by itself."""


class CountedWork(RealTime):
    """Seconds that are estimated from the work that was done, so that no decision depends on the machine's speed."""

    def __init__(self, nonzeros: int) -> None:
        super().__init__(lambda: self._seconds)
        self._seconds, self._step = 0.0, _STEP_SECONDS * nonzeros

    def deadline(self, seconds: float, parent: Deadline) -> Deadline:
        return Deadline(seconds, parent, self._poll)

    def count_iterations(self, iterations: int) -> None:
        self._seconds += iterations * self._step

    def count_task(self) -> None:
        self.count_iterations(_STEPS_PER_TASK)

    def _poll(self) -> float:
        self._seconds += _POLL_SECONDS
        return self._seconds
