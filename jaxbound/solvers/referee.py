"""What the methods' iterates come to: the point to keep, the checks to make, the verdicts to believe, the result."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.highs import Outcome
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import FEASIBILITY_TOLERANCE, sign
from jaxbound.monitor.records import Check, Record
from jaxbound.monitor.replay import Frame, Recording
from jaxbound.monitor.tracker import Effort, Tracker
from jaxbound.solvers.iterates import Advice, Iterate, Run
from jaxbound.solvers.result import Result

_GRACE_SECONDS = 0.5  # For the proof of the last iterate, once time is up.
_LAST_PROOF_SECONDS = 10.0  # Or three times the run so far, if that is more.


class Referee:
    """`deadline` is the user's. The run's own lies within it, and is also ended by an interrupt."""

    def __init__(
        self,
        tracker: Tracker,
        run: Run,
        deadline: Deadline,
        on_check: Callable[[Check], object] | None,
        recording: Recording | None,
    ) -> None:
        self._tracker, self._run, self._deadline = tracker, run, deadline
        self._on_check, self._recording = on_check, recording
        self._started, self._iterations = time.perf_counter(), 0
        self._history: list[Record] = []
        self._x: Floats | None = None
        self._violation: float | None = None
        self._verdict: Outcome | None = None
        self._failures: list[str] = []
        self._winner = ""
        self.interrupted = self._settled = False
        self._grace: Deadline | None = None

    @property
    def finished(self) -> bool:
        return self._tracker.done or self._verdict is not None or self._settled

    def advice(self) -> Advice:
        tracker = self._tracker
        best = tracker.best.duals if tracker.best.value > -math.inf else None
        return Advice(tracker.best.value, best, tracker.schedule.stride(tracker.progress(self._iterations)))

    def take(self, iterate: Iterate, name: str, iterations: int) -> None:
        """`iterations` are those of all the methods so far."""
        self._iterations = iterations
        tracker, late = self._tracker, self._run.deadline.passed
        if iterate.verdict is Outcome.FAILED:
            self._failures.append(f"{name} failed ({iterate.message})")
            return
        if iterate.verdict is not None:
            self._conclude(iterate.verdict, iterate.duals, name)
            return
        x, self._settled = iterate.x, iterate.settled
        objective = None if x is None else self._run.problem.objective(x)
        if not (tracker.due(self._iterations, objective) or iterate.urgent or late):
            return
        before = tracker.objective, tracker.best.value
        self._offer(x)
        if iterate.proof is not None:
            tracker.keep(iterate.proof)
        if iterate.duals is not None:
            pivots = iterate.pivots() if iterate.pivots and not late else None
            if self._recording is not None:
                flip = sign(tracker.problem)
                shown = flip * iterate.duals, None if pivots is None else flip * pivots
                self._recording.add(tracker.problem, Frame(self._iterations, tracker.shown_objective, *shown))
            effort = Effort(search=False, last=True) if late else iterate.effort
            check = tracker.observe(iterate.duals, self._iterations, effort, self._proof_deadline(effort), pivots)
            if not check.done and self._offer(x):  # The bound has shown the point held so far to be infeasible.
                check = replace(check, objective=tracker.shown_objective, gap=tracker.gap, done=tracker.done)
            self._history.append(check.numbers())
            if self._on_check and self._on_check(check) and not self.interrupted:
                self.interrupt()
        if before != (tracker.objective, tracker.best.value):
            self._winner = name

    def _offer(self, x: Floats | None) -> bool:
        if x is None or x is self._x or (violation := self._run.problem.violation(x)) > FEASIBILITY_TOLERANCE:
            return False
        if kept := self._tracker.offer(self._run.problem.objective(x)):
            self._x, self._violation = x, violation
        return kept

    def _conclude(self, verdict: Outcome, ray: Floats | None, name: str) -> None:
        tracker = self._tracker
        if verdict is Outcome.INFEASIBLE:
            tracker.refute(ray, self._proof_deadline(Effort(last=True)))
            believable = self._x is None or tracker.best.value == math.inf
        else:
            believable = tracker.best.value == -math.inf
        if believable:
            self._verdict, self._winner = verdict, name
        else:
            self._failures.append(f"{name} called the model {verdict.value}, which it is not")

    def _proof_deadline(self, effort: Effort) -> Deadline:
        if self._run.deadline.passed:
            self._grace = self._grace or Deadline(_GRACE_SECONDS)
            return self._grace
        seconds = max(_LAST_PROOF_SECONDS, 3 * (time.perf_counter() - self._started)) if effort.last else math.inf
        return Deadline(min(seconds, self._deadline.left + _GRACE_SECONDS / 2))

    def interrupt(self) -> None:
        self.interrupted = True
        self._run.deadline.cancel()

    def _status(self) -> tuple[str, str]:
        tracker = self._tracker
        if tracker.best.value == math.inf:
            return "infeasible", "the model is proved to have no feasible point"
        if self._verdict is not None:
            return self._verdict.value, f"the solver says that the model is {self._verdict.value}; that is not proved"
        beaten = tracker.objective is not None and tracker.objective < tracker.best.value
        if tracker.done:
            return (
                "gap_reached",
                "the point is proved to be within the gap" + "; it passes the bound by using its tolerance" * beaten,
            )
        if self.interrupted:
            return "interrupted", "stopped on request, with the best point and bound so far"
        if self._deadline.passed:
            return "time_limit", "time ran out, with the best point and bound so far"
        if tracker.objective is None:
            cause = "no point met the feasibility tolerance; rescale the model, or try another method"
        elif tracker.best.value == -math.inf:
            cause = "the blocking columns keep the bound infinite; finite bounds on them would give a proof"
        elif beaten:
            cause = "the point passes the proved bound by using its feasibility tolerance; ask for a wider gap"
        else:
            cause = "the proof falls short of the gap; ask for a wider one, or give the columns tighter bounds"
        return "unproved", "; ".join([*self._failures, cause])

    def result(self, first_method: str) -> Result:
        if not self.finished and self._tracker.best.value == -math.inf:  # With the box, zero duals may give a bound.
            self._tracker.keep_if_finite(np.zeros(self._run.problem.shape[0]), self._proof_deadline(Effort()))
        tracker, (status, message) = self._tracker, self._status()
        bound, solved = tracker.bound, status not in ("infeasible", "unbounded")
        proved = math.isfinite(bound.value) if solved else tracker.best.value == math.inf
        return Result(
            status=status,
            sense=tracker.problem.sense,
            objective=tracker.shown_objective if solved else None,
            bound=bound.value if proved else -sign(tracker.problem) * math.inf,
            gap=tracker.gap if solved else math.inf,
            proved=proved,
            method=self._winner or first_method,
            iterations=self._iterations,
            checks=tracker.checks,
            seconds=time.perf_counter() - self._started,
            blocking=list(bound.blocking) if solved else [],
            violation=self._violation if solved else None,
            message=message,
            x=self._x if solved else None,
            duals=bound.duals if proved or (solved and tracker.checks) else None,
            history=tuple(self._history),
            _bound=bound,
        )
