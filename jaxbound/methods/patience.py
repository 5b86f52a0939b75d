"""Methods that begin late, and methods that give up."""

import math
from contextlib import closing

from jaxbound.methods.iterates import Feedback, Iterates, Method, Run
from jaxbound.runtime.deadline import Deadline

_PROGRESS = 0.002  # The bound or the objective must move by this share of the gap to count as progress.
_LEAST_PATIENCE = 50  # A method may always yield this many iterates without progress.


def delayed(method: Method, until: Deadline) -> Method:
    """The method after a wait, which costs nothing if the run ends meanwhile."""

    def late(run: Run) -> Iterates:
        run.deadline.sleep(until.left)
        if not run.deadline.passed:
            yield from method(run)

    return late


def until_stalled(method: Method) -> Method:
    """The method, until it has gone without progress for as many iterates as its last progress took."""

    def impatient(run: Run) -> Iterates:
        best, gained_at, count = Feedback(), 0, 0
        with closing(method(run)) as events:
            try:
                event = next(events)
                while (count := count + 1) - gained_at <= max(_LEAST_PATIENCE, gained_at):
                    feedback = yield event
                    if _has_gained(best, feedback):
                        best, gained_at = feedback, count
                    event = events.send(feedback)
            except StopIteration:
                return

    return impatient


def _has_gained(then: Feedback, now: Feedback) -> bool:
    """Whether a bound has become finite, or has moved by a share of the gap that is worth waiting for."""
    size = max((abs(each) for each in (now.bound, now.objective) if math.isfinite(each)), default=0.0)
    least = _PROGRESS * min(now.objective - now.bound, size)
    pairs = (then.bound, now.bound), (then.objective, now.objective)
    return any(old != new and abs(new - old) > least for old, new in pairs)
