"""The two clocks by which a run can pace itself: real time, and a count of work that is the same in every run."""

import math
import time
from collections.abc import Callable

from jaxbound.runtime.deadline import Deadline

# These are rough costs. They only balance the parts of a run, and never decide what is true.
SECONDS_PER_NONZERO = 1e-6  # Work in Python, such as a bound evaluation, takes about this long for each nonzero.
_STEP_SECONDS = 2e-9  # A PDHG iteration takes this long for each nonzero, and a pivot is counted alike.


class RealTime:
    """Paces a run by the wall clock."""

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
        self._seconds, self._nonzeros = 0.0, nonzeros

    def deadline(self, seconds: float, parent: Deadline) -> Deadline:
        return Deadline(seconds, parent, self._poll)

    def count_iterations(self, iterations: int) -> None:
        self._seconds += iterations * _STEP_SECONDS * self._nonzeros

    def count_task(self) -> None:
        self._seconds += SECONDS_PER_NONZERO * self._nonzeros

    def _poll(self) -> float:
        """Exact arithmetic reads its deadline once for each row of its factors, which fill in as the model grows."""
        self._seconds += SECONDS_PER_NONZERO * math.sqrt(self._nonzeros + 1)
        return self._seconds
