"""Sifting: the simplex method on a growing core of the columns, for models that are much wider than tall."""

import numpy as np

from jaxbound.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Outcome
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.monitor.tracker import Effort
from jaxbound.solvers.ascent import warm_duals
from jaxbound.solvers.iterates import Iterate, Iterates, Run
from jaxbound.solvers.master import Master, Phase

_STEERING = 0.7  # The weight of the best bound's duals in the prices that rank the entering columns.


class _Core:
    """Columns outside the core rest at the point of their range that is nearest to zero."""

    def __init__(self, problem: Problem, centre: Floats | None) -> None:
        self.problem, self.rest = problem, np.clip(0.0, problem.lower, problem.upper)
        used = problem.matrix @ self.rest
        penalty = 10 * max(1.0, float(np.abs(problem.cost).max(initial=0.0)))
        self.master = Master(problem.row_lower - used, problem.row_upper - used, penalty, centre)
        self.columns: Indices = np.zeros(0, dtype=np.int64)
        self._may_rise, self._may_fall = problem.upper > self.rest, problem.lower < self.rest
        self._norms = np.sqrt(np.maximum(np.diff(problem.matrix.indptr), 1))

    def reduced_costs(self, duals: Floats) -> Floats:
        return self.master.weight * self.problem.cost - self.problem.matrix.T @ duals

    def merits(self, reduced: Floats) -> Floats:
        """Negative where a column outside the core would lower the objective by entering."""
        merits = np.minimum(np.where(self._may_rise, reduced, np.inf), np.where(self._may_fall, -reduced, np.inf))
        merits[self.columns] = np.inf
        return merits

    def admit(self, merits: Floats, count: int) -> None:
        """The best columns, with the best of each row first: the best overall tend to crowd on a few rows."""
        problem, scores = self.problem, merits / self._norms
        shortlist = _least(scores, 8 * count)
        shortlist = shortlist[np.argsort(scores[shortlist], kind="stable")]
        part = problem.matrix[:, shortlist].tocsr()
        leaders = shortlist[np.unique(part.indices[part.indptr[:-1][np.diff(part.indptr) > 0]])]
        new = np.union1d(leaders, shortlist[: max(count // 2, count - len(leaders))])
        lower, upper = (side[new] - self.rest[new] for side in (problem.lower, problem.upper))
        self.master.add(problem.cost[new], lower, upper, problem.matrix[:, new])
        self.columns = np.append(self.columns, new)

    def point(self) -> Floats | None:
        if self.master.phase is not Phase.TWO:
            return None
        x = self.rest.copy()
        x[self.columns] += self.master.values
        return x


def _least(scores: Floats, count: int) -> Indices:
    finite = np.flatnonzero(scores < np.inf)
    return finite if len(finite) <= count else finite[np.argpartition(scores[finite], count)[:count]]


def sifting(run: Run) -> Iterates:
    centre = yield from warm_duals(run)
    core, rows = _Core(run.problem, centre), run.problem.shape[0]
    master, batch = core.master, max(100, rows)
    core.admit(core.merits(core.reduced_costs(np.zeros(rows) if centre is None else centre)), 3 * batch)
    strategy = DUAL_SIMPLEX  # The first solve starts from nothing. Later ones start from a feasible basis.
    while (outcome := master.solve(run.deadline, strategy)) is Outcome.OPTIMAL:
        strategy, reduced = PRIMAL_SIMPLEX, core.reduced_costs(master.duals)
        merits = core.merits(reduced)
        improving, iterations = merits < -master.tolerance, master.solver.iterations
        if master.phase is not Phase.ONE:
            advice = yield Iterate(
                iterations,
                master.duals,
                core.point(),
                urgent=True,
                effort=Effort(search=bool(improving.any()), repeat=False),
            )
            centre = advice.duals
        if improving.any():
            core.columns = core.columns[master.purge(reduced[core.columns], 6 * batch)]
            if centre is not None and master.phase is not Phase.ONE:
                merits = core.merits(_STEERING * core.reduced_costs(centre) + (1 - _STEERING) * reduced)
            core.admit(np.where(improving, merits, np.inf), batch)
        elif not master.advance():
            if master.phase is Phase.ONE:
                yield Iterate(iterations, master.duals, verdict=Outcome.INFEASIBLE)
            else:
                yield Iterate(iterations, master.duals, core.point(), urgent=True, effort=Effort.final())
            return
    if outcome is not Outcome.STOPPED:
        yield Iterate(master.solver.iterations, verdict=outcome, message=f"HiGHS: {master.solver.status}")
