"""A bound without a solve of one's own: from other solvers' answers, or from none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxbound.engine import plans
from jaxbound.engine.directions.strategies import Directions
from jaxbound.engine.options import OnCheck, as_criteria, as_options
from jaxbound.engine.race import Task
from jaxbound.engine.result import Result
from jaxbound.engine.run import run
from jaxbound.engine.tracker import BoundTracker
from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.answers.given import dual_answers
from jaxbound.formats.models import as_problem
from jaxbound.methods.iterates import Iterate, Kind, Run, Start
from jaxbound.methods.pdhg.method import pdhg_bound
from jaxbound.model.arrays import Floats
from jaxbound.model.criteria import relative_gap
from jaxbound.model.problem import FEASIBILITY_TOLERANCE, Problem, sign
from jaxbound.proof.dual.lagrangian import Proof
from jaxbound.repair.lines import prove_near
from jaxbound.repair.prover import PROOF_SECONDS, Prover
from jaxbound.repair.signs import prove_either_sign
from jaxbound.runtime.deadline import interruptible
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly


@dataclass(frozen=True)
class Reading:
    """What was made of one answer."""

    file: str
    format: str
    sign: str  # This is "as given" or "negated".
    bound: float
    objective: float | None
    violation: float | None
    gap: float = math.inf  # This is the gap between the answer's point and the best bound.

    def __str__(self) -> str:
        text = f"{self.file} ({self.format}, sign {self.sign})"
        if self.violation is None:
            return text
        remark = " (not feasible)" if self.violation > FEASIBILITY_TOLERANCE else ""
        point = f"objective {self.objective:.12g}, violation {self.violation:.1e}{remark}, gap {self.gap:.3g}"
        return f"{text}; its point has {point}"


def bound(
    problem: Problem | FilePath,
    duals: Any = None,
    *,
    gap: float | str = 1e-4,
    time_limit: float | None = None,
    threshold: float | None = None,
    on_check: OnCheck = None,
    directions: Directions = "default",
    device: Any = None,
    threads: int | None = None,
) -> Result:
    """A proved bound, with no solve where that can be avoided.

    Args:
        problem: A model, or the path of its file.
        duals: An answer with duals, in any form that `check` takes, or several. Either sign is tried. Without them,
            PDHG or HiGHS looks for duals. With them, any time that a `time_limit` leaves is used to improve them.
        gap: The search for duals stops once the bound seems this close to the optimum, relatively.
        time_limit: The seconds after which the best bound so far is returned.
        threshold: The search also stops once the optimum is known to lie on one side of this value.
        on_check: A function that is given each bound evaluation as a `Check`, and may return True to stop the run.
        directions: The direction strategies of the line searches, by name or as functions.
        device: Where the kernels run, as for `Evaluator`.
        threads: The most cores to use. With 1 and no time limit, every run gives the same digits.

    Returns:
        A `Result`, whose status is "bounded" if there is a finite bound.

    Raises:
        InputError: If the model, the duals or an option cannot be used.
    """
    problem = as_problem(problem)
    answers = [] if duals is None else dual_answers(problem, duals)
    chosen = {"on_check": on_check, "directions": directions, "device": device, "threads": threads}
    return find_bound(problem, answers, gap, time_limit, threshold, **chosen)[0]


@soundly
def find_bound(
    problem: Problem,
    answers: Sequence[Answer],
    gap: float | str,
    time_limit: float | None = None,
    threshold: float | None = None,
    **chosen: Any,
) -> tuple[Result, list[Reading]]:
    """With no answers, PDHG or HiGHS finds duals. With some, and a time limit, PDHG goes on from the best of them."""
    criteria, options = as_criteria(problem, gap, threshold=threshold), as_options(problem, **chosen)
    options = replace(options, repeatable=options.threads == 1 and time_limit is None)
    readings: list[Reading] = []

    def from_the_answers(run: Run, tracker: BoundTracker) -> plans.Steps:
        prover, incumbents, points = tracker.prover, tracker.incumbents, []
        for count, answer in enumerate(answers):
            share = tracker.budget.within(min(PROOF_SECONDS, run.deadline.left / (len(answers) - count)))
            proof, duals, way = prove_either_sign(prover, sign(problem) * np.asarray(answer.duals), share)
            points += [prover.lagrangian.clip(duals), proof.duals]
            objective, violation = (
                (None, None) if answer.x is None else (problem.objective(answer.x), problem.violation(answer.x))
            )
            readings.append(Reading(answer.name, answer.format, way, sign(problem) * proof.value, objective, violation))
            yield Iterate(Kind.OPTIMAL, 0, duals, answer.x, proof=proof)
        if len(answers) > 1 and (joint := _between(run, prover, np.array(points), incumbents.best)) is not None:
            yield Iterate(Kind.OPTIMAL, 0, joint.duals, proof=joint)
        if time_limit:
            yield [Task("ascent", lambda own: pdhg_bound(replace(own, start=Start(duals=incumbents.best.duals))))]

    with interruptible(time_limit) as deadline:
        if answers:
            result = run(problem, criteria, deadline, plan=from_the_answers, options=options, insists_on="nothing")
        else:
            result = run(problem, criteria, deadline, plan=plans.for_a_bound, options=options, insists_on="bound")
    if result.status in ("gap_reached", "unproved", "time_limit") and result.proved:
        result = replace(result, status="bounded", message="the bound is proved")
    elif result.status == "unproved" and result.blocking:
        remedy = "finite bounds on them would give a proof, and so would better duals unless the model is unbounded"
        result = replace(result, message=f"dual-infeasible columns (see `blocking`) keep the bound infinite; {remedy}")
    return result, [replace(each, gap=relative_gap(each.objective, result.bound)) for each in readings]


def _between(run: Run, prover: Prover, points: Floats, best: Proof) -> Proof | None:
    """The best point on the lines between the answers, if it beats them all."""
    # The best proof's own cutoff may be all that it proved, and would then cap every line.
    cutoff = best.value + abs(best.value) + 1 if math.isfinite(best.value) else math.inf
    column_bounds = prover.with_cutoff(cutoff, run.deadline)
    if len(column_bounds.crossed):
        return None
    values, thetas = run.kernels.batch(run.problem, column_bounds.lower, column_bounds.upper).between(points)
    pair = int(np.where(np.isfinite(values), values, -np.inf).argmax())
    if not best.value < values[pair] < math.inf:
        return None
    i, j = (each[pair] for each in np.triu_indices(len(points), 1))
    proof, _ = prove_near(
        prover, column_bounds, points[i], thetas[pair] * (points[j] - points[i]), run.criteria.rounding(values[pair])
    )
    return proof
