"""Polishing (Applegate and others): from rough duals to ones nearby at which no reduced cost meets an infinite bound.

It is PDHG from those duals and x = 0, on the model with every finite side and bound set to zero. The duals of that
model are feasible exactly where the original's are, and all of them are optimal.
"""

from functools import cached_property
from typing import Any

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.kernels.pdhg import Pdhg, Scaled
from jaxbound.kernels.protocol import Kernels, Weights
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, derived

MOST_STEPS = 4000  # Most duals are feasible within a thousand. The rest get there too slowly to wait for.
_FEASIBLE = 1e-11  # Of a reduced cost's terms. Over a box, or after an exact repair, this much costs nothing.
_MARGIN = 1e-9  # One-sided columns aim this far inside, so that most of them need no repair at all.
_FAR = 1e7  # A bound this large only stands for "none".


class Polisher:
    def __init__(self, problem: Problem, kernels: Kernels, scaled: Scaled | None = None) -> None:
        """`scaled` is another walk's form of the same matrix, whose scaling need not be found again."""
        self._problem, self._kernels, self._like = problem, kernels, scaled
        self.steps = 0

    def __call__(self, duals: Floats, deadline: Deadline, most_steps: int = MOST_STEPS) -> Floats:
        """The duals after as many steps as make them feasible, or as the limits allow."""
        if not self._violation(duals) > _FEASIBLE or deadline.passed:
            return duals
        pdhg = Pdhg(self._cone, self._scaled, duals, weight=1.0, adapts=False, weights=self._weights)
        while pdhg.infeasibility > 1 and pdhg.steps < most_steps and not deadline.passed:
            pdhg.advance()
        self.steps += pdhg.steps
        found = pdhg.run(0)[1]
        return found if self._violation(found) < self._violation(duals) else duals

    @cached_property
    @np.errstate(all="ignore")
    def _weights(self) -> Weights:
        """With these, the cone's infeasibility is 1 where the problem's own duals count as feasible."""
        one_sided = np.not_equal(*map(np.isinf, self._recession_bounds))
        return Weights(
            columns=1 / ((_FEASIBLE + _MARGIN * one_sided) * (np.abs(self._problem.cost) + self._usual_cost))
        )

    @cached_property
    def _scaled(self) -> Scaled:
        return self._like.twin() if self._like else Scaled(self._problem.matrix, self._kernels)

    @cached_property
    @np.errstate(over="ignore")
    def _cone(self) -> Problem:
        problem = self._problem
        lower, upper = self._recession_bounds
        ways = np.isinf(upper).astype(float) - np.isinf(lower)
        return problem.replace(
            cost=np.nan_to_num(problem.cost - ways * (_MARGIN * np.abs(problem.cost) + _MARGIN * self._usual_cost)),
            lower=lower,
            upper=upper,
            row_lower=np.where(np.isinf(problem.row_lower), -np.inf, 0.0),
            row_upper=np.where(np.isinf(problem.row_upper), np.inf, 0.0),
        )

    @cached_property
    def _recession_bounds(self) -> tuple[Any, Any]:
        return np.where(self._problem.lower < -_FAR, -np.inf, 0.0), np.where(self._problem.upper > _FAR, np.inf, 0.0)

    @cached_property
    def _usual_cost(self) -> float:
        costs = np.abs(self._problem.cost)
        return float(np.quantile(costs[costs > 0], 0.5, method="lower")) if costs.any() else 1.0

    def _violation(self, duals: Floats) -> float:
        with np.errstate(all="ignore"):
            reduced = self._problem.cost - derived(self._problem).transposed @ duals
            wrong = np.abs(np.clip(-reduced, *self._recession_bounds))
            return float((wrong / (np.abs(self._problem.cost) + self._usual_cost)).max(initial=0.0))
