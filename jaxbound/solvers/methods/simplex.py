"""HiGHS's primal and dual simplex methods, paused for checks and then resumed."""

import math
from functools import partial

from jaxbound.control.kinds import Kind
from jaxbound.highs.solver import DUAL_SIMPLEX, FITTING_SIMPLEX, PRIMAL_SIMPLEX, Outcome, Solver
from jaxbound.model.basis import Basis
from jaxbound.solvers.methods.iterates import Iterate, Iterates, Run, SolverStatus

_TOLERANCES = (1e-9, 1e-10)  # The second is the least that HiGHS accepts.
_GROWTH = 0.15  # Each pause costs the primal simplex its edge weights, so runs grow with the iterations made.
_EARLY_GROWTH = 0.45  # Faster while there is no feasible point, since no gap can close before then.
_LEAST_RUN = 20  # Iterations. A pause costs a factorisation,
_RUN_PER_ROW = 0.2  # which grows with the rows.
_FEASIBILITY_PROGRESS = 1e-6  # Smaller shares of the infeasibility,
_OBJECTIVE_PROGRESS = 1e-9  # and of the objective, are rounding errors.
_PIVOTS = 4  # Rows of the basis inverse for the strategies, each of which costs a solve.
_CLEAN_UP = 1000  # Spare iterations for tighter tolerances, which may be out of reach however long HiGHS pivots.


def primal_simplex(run: Run) -> Iterates:
    return _resumed(run, PRIMAL_SIMPLEX)


def dual_simplex(run: Run) -> Iterates:
    return _resumed(run, DUAL_SIMPLEX)


def presolved_simplex(run: Run) -> Iterates:
    """What HiGHS does by default: the fastest simplex, but with no duals until it ends."""
    solver = Solver(run.problem)
    yield from conclude(run, solver, solver.run(run.deadline))


def warm_simplex(run: Run, basis: Basis) -> Iterates:
    """From a basis that is thought to be at or near the optimum."""
    solver = Solver(run.problem, solver="simplex", simplex_strategy=FITTING_SIMPLEX, presolve="off")
    solver.start_from(run.problem, basis)
    yield from conclude(run, solver, solver.run(run.deadline))


def _resumed(run: Run, strategy: int) -> Iterates:
    """Without presolve, since a presolved run that is stopped early has no duals of this model."""
    problem, primal = run.problem, strategy == PRIMAL_SIMPLEX
    solver = Solver(problem, solver="simplex", simplex_strategy=strategy, presolve="off")
    stride, least, record, feasible = run.stride, 1, (math.inf, math.inf), False
    while True:
        growth = _GROWTH if feasible else _EARLY_GROWTH
        usual = max(_LEAST_RUN, int(_RUN_PER_ROW * problem.shape[0]), int(growth * solver.iterations))
        length = max(least, stride or usual)
        outcome = solver.run(run.deadline, length)
        if outcome is not Outcome.PAUSED:
            break
        x, duals = solver.solution()
        infeasibility = solver.infeasibility(primal=primal)
        objective = math.inf if x is None else problem.objective(x) * (1 if primal else -1)
        # A resumed run forgets how it was escaping a degenerate vertex, so short ones can stall: lengthen them.
        progress = (infeasibility, 0.0 if infeasibility else objective)
        improved = progress[0] <= record[0] and progress[1] < record[1] - _OBJECTIVE_PROGRESS * abs(objective)
        if improved or progress[0] < record[0] * (1 - _FEASIBILITY_PROGRESS):
            record, least = progress, max(1, least // 2)
        else:
            least = 2 * length
        feasible = primal and not infeasibility
        pivots = partial(solver.inverse_rows, _PIVOTS, solver.iterations)
        stride = (yield Iterate(Kind.VERTEX, solver.iterations, duals, x if feasible else None, pivots)).stride
    yield from conclude(run, solver, outcome)


def conclude(run: Run, solver: Solver, outcome: Outcome, iterations: int = 0) -> Iterates:
    """The end of a run on the whole model. While the gap stays open, tightens HiGHS's tolerances and goes on."""
    if run.over.is_set():
        return
    if outcome is Outcome.FAILED:
        solver.restart()
        solver.set(solver="simplex", simplex_strategy=DUAL_SIMPLEX, presolve="on")
        outcome = solver.run(run.deadline)
    x, duals = solver.solution()
    for tolerance in _TOLERANCES:
        if outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
            break
        basis = solver.frozen_basis() if outcome is Outcome.OPTIMAL else None
        yield Iterate(Kind.OPTIMAL, iterations + solver.iterations, duals, x, basis=basis)
        if run.deadline.passed:
            return
        solver.refactorise()
        solver.set(solver="simplex", simplex_strategy=DUAL_SIMPLEX)
        solver.set_tolerance(tolerance)
        again = solver.run(run.deadline, _CLEAN_UP + max(solver.iterations, run.problem.shape[0]))
        if again in (Outcome.OPTIMAL, Outcome.FAILED) and (found := solver.solution()).duals is not None:
            x, duals = found
        if again is Outcome.INFEASIBLE or outcome is Outcome.FAILED:
            outcome = again
    iterations += solver.iterations
    if outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
        yield SolverStatus(outcome, iterations, solver.farkas_vector() if outcome is Outcome.INFEASIBLE else None)
        if outcome is Outcome.UNBOUNDED or duals is None:
            return
    yield Iterate(Kind.FINAL, iterations, duals, x)
    if outcome is Outcome.FAILED:
        yield SolverStatus(outcome, iterations, message=f"HiGHS: {solver.status}")
