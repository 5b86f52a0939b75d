"""HiGHS's primal and dual simplex methods: presolved, from a basis, or paused for bound evaluations."""

import math
from functools import partial

import numpy as np

from jaxbound.highs.solver import (
    DUAL_SIMPLEX,
    FITTING_SIMPLEX,
    LEAST_TOLERANCE,
    PRIMAL_SIMPLEX,
    SPARE_PIVOTS,
    TIGHT_TOLERANCE,
    Outcome,
    Solution,
    Solver,
)
from jaxbound.methods.forecast import simplex_seconds
from jaxbound.methods.iterates import Iterate, Iterates, Kind, Run, SolverStatus
from jaxbound.model.arrays import NOISE
from jaxbound.model.basis import Basis

_GROWTH = 0.15  # A pause costs the primal simplex its edge weights, so each run adds this share of the iterations.
_EARLY_GROWTH = 0.45  # No gap can close before there is a feasible point, so until then the runs grow faster.
_RUN_PER_ROW = 0.2  # A pause costs a factorisation, so a run has at least this many iterations for each row.
_PIVOTS = 4  # The strategies get this many rows of the basis inverse, each of which costs a solve.


def primal_simplex(run: Run) -> Iterates:
    return _resumed(run, PRIMAL_SIMPLEX)


def dual_simplex(run: Run) -> Iterates:
    return _resumed(run, DUAL_SIMPLEX)


def presolved_simplex(run: Run) -> Iterates:
    """Runs HiGHS's default simplex method, which is its fastest. It gives no duals until it ends or is stopped."""
    return solve_presolved(run, "simplex")


def simplex_on_trial(run: Run) -> Iterates:
    """As `presolved_simplex`, but it gives up once the interior-point method is the likelier winner."""
    reduction = run.presolve.reduction(run.deadline)
    if seconds := simplex_seconds(run.problem, reduction.problem) if reduction else math.inf:
        yield from solve_presolved(run, "simplex", seconds=seconds)


def solve_presolved(run: Run, algorithm: str, iterations: int = 0, seconds: float | None = None) -> Iterates:
    """Solves the reduced model to a basis, or gives up after `seconds`. The original follows if the gap stays open."""
    reduction, outcome = run.presolve.reduction(run.deadline), None
    if run.deadline.passed:
        return
    if reduction is not None and not reduction.problem.matrix.nnz:
        rows, columns = reduction.problem.shape
        x, duals = reduction.original_solution(Solution(np.zeros(columns), np.zeros(rows)), basic=True)
        yield Iterate(Kind.OPTIMAL, iterations, duals, x)
    elif reduction is not None:
        solver = Solver(reduction.problem, solver=algorithm, presolve="off")
        outcome = solver.run(run.deadline.within(seconds))
        iterations += solver.iterations
        if run.deadline.cancelled or (outcome is Outcome.STOPPED and not run.deadline.passed):
            return
        if outcome is Outcome.INFEASIBLE:
            yield SolverStatus(outcome, iterations)
        elif outcome is Outcome.STOPPED:
            x, duals = reduction.original_solution(solver.solution(), basic=False)
            yield Iterate(Kind.OPTIMAL, iterations, duals, x)
            return
        elif outcome is Outcome.OPTIMAL:
            x, duals = reduction.original_solution(solver.solution(), basic=True)
            original_basis = reduction.original_basis(solver)
            yield Iterate(Kind.OPTIMAL, iterations, duals, x, basis=original_basis)
            if not run.deadline.passed and (basis := original_basis()):
                yield from warm_simplex(run, basis, iterations)
                return
    if not run.deadline.passed:
        solver = Solver(run.problem, solver=algorithm)
        if outcome is Outcome.UNBOUNDED:  # Postsolve carries back no ray, and the primal simplex ends on one.
            solver.set(solver="simplex", simplex_strategy=PRIMAL_SIMPLEX, presolve="off")
        yield from conclude(run, solver, solver.run(run.deadline), iterations)


def warm_simplex(run: Run, basis: Basis, iterations: int = 0) -> Iterates:
    """Runs the simplex method from a basis that is thought to be at or near the optimum."""
    solver = Solver(run.problem, solver="simplex", simplex_strategy=FITTING_SIMPLEX, presolve="off")
    solver.start_from(run.problem, basis)
    yield from conclude(run, solver, solver.run(run.deadline), iterations)


def crossover(run: Run) -> Iterates:
    """Pushes the start's point and duals to a vertex, from which the simplex method needs few pivots."""
    assert run.start.x is not None
    solver = Solver(run.problem, solver="simplex", simplex_strategy=FITTING_SIMPLEX, presolve="off")
    if solver.cross_over(run.problem, run.start.x, run.start.duals, run.deadline):
        yield from conclude(run, solver, solver.run(run.deadline))


def _resumed(run: Run, strategy: int) -> Iterates:
    """Runs the simplex method with pauses. Presolve is off, since a paused run would have no duals of this model."""
    problem, primal = run.problem, strategy == PRIMAL_SIMPLEX
    solver = Solver(problem, solver="simplex", simplex_strategy=strategy, presolve="off")
    if run.start.basis is not None:
        solver.start_from(problem, run.start.basis)
    stride, least, record, feasible = run.stride, 1, (math.inf, math.inf), False
    while True:
        growth = _GROWTH if feasible else _EARLY_GROWTH
        usual = int(max(_RUN_PER_ROW * problem.shape[0], growth * solver.iterations))
        length = max(least, stride or usual)
        outcome = solver.run(run.deadline, length)
        if outcome is not Outcome.PAUSED:
            break
        x, duals = solver.solution()
        infeasibility = solver.infeasibility(primal=primal)
        objective = math.inf if x is None else problem.objective(x) * (1 if primal else -1)
        # A resumed run forgets how it was escaping a degenerate vertex, so short ones can stall: lengthen them.
        progress = (infeasibility, 0.0 if infeasibility else objective)
        improved = progress[0] <= record[0] and progress[1] < record[1] - NOISE * abs(objective)
        if improved or progress[0] < record[0] * (1 - NOISE):
            record, least = progress, max(1, least // 2)
        else:
            least = 2 * length
        feasible = primal and not infeasibility
        pivots = partial(solver.inverse_rows, _PIVOTS, solver.iterations)
        vertex = Iterate(Kind.PASSING, solver.iterations, duals, x if feasible else None, rounds=None, pivots=pivots)
        stride = (yield vertex).stride
    yield from conclude(run, solver, outcome)


def conclude(run: Run, solver: Solver, outcome: Outcome, iterations: int = 0) -> Iterates:
    """Ends a run on the whole model. While the gap stays open, it tightens HiGHS's tolerances and goes on."""
    if run.deadline.cancelled:
        return
    if outcome is Outcome.FAILED:
        solver.restart()
        solver.set(solver="simplex", presolve="on")
        outcome = solver.run_or_retry(run.deadline)
    x, duals = solver.solution()
    for tolerance in (TIGHT_TOLERANCE, LEAST_TOLERANCE):
        if outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
            break
        basis = solver.frozen_basis() if outcome is Outcome.OPTIMAL else None
        yield Iterate(Kind.OPTIMAL, iterations + solver.iterations, duals, x, basis=basis)
        if run.deadline.passed:
            return
        solver.refactorise()
        solver.set(solver="simplex", simplex_strategy=DUAL_SIMPLEX)
        solver.set_tolerance(tolerance)
        again = solver.run(run.deadline, SPARE_PIVOTS + max(solver.iterations, run.problem.shape[0]))
        if again in (Outcome.OPTIMAL, Outcome.FAILED) and (found := solver.solution()).duals is not None:
            x, duals = found
        if again is Outcome.INFEASIBLE or outcome is Outcome.FAILED:
            outcome = again
    iterations += solver.iterations
    if outcome is Outcome.UNBOUNDED:
        yield SolverStatus(outcome, iterations, solver.primal_ray(), x=solver.solution().x)
        return
    if outcome is Outcome.INFEASIBLE:
        yield SolverStatus(outcome, iterations, solver.farkas_vector())
        if duals is None:
            return
    yield Iterate(Kind.FINAL, iterations, duals, x)
    if outcome is Outcome.FAILED:
        yield SolverStatus(outcome, iterations, message=f"HiGHS: {solver.status}")
