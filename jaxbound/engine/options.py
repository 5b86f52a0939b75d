"""A user's options, checked and resolved once. `solve`, `bound`, `Monitor` and replays all start here."""

import math
from dataclasses import dataclass, replace
from typing import Any

from jaxbound.engine.directions.state import Strategy
from jaxbound.engine.directions.strategies import Directions, as_strategies
from jaxbound.engine.schedules import Schedule, as_schedule
from jaxbound.kernels.choice import choose_kernels
from jaxbound.kernels.protocol import Kernels
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, sign
from jaxbound.runtime.deadline import cores
from jaxbound.runtime.errors import InputError, as_count, as_flag, real_or_nan

DEFAULT_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Options:
    """The validated options of a run."""

    criteria: TerminationCriteria
    strategies: dict[str, Strategy]
    rounds: int
    schedule: Schedule
    threads: int
    kernels: Kernels


def resolve(
    problem: Problem,
    criteria: TerminationCriteria,
    *,
    directions: Directions = "default",
    rounds: int = DEFAULT_ROUNDS,
    schedule: Schedule | str | int = "adaptive",
    device: Any = None,
    threads: int | None = None,
    threshold: float | None = None,
    exact: bool = False,
) -> Options:
    criteria = replace(criteria, exact=as_flag(exact, "exact"))
    if threshold is not None:
        if not math.isfinite(real_or_nan(threshold)):
            raise InputError(f"threshold must be a finite number, not {threshold!r}")
        criteria = replace(criteria, threshold=sign(problem) * float(threshold))
    checked = as_strategies(directions), as_count(rounds, "rounds"), as_schedule(schedule)
    count = cores() if threads is None else min(as_count(threads, "threads"), cores())
    kernels = choose_kernels(device, count, problem.matrix.nnz)
    return Options(criteria, *checked, count, kernels)
