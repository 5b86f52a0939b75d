"""A user's options, checked and resolved once. `solve`, `bound`, `Monitor` and replays all start here."""

from dataclasses import dataclass
from typing import Any

from jaxbound.errors import as_count
from jaxbound.kernels.choice import choose_kernels
from jaxbound.kernels.protocol import Kernels
from jaxbound.model.problem import Problem
from jaxbound.monitor.directions import Directions, as_strategies
from jaxbound.monitor.gap import Target
from jaxbound.monitor.schedules import Schedule, as_schedule
from jaxbound.monitor.state import Strategy

DEFAULT_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Options:
    target: Target
    strategies: dict[str, Strategy]
    rounds: int
    schedule: Schedule
    kernels: Kernels


def resolve(
    problem: Problem,
    target: Target,
    *,
    directions: Directions = "default",
    rounds: int = DEFAULT_ROUNDS,
    schedule: Schedule | str | int = "adaptive",
    device: Any = None,
) -> Options:
    checked = as_strategies(directions), as_count(rounds, "rounds"), as_schedule(schedule)
    return Options(target, *checked, choose_kernels(device, nonzeros=problem.matrix.nnz))
