"""`bound_scenarios`: its arguments, its threads, and how a run ends."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from jaxbound.engine.options import as_criteria
from jaxbound.formats.models import as_problem
from jaxbound.kernels.choice import choose_kernels
from jaxbound.model.problem import Problem
from jaxbound.runtime.cores import as_threads
from jaxbound.runtime.deadline import INTERRUPTED, Deadline, interruptible, now
from jaxbound.runtime.errors import as_count, notice
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly
from jaxbound.runtime.threads import ThreadPool
from jaxbound.tasks.scenarios.bases import Tableaus, centre, kernels_for, optimal_basis
from jaxbound.tasks.scenarios.comparisons import solve_and_compare
from jaxbound.tasks.scenarios.family import Family
from jaxbound.tasks.scenarios.findings import Findings
from jaxbound.tasks.scenarios.goals import Goal
from jaxbound.tasks.scenarios.pool import comparable_nonzeros
from jaxbound.tasks.scenarios.result import ScenarioBounds, result_of
from jaxbound.tasks.scenarios.solver import ScenarioSolver
from jaxbound.tasks.scenarios.survey import Solve, Survey
from jaxbound.tasks.scenarios.table import ScenarioTable
from jaxbound.tasks.scenarios.waves import Waves

_GRACE_SECONDS = 0.5  # The last pass of the pool may end this long after the time limit.


@soundly
def bound_scenarios(
    problem: Problem | FilePath,
    *,
    changes: Any = None,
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

    Give either `changes`, or some of the next six. Each of those is a dict or a DataFrame from a name or an index to
    one value for each scenario. By default, scenarios are solved in a seeded random order, until the estimated mean
    shortfall of the bounds is within `gap`. Ctrl-C returns the bounds so far.

    Args:
        problem: The model, or the path of one.
        changes: A list of scenarios, or a dict of them by name. Each is a dict such as `{"upper:x1": 0}`.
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
    given = {"rhs": rhs, "row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper, "cost": cost}
    given["changes"] = changes
    return bound_changes(as_problem(problem), given, gap, best, threshold, time_limit, device, threads)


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
    """Does the work of `bound_scenarios`, and reports its progress after each batch of solves and each tile."""
    start, criteria = now(), as_criteria(problem, gap, threshold=threshold)
    goal = Goal(criteria.gap, None if best is None else as_count(best, "best"), criteria.threshold)
    threads = as_threads(threads)
    with interruptible(time_limit) as deadline, ThreadPool("jaxbound-solves", threads) as thread_pool:
        # The last pass turns the solves so far into bounds, so the first Ctrl-C does not stop it.
        last_pass = Deadline(deadline.left + _GRACE_SECONDS)
        table = ScenarioTable(problem, changes)
        kernels, findings = choose_kernels(device, threads, comparable_nonzeros(table)), Findings(table.crossed)
        if findings.is_open.any():
            family = Family(table, deadline)
            solvers = [_solver_for(goal, family, device) for _ in range(threads)]
            report = partial(on_progress, findings, goal)
            finish = partial(_solve_all, family, findings, goal.gap, device, thread_pool, report)
            survey = Survey(family, findings, kernels, solvers, finish, thread_pool, deadline, report)
            with deadline.catching_interrupt():
                goal.pursue(survey)
            survey.bound(np.arange(len(table)), last_pass)
            deadline = survey.deadline
        status = deadline.ending or "unproved"
        if status != INTERRUPTED and not last_pass.passed and goal.is_reached(findings) and goal.is_proved(findings):
            status = "finished"
        if status == "unproved":
            notice("a scenario could not be solved with a proof, so the result is incomplete; see its statuses")
        return result_of(table, findings, goal, status, now() - start)


def _solve_all(
    family: Family,
    findings: Findings,
    gap: float,
    device: Any,
    threads: Executor,
    report: Callable[[], None],
    deadline: Deadline,
) -> None:
    """Solves the open scenarios in tiles, for as long as the pivots pay."""
    table, queue = family.table, np.flatnonzero(findings.is_open)
    if len(queue) and (kernels := kernels_for(table, device)):
        tableaus, basis = Tableaus(table, kernels), optimal_basis(centre(table, queue), None, deadline)
        waves = Waves(family, findings, tableaus, gap, None, device, threads, deadline, report)
        waves.while_it_pays(queue, basis)
        tableaus.forget()


def _solver_for(goal: Goal, family: Family, device: Any) -> Solve:
    ranking_gap = None if goal.best is None else goal.gap
    kernels = kernels_for(family.table, device)
    # One scenario at a time would leave a GPU idle.
    tableaus = Tableaus(family.table, kernels if kernels and kernels.uses_host_cores else None)
    solver = ScenarioSolver(family, goal.gap, device, tableaus=tableaus)
    return partial(solve_and_compare, solver, goal.threshold, ranking_gap)
