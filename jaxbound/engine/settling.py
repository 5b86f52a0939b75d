"""What follows the plan: the proof of the point, and the exact method for whatever doubles have left open."""

import math
from collections.abc import Callable

from jaxbound.engine.plans import Stage
from jaxbound.engine.race import Task
from jaxbound.engine.tracker import BoundTracker
from jaxbound.methods.exact import exact
from jaxbound.runtime.deadline import Deadline

Racer = Callable[[Stage, Callable[[], bool], Deadline], None]


def settle(tracker: BoundTracker, race: Racer, insists_on: str) -> None:
    """Ends a run whose methods have stopped. A verdict that is only a solver's word, or a point's, is always tested."""
    incumbents = tracker.incumbents
    has_unproved_verdict = incumbents.reported is not None or incumbents.decided_by_unproved_point
    insists = insists_on == "point" or has_unproved_verdict
    if insists:
        _finish_exactly(tracker, race)
    if _lacks_a_bound(tracker):
        tracker.try_zero_duals(tracker.budget.for_proof(last=False))
    if not insists and insists_on == "bound" and _lacks_a_bound(tracker):
        _finish_exactly(tracker, race)


def _lacks_a_bound(tracker: BoundTracker) -> bool:
    incumbents = tracker.incumbents
    return incumbents.best.value == -math.inf and not incumbents.done and incumbents.reported is None


def _finish_exactly(tracker: BoundTracker, race: Racer) -> None:
    incumbents, budget = tracker.incumbents, tracker.budget

    def run_exact_method(is_enough: Callable[[], bool], seconds: float) -> None:
        if seconds and not is_enough():
            race([Task("exact", exact)], is_enough, budget.within(seconds))
            incumbents.offer_proved_point()

    tracker.prove_point()
    if incumbents.criteria.exact:
        run_exact_method(lambda: incumbents.two_sided, math.inf)
        return
    if not incumbents.done:
        run_exact_method(lambda: incumbents.done, budget.last_proof_seconds)
        if not incumbents.done:
            return
        tracker.prove_point()  # Refinement has left a new point, which gets its own chance of a proof.
    run_exact_method(lambda: incumbents.two_sided, budget.spare_seconds(incumbents.active_nonzeros))
