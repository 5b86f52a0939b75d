"""Sifting: the simplex method on a growing core of the columns, for models that are much wider than tall."""

import numpy as np

from jaxbound.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Outcome
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.monitor.kinds import Kind
from jaxbound.solvers.methods.core import Candidates
from jaxbound.solvers.methods.iterates import Claim, Iterate, Iterates, Run
from jaxbound.solvers.methods.master import Master, Phase
from jaxbound.solvers.methods.walks import CoreWalk, walk_for

_STEERING = 0.7  # The weight of the best bound's duals in the prices that rank the entering columns.
_LEAST_NONZEROS = 100_000  # Below this, setting up an ascent takes longer than it saves.
_LEAST_ROWS = 200  # With fewer rows to satisfy, a solve of the core costs less than the steps.
_CORE_STEPS = 500  # Of the opening ascent on a core,
_WHOLE_STEPS = 80  # and on all the columns, which takes about as long.
_PENALTY = 10  # Times the largest cost, so that real columns drive the artificial ones out.
_LEAST_BATCH = 100  # Columns that enter at once, where there are fewer rows than this.
_FIRST_BATCHES = 3  # The size of the first core,
_MOST_BATCHES = 6  # and that at which idle columns leave.


class _Core:
    """The master, and which of the problem's columns it holds."""

    def __init__(self, problem: Problem, candidates: Candidates, centre: Floats | None) -> None:
        self.problem, self.candidates = problem, candidates
        penalty = _PENALTY * max(1.0, float(np.abs(problem.cost).max(initial=0.0)))
        self.master = Master(candidates.row_lower, candidates.row_upper, penalty, centre)
        self.columns: Indices = np.zeros(0, dtype=np.int64)

    def reduced_costs(self, duals: Floats) -> Floats:
        return self.master.weight * self.problem.cost - self.problem.matrix.T @ duals

    def merits(self, reduced: Floats) -> Floats:
        merits = self.candidates.merits(reduced)
        merits[self.columns] = np.inf
        return merits

    def admit(self, new: Indices) -> None:
        problem, candidates = self.problem, self.candidates
        self.master.add(problem.cost[new], candidates.lower[new], candidates.upper[new], problem.matrix[:, new])
        self.columns = np.append(self.columns, new)

    def point(self) -> Floats | None:
        if self.master.phase is not Phase.TWO:
            return None
        x = self.candidates.rest.copy()
        x[self.columns] += self.master.values
        return x


def _warm_start(run: Run, candidates: Candidates) -> tuple[Floats, Floats] | None:
    """A point and duals from a short ascent, for a first bound and a guess at the columns that matter."""
    unmet = np.count_nonzero((candidates.row_lower > 0) | (candidates.row_upper < 0))
    if run.problem.matrix.nnz < _LEAST_NONZEROS or unmet < _LEAST_ROWS:
        return None
    walker = walk_for(run.problem, None, run.kernels, run.deadline)
    steps = _CORE_STEPS if isinstance(walker, CoreWalk) else _WHOLE_STEPS
    found = None
    while walker.steps < steps and not run.deadline.passed:
        if not np.isfinite((found := walker.run())[1]).all():
            return None
    return found


def sifting(run: Run) -> Iterates:
    rows, candidates = run.problem.shape[0], Candidates(run.problem)
    x, centre = _warm_start(run, candidates) or (candidates.rest, None)
    core, batch = _Core(run.problem, candidates, centre), max(_LEAST_BATCH, rows)
    master = core.master
    if centre is None:
        core.admit(candidates.best(core.merits(run.problem.cost), _FIRST_BATCHES * batch))
    else:
        yield Iterate(Kind.ROUGH, 0, centre)
        moves = np.abs(x - candidates.rest)
        core.admit(np.argsort(-moves)[: min(np.count_nonzero(moves), _FIRST_BATCHES * batch)])
        core.admit(candidates.best(core.merits(core.reduced_costs(centre)), batch // 2))
    strategy = DUAL_SIMPLEX  # The first solve starts from nothing. Later ones start from a feasible basis.
    while (outcome := master.solve(run.deadline, strategy)) is Outcome.OPTIMAL:
        strategy, reduced = PRIMAL_SIMPLEX, core.reduced_costs(master.duals)
        merits = core.merits(reduced)
        improving, iterations = merits < -master.tolerance, master.solver.iterations
        if master.phase is not Phase.ONE:
            kind = Kind.RESTRICTED if improving.any() else Kind.OPTIMAL
            advice = yield Iterate(kind, iterations, master.duals, core.point())
            centre = centre if advice.duals is None else advice.duals
        if improving.any():
            core.columns = core.columns[master.purge(reduced[core.columns], _MOST_BATCHES * batch)]
            if centre is not None and master.phase is not Phase.ONE:
                merits = core.merits(_STEERING * core.reduced_costs(centre) + (1 - _STEERING) * reduced)
            core.admit(candidates.best(np.where(improving, merits, np.inf), batch))
        elif not master.advance():
            if master.phase is Phase.ONE:
                yield Claim(Outcome.INFEASIBLE, iterations, master.duals)
            else:
                yield Iterate(Kind.FINAL, iterations, master.duals, core.point())
            return
    if outcome is not Outcome.STOPPED:
        yield Claim(outcome, master.solver.iterations, message=f"HiGHS: {master.solver.status}")
    elif not run.over.is_set():  # The schedule may have passed over the last point.
        yield Iterate(Kind.RESTRICTED, master.solver.iterations, master.duals, core.point())
