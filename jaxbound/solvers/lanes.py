"""Methods side by side, each on a thread of its own, since HiGHS keeps state for each thread."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.highs import Outcome
from jaxbound.monitor.kinds import Role
from jaxbound.monitor.standing import Standing
from jaxbound.solvers.methods.iterates import Advice, Claim, Iterate, Method, Run

_LONGEST_WAIT = 3600.0  # The system takes no endless timeout.


@dataclass(frozen=True)
class Entry:
    """A method in a plan."""

    name: str
    method: Method
    role: Role = Role.LEAD
    exhaustive: bool = False  # Whether it goes on to its end even once the gap is closed.
    gives_way: Callable[[Standing], bool] = lambda _: False  # Whether it is dropped if it makes no progress.


def always(_: Standing) -> bool:
    return True


class Lane:
    def __init__(self, entry: Entry, run: Run, rest: float) -> None:
        kernels = run.kernels.alone() if entry.role is Role.BACKGROUND else run.kernels
        self._run = replace(run, deadline=run.deadline.within(), kernels=kernels, over=threading.Event())
        self.entry, self.iterations, self.worked = entry, 0, 0.0
        self.step: Future[Iterate | Claim | None] | None = None  # None while it rests.
        self.rested, self._advice = Deadline(rest), Advice()
        self._iterates, self._thread = entry.method(self._run), ThreadPoolExecutor(1, "jaxbound-method")

    def rest(self, seconds: float, advice: Advice) -> None:
        self.step, self.rested, self._advice = None, Deadline(seconds), advice

    def resume(self) -> None:
        self.step = self._thread.submit(self._advance)

    def stop(self) -> None:
        self._run.over.set()
        self._run.deadline.cancel()

    def close(self) -> None:
        with self._thread:
            if self.step is not None or self.worked:
                self._thread.submit(self._iterates.close).result()

    def _advance(self) -> Iterate | Claim | None:
        begun = time.perf_counter()
        try:
            return self._iterates.send(self._advice) if self.worked else next(self._iterates)
        except StopIteration:
            return None
        except (np.linalg.LinAlgError, ArithmeticError, MemoryError) as error:
            return Claim(Outcome.FAILED, self.iterations, message=repr(error))
        finally:
            self.worked += max(time.perf_counter() - begun, time.get_clock_info("perf_counter").resolution)


def goes_on(lanes: list[Lane], deadline: Deadline, *, finished: bool) -> bool:
    """Once time is up, methods that have begun still hand in what they have, and the others are dropped."""
    if any(lane.entry.exhaustive for lane in lanes):
        return True
    if deadline.passed:
        lanes[:] = [lane for lane in lanes if lane.step or lane.worked]
    return not finished and any(deadline.passed or lane.entry.role is not Role.BACKGROUND for lane in lanes)


def resume_rested(lanes: list[Lane], deadline: Deadline) -> None:
    """A method does not wait if no other that could end the run is left, or if it has something to hand in late."""
    for lane in lanes:
        if lane.step is None and (lane.rested.passed or deadline.passed):
            lane.resume()
    finishers = [lane for lane in lanes if lane.entry.role is not Role.BACKGROUND]
    if finishers and not any(lane.step for lane in finishers):
        finishers[0].resume()


def first_ready(lanes: list[Lane]) -> Lane | None:
    """Waits for a method to yield or end, and takes them in turn. None if another has rested enough first."""
    patience = min([_LONGEST_WAIT, *(lane.rested.left for lane in lanes if lane.step is None)])
    done = wait([lane.step for lane in lanes if lane.step], patience, FIRST_COMPLETED).done
    ready = next((lane for lane in lanes if lane.step in done), None)
    if ready is not None:
        lanes.append(lanes.pop(lanes.index(ready)))
    return ready
