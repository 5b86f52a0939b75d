"""The monitor for a loop that the user owns."""

from typing import Any

from jaxbound.engine.directions.strategies import Directions
from jaxbound.engine.options import DEFAULT_ROUNDS, as_options
from jaxbound.engine.records import Check
from jaxbound.engine.schedules import Schedule
from jaxbound.engine.tracker import BoundTracker
from jaxbound.formats.answers.given import duals_of
from jaxbound.formats.models import as_problem
from jaxbound.methods.iterates import Iterate, Kind
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, sign
from jaxbound.proof.certificates.bound import Bound
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.monitor.arguments import as_iteration, as_objective, as_progress


class Monitor:
    """Proved bounds for any loop: call `check` with its duals, and stop when that says `done`.

    Args:
        problem: A `Problem`, or the path of a model.
        gap: The relative gap at which the loop is done, as a number or as text such as "1%".
        abs_gap: The difference between objective and bound at which the loop is done. The default is
            `min(1e-6, gap)`.
        directions: The direction strategies whose lines each bound evaluation searches, as names or functions.
            "none" leaves only the simple bound.
        rounds: How many times one bound evaluation may search, each time from the best duals so far.
        schedule: What `due` answers: "adaptive[:SHARE]", "slowing[:RATIO]", "every:K", a number K, or an object with
            the methods of `Schedule`.
        device: Where the kernels run, as for `Evaluator`.

    Attributes:
        problem: The `Problem` that is bounded.

    Raises:
        InputError: If an argument is invalid, the model is malformed, or the device does not exist.
    """

    @soundly
    def __init__(
        self,
        problem: Problem | FilePath,
        *,
        gap: float | str = 1e-4,
        abs_gap: float | None = None,
        directions: Directions = "default",
        rounds: int = DEFAULT_ROUNDS,
        schedule: Schedule | str | int = "adaptive",
        device: Any = None,
    ) -> None:
        self.problem = problem = as_problem(problem)
        criteria = TerminationCriteria.of(gap, abs_gap)
        options = as_options(problem, directions=directions, rounds=rounds, schedule=schedule, device=device)
        self._tracker = BoundTracker(problem, criteria, options, Deadline())

    @property
    def bound(self) -> Bound:
        """The best proved bound so far."""
        return self._tracker.incumbents.bound

    def due(self, iteration: int, *, objective: float | None = None) -> bool:
        """Asks the schedule whether to evaluate the bound now.

        Args:
            iteration: The number of iterations that the loop has made.
            objective: The loop's current objective, which the schedule "slowing" needs.

        Returns:
            Whether `check` should be called at this iteration.

        Raises:
            InputError: If the iteration is not a whole number that is 0 or more, or the objective is not a number.
        """
        iteration, objective = as_iteration(iteration), as_progress(objective)
        return self._tracker.budget.due(iteration, objective)

    @soundly
    def check(self, duals: Any, *, objective: float | None = None, iteration: int | None = None) -> Check:
        """Evaluates the bound at the loop's duals, and searches the lines through them.

        Args:
            duals: A value for each row, or an answer in any form that `check` takes.
                They need not be feasible.
            objective: The objective of a feasible point, if the loop has one. A wrong value can make the gap wrong,
                but never the bound.
            iteration: The number of iterations that the loop has made. The default counts the calls of `check`.

        Returns:
            The bounds of this evaluation, the best objective and bound so far, and whether the gap is reached.

        Raises:
            InputError: If an argument is invalid, or a strategy returns directions that do not fit the model.
        """
        flip, tracker = sign(self.problem), self._tracker
        own = flip * duals_of(self.problem, duals)
        count = tracker.checks + 1 if iteration is None else as_iteration(iteration)
        if (objective := as_objective(self.problem, objective)) is not None:
            tracker.incumbents.offer(flip * objective)
        # No method of ours will improve on these duals, so they may be polished and moved towards interior ones.
        allowance = tracker.budget.allow(Iterate(Kind.PASSING, count, rounds=None), count)
        return tracker.evaluate(own, count, allowance._replace(polish=True, resolve=True))
