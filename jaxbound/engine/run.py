"""The one way in, and the one loop under every command that solves.

A plan names the methods, and a race gives each a core. A method yields iterates, which are duals and perhaps a point of
the minimised model. The loop takes in each iterate, and answers with the best bound and objective so far. It ends once
those are within the gap, a verdict is proved, or no method is left. At the deadline every method yields what it has and
returns, and no other is begun.

The loop has three aids. The incumbents hold the best point and the best proof. The tracker turns duals into a proof,
by repair and line searches if need be. The budget says when that is due, and how much time it may take.
"""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Literal

from jaxbound.engine import plans
from jaxbound.engine.options import Options, as_options
from jaxbound.engine.race import Event, Race, Task
from jaxbound.engine.records import Check, Record
from jaxbound.engine.result import Result, result_of
from jaxbound.engine.rounded import look_past_rounding
from jaxbound.engine.settling import settle
from jaxbound.engine.tracker import BoundTracker
from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.recordings import Frame
from jaxbound.highs.presolve import Presolve
from jaxbound.highs.solver import Outcome
from jaxbound.methods.empty import solve_empty
from jaxbound.methods.iterates import Feedback, Iterate, Kind, Run, SolverStatus, Start
from jaxbound.model.basis import Basis
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, sign
from jaxbound.model.residuals import TRUSTED
from jaxbound.runtime.deadline import Deadline


def run(
    problem: Problem,
    criteria: TerminationCriteria,
    deadline: Deadline,
    start: Answer | None = None,
    *,
    plan: plans.Plan = plans.auto,
    options: Options | None = None,
    objective: float | None = None,
    insists_on: Literal["point", "bound", "nothing"] = "point",
) -> Result:
    """Solves until the criteria are met or the deadline passes. The result's status says which.

    Args:
        problem: The model.
        criteria: When the point and the bound are close enough.
        deadline: The time limit, and the way to interrupt the run.
        start: A point, duals or a basis to start from, in the model's own sense.
        plan: The methods to run.
        options: The threads, the kernels, the line searches and the user's callbacks.
        objective: The objective, in the model's own sense, of a point that the caller vouches for.
        insists_on: What the exact method is asked for if the plan falls short. It always tests a solver's verdict.
    """
    options = options or as_options(problem)
    loop = _Loop(problem, criteria, deadline.within(), start, options)
    if objective is not None:
        loop.incumbents.offer(sign(problem) * objective)

    def solve_relaxation(relaxation: Problem) -> Result:
        inner = _Loop(relaxation, criteria, loop.inputs.deadline, None, replace(options, on_check=None, on_frame=None))
        inner.follow(plans.auto, "point")
        return inner.result()

    with loop.inputs.deadline.catching_interrupt():
        loop.follow(plan, insists_on)
        look_past_rounding(loop.incumbents, solve_relaxation)  # Rounding to doubles alone makes no model infeasible.
    return loop.result()


class _Loop:
    def __init__(
        self,
        problem: Problem,
        criteria: TerminationCriteria,
        deadline: Deadline,
        start: Answer | None,
        options: Options,
    ) -> None:
        self.tracker = BoundTracker(problem, criteria, options, deadline)
        self.incumbents, self._budget, self._options = self.tracker.incumbents, self.tracker.budget, options
        minimised, known = self.tracker.prover.problem, Start()
        if start is not None:
            known = Start(start.x, None if start.duals is None else sign(problem) * start.duals, start.basis)
        stride = self._budget.stride(0)  # The schedule may want the first evaluation after that many iterations.
        presolve = Presolve(minimised)
        self.inputs = Run(minimised, criteria, deadline, known, options.kernels, options.threads, stride, presolve)
        self._seems_close_enough = False  # A method that seeks only a bound thinks that it is within the gap.
        # A suspect point is within the tolerance, but too wrong to be accepted. Only the exact method can refine it.
        self._ended_on_suspect_point = False
        self._history: list[Record] = []
        self._basis: Callable[[], Basis | None] | None = None
        self._iterations, self._winner = 0, ""

    def follow(self, plan: plans.Plan, insists_on: str) -> None:
        """Takes the duals that the plan has at hand, runs its stages until one is enough, and settles the rest."""
        for step in plan(self.inputs, self.tracker):
            if isinstance(step, Iterate):
                self._take("duals", step)
                continue
            self._winner = self._winner or step[0].name
            if not (self._methods_can_stop() or self._ended_on_suspect_point):
                stage = step if self.inputs.problem.matrix.nnz else [Task(step[0].name, solve_empty)]
                self.race(stage, self._methods_can_stop)
        settle(self.tracker, self.race, "nothing" if self._seems_close_enough else insists_on)

    def race(self, stage: plans.Stage, is_enough: Callable[[], bool], deadline: Deadline | None = None) -> None:
        """Runs the methods of a stage side by side, and takes in what they yield, until that is enough."""
        race = Race(stage, replace(self.inputs, deadline=deadline or self.inputs.deadline))
        with closing(race.events(self._feedback)) as events:
            for name, event, iterations in events:
                self._iterations += iterations
                self._budget.count_iterations(iterations)
                if event is not None:
                    self._take(name, event)
                if is_enough() or (event is None and self._only_pdhg_is_left(race.tasks_left)):
                    return

    def result(self) -> Result:
        work = self._winner, self._iterations, self._budget.seconds, self._history
        return replace(result_of(self.incumbents, self.inputs.deadline.ending, *work), _basis=self._basis)

    def _methods_can_stop(self) -> bool:
        """Whether the run is done, or only a solver's verdict or the last digits remain for the exact method."""
        incumbents = self.incumbents
        # Solvers in doubles are trusted to about six digits. `reported` is a verdict that a solver could not prove.
        lacks_last_digits = incumbents.criteria.exact and incumbents.gap <= TRUSTED
        return incumbents.done or self._seems_close_enough or incumbents.reported is not None or lacks_last_digits

    def _only_pdhg_is_left(self, tasks: list[Task]) -> bool:
        """Where HiGHS's last point leaves the gap open, the exact method is surer than PDHG."""
        return self.incumbents.has_point and all(task.on_kernels for task in tasks) and not self.inputs.deadline.passed

    def _feedback(self) -> Feedback:
        best = self.incumbents.best
        duals = best.duals if best.value > -math.inf else None
        return Feedback(*self.incumbents.bounds, duals, self._budget.stride(self._iterations))

    def _take(self, name: str, event: Event) -> None:
        """Takes in a method's event. The method that made the last progress is the one that the result names."""
        incumbents, was_done = self.incumbents, self.incumbents.done and not self.inputs.criteria.exact
        before = incumbents.bounds, incumbents.reported
        if isinstance(event, Iterate):
            self._take_iterate(event)
        else:
            self._take_status(name, event)
        if not self._winner or (not was_done and before != (incumbents.bounds, incumbents.reported)):
            self._winner = name

    def _take_iterate(self, iterate: Iterate) -> None:
        incumbents = self.incumbents
        objective = None if iterate.x is None else self.inputs.problem.objective(iterate.x)
        if not self._budget.due(self._iterations, objective) and iterate.kind is Kind.PASSING:
            return
        incumbents.offer_point(iterate.x)
        self._basis = iterate.basis or self._basis
        if iterate.proof is not None:
            incumbents.keep(iterate.proof)
        self.tracker.take_exactly(iterate.exact_x, iterate.exact_duals)
        if iterate.kind is Kind.FINAL and iterate.x is not None and iterate.x is incumbents.suspect_point:
            self._ended_on_suspect_point = True  # Other methods would end on such a point too.
        if iterate.duals is not None:
            self._report(self._evaluate(iterate))

    def _evaluate(self, iterate: Iterate) -> Check:
        assert iterate.duals is not None
        incumbents, allowance = self.incumbents, self._budget.allow(iterate, self._iterations)
        # The pivots are rows of the basis inverse, which the line searches may take as directions.
        pivots = iterate.pivots() if iterate.pivots and allowance.rounds else None
        if self._options.on_frame:  # The user keeps a recording.
            flip = sign(incumbents.problem)
            shown_pivots = None if pivots is None else flip * pivots
            self._options.on_frame(
                Frame(self._iterations, incumbents.shown_objective, flip * iterate.duals, shown_pivots)
            )
        check = self.tracker.evaluate(iterate.duals, self._iterations, allowance, pivots)
        # The new bound may have shown the earlier point to be infeasible.
        if not check.done and incumbents.offer_point(iterate.x):
            return replace(check, objective=incumbents.shown_objective, gap=incumbents.gap, done=incumbents.done)
        return check

    def _report(self, check: Check) -> None:
        self._history.append(check.numbers())
        if self._options.on_check and not self.inputs.deadline.interrupted and self._options.on_check(check):
            self.inputs.deadline.interrupt()

    def _take_status(self, name: str, status: SolverStatus) -> None:
        """Tries to prove a solver's verdict, and keeps it as that solver's word if it cannot."""
        if status.outcome is Outcome.OPTIMAL:  # Only a method that seeks no point says this.
            self._seems_close_enough = True
        elif status.outcome is Outcome.FAILED:
            self.incumbents.failures.append(f"{name} failed ({status.message})")
        elif status.disproved:  # The rows that a solver blamed do not conflict.
            self.incumbents.farkas_disproved = True
        elif status.exact_ray is not None:
            self.tracker.take_ray(status.exact_ray, dual=status.outcome is Outcome.INFEASIBLE)
        else:
            if status.outcome is Outcome.INFEASIBLE:
                self.tracker.prove_infeasible(status.ray, self._budget.for_proof(last=True))
            elif status.outcome is Outcome.UNBOUNDED:
                self.tracker.prove_unbounded(status.x, status.ray, self._budget.for_proof(last=True))
            self.incumbents.record_status(status.outcome.value, name)
