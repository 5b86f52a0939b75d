"""A user's options, checked and resolved once."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from jaxbound.engine.directions.state import Strategy
from jaxbound.engine.directions.strategies import Directions, as_strategies
from jaxbound.engine.records import Check
from jaxbound.engine.schedules import Schedule, as_schedule
from jaxbound.formats.recordings import Frame
from jaxbound.kernels.choice import choose_kernels
from jaxbound.kernels.protocol import Kernels
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, sign
from jaxbound.runtime.cores import as_threads
from jaxbound.runtime.errors import InputError, as_count, as_flag, real_or_nan, shorten

DEFAULT_ROUNDS = 3
OnCheck = Callable[[Check], object] | None


@dataclass(frozen=True, eq=False)
class Options:
    """How a run works towards its criteria."""

    strategies: dict[str, Strategy]
    rounds: int
    schedule: Schedule
    threads: int
    kernels: Kernels
    on_check: OnCheck  # This is given each bound evaluation, and may return True to interrupt the run.
    on_frame: Callable[[Frame], None] | None = None  # This is given the duals of each bound evaluation.
    repeatable: bool = False  # Counted work paces the run in place of the clock.


def as_criteria(
    problem: Problem,
    gap: float | str,
    abs_gap: float | None = None,
    threshold: float | None = None,
    exact: bool = False,
) -> TerminationCriteria:
    criteria = replace(TerminationCriteria.of(gap, abs_gap), exact=as_flag(exact, "exact"))
    if threshold is None:
        return criteria
    if not math.isfinite(real_or_nan(threshold)):
        raise InputError(f"threshold must be a finite number, not {threshold!r}")
    return replace(criteria, threshold=sign(problem) * float(threshold))


def as_options(
    problem: Problem,
    *,
    directions: Directions = "default",
    rounds: int = DEFAULT_ROUNDS,
    schedule: Schedule | str | int = "adaptive",
    device: Any = None,
    threads: int | None = None,
    on_check: OnCheck = None,
) -> Options:
    if on_check is not None and not callable(on_check):
        raise InputError(f"on_check must be a function, not {shorten(repr(on_check))}")
    checked = as_strategies(directions), as_count(rounds, "rounds"), as_schedule(schedule)
    count = as_threads(threads)
    return Options(*checked, count, choose_kernels(device, count, problem.matrix.nnz), on_check)
