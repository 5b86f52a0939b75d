"""Sifting: the simplex method on a growing working set of the columns, for models that are much wider than tall."""

import numpy as np

from jaxbound.highs.solver import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Outcome
from jaxbound.kernels.pdhg import Pdhg, Scaled
from jaxbound.methods.iterates import Iterate, Iterates, Kind, Run, SolverStatus
from jaxbound.methods.master import SMOOTHING, Master, Phase
from jaxbound.methods.pdhg.working_set import WorkingSetPdhg, suits_a_working_set
from jaxbound.methods.working_set import ColumnRanking
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.model.rows import clip_duals

_LEAST_NONZEROS = 100_000  # On a smaller model, setting up PDHG takes longer than its warm start saves.
_LEAST_ROWS = 200  # With fewer rows to satisfy, a solve of the working set costs less than the warm start.
_WORKING_SET_STEPS = 500  # The warm start makes this many iterations if they are on a working set.
_WHOLE_STEPS = 80  # A warm start on all the columns makes this many iterations, in about the same time.
_PENALTY = 10  # Artificial columns cost this many times the largest cost, so that real ones drive them out.
_LEAST_BATCH = 100  # As many columns enter at once as there are rows, and at least this many.
_BATCHES = 3  # A working set begins with this many batches of columns, and sheds idle ones beyond them.


class _WorkingSet:
    """The master, and which of the problem's columns it holds."""

    def __init__(self, problem: Problem, ranking: ColumnRanking, centre: Floats | None) -> None:
        self.problem, self.ranking = problem, ranking
        penalty = _PENALTY * max(1.0, float(np.abs(problem.cost).max(initial=0.0)))
        self.master = Master(ranking.row_lower, ranking.row_upper, penalty, centre)
        self.columns: Indices = np.zeros(0, dtype=np.int64)

    def reduced_costs(self, duals: Floats) -> Floats:
        return self.master.weight * self.problem.cost - self.problem.matrix.T @ duals

    def merits(self, reduced: Floats) -> Floats:
        merits = self.ranking.merits(reduced)
        merits[self.columns] = np.inf
        return merits

    def admit(self, new: Indices) -> None:
        problem, ranking = self.problem, self.ranking
        self.master.add(problem.cost[new], ranking.lower[new], ranking.upper[new], problem.matrix[:, new])
        self.columns = np.append(self.columns, new)

    def point(self) -> Floats | None:
        if self.master.phase is not Phase.TWO:
            return None
        x = self.ranking.rest.copy()
        x[self.columns] += self.master.values
        return x


def _warm_start(run: Run, ranking: ColumnRanking) -> tuple[Floats, Floats | None, int]:
    """A point and duals from the run's start, or from a short run of PDHG if that pays, and its iterations."""
    if run.start.duals is not None:
        given = clip_duals(run.start.duals, run.problem.row_lower, run.problem.row_upper)
        return ranking.rest if run.start.x is None else run.start.x, given, 0
    unmet = np.count_nonzero((ranking.row_lower > 0) | (ranking.row_upper < 0))
    if run.problem.matrix.nnz < _LEAST_NONZEROS or unmet < _LEAST_ROWS:
        return ranking.rest, None, 0
    pdhg: Pdhg | WorkingSetPdhg
    if suits_a_working_set(run.problem):
        pdhg, steps = WorkingSetPdhg(run.problem, None, run.kernels, run.deadline), _WORKING_SET_STEPS
    else:
        pdhg, steps = Pdhg(run.problem, Scaled(run.problem.matrix, run.kernels)), _WHOLE_STEPS
    x, duals = ranking.rest, None
    while pdhg.steps < steps and not run.deadline.passed:
        pdhg.advance()
        x, duals = pdhg.solution()
        if not np.isfinite(duals).all():
            return ranking.rest, None, pdhg.steps
    return x, duals, pdhg.steps


def sifting(run: Run) -> Iterates:
    """Solves the working set, prices the other columns, and admits the best of them, until none can enter."""
    rows, ranking = run.problem.shape[0], ColumnRanking(run.problem)
    x, centre, warm_steps = _warm_start(run, ranking)
    working_set, batch = _WorkingSet(run.problem, ranking, centre), max(_LEAST_BATCH, rows)
    master = working_set.master
    if centre is None:
        working_set.admit(ranking.best(working_set.merits(run.problem.cost), _BATCHES * batch))
    else:
        yield Iterate(Kind.APPROXIMATE, warm_steps, centre)
        moves = np.abs(x - ranking.rest)
        working_set.admit(np.argsort(-moves)[: min(np.count_nonzero(moves), _BATCHES * batch)])
        working_set.admit(ranking.best(working_set.merits(working_set.reduced_costs(centre)), batch // 2))
    # On a large model a line search costs more than it gains, so it is made only for a schedule that counts iterations.
    rounds = int(run.stride is not None or run.problem.matrix.nnz < _LEAST_NONZEROS)
    strategy = DUAL_SIMPLEX  # The first solve starts from nothing. Later ones start from a feasible basis.
    while (outcome := master.solve(run.deadline, strategy)) is Outcome.OPTIMAL:
        strategy, reduced = PRIMAL_SIMPLEX, working_set.reduced_costs(master.duals)
        merits = working_set.merits(reduced)
        improving, iterations = merits < -master.tolerance, warm_steps + master.solver.iterations
        if master.phase is not Phase.ONE:
            kind = Kind.PASSING if improving.any() else Kind.OPTIMAL
            feedback = yield Iterate(kind, iterations, master.duals, working_set.point(), rounds=rounds)
            centre = feedback.duals if rounds and feedback.duals is not None else centre
        if improving.any():
            working_set.columns = working_set.columns[master.purge(reduced[working_set.columns], _BATCHES * batch)]
            if centre is not None and master.phase is not Phase.ONE:
                merits = working_set.merits(SMOOTHING * working_set.reduced_costs(centre) + (1 - SMOOTHING) * reduced)
            working_set.admit(ranking.best(np.where(improving, merits, np.inf), batch))
        elif not master.advance():
            if master.phase is Phase.ONE:
                yield SolverStatus(Outcome.INFEASIBLE, iterations, master.duals)
            else:
                yield Iterate(Kind.FINAL, iterations, master.duals, working_set.point())
            return
    if outcome is not Outcome.STOPPED:
        yield SolverStatus(outcome, warm_steps + master.solver.iterations, message=f"HiGHS: {master.solver.status}")
    elif not run.deadline.cancelled:  # The schedule may have passed over the last point.
        yield Iterate(Kind.PASSING, warm_steps + master.solver.iterations, master.duals, working_set.point())
