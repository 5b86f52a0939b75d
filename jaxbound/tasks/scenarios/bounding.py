"""`bound_scenarios`: its arguments, its threads, and how a run ends."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack
from typing import Any

import numpy as np

from jaxbound.formats.models import as_problem
from jaxbound.kernels.choice import choose_kernels
from jaxbound.model.problem import Problem, sign
from jaxbound.runtime.cores import cores
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import InputError, as_count, as_gap, as_time_limit, notice, real_or_nan, shorten
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly
from jaxbound.runtime.threads import ThreadPool
from jaxbound.tasks.scenarios.family import Family
from jaxbound.tasks.scenarios.findings import Findings
from jaxbound.tasks.scenarios.goals import Goal
from jaxbound.tasks.scenarios.pool import comparable_nonzeros
from jaxbound.tasks.scenarios.result import ScenarioBounds, result_of
from jaxbound.tasks.scenarios.run import Run
from jaxbound.tasks.scenarios.table import ScenarioTable
from jaxbound.tasks.scenarios.worker import Worker

_GRACE_SECONDS = 0.5  # The last pass of the pool may end this long after the time limit.
_LARGEST_GAP = 1e100  # A wider gap counts as this, so that an infinite estimate never meets it.


@soundly
def bound_scenarios(
    problem: Problem | FilePath,
    *,
    rhs: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    lower: Any = None,
    upper: Any = None,
    cost: Any = None,
    gap: float | str = 1e-3,
    best: int | None = None,
    threshold: float | None = None,
    time_limit: float | None = None,
    device: Any = None,
    threads: int | None = None,
) -> ScenarioBounds:
    """Proves a bound for every scenario of a model, from the duals of as few solves as it can.

    Each change is a dict or a DataFrame from a name or an index to one value for each scenario. By default,
    scenarios are solved in a seeded random order, until the estimated mean shortfall of the bounds is within `gap`.
    Ctrl-C returns the bounds so far.

    Args:
        problem: The model, or the path of one.
        rhs: Changes to the finite bound of a row, or to both bounds of an equation. A ranged or free row is refused.
        row_lower: Changes to the lower bounds of rows.
        row_upper: Changes to the upper bounds of rows.
        lower: Changes to the lower bounds of columns.
        upper: Changes to the upper bounds of columns.
        cost: Changes to the costs of columns.
        gap: The mean shortfall to reach as a share of the mean absolute objective, such as 0.001 or "0.1%".
        best: Find this many best scenarios, proved to within `gap`, and solve only those that may be among them.
        threshold: Decide for each scenario whether its optimum beats this value, and solve only where that needs it.
        time_limit: The seconds after which the bounds so far are returned.
        device: Where the kernels run, as for `solve`.
        threads: The most cores to use. By default all are used.

    Returns:
        The bounds, and what the solves found.

    Raises:
        InputError: If a name is unknown, a value is missing or NaN, or the changes differ in length.
    """
    changes = {"rhs": rhs, "row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper, "cost": cost}
    return bound_changes(as_problem(problem), changes, gap, best, threshold, time_limit, device, threads)


@soundly
def bound_changes(
    problem: Problem,
    changes: dict[str, Any],
    gap: float | str,
    best: int | None,
    threshold: float | None,
    time_limit: float | None,
    device: Any,
    threads: int | None,
    on_progress: Callable[[Findings, Goal], None] = lambda *_: None,
) -> ScenarioBounds:
    """Does the work of `bound_scenarios`, and reports its progress.

    Args:
        problem: The model.
        changes: The changes by the names of their arguments.
        gap: As for `bound_scenarios`.
        best: As for `bound_scenarios`.
        threshold: As for `bound_scenarios`.
        time_limit: As for `bound_scenarios`.
        device: As for `bound_scenarios`.
        threads: As for `bound_scenarios`.
        on_progress: What to call after each batch of solves and each tile of bounds.
    """
    start, deadline = time.perf_counter(), Deadline(as_time_limit(time_limit))
    last_pass = Deadline(deadline.left + _GRACE_SECONDS)
    goal = _goal(problem, gap, best, threshold)
    threads = cores() if threads is None else min(as_count(threads, "threads"), cores())
    table = ScenarioTable(problem, changes)
    kernels = choose_kernels(device, threads, comparable_nonzeros(table))
    findings, interrupted, out_of_time = Findings(table.crossed), False, False
    if findings.is_open.any():
        family = Family(table, deadline)
        with ExitStack() as stack:
            workers: list[tuple[Worker, Executor]] = [
                (
                    Worker(family, goal.gap, goal.threshold, device, ranks=goal.best is not None),
                    stack.enter_context(ThreadPool("jaxbound-solves")),
                )
                for _ in range(min(threads, len(table)))
            ]
            run = Run(family, findings, kernels, workers, deadline, lambda: on_progress(findings, goal))
            interrupted |= _is_interrupted(lambda: goal.pursue(run))
            interrupted |= _is_interrupted(lambda: run.bound(np.arange(len(table)), last_pass))
            out_of_time = run.stopped
    status = _status(goal, findings, interrupted, out_of_time)
    if status == "unproved":
        notice("a scenario could not be solved with a proof, so the result is incomplete; see its statuses")
    return result_of(table, findings, goal, status, time.perf_counter() - start)


def _goal(problem: Problem, gap: float | str, best: int | None, threshold: float | None) -> Goal:
    if threshold is not None and not math.isfinite(real_or_nan(threshold)):
        raise InputError(f"threshold must be a finite number, not {shorten(repr(threshold))}")
    own_threshold = None if threshold is None else sign(problem) * float(threshold)
    return Goal(min(as_gap(gap), _LARGEST_GAP), None if best is None else as_count(best, "best"), own_threshold)


def _is_interrupted(call: Callable[[], None]) -> bool:
    try:
        call()
    except KeyboardInterrupt:
        return True
    return False


def _status(goal: Goal, findings: Findings, interrupted: bool, out_of_time: bool) -> str:
    if interrupted:
        return "interrupted"
    if goal.is_reached(findings) and goal.is_proved(findings):
        return "finished"
    return "time_limit" if out_of_time else "unproved"
