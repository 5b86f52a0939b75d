"""A restricted master: an LP whose columns come and go. Sifting and Dantzig-Wolfe share it.

Artificial columns make it feasible from the start. During a warm-up they carry a penalty beside the true costs,
which only steers. If they are still in use when no column can enter, the true phase 1 minimises them alone, and
either drives them out or ends with a Farkas certificate. Phase 2 has them fixed at zero.
"""

from enum import Enum
from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.highs.editable import EditableSolver
from jaxbound.highs.solver import DEFAULT_TOLERANCE, LEAST_TOLERANCE, PRIMAL_SIMPLEX, TIGHT_TOLERANCE, Outcome
from jaxbound.model.arrays import NOISE, Floats, Mask, dot
from jaxbound.model.problem import Problem
from jaxbound.runtime.deadline import Deadline

_DRIVEN_OUT = DEFAULT_TOLERANCE / 10  # An artificial column is unused well below HiGHS's feasibility tolerance.
SMOOTHING = 0.5  # The best bound's duals have this weight in the prices of new columns, and the master's the rest.
_CROWDED = 1.3  # A purge costs a factorisation, so it waits for this many times the columns that are kept.
_PATIENCE = 3  # A column can be purged once it has been unused for this many solves.


class Phase(Enum):
    WARM_UP = 0
    ONE = 1
    TWO = 2


class Master:
    """A restricted master. HiGHS starts from zero duals, so its costs are shifted by `centre`, a guess at the duals."""

    def __init__(self, row_lower: Floats, row_upper: Floats, penalty: float, centre: Floats | None = None) -> None:
        identity = sp.eye_array(len(row_lower), format="csc")
        self._centre = np.zeros(len(row_lower)) if centre is None else centre
        raised, lowered = row_lower > 0, row_upper < 0  # Only the rows that zero violates need help.
        # A shift leaves the problem the same only on equality rows, so the other shifted rows get a slack column.
        slack = (self._centre != 0) & (row_lower < row_upper)
        held, ways = np.where(self._centre > 0, row_lower, row_upper), np.sign(self._centre[slack])
        helpers = sp.hstack([identity[:, raised], -identity[:, lowered], identity[:, slack] * -ways], format="csc")
        self._helpers, self._artificials = helpers.shape[1], helpers.shape[1] - len(ways)
        self._shifts = helpers.T @ self._centre
        self._constant = dot(self._centre, np.where(self._centre != 0, held, 0.0))
        penalties = np.append(np.full(self._artificials, penalty + np.abs(self._centre).max(initial=0.0)), 0 * ways)
        low, high = (np.where(slack, held, bound) for bound in (row_lower, row_upper))
        upper = np.append(np.full(self._artificials, np.inf), (row_upper - row_lower)[slack])
        start = Problem(penalties - self._shifts, helpers, low, high, 0, upper)
        self.solver = EditableSolver(start, solver="simplex", simplex_strategy=PRIMAL_SIMPLEX, presolve="off")
        self.phase = Phase.WARM_UP if self._artificials else Phase.TWO
        self.tolerance = DEFAULT_TOLERANCE  # A column enters at HiGHS's own tolerance at first, and later at its least.
        self.costs, self.values, self.duals = np.zeros(0), np.zeros(0), self._centre
        self._idle = np.zeros(0, dtype=np.int64)
        self._last_purge = np.inf
        self.objective = np.inf  # This includes the penalties, and in phase 1 leaves out the costs.

    @property
    def weight(self) -> float:
        """The factor of the true costs in pricing, which is 0 in phase 1."""
        return 0.0 if self.phase is Phase.ONE else 1.0

    def add(self, costs: Floats, lower: Floats, upper: Floats, matrix: Any) -> None:
        """Adds columns, whose bounds must allow zero."""
        shifts = matrix.T @ self._centre
        self.solver.add_columns(self.weight * (costs - shifts), lower, upper, matrix)
        self.costs, self.values = np.append(self.costs, costs), np.append(self.values, np.zeros(len(costs)))
        self._shifts, self._idle = np.append(self._shifts, shifts), np.pad(self._idle, (0, len(costs)))

    def solve(self, deadline: Deadline, strategy: int = PRIMAL_SIMPLEX) -> Outcome:
        """Returns OPTIMAL, STOPPED, FAILED, or UNBOUNDED if the whole model is."""
        self.solver.set(simplex_strategy=strategy)
        doubted = Outcome.FAILED, Outcome.INFEASIBLE  # A master is never infeasible, whatever HiGHS says.
        outcome = self.solver.run_or_retry(deadline, doubted) if self._helpers + len(self.costs) else Outcome.OPTIMAL
        if outcome is Outcome.UNBOUNDED and self.phase is Phase.WARM_UP:
            self._enter(Phase.ONE)
            return self.solve(deadline)
        if outcome is not Outcome.OPTIMAL:
            return Outcome.FAILED if outcome is Outcome.INFEASIBLE else outcome
        x, duals = self.solver.solution()
        if x is None or duals is None:
            return Outcome.FAILED if len(self.costs) else outcome
        self.values, self.duals = x[self._helpers :], duals + self.weight * self._centre
        self.objective = self.solver.objective + self.weight * self._constant
        if self.phase is not Phase.TWO and x[: self._artificials].max() <= _DRIVEN_OUT:
            self._enter(Phase.TWO)
            return self.solve(deadline)
        self._idle = np.where(self.values == 0, self._idle + 1, 0)
        return outcome

    def advance(self) -> bool:
        """Moves on when no column can enter, and says whether there is anything left to try."""
        if self.phase is Phase.WARM_UP:
            self._enter(Phase.ONE)
        elif self.tolerance > LEAST_TOLERANCE:
            self.tolerance = LEAST_TOLERANCE
            self.solver.set_tolerance(TIGHT_TOLERANCE)
        else:
            return False
        return True

    def purge(self, reduced_costs: Floats, keep: int, protected: int = 0) -> Mask:
        """Drops the least promising idle columns, down to `keep` in all, and returns which stay.

        The first `protected` always stay. It waits for the objective to fall after each purge, so the same columns
        cannot come and go for ever.
        """
        stay = np.ones(len(self.costs), dtype=bool)
        if len(stay) > _CROWDED * keep and self.objective < self._last_purge - NOISE * abs(self.objective):
            idle = np.flatnonzero((self._idle >= _PATIENCE) & ~self.solver.basic_columns()[self._helpers :])
            idle = idle[idle >= protected]
            stay[idle[np.argsort(-np.abs(reduced_costs[idle]))[: len(stay) - keep]]] = False
            if not stay.all():
                self.solver.delete_columns(np.flatnonzero(~stay) + self._helpers)
                self._shifts = self._shifts[np.pad(stay, (self._helpers, 0), constant_values=True)]
                self.costs, self.values, self._idle = self.costs[stay], self.values[stay], self._idle[stay]
                self._last_purge = self.objective
        return stay

    def _enter(self, phase: Phase) -> None:
        self.phase, self._last_purge, nothing = phase, np.inf, np.zeros(self._artificials)
        costs = self.weight * (np.pad(self.costs, (self._helpers, 0)) - self._shifts)
        costs[: self._artificials] = phase is Phase.ONE
        self.solver.set_costs(costs)
        if phase is Phase.TWO:
            self.solver.set_bounds(np.arange(self._artificials), nothing, nothing)
