"""Restarted Halpern PDHG with reflection: the restarts and the primal weight, over any kernels.

It seeks a saddle point of  c.x - y.Ax + sum_i min(y_i L_i, y_i U_i)  over x within its bounds. The method is from
Haihao Lu and Jinwen Yang, "Restarted Halpern PDHG for linear programming" (2024).
"""

import math
from typing import Any

import numpy as np

from jaxbound.kernels.protocol import IterationStats, Kernels, Vectors, Weights
from jaxbound.kernels.scaling import equilibrated
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.threads import wait_for_turn

STEPS = 20  # The restart criteria are evaluated after this many iterations.
_ARTIFICIAL_RESTART = 0.36  # A restart is due in any case once this share of all the iterations has passed without one.
_SUFFICIENT_DECAY = 0.2  # A fixed-point residual that has fallen to this share earns a restart.
_NECESSARY_DECAY = 0.8  # A residual that has fallen to this share and has then risen also earns a restart.
_STEP_SIZE = 0.99  # The scaling keeps the matrix's norm at 1 or less, so this step size converges.
_LEAST_TRAVEL = 1e-24  # A shorter squared move between restarts is rounding error, and says nothing about the weight.
_FIRST_WEIGHT = 0.05  # The first primal weight is this share of PDLP's, which a few large penalties make too high.


class Scaled:
    """A matrix with its rows and columns scaled, on the device. It carries one run of PDHG at a time."""

    def __init__(self, matrix: Any, kernels: Kernels, cost: Floats | None = None, *, for_point: bool = False) -> None:
        with np.errstate(all="ignore"):
            scaled, self.rows, self.columns = equilibrated(matrix, cost, for_point=for_point)
        self.stepper = kernels.stepper(scaled)


class Pdhg:
    """A run from a point and duals, which are zero by default.

    Its first artificial restart is due after `epoch` iterations. Unless it `adapts`, its primal weight stays as it is
    set. With `weights`, it also measures its `infeasibility`.
    """

    def __init__(
        self,
        problem: Problem,
        scaled: Scaled,
        duals: Floats | None = None,
        *,
        x: Floats | None = None,
        weight: float | None = None,
        epoch: int = 0,
        adapts: bool = True,
        weights: Weights | None = None,
    ) -> None:
        rows, columns = scaled.rows, scaled.columns
        with np.errstate(all="ignore"):
            bounds = problem.lower / columns, problem.upper / columns
            vectors = Vectors(problem.cost * columns, *bounds, problem.row_lower * rows, problem.row_upper * rows)
            start = np.clip(0.0 if x is None else x / columns, *bounds)
            measured = (None if each is None else each / scale for each, scale in zip(weights or (), (rows, columns)))
            scaled.stepper.start(
                vectors, start, np.zeros(len(rows)) if duals is None else duals / rows, Weights(*measured)
            )
            self.weight = weight or _first_weight(
                problem, rows, columns
            )  # Its square is the dual step over the primal.
        self.steps, self.infeasibility = 0, math.inf
        self.scaled, self._adapts = scaled, adapts
        self._head_start = max(0, int(epoch / _ARTIFICIAL_RESTART) - epoch)
        self._age = 0
        self._first_residual = self._last_residual = math.inf

    def run(self, times: int = 1) -> tuple[Floats, Floats]:
        """x and y after `times * STEPS` more iterations."""
        for _ in range(times):
            self.advance()
        return self.solution()

    def solution(self) -> tuple[Floats, Floats]:
        x, y = self.scaled.stepper.image()
        with np.errstate(all="ignore"):
            return x * self.scaled.columns, y * self.scaled.rows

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
                self.weight = math.sqrt(self.weight) * math.sqrt(balanced)

    def iterate(self, steps: int) -> IterationStats:
        """Takes that many iterations with no restart."""
        wait_for_turn()
        stats = self.scaled.stepper.advance(steps, self._age, _STEP_SIZE / self.weight, _STEP_SIZE * self.weight)
        self._age += steps
        self.steps += steps
        self.infeasibility = stats.infeasibility
        return stats

    def restart(self) -> None:
        self.scaled.stepper.restart()
        self._age = 0


def _first_weight(problem: Problem, row_scale: Floats, column_scale: Floats) -> float:
    used = problem.matrix @ np.clip(0.0, problem.lower, problem.upper)
    unmet = np.clip(used, problem.row_lower, problem.row_upper) - used
    costs, violations = np.sum((problem.cost * column_scale) ** 2), np.sum((unmet * row_scale) ** 2)
    weight = _FIRST_WEIGHT * float(np.sqrt(costs / violations))
    return weight if 0 < weight < math.inf else 1.0
