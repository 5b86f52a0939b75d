"""`model.solve(solver=Jaxbound())` in CVXPY."""

import inspect
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings
from cvxpy.reductions.dgp2dcp.dgp2dcp import Dgp2Dcp
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from jaxbound.engine.result import Result
from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.libraries.cvxpy import LinearForm, Translation, translate
from jaxbound.formats.libraries.parts import NotLinear, not_linear
from jaxbound.interfaces.outcome import Outcome, given, log_streams, require_continuous, solve_for_library
from jaxbound.model.problem import Problem, sign
from jaxbound.model.requirements import crossed_bounds_allowed

_STATUSES = {
    "optimal": settings.OPTIMAL,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
    "time_limit": settings.USER_LIMIT,
    "interrupted": settings.USER_LIMIT,
    "decided": settings.USER_LIMIT,
    "unproved": settings.SOLVER_ERROR,
}
_COMPILER_OPTIONS = ("use_quad_obj",)  # CVXPY reads these, and hands them on all the same.


class Jaxbound(LinearForm):
    """A CVXPY solver for linear programs. CVXPY raises a `SolverError` for any other problem, and for an unproved run.

    Args:
        **options: Any keyword arguments of `jaxbound.solve`. Those given to `model.solve` override them.

    Attributes:
        result: The last run's `Result`, which is also the model's `solver_stats.extra_stats`.
    """

    MIP_CAPABLE = False

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.options = options
        self.result: Result | None = None

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[Translation, Outcome]:
        """Solves the conic form. A warm start is the model's last result with this solver."""
        try:
            with crossed_bounds_allowed():
                translation = translate(_model_behind(data), data)
            require_continuous(translation.problem)  # CVXPY does not look at the integers that it adds itself.
        except NotLinear as error:
            raise cvxpy.SolverError(str(error)) from None
        cache = {} if solver_cache is None else solver_cache
        options = (
            given(start=_start(translation.problem, cache.get(self.name())) if warm_start else None) | self.options
        )
        options |= {name: value for name, value in (solver_opts or {}).items() if name not in _COMPILER_OPTIONS}
        with log_streams(verbose) as log:
            outcome = solve_for_library(translation.problem, options, log)
        self.result = cache[self.name()] = outcome.result
        return translation, outcome

    def invert(self, solution: tuple[Translation, Outcome], inverse_data: Any) -> Solution:
        """Hands the answer back as that of a minimisation, whose duals are not negative on inequalities."""
        (problem, signs), outcome = solution
        result, status = outcome.result, _STATUSES[outcome.ending]
        stats = {
            settings.SOLVE_TIME: result.seconds,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: result,
        }
        vector = np.full(len(signs), np.nan) if outcome.duals is None else 0.0 - sign(problem) * signs * outcome.duals
        duals = get_dual_values(
            vector, extract_dual_value, inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        )
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, stats, {} if outcome.duals is None else duals)
        # CVXPY wants values at a limit, even if there is no point yet.
        x = np.full(problem.shape[1], np.nan) if outcome.x is None else outcome.x.copy()
        value = np.nan if result.objective is None else sign(problem) * result.objective
        return Solution(status, value, {inverse_data[self.VAR_ID]: x}, duals, stats)


def _start(problem: Problem, last: Result | None) -> Answer | None:
    """The last answer without its names, since CVXPY numbers its own variables afresh whenever it compiles."""
    if last is None or last.x is None or last.duals is None or (len(last.duals), len(last.x)) != problem.shape:
        return None
    return Answer("the last result", "result", last.duals, last.x, basis=last._basis() if last._basis else None)


def _model_behind(data: Any) -> Any:
    """The user's problem, from the call of CVXPY's solving chain that handed over this very data.

    The data holds neither the sense nor the constraints' labels, and the `Result` is to be in the user's terms. With no
    such call the run is refused, since a bound on the data's objective might be read as one on the user's.
    """
    frame = inspect.currentframe()
    while frame is not None:
        chain, model, handed = map(frame.f_locals.get, ("self", "problem", "data"))
        if isinstance(chain, SolvingChain) and isinstance(model, cvxpy.Problem) and handed is data:
            if any(isinstance(each, Dgp2Dcp) for each in chain.reductions):
                raise not_linear("the problem is a geometric program")
            return model
        frame = frame.f_back
    raise cvxpy.SolverError("jaxbound needs the problem with its data: call chain.solve_via_data(problem, data)")
