"""PDHG on a working set of a wide model's columns, which changes as the duals do."""

import math

import numpy as np

from jaxbound.kernels.pdhg import STEPS, Pdhg, Scaled
from jaxbound.kernels.protocol import Kernels
from jaxbound.methods.working_set import ColumnRanking
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.runtime.deadline import Deadline

_COLUMNS_PER_ROW = 8  # A working set is a few times the size of a basis.
_LEAST_WORKING_SET = 1 << 12  # An iteration on fewer columns is no faster.
_LEAST_SAVING = 3  # A working set must be this many times smaller than the model to pay for its exchanges.
_FIRST_STEPS, _MOST_STEPS = 40, 500  # One working set gets this many iterations. Early ones are poor, and get fewer.
_STEP_GROWTH = 0.25  # Each working set also gets this share of all the iterations so far.
_KEPT = 0.65  # This share of a working set stays. With much less, the duals swing from one set to the next.
_WEIGHT_GROWTH = 1.5  # A set may raise the primal weight this much. An infeasible one would raise it without end.


def suits_a_working_set(problem: Problem) -> bool:
    return int(np.count_nonzero(problem.lower < problem.upper)) >= _LEAST_SAVING * _working_set_size(problem)


def _working_set_size(problem: Problem) -> int:
    """Returns a power of two, so that models of about one size share their compiled JAX kernels."""
    return max(_LEAST_WORKING_SET, 1 << round(math.log2(_COLUMNS_PER_ROW * max(1, problem.shape[0]))))


class WorkingSetPdhg:
    """An iteration costs only as much as the set. Between runs, idle columns are replaced by those that price best."""

    def __init__(self, problem: Problem, duals: Floats | None, kernels: Kernels, deadline: Deadline) -> None:
        self._problem, self._kernels, self._deadline = problem, kernels, deadline
        self._ranking, self._moves = ColumnRanking(problem), np.zeros(problem.shape[1])
        self._duals = np.zeros(problem.shape[0]) if duals is None else duals
        self.weight = 0.0  # PDHG chooses the first primal weight itself.
        self._working_set: Indices = np.zeros(0, dtype=np.int64)
        self.steps = 0

    def advance(self) -> None:
        """Makes the iterations of one working set."""
        problem, ranking = self._problem, self._ranking
        self._working_set = working_set = self._next_working_set()
        bounds = (
            ranking.row_lower,
            ranking.row_upper,
            ranking.lower[working_set],
            ranking.upper[working_set],
        )
        part = Problem(problem.cost[working_set], problem.matrix[:, working_set], *bounds)
        epoch = min(_FIRST_STEPS + int(_STEP_GROWTH * self.steps) // STEPS * STEPS, _MOST_STEPS)
        scaled = Scaled(part.matrix, self._kernels)
        pdhg = Pdhg(part, scaled, self._duals, x=self._moves[working_set], weight=self.weight, epoch=epoch)
        most = _WEIGHT_GROWTH * pdhg.weight
        self._moves = np.zeros(problem.shape[1])
        while not pdhg.steps or (pdhg.steps < epoch and not self._deadline.passed):
            self._moves[working_set], self._duals = pdhg.run()
        self.weight, self.steps = min(pdhg.weight, most), self.steps + pdhg.steps

    def solution(self) -> tuple[Floats, Floats]:
        return self._ranking.rest + self._moves, self._duals

    def _next_working_set(self) -> Indices:
        size, working_set = _working_set_size(self._problem), self._working_set
        merits = self._ranking.merits(self._problem.cost - self._problem.matrix.T @ self._duals)
        if not self.steps:
            return self._ranking.first(merits, size)
        kept = working_set[np.lexsort((merits[working_set], -np.abs(self._moves[working_set])))[: int(_KEPT * size)]]
        merits[kept] = np.inf
        return np.union1d(kept, self._ranking.best(merits, size - len(kept)))
