"""When a loop should pause to evaluate the bound."""

import re
from dataclasses import dataclass
from typing import Protocol

from jaxbound.runtime.errors import InputError, shorten

_FREE_SECONDS = 0.02  # Bound evaluations get this long beyond their share, so that a short run has some.


@dataclass(frozen=True)
class Progress:
    """What a schedule decides by.

    Attributes:
        iteration: The solver's iterations so far.
        checked_at: The iteration of the last bound evaluation.
        seconds: The time that the run has taken, without compilation.
        check_seconds: The part of `seconds` that bound evaluations took.
        objectives: The first and the last two pairs of an iteration and an objective.
    """

    iteration: int
    checked_at: int
    seconds: float
    check_seconds: float
    objectives: tuple[tuple[int, float], ...]


class Schedule(Protocol):
    """An object of the user's own that can be given as `schedule`."""

    def due(self, progress: Progress) -> bool:
        """Says from the run's `progress` whether to evaluate the bound now."""

    def stride(self, progress: Progress) -> int | None:
        """Says from `progress` how many iterations to run before asking again. None leaves that to the loop."""


@dataclass(frozen=True)
class Every:
    """A bound evaluation every so many iterations."""

    iterations: int

    def __post_init__(self) -> None:
        if not self.iterations >= 1:
            raise InputError(f"a schedule needs at least 1 iteration between evaluations, not {self.iterations}")

    def due(self, progress: Progress) -> bool:
        return progress.iteration - progress.checked_at >= self.iterations

    def stride(self, progress: Progress) -> int | None:
        return max(1, progress.checked_at + self.iterations - progress.iteration)


@dataclass(frozen=True)
class Slowing:
    """The paper's advice: evaluate once the objective moves at less than `ratio` times its average rate."""

    ratio: float = 0.25

    def due(self, progress: Progress) -> bool:
        if len(progress.objectives) < 3:
            return False
        (start, first), (before, previous), (now, last) = progress.objectives
        return abs(last - previous) * (now - start) <= self.ratio * abs(last - first) * (now - before)

    def stride(self, progress: Progress) -> int | None:
        return None


@dataclass(frozen=True)
class Adaptive:
    """Evaluates the bound as often as fits into `share` of the run time, and 20 ms more."""

    share: float = 0.15

    def due(self, progress: Progress) -> bool:
        return progress.check_seconds <= self.share * progress.seconds + _FREE_SECONDS

    def stride(self, progress: Progress) -> int | None:
        return None


def as_schedule(schedule: Schedule | str | int) -> Schedule:
    if hasattr(schedule, "due") and hasattr(schedule, "stride") and not isinstance(schedule, str | int):
        return schedule
    match = re.fullmatch(r"(?:every:)?(\d{1,15})|(adaptive|slowing)(?::(\d*\.?\d+))?", str(schedule))
    if match is None:
        raise InputError(f"unknown schedule '{shorten(schedule)}': choose adaptive[:SHARE], slowing[:RATIO] or every:K")
    if match[1]:
        return Every(int(match[1]))
    kind = Adaptive if match[2] == "adaptive" else Slowing
    return kind(float(match[3])) if match[3] else kind()
