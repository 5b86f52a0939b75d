"""The monitor for a loop that the user owns."""

import math
from numbers import Real
from typing import Any

from jaxbound.control.criteria import TerminationCriteria
from jaxbound.control.kinds import Kind
from jaxbound.control.options import DEFAULT_ROUNDS, resolve
from jaxbound.control.records import Check
from jaxbound.control.schedules import Schedule
from jaxbound.control.tracker import BoundTracker
from jaxbound.directions.strategies import Directions
from jaxbound.errors import InputError
from jaxbound.floating import soundly
from jaxbound.model.problem import Problem, as_duals, sign
from jaxbound.proof.certificates.bound import Bound


class Monitor:
    """Proved bounds for any loop: call `check` with its duals, and stop when that says `done`.

    `directions` are the strategies whose lines a check searches, by name or as functions, and `rounds` is how often
    it may search again from the best point. `schedule` decides what `due` answers.
    """

    @soundly
    def __init__(
        self,
        problem: Problem,
        *,
        gap: float | str = 1e-4,
        abs_gap: float | None = None,
        directions: Directions = "default",
        rounds: int = DEFAULT_ROUNDS,
        schedule: Schedule | str | int = "adaptive",
        device: Any = None,
    ) -> None:
        self.problem = problem
        criteria = TerminationCriteria.of(gap, abs_gap)
        options = resolve(problem, criteria, directions=directions, rounds=rounds, schedule=schedule, device=device)
        self._tracker = BoundTracker(problem, options)

    @property
    def bound(self) -> Bound:
        """The best bound so far."""
        return self._tracker.incumbents.bound

    def due(self, iteration: int, *, objective: float | None = None) -> bool:
        """Whether the schedule asks for a check at this iteration."""
        return self._tracker.budget.due(Kind.VERTEX, iteration, objective)

    @soundly
    def check(self, duals: Any, *, objective: float | None = None, iteration: int | None = None) -> Check:
        """Take in duals, and the objective of a feasible point if there is one. A wrong one harms only the gap."""
        flip, tracker = sign(self.problem), self._tracker
        own = flip * as_duals(self.problem, duals)
        if objective is not None:
            if not isinstance(objective, Real) or not flip * objective > -math.inf:
                raise InputError(f"objective must be a finite number or None, not {objective!r}")
            tracker.incumbents.offer(flip * float(objective))
        count = tracker.checks + 1 if iteration is None else iteration
        return tracker.evaluate(own, count, tracker.budget.allow(Kind.OUTSIDE, count))
