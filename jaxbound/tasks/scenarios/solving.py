"""`solve_scenarios`: its arguments, its first basis, and how a run ends."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jaxbound.engine.options import as_criteria
from jaxbound.engine.starts import as_start
from jaxbound.formats.models import as_problem
from jaxbound.model.problem import Problem
from jaxbound.runtime.cores import as_threads
from jaxbound.runtime.deadline import interruptible, now
from jaxbound.runtime.errors import as_count, notice
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly
from jaxbound.runtime.threads import ThreadPool
from jaxbound.tasks.scenarios.bases import Tableaus, centre, kernels_for, optimal_basis
from jaxbound.tasks.scenarios.family import Family
from jaxbound.tasks.scenarios.findings import Findings
from jaxbound.tasks.scenarios.goals import Goal
from jaxbound.tasks.scenarios.result import ScenarioBounds, result_of
from jaxbound.tasks.scenarios.table import ScenarioTable
from jaxbound.tasks.scenarios.waves import Waves


@soundly
def solve_scenarios(
    problem: Problem | FilePath,
    *,
    changes: Any = None,
    rhs: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    lower: Any = None,
    upper: Any = None,
    cost: Any = None,
    gap: float | str = 1e-6,
    start: Any = None,
    max_pivots: int | None = None,
    time_limit: float | None = None,
    device: Any = None,
    threads: int | None = None,
) -> ScenarioBounds:
    """Solves every scenario of a model with a proof, by pivots from a basis that they share.

    Each scenario gets a point, duals and a proved bound within `gap`, or a proof that it is infeasible or unbounded.
    Give either `changes`, or some of the next six. Each of those is a dict or a DataFrame from a name or an index to
    one value for each scenario. Ctrl-C returns what is solved so far.

    Args:
        problem: The model, or the path of one.
        changes: A list of scenarios, or a dict of them by name. Each is a dict such as `{"upper:x1": 0}`.
        rhs: Changes to the finite bound of a row, or to both bounds of an equation. A ranged or free row is refused.
        row_lower: Changes to the lower bounds of rows.
        row_upper: Changes to the upper bounds of rows.
        lower: Changes to the lower bounds of columns.
        upper: Changes to the upper bounds of columns.
        cost: Changes to the costs of columns.
        gap: The relative gap within which each scenario is solved, such as 1e-6 or "0.1%".
        start: Any answer that `check` takes, whose basis is the first to pivot from. A poor one only costs time.
        max_pivots: A scenario that needs more pivots is left with the proved bound that it has reached. One that has
            no finite bound by then is solved.
        time_limit: The seconds after which the results so far are returned.
        device: Where the kernels run, as for `solve`.
        threads: The most cores to use. By default all are used. The results do not depend on it.

    Returns:
        The bounds, objectives and statuses, with each scenario's point, duals and certificate on request.

    Raises:
        InputError: If a name is unknown, a value is missing or NaN, or the changes differ in length.
    """
    given = {"rhs": rhs, "row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper, "cost": cost}
    with interruptible():
        table = ScenarioTable(as_problem(problem), given | {"changes": changes})
        return solve_table(table, gap, start, max_pivots, time_limit, device, threads)


@soundly
def solve_table(
    table: ScenarioTable,
    gap: float | str = 1e-6,
    start: Any = None,
    max_pivots: int | None = None,
    time_limit: float | None = None,
    device: Any = None,
    threads: int | None = None,
    on_progress: Callable[[Findings], None] = lambda _: None,
) -> ScenarioBounds:
    """Does the work of `solve_scenarios`, and reports its progress after each tile and while it waits."""
    began, goal = now(), Goal(as_criteria(table.model, gap).gap, None, None)
    threads = as_threads(threads)
    max_pivots = None if max_pivots is None else as_count(max_pivots, "max_pivots", least=0)
    answer, findings = as_start(table.model, start), Findings(table.crossed)
    tableaus, queue = Tableaus(table, kernels_for(table, device)), np.flatnonzero(findings.is_open)
    with interruptible(time_limit) as deadline, ThreadPool("jaxbound-solves", threads) as pool:
        try:
            with deadline.catching_interrupt():
                if len(queue):
                    family, report = Family(table, deadline), partial(on_progress, findings)
                    basis = answer.basis if answer else None
                    if basis is None or np.count_nonzero(basis.basic) != table.model.shape[0]:
                        pool.submit(family.for_tiles, 0.0, deadline)
                        basis = pool.submit(optimal_basis, centre(table, queue), basis, deadline).result()
                    waves = Waves(family, findings, tableaus, goal.gap, max_pivots, device, pool, deadline, report)
                    waves.solve(queue, basis)
        finally:
            ending = deadline.ending
            deadline.cancel()
    tableaus.forget()
    status = "unproved" if findings.loose else "finished"
    if (findings.is_open & (findings.bounds == -np.inf)).any():
        status = ending or "unproved"
    if status == "unproved":
        notice("a scenario could not be solved with a proof, so the result is incomplete; see its statuses")
    return result_of(table, findings, goal, status, now() - began)
