"""A bound without a solve of one's own: from other solvers' answers, or from none."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxbound.engine import plans
from jaxbound.engine.directions.strategies import Directions
from jaxbound.engine.driver import Driver, OnCheck
from jaxbound.engine.options import Options, resolve
from jaxbound.engine.result import Result
from jaxbound.engine.workers import Task
from jaxbound.formats.answers import read_preferring
from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.models import as_problem
from jaxbound.methods.iterates import Iterate, Iterates, Run
from jaxbound.methods.kinds import Kind
from jaxbound.methods.pdhg.method import pdhg_bound
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import solve_basis
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, as_duals, require_finite, sign
from jaxbound.proof.dual.lagrangian import Proof
from jaxbound.repair.lines import prove_near
from jaxbound.repair.prover import PROOF_SECONDS, Prover
from jaxbound.repair.signs import prove_either_sign
from jaxbound.runtime.errors import InputError, as_time_limit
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
        duals: One dual vector, several, or the paths of answer files. Either sign is tried. Without them, PDHG or
            HiGHS looks for duals. With them, any time that a `time_limit` leaves is used to improve them.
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
    files = [duals] if isinstance(duals, str | os.PathLike) else duals
    if isinstance(files, list | tuple) and files and all(isinstance(each, str | os.PathLike) for each in files):
        answers = [read_duals(file, problem) for file in files]
    else:
        vectors = np.zeros((0, problem.shape[0])) if duals is None else as_duals(problem, duals, batch=True)
        require_finite(problem, vectors, "duals")
        answers = [Answer("duals", "array", each, None) for each in vectors]
    criteria = TerminationCriteria.of(gap, None)
    options = resolve(problem, criteria, directions=directions, device=device, threads=threads, threshold=threshold)
    return find_bound(problem, answers, options, time_limit, on_check)[0]


def read_duals(path: FilePath, problem: Problem) -> Answer:
    answer = read_preferring(path, problem, "row")
    if answer.basis is not None:
        x, duals = solve_basis(problem, answer.basis, answer.name)
        return replace(answer, x=x, duals=duals)
    if answer.duals is None:
        remedy = "give it to `jaxbound check`, or write duals too (Clp: -printingOptions all; GLPK on a MIP: --nomip)"
        raise InputError(f"{answer.name} holds a point but no duals: {remedy}")
    return answer


@soundly
def find_bound(
    problem: Problem, answers: Sequence[Answer], options: Options, time_limit: float | None, on_check: OnCheck
) -> tuple[Result, list[Reading]]:
    """With no answers, PDHG or HiGHS finds duals. With some, and a time limit, PDHG goes on from the best of them."""
    repeatable = options.threads == 1 and time_limit is None
    driver = Driver(problem, options, as_time_limit(time_limit), on_check, repeatable=repeatable)
    prover, incumbents = driver.tracker.prover, driver.tracker.incumbents
    pace = driver.tracker.budget.pace
    readings: list[Reading] = []

    def given(run: Run) -> Iterates:
        points = []
        for count, answer in enumerate(answers):
            share = pace.deadline(min(PROOF_SECONDS, run.deadline.left / (len(answers) - count)), run.deadline)
            proof, duals, way = prove_either_sign(prover, sign(problem) * np.asarray(answer.duals), share)
            points += [prover.lagrangian.clip(duals), proof.duals]
            objective, violation = (
                (None, None) if answer.x is None else (problem.objective(answer.x), problem.violation(answer.x))
            )
            readings.append(Reading(answer.name, answer.format, way, sign(problem) * proof.value, objective, violation))
            yield Iterate(Kind.PROVED, 0, duals, answer.x, proof=proof)
        if len(answers) > 1 and (joint := _between(run, prover, np.array(points), incumbents.best)) is not None:
            yield Iterate(Kind.PROVED, 0, joint.duals, proof=joint)

    plan = (
        [[Task("duals", given, exhaustive=True)]]
        if answers
        else list(plans.for_a_bound(problem, repeatable=repeatable))
    )
    if answers and time_limit:
        plan.append([Task("ascent", lambda run: pdhg_bound(run, incumbents.best.duals))])
    result = driver.run(plan, wants_point=False, wants_bound=not answers)
    if result.status in ("gap_reached", "unproved", "time_limit") and result.proved:
        result = replace(result, status="bounded", message="the bound is proved")
    elif result.status == "unproved" and result.blocking:
        remedy = "finite bounds on them would give a proof, and so would better duals unless the model is unbounded"
        result = replace(result, message=f"dual-infeasible columns (see `blocking`) keep the bound infinite; {remedy}")
    return result, readings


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
