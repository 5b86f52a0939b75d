"""The monitor for a loop that the user owns."""

import math
from numbers import Real
from typing import Any

from jaxbound.clock import Deadline
from jaxbound.errors import InputError
from jaxbound.model.problem import Problem, as_duals, sign
from jaxbound.monitor.directions import Directions
from jaxbound.monitor.gap import Target
from jaxbound.monitor.records import Check
from jaxbound.monitor.schedules import Schedule
from jaxbound.monitor.tracker import DEFAULT_ROUNDS, Effort, Tracker
from jaxbound.proof.bound import Bound


class Monitor:
    """Proved bounds for any loop: call `check` with its duals, and stop when that says `done`.

    `directions` are the strategies whose lines a check searches, by name or as functions, and `rounds` is how often
    it may search again from the best point. `schedule` decides what `due` answers.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        gap: float = 1e-4,
        abs_gap: float | None = None,
        directions: Directions = "default",
        rounds: int = DEFAULT_ROUNDS,
        schedule: Schedule | str | int = "adaptive",
        device: Any = None,
    ) -> None:
        self.problem = problem
        self._tracker = Tracker(problem, Target.of(gap, abs_gap), directions, rounds, schedule, device)

    @property
    def bound(self) -> Bound:
        """The best bound so far."""
        return self._tracker.bound

    def due(self, iteration: int, *, objective: float | None = None) -> bool:
        """Whether the schedule asks for a check at this iteration."""
        return self._tracker.due(iteration, objective)

    def check(self, duals: Any, *, objective: float | None = None, iteration: int | None = None) -> Check:
        """Take in duals, and the objective of a feasible point if there is one. A wrong one harms only the gap."""
        flip, tracker = sign(self.problem), self._tracker
        own = flip * as_duals(self.problem, duals)
        if objective is not None:
            if not isinstance(objective, Real) or not flip * objective > -math.inf:
                raise InputError(f"objective must be a finite number or None, not {objective!r}")
            tracker.offer(flip * float(objective))
        count = tracker.checks + 1 if iteration is None else iteration
        return tracker.observe(own, count, Effort(resolve=True), Deadline())
