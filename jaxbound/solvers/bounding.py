"""A bound without a solve of one's own: from other solvers' answers, or from none."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.errors import as_time_limit
from jaxbound.formats.duals import Answer
from jaxbound.kernels import kernels_fit
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, sign
from jaxbound.monitor.gap import Target
from jaxbound.monitor.records import Check
from jaxbound.monitor.tracker import DEFAULT_ROUNDS, Effort, Tracker
from jaxbound.proof.evaluate import Proof
from jaxbound.proof.ladder import PROOF_SECONDS, Ladder, better
from jaxbound.proof.winner import prove_near
from jaxbound.solvers import plans
from jaxbound.solvers.ascent import ascent
from jaxbound.solvers.driver import Driver, Entry, Plan
from jaxbound.solvers.iterates import Iterate, Iterates, Run
from jaxbound.solvers.result import Result


@dataclass(frozen=True)
class Reading:
    """What was made of one answer."""

    file: str
    format: str
    sign: str  # "as given" or "negated".
    bound: float
    objective: float | None
    violation: float | None


def find_bound(
    problem: Problem,
    answers: Sequence[Answer] = (),
    *,
    gap: float = 1e-4,
    time_limit: float | None = None,
    device: Any = None,
    on_check: Callable[[Check], object] | None = None,
) -> tuple[Result, list[Reading]]:
    """With no answers, ascent or HiGHS finds duals. With some, and a time limit, ascent polishes the best of them."""
    deadline = Deadline(as_time_limit(time_limit))
    tracker = Tracker(problem, Target.of(gap, None), "default", DEFAULT_ROUNDS, "adaptive", device)
    readings: list[Reading] = []

    def given(run: Run) -> Iterates:
        points = []
        for count, answer in enumerate(answers):
            share = run.deadline.within(min(PROOF_SECONDS, run.deadline.left / (len(answers) - count)))
            proof, duals, way = _either_sign(run.ladder, sign(problem) * answer.duals, share)
            points.append(proof.duals if proof.value > -math.inf else duals)
            objective, violation = (
                (None, None) if answer.x is None else (problem.objective(answer.x), problem.violation(answer.x))
            )
            readings.append(Reading(answer.name, answer.format, way, sign(problem) * proof.value, objective, violation))
            yield Iterate(0, duals, answer.x, urgent=True, effort=Effort(search=False, climb=False), proof=proof)
        if len(points) > 1 and (joint := _between(run, np.array(points), tracker.best)) is not None:
            yield Iterate(0, joint.duals, urgent=True, effort=Effort(search=False, climb=False), proof=joint)

    def polish(run: Run) -> Iterates:
        return ascent(run, tracker.best.duals)

    plan: Plan
    if answers:
        plan = [
            [Entry("duals", given, exhaustive=True)],
            *([[Entry("ascent", polish)]] if time_limit else []),
        ]
    elif not problem.matrix.nnz:
        plan = plans.without_matrix()
    else:
        plan = plans.for_a_bound(problem)
    result = Driver(tracker, deadline, device, on_check).run(plan)
    if result.status in ("gap_reached", "unproved", "time_limit") and result.proved:
        result = replace(result, status="bounded", message="the bound is proved")
    elif result.status == "unproved" and result.blocking:
        cause = (
            "the blocking columns keep the bound infinite; better duals, or finite bounds on them, would give a proof"
        )
        result = replace(result, message=cause)
    return result, readings


def _either_sign(ladder: Ladder, duals: Floats, deadline: Deadline) -> tuple[Proof, Floats, str]:
    """The sign that leaves fewer reduced costs and duals pointing at infinite bounds gets the whole ladder."""
    problem, box = ladder.problem, ladder.under(math.inf, deadline)

    def merit(way: float) -> tuple[float, float]:
        own = way * duals
        clipped = ladder.phi.clip(own)
        proof = ladder.phi.evaluate(clipped, ladder.declared)
        wrong = np.count_nonzero(~proof.small[proof.blocking]) + np.count_nonzero(np.abs(own - clipped) > 1e-6)
        return -float(wrong), proof.hope

    way = max((1.0, -1.0), key=merit) if problem.shape[0] else 1.0
    proof = ladder.prove(way * duals, deadline)
    other = ladder.phi.evaluate(ladder.phi.clip(-way * duals), box)
    # Clipping can turn the wrong sign into zeros, whose bound says nothing about the sign.
    if other.value > proof.value and np.count_nonzero(other.duals) >= np.count_nonzero(ladder.phi.clip(way * duals)):
        way, proof = -way, better(other, ladder.prove(-way * duals, deadline, resolve=False))
    return proof, way * duals, "as given" if way > 0 else "negated"


def _between(run: Run, points: Floats, best: Proof) -> Proof | None:
    """The best point on the lines between the answers, if it beats them all."""
    if not kernels_fit(run.deadline):
        return None
    from jaxbound.kernels.batch import Batch

    # The best proof's own cutoff may be all that it proved, and would then cap every line.
    cutoff = best.value + abs(best.value) + 1 if math.isfinite(best.value) else math.inf
    box = run.ladder.under(cutoff, run.deadline)
    if len(box.crossed):
        return None
    values, thetas = Batch(run.problem, box.lower, box.upper, run.device).between(points)
    pair = int(np.where(np.isfinite(values), values, -np.inf).argmax())
    if not best.value < values[pair] < math.inf:
        return None
    i, j = (each[pair] for each in np.triu_indices(len(points), 1))
    proof, _ = prove_near(run.ladder, box, points[i], thetas[pair] * (points[j] - points[i]), 1e-10 * abs(values[pair]))
    return proof
