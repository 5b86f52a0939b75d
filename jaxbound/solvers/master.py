"""A restricted master: an LP whose columns come and go. Sifting and Dantzig-Wolfe share it.

Artificial columns make it feasible from the start. During a warm-up they carry a penalty beside the true costs,
which only steers. If they are still in use when no column can enter, the true phase 1 minimises them alone, and
either drives them out or ends with a dual ray. Phase 2 has them fixed at zero.
"""

from enum import Enum

import numpy as np
import scipy.sparse as sp

from jaxbound.clock import Deadline
from jaxbound.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Outcome, Solver
from jaxbound.model.arrays import Floats, Mask
from jaxbound.model.problem import Problem

_DRIVEN_OUT = 1e-8
_PATIENCE = 3  # Solves that a column may sit out before it can be purged.


class Phase(Enum):
    WARM_UP = 0
    ONE = 1
    TWO = 2


class Master:
    def __init__(self, row_lower: Floats, row_upper: Floats, penalty: float) -> None:
        identity = sp.eye_array(len(row_lower), format="csc")
        raised, lowered = row_lower > 0, row_upper < 0  # Only the rows that zero violates need help.
        helpers = sp.hstack([identity[:, raised], -identity[:, lowered]], format="csc")
        start = Problem(np.full(helpers.shape[1], penalty), helpers, row_lower, row_upper, 0, np.inf)
        self.solver = Solver(start, solver="simplex", simplex_strategy=PRIMAL_SIMPLEX, presolve="off")
        self._artificials = helpers.shape[1]
        self.phase = Phase.WARM_UP if self._artificials else Phase.TWO
        self.tolerance = 1e-7
        self.costs, self.values, self.duals = np.zeros(0), np.zeros(0), np.zeros(len(row_lower))
        self._idle = np.zeros(0, dtype=np.int64)
        self._last_purge = np.inf
        self.objective = np.inf  # With the penalties, and in phase 1 without the costs.

    @property
    def weight(self) -> float:
        """What to multiply the true costs by when pricing."""
        return 0.0 if self.phase is Phase.ONE else 1.0

    def add(self, costs: Floats, lower: Floats, upper: Floats, matrix: object) -> None:
        """Columns whose bounds must allow zero."""
        self.solver.add_columns(self.weight * costs, lower, upper, matrix)
        self.costs, self.values = np.append(self.costs, costs), np.append(self.values, np.zeros(len(costs)))
        self._idle = np.append(self._idle, np.zeros(len(costs), dtype=np.int64))

    def solve(self, deadline: Deadline, strategy: int = PRIMAL_SIMPLEX) -> Outcome:
        """OPTIMAL, STOPPED, FAILED, or UNBOUNDED if the whole model is."""
        self.solver.set(simplex_strategy=strategy)
        outcome = self.solver.run(deadline) if self._artificials + len(self.costs) else Outcome.OPTIMAL
        if outcome in (Outcome.FAILED, Outcome.INFEASIBLE):
            self.solver.restart()
            self.solver.set(simplex_strategy=DUAL_SIMPLEX)
            outcome = self.solver.run(deadline)
        if outcome is Outcome.UNBOUNDED and self.phase is Phase.WARM_UP:
            self._enter(Phase.ONE)
            return self.solve(deadline)
        if outcome is not Outcome.OPTIMAL:
            return Outcome.FAILED if outcome is Outcome.INFEASIBLE else outcome
        x, duals = self.solver.solution()
        if x is None or duals is None:
            return Outcome.FAILED if len(self.costs) else outcome
        self.values, self.duals, self.objective = x[self._artificials :], duals, self.solver.objective
        if self.phase is not Phase.TWO and x[: self._artificials].max() <= _DRIVEN_OUT:
            self._enter(Phase.TWO)
            return self.solve(deadline)
        self._idle = np.where(self.values == 0, self._idle + 1, 0)
        return outcome

    def advance(self) -> bool:
        """Call when no column can enter. Whether there is anything left to try."""
        if self.phase is Phase.WARM_UP:
            self._enter(Phase.ONE)
        elif self.tolerance > 1e-9:
            self.tolerance = 1e-10
            self.solver.set_tolerance(1e-9)
        else:
            return False
        return True

    def purge(self, reduced_costs: Floats, keep: int, protected: int = 0) -> Mask:
        """Drops the least promising idle columns, down to `keep` in all. The first `protected` always stay.

        Returns which stay. It waits for the objective to fall after each purge, so the same columns cannot come and go for ever.
        """
        stay = np.ones(len(self.costs), dtype=bool)
        if len(stay) > 1.3 * keep and self.objective < self._last_purge - 1e-9 * abs(self.objective):
            idle = np.flatnonzero((self._idle >= _PATIENCE) & ~self.solver.basic_columns()[self._artificials :])
            idle = idle[idle >= protected]
            stay[idle[np.argsort(-np.abs(reduced_costs[idle]))[: len(stay) - keep]]] = False
            if not stay.all():
                self.solver.delete_columns(np.flatnonzero(~stay) + self._artificials)
                self.costs, self.values, self._idle = self.costs[stay], self.values[stay], self._idle[stay]
                self._last_purge = self.objective
        return stay

    def _enter(self, phase: Phase) -> None:
        self.phase, self._last_purge, nothing = phase, np.inf, np.zeros(self._artificials)
        self.solver.set_costs(np.concatenate([nothing + (phase is Phase.ONE), self.weight * self.costs]))
        if phase is Phase.TWO:
            self.solver.set_bounds(np.arange(self._artificials), nothing, nothing)
