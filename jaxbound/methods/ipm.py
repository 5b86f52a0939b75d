"""HiGHS's interior-point method on the presolved model, run only as far as the gap needs.

Presolve is not rigorous, so it only helps to find duals. They are carried back, and proved on the original model.
"""

import math

import numpy as np

from jaxbound.highs.solver import DEFAULT_TOLERANCE, INTERIOR, LEAST_TOLERANCE, Outcome, Solver
from jaxbound.kernels.polish import MOST_STEPS, Polisher
from jaxbound.methods.iterates import Iterate, Iterates, Kind, Run
from jaxbound.methods.pdhg.point_polishing import ROW_TOLERANCES, polish_point
from jaxbound.methods.simplex import solve_presolved
from jaxbound.model.problem import Problem

_GAP_SHARE = 0.8  # The method closes its own gap to this share of the user's, which leaves the rest to the proof.


def ipm(run: Run) -> Iterates:
    """Runs the interior-point method. It cannot resume, so if the proof falls short it starts again with crossover."""
    reduction, iterations = run.presolve.reduction(run.deadline), 0
    needs_a_basis = run.criteria.gap < DEFAULT_TOLERANCE  # No interior point closes so narrow a gap.
    if reduction is not None and reduction.problem.matrix.nnz and not needs_a_basis:
        solver = Solver(reduction.problem, solver=INTERIOR, presolve="off", run_crossover="off")
        solver.set(ipm_optimality_tolerance=_GAP_SHARE * run.criteria.gap)
        solver.set_tolerance(_feasibility_tolerance(reduction.problem))
        outcome, iterations = solver.run(run.deadline), solver.iterations
        if run.deadline.cancelled:
            return
        if outcome not in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
            reduced = solver.solution()
            x, duals = reduction.original_solution(reduced, basic=False)
            feedback = yield Iterate(Kind.APPROXIMATE, iterations, duals, x)
            if reduced.x is not None and feedback.objective == math.inf:  # The point has just missed the tolerance.
                polisher = Polisher(reduction.problem, run.kernels)
                if (x := polish_point(run, reduction, polisher, reduced.x, math.inf, MOST_STEPS)[1]) is not None:
                    yield Iterate(Kind.APPROXIMATE, iterations, duals, x)
    yield from solve_presolved(run, INTERIOR, iterations)


def _feasibility_tolerance(problem: Problem) -> float:
    """The method measures residuals against the largest bound or cost, but each row must meet its own tolerance."""
    data = np.abs(np.concatenate([problem.row_lower, problem.row_upper, problem.lower, problem.upper, problem.cost]))
    largest = data[np.isfinite(data)].max(initial=0.0)
    return float(np.clip(ROW_TOLERANCES[0] / (1 + largest), LEAST_TOLERANCE, DEFAULT_TOLERANCE))
