"""`solve(model)` for linopy, which has no registry of solvers but takes an answer back."""

import enum
from typing import Any

import numpy as np
from linopy import constants, solvers

from jaxbound.engine.result import Result
from jaxbound.formats.answers.given import as_answer
from jaxbound.formats.libraries.linopy import Translation, translate
from jaxbound.interfaces.outcome import Outcome, log_streams, require_continuous, solve_for_library
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.model.requirements import crossed_bounds_allowed
from jaxbound.runtime.files import FilePath

# linopy's status and termination condition. "ok" means that there is a point to load.
_STATUSES = {
    "optimal": ("ok", "optimal"),
    "infeasible": ("warning", "infeasible"),
    "unbounded": ("warning", "unbounded"),
    "time_limit": ("ok", "time_limit"),
    "interrupted": ("aborted", "user_interrupt"),
    "decided": ("ok", "terminated_by_limit"),
    "unproved": ("unknown", "unknown"),
}


class _Name(enum.Enum):
    JAXBOUND = "jaxbound"


class _Jaxbound(solvers.Solver):
    """What stays as `model.solver`, whose `report` is linopy's place for a bound."""

    solver_name: Any = _Name.JAXBOUND

    @classmethod
    def is_available(cls) -> bool:
        return True


def solve(
    model: Any,
    *,
    log_to_console: bool = False,
    log_fn: FilePath | None = None,
    warmstart_fn: FilePath | None = None,
    **options: Any,
) -> Result:
    """Solves a linopy model, and leaves in it all that `model.solve()` does.

    Args:
        model: A `linopy.Model`.
        log_to_console: Whether to print a log.
        log_fn: A file for the log.
        warmstart_fn: A basis or solution file that another solver wrote for linopy.
        **options: Any keyword arguments of `jaxbound.solve`, such as `gap` and `time_limit`.

    Returns:
        The `Result`. Its bound is also the model's `solver.report.dual_bound`.

    Raises:
        InputError: The model is not an LP, or an option is not valid. This is a `ValueError`, as linopy's is.
    """
    with crossed_bounds_allowed():
        translation = translate(model)
        require_continuous(translation.problem)
        if warmstart_fn is not None:
            options.setdefault("start", as_answer(_as_linopy_writes(translation), warmstart_fn))
    with log_streams(log_to_console, log_fn) as log:
        outcome = solve_for_library(translation.problem, options, log)
    result, (status, condition) = outcome.result, _STATUSES[outcome.ending]
    solver = _Jaxbound(options=options)
    solver.status = constants.Status.process("warning" if status == "ok" and outcome.x is None else status, condition)
    solver.solution = _solution(model, translation, outcome) if solver.status.is_ok else constants.Solution()
    solver.report = constants.SolverReport(runtime=result.seconds, dual_bound=result.bound)
    model.reset_solution()
    model.assign_result(constants.Result(solver.status, solver.solution, None, "jaxbound", solver.report), solver)
    return result


def _as_linopy_writes(translation: Translation) -> Problem:
    """The problem with the names that linopy gives to other solvers."""
    problem, columns, rows = translation
    return Problem(
        *(problem.cost, problem.matrix, problem.row_lower, problem.row_upper, problem.lower, problem.upper),
        maximize=problem.maximize,
        row_names=[f"c{label}" for label in rows],
        column_names=[f"x{label}" for label in columns],
    )


def _solution(model: Any, translation: Translation, outcome: Outcome) -> Any:
    """The answer by linopy's labels, with the scaling that `assign_result` takes off again."""
    primal = _by_label(outcome.x, translation.columns, model.variables)
    dual = _by_label(outcome.duals, translation.rows, model.constraints) * model.objective.scaling
    for _, variable in model.variables.items():
        primal[slice(*variable.range)] *= variable.solver_scaling.values.ravel()
    for _, constraint in model.constraints.items():
        dual[slice(*constraint.range)] /= constraint.scaling.values.ravel()
    return constants.Solution(primal, dual, outcome.result.objective * model.objective.scaling)


def _by_label(values: Floats | None, labels: Indices, arrays: Any) -> Floats:
    spread = np.full(max((each.range[1] for _, each in arrays.items()), default=0), np.nan)
    spread[labels] = values
    return spread
