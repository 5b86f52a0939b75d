"""Sifting: the simplex method on a growing core of the columns, for models that are much wider than tall."""

import time

import numpy as np

from jaxbound.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Outcome
from jaxbound.kernels import import_seconds, kernels_fit
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.monitor.tracker import Effort
from jaxbound.solvers.core import Candidates
from jaxbound.solvers.iterates import Iterate, Iterates, Run
from jaxbound.solvers.master import Master, Phase

_STEERING = 0.7  # The weight of the best bound's duals in the prices that rank the entering columns.
_LEAST_NONZEROS = 100_000  # Below this, compiling takes longer than a warm start saves.
_LEAST_ROWS = 200  # With fewer rows to satisfy, a solve of the core costs less than the steps.
_SEARCH_COST = 40  # Of a check with line searches, in pricings of all the columns.


class _Core:
    """The master, and which of the problem's columns it holds."""

    def __init__(self, problem: Problem, candidates: Candidates, centre: Floats | None) -> None:
        self.problem, self.candidates = problem, candidates
        penalty = 10 * max(1.0, float(np.abs(problem.cost).max(initial=0.0)))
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
    if run.problem.matrix.nnz < _LEAST_NONZEROS or unmet < _LEAST_ROWS or not kernels_fit(run.deadline):
        return None
    run.compile_searches(run.deadline)
    from jaxbound.solvers.walks import CoreWalk, walk_for

    walker = walk_for(run.problem, None, run.device, run.deadline)
    steps = 500 if isinstance(walker, CoreWalk) else 80  # About the same time.
    found = None
    while walker.steps < steps and not run.deadline.passed:
        if not np.isfinite((found := walker.run())[1]).all():
            return None
    return found


def sifting(run: Run, *, thrifty: bool = False) -> Iterates:
    """If `thrifty`, line searches wait until the master has cost as much as they will, unless a schedule asks."""
    if not (thrifty := thrifty and run.stride is None):
        run.compile_searches(run.deadline)
    rows, candidates = run.problem.shape[0], Candidates(run.problem)
    x, centre = _warm_start(run, candidates) or (candidates.rest, None)
    core, batch = _Core(run.problem, candidates, centre), max(100, rows)
    master = core.master
    if centre is None:
        core.admit(candidates.best(core.merits(run.problem.cost), 3 * batch))
    else:
        yield Iterate(0, centre, urgent=True, effort=Effort(repeat=False, climb=False))
        moves = np.abs(x - candidates.rest)
        core.admit(np.argsort(-moves)[: min(np.count_nonzero(moves), 3 * batch)])
        core.admit(candidates.best(core.merits(core.reduced_costs(centre)), batch // 2))
    strategy = DUAL_SIMPLEX  # The first solve starts from nothing. Later ones start from a feasible basis.
    searched = time.perf_counter()
    while (outcome := master.solve(run.deadline, strategy)) is Outcome.OPTIMAL:
        solved = time.perf_counter()
        strategy, reduced = PRIMAL_SIMPLEX, core.reduced_costs(master.duals)
        merits = core.merits(reduced)
        improving, iterations = merits < -master.tolerance, master.solver.iterations
        search = not thrifty or solved - searched >= import_seconds() + _SEARCH_COST * (time.perf_counter() - solved)
        if master.phase is not Phase.ONE:
            effort = Effort(search=search and bool(improving.any()), repeat=False)
            advice = yield Iterate(iterations, master.duals, core.point(), search or not improving.any(), effort)
            if search:
                centre, searched = advice.duals, time.perf_counter()
        if improving.any():
            core.columns = core.columns[master.purge(reduced[core.columns], 6 * batch)]
            if centre is not None and master.phase is not Phase.ONE:
                merits = core.merits(_STEERING * core.reduced_costs(centre) + (1 - _STEERING) * reduced)
            core.admit(candidates.best(np.where(improving, merits, np.inf), batch))
        elif not master.advance():
            if master.phase is Phase.ONE:
                yield Iterate(iterations, master.duals, verdict=Outcome.INFEASIBLE)
            else:
                yield Iterate(iterations, master.duals, core.point(), urgent=True, effort=Effort.final())
            return
    if outcome is not Outcome.STOPPED:
        yield Iterate(master.solver.iterations, verdict=outcome, message=f"HiGHS: {master.solver.status}")
    elif not run.over.is_set():  # The schedule may have passed over the last point.
        yield Iterate(master.solver.iterations, master.duals, core.point(), urgent=True)
