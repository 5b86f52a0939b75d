"""HiGHS's primal and dual simplex methods, paused for checks and then resumed."""

import math

from jaxbound.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Outcome, Solver
from jaxbound.monitor.tracker import Effort
from jaxbound.solvers.iterates import Iterate, Iterates, Run

_TOLERANCES = (1e-9, 1e-10)  # The second is the least that HiGHS accepts.
_GROWTH = 0.15  # Each pause costs the primal simplex its edge weights, so runs grow with the iterations made.


def primal_simplex(run: Run) -> Iterates:
    return _resumed(run, PRIMAL_SIMPLEX)


def dual_simplex(run: Run) -> Iterates:
    return _resumed(run, DUAL_SIMPLEX)


def presolved_simplex(run: Run) -> Iterates:
    """What HiGHS does by default: the fastest simplex, but with no duals until it ends."""
    solver = Solver(run.problem)
    yield from conclude(run, solver, solver.run(run.deadline))


def _resumed(run: Run, strategy: int) -> Iterates:
    """Without presolve, since a presolved run that is stopped early has no duals of this model."""
    run.compile_searches(run.deadline)
    problem, primal = run.problem, strategy == PRIMAL_SIMPLEX
    solver = Solver(problem, solver="simplex", simplex_strategy=strategy, presolve="off")
    stride, least, record, feasible = run.stride, 1, (math.inf, math.inf), False
    while True:
        growth = _GROWTH if feasible else 3 * _GROWTH  # No gap can close before a point is feasible.
        usual = max(20, problem.shape[0] // 5, int(growth * solver.iterations))
        outcome = solver.run(run.deadline, max(least, stride or usual))
        if outcome is not Outcome.PAUSED:
            break
        x, duals = solver.solution()
        infeasibility = solver.infeasibility(primal=primal)
        objective = math.inf if x is None else problem.objective(x) * (1 if primal else -1)
        # A resumed run forgets how it was escaping a degenerate vertex, so short ones can stall: lengthen them.
        standing = (infeasibility, 0.0 if infeasibility else objective)
        progress = standing[0] < record[0] * (1 - 1e-6) or (
            standing[0] <= record[0] and standing[1] < record[1] - 1e-9 * abs(objective)
        )
        record, least = (standing, max(1, least // 2)) if progress else (record, 2 * max(least, stride or usual))
        feasible = primal and not infeasibility
        shown = x if feasible else None
        advice = yield Iterate(
            solver.iterations, duals, shown, pivots=lambda: solver.inverse_rows(4, solver.iterations)
        )
        stride = advice.stride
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
        yield Iterate(iterations + solver.iterations, duals, x, urgent=True, effort=Effort(search=False))
        if run.deadline.passed:
            return
        solver.refactorise()
        solver.set(solver="simplex", simplex_strategy=DUAL_SIMPLEX)
        solver.set_tolerance(tolerance)
        # Tolerances this tight can be out of reach, and then HiGHS would pivot for ever.
        again = solver.run(run.deadline, 1000 + max(solver.iterations, run.problem.shape[0]))
        if again in (Outcome.OPTIMAL, Outcome.FAILED) and (found := solver.solution()).duals is not None:
            x, duals = found
        if again is Outcome.INFEASIBLE or outcome is Outcome.FAILED:
            outcome = again
    iterations += solver.iterations
    if outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
        yield Iterate(iterations, solver.dual_ray() if outcome is Outcome.INFEASIBLE else None, verdict=outcome)
        if outcome is Outcome.UNBOUNDED or duals is None:
            return
    yield Iterate(iterations, duals, x, urgent=True, effort=Effort.final())
    if outcome is Outcome.FAILED:
        yield Iterate(iterations, verdict=outcome, message=f"HiGHS: {solver.status}")
