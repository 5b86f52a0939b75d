"""Methods side by side, each on a thread of its own, since HiGHS keeps state for each thread."""

from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.highs import Outcome
from jaxbound.solvers.methods.iterates import Advice, Claim, Iterate, Method, Run


@dataclass(frozen=True)
class Entry:
    """A method in a plan. Its role tells the budget when it should join."""

    name: str
    method: Method
    role: str = "lead"
    exhaustive: bool = False  # Whether it goes on to its end even once the gap is closed.


class Lane:
    def __init__(self, entry: Entry, run: Run, delay: float) -> None:
        self.entry, self.iterations = entry, 0
        self.step: Future[Iterate | Claim | None] | None = None  # None until it starts.
        self.start = Deadline(delay)
        self._iterates, self._thread = entry.method(run), ThreadPoolExecutor(1, "jaxbound-method")

    def resume(self, advice: Advice | None) -> None:
        self.step = self._thread.submit(self._advance, advice)

    def close(self) -> None:
        with self._thread:
            if self.step is not None:
                self._thread.submit(self._iterates.close).result()

    def _advance(self, advice: Advice | None) -> Iterate | Claim | None:
        try:
            return next(self._iterates) if advice is None else self._iterates.send(advice)
        except StopIteration:
            return None
        except (np.linalg.LinAlgError, ArithmeticError, MemoryError) as error:
            return Claim(Outcome.FAILED, self.iterations, message=repr(error))


def start_due(lanes: list[Lane]) -> None:
    """A method joins when its delay is over, or when no other is left running."""
    for lane in lanes:
        if lane.step is None and (lane.start.passed or not any(each.step for each in lanes)):
            lane.resume(None)


def first_ready(lanes: list[Lane]) -> Lane | None:
    """Waits for a method to yield or end. None if another is due to start first."""
    running = {lane.step: lane for lane in lanes if lane.step}
    patience = min((lane.start.left for lane in lanes if lane.step is None), default=None)
    return next((running[step] for step in wait(running, patience, FIRST_COMPLETED).done), None)
