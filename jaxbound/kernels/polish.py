"""Feasibility polishing: from a PDHG iterate to a feasible point, or to feasible duals, nearby.

A point is polished by PDHG from that point and y = 0 with all costs zero. Duals are polished from x = 0 with every
finite bound set to zero. This is from David Applegate and others, "PDLP: a practical first-order method for
large-scale linear programming" (2025).

Such a run ignores the objective, and can move it far. So a continuation comes first: PDHG on the true model, with a
primal weight that moves away from its balance in stages. That trades optimality for feasibility gradually, as a rising
penalty does, and leaves the polishing little to move.
"""

import math
from functools import cached_property

import numpy as np

from jaxbound.kernels.pdhg import STEPS, Pdhg, Scaled
from jaxbound.kernels.protocol import Kernels, Weights
from jaxbound.model.arrays import Floats, Mask
from jaxbound.model.cones import recession_bounds
from jaxbound.model.problem import Problem, derived
from jaxbound.runtime.deadline import Deadline

MOST_STEPS = 4000  # Most duals are feasible within a thousand iterations, and the rest are too slow to wait for.
_FEASIBLE = 1e-11  # A reduced cost that is wrong by this share of its cost does no harm after tightening or repair.
_MARGIN = 1e-9  # One-sided columns aim this far inside, so that most of them need no repair at all.
_FAR = 1e7  # A bound this large only stands for "none".
_OBJECTIVE_STEPS = 200  # A point's objective is tested after this many iterations, and then as they double.
_STAGES = 6  # A continuation has this many primal weights.
_STAGE_FACTOR = math.sqrt(10)  # Each primal weight is this many times the last. Larger jumps leave a worse objective.


class Polisher:
    """It takes over the stepper of `scaled`, if that is given. `steps` counts all the iterations that it has made."""

    def __init__(self, problem: Problem, kernels: Kernels, scaled: Scaled | None = None) -> None:
        self._problem, self._kernels, self._given = problem, kernels, scaled
        self.steps = 0

    def __call__(self, duals: Floats, deadline: Deadline, most_steps: int = MOST_STEPS) -> Floats:
        """The duals after as many iterations as make them feasible, or as the limits allow."""
        violation = self._dual_violation(duals)
        if not violation > _FEASIBLE or deadline.passed:
            return duals
        pdhg = Pdhg(self._cone, self._scaled, duals, weight=1.0, adapts=False, weights=self._dual_weights)
        found = self._until_feasible(pdhg, deadline, most_steps)[1]
        return found if self._dual_violation(found) < violation else duals

    def point(
        self,
        x: Floats,
        tolerances: Floats,
        ceiling: float,
        deadline: Deadline,
        most_steps: int,
        zeros: Mask | bool = False,
        *,
        or_nearest: bool = False,
    ) -> Floats | None:
        """A point nearby with each row within its tolerance. None if a limit or the objective's ceiling is passed.

        The columns in `zeros` are held at zero, or as near to it as their bounds allow. With `or_nearest`, a limit
        gives the point that was reached.
        """
        if self._problem.objective(x) > ceiling:
            return None
        bounds = self._problem.lower, self._problem.upper
        lower, upper = (np.where(zeros, np.clip(0.0, *bounds), each) for each in bounds)
        feasibility = self._problem.replace(cost=0.0, lower=lower, upper=upper)
        pdhg = Pdhg(feasibility, self._scaled, x=x, weight=1.0, adapts=False, weights=Weights(rows=1 / tolerances))
        while True:
            x = self._until_feasible(pdhg, deadline, min(most_steps, 2 * pdhg.steps + _OBJECTIVE_STEPS))[0]
            if pdhg.infeasibility <= 1:
                return x
            if not self._problem.objective(x) <= ceiling:
                return None
            if pdhg.steps >= most_steps or deadline.passed:
                return x if or_nearest else None

    def continuation(
        self, x: Floats, duals: Floats, main: Pdhg, steps: int, deadline: Deadline, *, primal: bool
    ) -> Floats:
        """Goes on from an iterate of `main` for about that many steps. It gives the point if `primal`, else duals."""
        pdhg = Pdhg(self._problem, self._scaled, duals, x=x, weight=main.weight, scaling=main.scaling, adapts=False)
        for stage in range(1, _STAGES + 1):
            pdhg.weight *= _STAGE_FACTOR if primal else 1 / _STAGE_FACTOR
            while pdhg.steps < stage * steps / _STAGES and not deadline.passed:
                pdhg.iterate(STEPS)
            pdhg.restart()
        self.steps += pdhg.steps
        return pdhg.solution()[0 if primal else 1]

    def _until_feasible(self, pdhg: Pdhg, deadline: Deadline, most_steps: int) -> tuple[Floats, Floats]:
        begun = pdhg.steps
        pdhg.advance()
        while pdhg.infeasibility > 1 and pdhg.steps < most_steps and not deadline.passed:
            pdhg.advance()
        self.steps += pdhg.steps - begun
        return pdhg.solution()

    @cached_property
    def _scaled(self) -> Scaled:
        return self._given or Scaled(self._problem.matrix, self._kernels)

    @cached_property
    @np.errstate(over="ignore")
    def _cone(self) -> Problem:
        """The duals of this model are feasible exactly where the original's are, and all of them are optimal."""
        problem = self._problem
        lower, upper = self._recession_bounds
        ways = np.isinf(upper).astype(float) - np.isinf(lower)
        cost = np.nan_to_num(problem.cost - ways * _MARGIN * self._cost_sizes)
        row_lower, row_upper = recession_bounds(problem.row_lower, problem.row_upper)
        return problem.replace(cost=cost, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    @cached_property
    @np.errstate(all="ignore")
    def _dual_weights(self) -> Weights:
        """With these, the cone's infeasibility is 1 where the problem's own duals count as feasible."""
        one_sided = np.not_equal(*map(np.isinf, self._recession_bounds))
        return Weights(columns=1 / ((_FEASIBLE + _MARGIN * one_sided) * self._cost_sizes))

    @cached_property
    def _recession_bounds(self) -> tuple[Floats, Floats]:
        return recession_bounds(self._problem.lower, self._problem.upper, _FAR)

    @cached_property
    @np.errstate(over="ignore")
    def _cost_sizes(self) -> Floats:
        """Each cost's size plus the median one, so that a column with no cost has a scale too."""
        costs = np.abs(self._problem.cost)
        return costs + (np.quantile(costs[costs > 0], 0.5, method="lower") if costs.any() else 1.0)

    def _dual_violation(self, duals: Floats) -> float:
        with np.errstate(all="ignore"):
            reduced = self._problem.cost - derived(self._problem).transposed @ duals
            return float((np.abs(np.clip(-reduced, *self._recession_bounds)) / self._cost_sizes).max(initial=0.0))
