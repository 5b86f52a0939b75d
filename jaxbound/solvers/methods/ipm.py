"""HiGHS's interior-point method on the presolved model, run only as far as the gap needs.

Presolve is not rigorous, so it only helps to find duals. They are carried back, and proved on the original model.
"""

import numpy as np

from jaxbound.control.kinds import Kind
from jaxbound.highs.presolve import Presolver
from jaxbound.highs.solver import INTERIOR, Outcome, Solver
from jaxbound.model.problem import Problem
from jaxbound.solvers.methods.iterates import Iterate, Iterates, Run
from jaxbound.solvers.methods.simplex import conclude

_LEAST_GAP = 1e-7  # Below this only a basic solution will do.
_WIDEST_GAP = 0.1  # Stopped any earlier, the point is seldom feasible.
_RESIDUAL = 3e-7  # In a row, against the 1e-6 that a point may have there.
_TOLERANCES = (1e-10, 1e-7)  # The least that HiGHS accepts, and its default.


def ipm(run: Run) -> Iterates:
    """The method cannot resume, so if the proof falls short it starts again, and this time ends with crossover."""
    original, iterations = Presolver(run.problem), 0
    reduced = original.presolve(run.deadline) if run.criteria.gap >= _LEAST_GAP else None
    if run.deadline.passed:
        return
    if reduced is not None:
        solver = Solver(reduced, solver=INTERIOR, presolve="off", run_crossover="off")
        solver.set(ipm_optimality_tolerance=min(run.criteria.gap / 2, _WIDEST_GAP))
        solver.set_tolerance(_feasibility_tolerance(reduced))
        outcome, iterations = solver.run(run.deadline), solver.iterations
        if run.over.is_set():
            return
        if outcome not in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
            x, duals = original.postsolve(reduced, solver.solution())
            yield Iterate(Kind.INTERIOR, iterations, duals, x)
    solver = Solver(run.problem, solver=INTERIOR)
    yield from conclude(run, solver, solver.run(run.deadline), iterations)


def _feasibility_tolerance(problem: Problem) -> float:
    """The method measures residuals against the largest side or cost, but each row must meet its own tolerance."""
    data = np.abs(np.concatenate([problem.row_lower, problem.row_upper, problem.lower, problem.upper, problem.cost]))
    return float(np.clip(_RESIDUAL / (1 + data[np.isfinite(data)].max(initial=0.0)), *_TOLERANCES))
