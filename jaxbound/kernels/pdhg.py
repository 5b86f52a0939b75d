"""Restarted Halpern PDHG with reflection: the restarts, the primal weight and the scaling, over any kernels.

It seeks a saddle point of  c.x - y.Ax + sum_i min(y_i L_i, y_i U_i)  over x within its bounds. The method is from
Haihao Lu and Jinwen Yang, "Restarted Halpern PDHG for linear programming" (2024).
"""

import math
from typing import Any

import numpy as np

from jaxbound.kernels.protocol import IterationStats, Kernels, Preconditioner, Vectors, Weights
from jaxbound.kernels.scaling import Scaling, equilibrated
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem

STEPS = 20  # The restart criteria are evaluated after this many iterations.
_ARTIFICIAL_RESTART = 0.36  # A restart is due in any case once this share of all the iterations has passed without one.
_SUFFICIENT_DECAY = 0.2  # A fixed-point residual that has fallen to this share earns a restart.
_NECESSARY_DECAY = 0.8  # A residual that has fallen to this share and has then risen also earns a restart.
_RESCALING = 0.3  # A restart also renews the scaling once this share of all the iterations has passed under the last.
# A low primal weight trades the point's feasibility for that of the duals, which is all that a bound needs.
_BOUND_FIRST_WEIGHT = 0.05  # A run for a bound starts with this share of the usual weight.
_BOUND_WEIGHT = 0.6  # It then aims at this share of the balanced weight. With much less, the duals grow too slowly.
_STEP_SIZE = 0.99  # The scaling keeps the matrix's norm at 1 or less, so this step size converges.
_LEAST_TRAVEL = 1e-24  # A shorter squared move between restarts is rounding error, and says nothing about the weight.


class Scaled:
    """A matrix on the device, and the scaling that its runs start with. It carries one run of PDHG at a time."""

    def __init__(self, matrix: Any, kernels: Kernels, *, for_point: bool = False) -> None:
        self.scaling, self.stepper = equilibrated(matrix, for_point=for_point), kernels.stepper(matrix)


class Pdhg:
    """A run from a point and duals, which are zero by default. It may go on with a `weight` and a `scaling`.

    Its first artificial restart is due after `epoch` iterations. Unless it `adapts`, it does not balance its primal
    weight. A run `for_bound` keeps that weight low. With `weights`, it also measures its `infeasibility`.
    """

    def __init__(
        self,
        problem: Problem,
        scaled: Scaled,
        duals: Floats | None = None,
        *,
        x: Floats | None = None,
        weight: float | None = None,
        scaling: Scaling | None = None,
        epoch: int = 0,
        adapts: bool = True,
        for_bound: bool = False,
        weights: Weights | None = None,
    ) -> None:
        self.scaled, self.scaling, self._adapts = scaled, scaling or scaled.scaling, adapts
        self._vectors = Vectors(problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper)
        self._weights = weights or Weights()
        # The square of the primal weight is the dual step size over the primal one.
        first_share, self._share = (_BOUND_FIRST_WEIGHT, _BOUND_WEIGHT) if for_bound else (1.0, 1.0)
        self.weight = weight or first_share * _first_weight(problem, self.scaling.preconditioner)
        self.steps, self.infeasibility = 0, math.inf
        self._head_start = max(0, int(epoch / _ARTIFICIAL_RESTART) - epoch)
        self._age = 0
        self._first_residual = self._last_residual = math.inf
        x = np.clip(0.0 if x is None else x, problem.lower, problem.upper)
        self._start(x, np.zeros(problem.shape[0]) if duals is None else duals)

    def run(self, times: int = 1) -> tuple[Floats, Floats]:
        """x and y after `times * STEPS` more iterations."""
        for _ in range(times):
            self.advance()
        return self.solution()

    def solution(self) -> tuple[Floats, Floats]:
        return self.scaled.stepper.image()

    def advance(self) -> None:
        """Takes `STEPS` iterations, and restarts if that is due."""
        stats = self.iterate(STEPS)
        residual = math.sqrt(self.weight * stats.primal_step + stats.dual_step / self.weight)
        if self._age == STEPS:
            self._first_residual = residual
        fallen = residual < _SUFFICIENT_DECAY * self._first_residual
        stalled = self._last_residual < residual < _NECESSARY_DECAY * self._first_residual
        self._last_residual = residual
        if fallen or stalled or self._age >= _ARTIFICIAL_RESTART * (self.steps + self._head_start):
            self.restart()
            if self._adapts and all(
                _LEAST_TRAVEL < each < math.inf for each in (stats.primal_travel, stats.dual_travel)
            ):
                balanced = math.sqrt(stats.dual_travel) / math.sqrt(stats.primal_travel)
                self.weight = math.sqrt(self.weight) * math.sqrt(self._share * balanced)
            if self.steps - self._scaled_at >= _RESCALING * (self.steps + self._head_start):
                self._rescale()

    def iterate(self, steps: int) -> IterationStats:
        """Takes that many iterations with no restart."""
        stats = self.scaled.stepper.advance(steps, self._age, _STEP_SIZE / self.weight, _STEP_SIZE * self.weight)
        self._age += steps
        self.steps += steps
        self.infeasibility = stats.infeasibility
        return stats

    def restart(self) -> None:
        self.scaled.stepper.restart()
        self._age = 0

    def _rescale(self) -> None:
        """Fits the scaling to the moves that were made under it. The primal weight keeps its ratio to their balance."""
        now = self.solution()
        with np.errstate(all="ignore"):
            moves = [new - old for new, old in zip(now, self._origin)]
        if 0 < (balance := self.scaling.balanced_weight(*moves)) < math.inf:
            self.scaling = self.scaling.following(*moves)
            self.weight *= self.scaling.balanced_weight(*moves) / balance
        self._start(*now)

    def _start(self, x: Floats, duals: Floats) -> None:
        self._origin, self._scaled_at = (x, duals), self.steps
        self.scaled.stepper.start(self._vectors, x, duals, self.scaling.preconditioner, self._weights)


@np.errstate(all="ignore")
def _first_weight(problem: Problem, preconditioner: Preconditioner) -> float:
    used = problem.matrix @ np.clip(0.0, problem.lower, problem.upper)
    unmet = np.clip(used, problem.row_lower, problem.row_upper) - used
    costs, violations = np.sum(problem.cost**2 * preconditioner.columns), np.sum(unmet**2 * preconditioner.rows)
    weight = float(np.sqrt(costs / violations))
    return weight if 0 < weight < math.inf else 1.0
