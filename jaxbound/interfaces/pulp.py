"""`model.solve(Jaxbound())` in PuLP 3 and PuLP 4."""

import math
from typing import Any

import numpy as np
import pulp

from jaxbound.engine.result import Result
from jaxbound.formats.libraries.parts import NotLinear, Translation
from jaxbound.formats.libraries.pulp import IS_PULP_3, translate
from jaxbound.interfaces.outcome import Outcome, given, log_streams, require_continuous, solve_for_library, start_at
from jaxbound.model.requirements import crossed_bounds_allowed

_STATUSES = {
    "optimal": "Optimal",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "time_limit": "TimeLimit",
    "interrupted": "Interrupted",
    "decided": "GapLimit",
    "unproved": "Undefined",
}
_SYNONYMS = {"gapRel": "gap", "gapAbs": "abs_gap"}


class Jaxbound(pulp.LpSolver):
    """A PuLP solver for linear programs. It raises a `PulpSolverError` for a model with integer variables.

    Args:
        mip: False asks for the LP relaxation, as with every solver of PuLP.
        msg: Whether to print a log.
        timeLimit: The seconds after which to stop.
        **options: PuLP's `gapRel`, `gapAbs`, `logPath` and `warmStart`, and any keyword arguments of `jaxbound.solve`.

    Attributes:
        result: The last run's `Result`, which is also the model's `solverModel`.
    """

    name = "Jaxbound"

    def __init__(self, mip: bool = True, msg: bool = True, timeLimit: float | None = None, **options: Any) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)
        self.result: Result | None = None

    def available(self) -> bool:
        """Returns True."""
        return True

    def copy(self) -> "Jaxbound":
        """Returns a solver with the same options."""
        return type(self)(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any, **options: Any) -> Any:
        """Solves the model and writes the answer into it. Returns PuLP 3's status, or PuLP 4's statistics."""
        began = None if IS_PULP_3 else pulp.apis.core.clocks()
        try:
            with crossed_bounds_allowed():
                translation = translate(lp)
            if self.mip:
                require_continuous(translation.problem)
        except NotLinear as error:
            raise pulp.PulpSolverError(str(error)) from None
        chosen = {_SYNONYMS.get(name, name): value for name, value in (self.optionsDict | options).items()}
        if chosen.pop("warmStart", False):
            chosen.setdefault("start", start_at(translation.problem, [each.varValue for each in translation.columns]))
        with log_streams(self.msg, chosen.pop("logPath", None)) as log:
            outcome = solve_for_library(translation.problem, given(time_limit=self.timeLimit) | chosen, log)
        self.result = lp.solverModel = outcome.result
        _write_back(translation, outcome)
        if IS_PULP_3:
            return _assign_status(lp, outcome)
        bound = outcome.result.bound if math.isfinite(outcome.result.bound) else None
        status = pulp.LpSolveStatus[_STATUSES[outcome.ending]]
        return self.buildStats(lp, status, outcome.x is not None, start=began, best_bound=bound)

    def actualResolve(self, lp: Any, **options: Any) -> Any:
        """Solves a changed model, from the values that it holds."""
        return self.actualSolve(lp, **{"warmStart": True, **options})


def _write_back(translation: Translation, outcome: Outcome) -> None:
    problem, columns, rows = translation
    if outcome.x is None or outcome.duals is None or outcome.reduced_costs is None:
        for variable in columns:  # An earlier run's values are no answer to this one.
            variable.varValue = variable.dj = None
        for row in rows:
            row.pi = row.slack = None
        return
    for variable, value, reduced in zip(columns, outcome.x.tolist(), outcome.reduced_costs.tolist()):
        variable.varValue, variable.dj = value, reduced
    activities = problem.matrix @ outcome.x
    slacks = np.where(np.isfinite(problem.row_lower), activities - problem.row_lower, problem.row_upper - activities)
    for row, dual, slack in zip(rows, outcome.duals.tolist(), slacks.tolist()):
        row.pi, row.slack = dual, slack


def _assign_status(lp: Any, outcome: Outcome) -> int:
    """PuLP 3 has no status for a limit. Such a run is "Not Solved", and `sol_status` says if it found a point."""
    status: int = getattr(pulp, f"LpStatus{_STATUSES[outcome.ending]}", pulp.LpStatusNotSolved)
    is_only_feasible = outcome.x is not None and outcome.ending != "optimal"
    lp.assignStatus(status, pulp.LpSolutionIntegerFeasible if is_only_feasible else None)
    return status


# This lets `pulp.getSolver("Jaxbound")` find it, and a solver that was saved as JSON be loaded.
if IS_PULP_3:
    pulp.apis._all_solvers.append(Jaxbound)
else:
    pulp.apis.addSolver(Jaxbound)
