"""Restarted Halpern PDHG with reflection (Lu and Yang): the scaling, the restarts and the weight, over any kernels.

It seeks a saddle point of  c.x - y.Ax + sum_i min(y_i L_i, y_i U_i)  over x in the box. Its duals are noisy, which
is where a line search gains most.
"""

import copy
import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.kernels.protocol import Kernels, Vectors, Weights
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem

STEPS = 20  # Between two looks at whether to restart.
_EPOCH = 0.36  # The share of all the steps after which a restart is due in any case.
_SUFFICIENT = 0.2  # A residual that has fallen to this share earns a restart.
_NECESSARY = 0.8  # So does one that has fallen to this share, and then risen.
_STEP_SIZE = 0.99  # The scaling keeps the matrix's norm at 1 or less.
_LEAST_TRAVEL = 1e-24  # A shorter squared way between restarts is rounding error, and says nothing about the weight.
_RUIZ_ROUNDS = 4  # Each is a pass over the matrix, and halves the logarithm of what is left to even out.


class Scaled:
    """A matrix with its rows and columns scaled, on the device. It carries one walk at a time."""

    def __init__(self, matrix: Any, kernels: Kernels) -> None:
        self._kernels = kernels
        with np.errstate(all="ignore"):
            self._matrix, self.rows, self.columns = _equilibrated(matrix)
        self.stepper = kernels.stepper(self._matrix)

    def twin(self) -> "Scaled":
        """For a second walk."""
        other = copy.copy(self)
        other.stepper = self._kernels.stepper(self._matrix)
        return other


class Pdhg:
    """A walk, which may go on from another's `x` and `weight`. Its first restart is due after `epoch` steps."""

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
            measured = Weights(
                *(None if each is None else each / scale for each, scale in zip(weights or (), (rows, columns)))
            )
            scaled.stepper.start(vectors, start, np.zeros(len(rows)) if duals is None else duals / rows, measured)
            self.weight = weight or _first_weight(problem, rows, columns)  # Of the dual step against the primal one.
        self.steps, self.infeasibility = 0, math.inf
        self.scaled, self._adapts = scaled, adapts
        self._head_start = max(0, int(epoch / _EPOCH) - epoch)
        self._age = 0
        self._first_residual = self._last_residual = math.inf

    def run(self, looks: int = 1) -> tuple[Floats, Floats]:
        """x and y after `looks * STEPS` more steps."""
        for _ in range(looks):
            self.advance()
        x, y = self.scaled.stepper.image()
        with np.errstate(all="ignore"):
            return x * self.scaled.columns, y * self.scaled.rows

    def advance(self) -> None:
        stepper = self.scaled.stepper
        lengths = stepper.advance(STEPS, self._age, _STEP_SIZE / self.weight, _STEP_SIZE * self.weight)
        residual = math.sqrt(self.weight * lengths.primal_step + lengths.dual_step / self.weight)
        self.infeasibility = lengths.infeasibility
        if self._age == 0:
            self._first_residual = residual
        self._age += STEPS
        self.steps += STEPS
        fallen = residual < _SUFFICIENT * self._first_residual
        stalled = self._last_residual < residual < _NECESSARY * self._first_residual
        self._last_residual = residual
        if fallen or stalled or self._age >= _EPOCH * (self.steps + self._head_start):
            stepper.restart()
            self._age = 0
            travels = lengths.primal_travel, lengths.dual_travel
            if self._adapts and all(_LEAST_TRAVEL < each < math.inf for each in travels):
                balanced = math.sqrt(lengths.dual_travel) / math.sqrt(lengths.primal_travel)
                self.weight = math.sqrt(self.weight) * math.sqrt(balanced)


def _first_weight(problem: Problem, row_scale: Floats, column_scale: Floats) -> float:
    """A twentieth of the usual one: short dual steps give useful bounds sooner, and restarts then adapt it."""
    used = problem.matrix @ np.clip(0.0, problem.lower, problem.upper)
    unmet = np.clip(used, problem.row_lower, problem.row_upper) - used
    costs, sides = np.sum((problem.cost * column_scale) ** 2), np.sum((unmet * row_scale) ** 2)
    weight = float(np.sqrt(costs / sides)) / 20
    return weight if 0 < weight < math.inf else 1.0


def _equilibrated(matrix: Any) -> tuple[Any, Floats, Floats]:
    """Ruiz's scaling by largest entries, then Pock and Chambolle's by sums, which bounds the norm by 1."""
    (height, width), sizes = matrix.shape, np.abs(matrix.data)
    rows, columns = matrix.indices, np.repeat(np.arange(width), np.diff(matrix.indptr))
    row_scale, column_scale = np.ones(height), np.ones(width)
    for combine in [np.maximum] * (_RUIZ_ROUNDS if np.any(sizes != sizes[:1]) else 0) + [np.add]:
        factors = []
        for owners, scale in ((rows, row_scale), (columns, column_scale)):
            norms = np.zeros(len(scale))
            combine.at(norms, owners, sizes)
            factors.append(1 / np.sqrt(np.where(norms > 0, norms, 1.0)))
            scale *= factors[-1]
        sizes = sizes * factors[0][rows] * factors[1][columns]
    scaled = sp.csc_array((np.copysign(sizes, matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)
    return scaled, row_scale, column_scale
