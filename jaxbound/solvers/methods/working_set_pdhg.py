"""PDHG's walk, over all the columns or over a changing core of them. `run` takes some steps, and gives x and y."""

import math

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.kernels.pdhg import STEPS, Pdhg, Scaled
from jaxbound.kernels.protocol import Kernels
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.solvers.methods.working_set import Candidates

_COLUMNS_PER_ROW = 8  # In a core: a few times the size of a basis.
_LEAST_WORKING_SET = 1 << 12  # A step on fewer columns is no faster.
_PADDING = 256  # What the JAX kernels add to a core.
_LEAST_SAVING = 3  # A core must be this many times smaller than the model to pay for its exchanges.
_MOST_LOOKS = 25  # On one core. The first gets two, since early cores are poor,
_STEPS_PER_LOOK = 80  # and later ones get another after this many steps.
_LEADERS = 3  # Of each row.
_KEPT = 0.5  # The share of a core that stays, at least. With less, the duals swing from one core to the next.
_MOST_KEPT = 0.8  # So that there is always room for new columns.
_WEIGHT_GROWTH = 1.5  # From one core to the next, at most. One with no feasible point would drive it up without end.


def pdhg_for(problem: Problem, duals: Floats | None, kernels: Kernels, deadline: Deadline) -> "Pdhg | WorkingSetPdhg":
    if np.count_nonzero(problem.lower < problem.upper) >= _LEAST_SAVING * _working_set_size(problem):
        return WorkingSetPdhg(problem, duals, kernels, deadline)
    return Pdhg(problem, Scaled(problem.matrix, kernels), duals)


def _working_set_size(problem: Problem) -> int:
    """A little under a power of two, so that all cores of about that size share their compiled code."""
    return max(_LEAST_WORKING_SET, 1 << round(math.log2(_COLUMNS_PER_ROW * max(1, problem.shape[0])))) - _PADDING


class WorkingSetPdhg:
    """A step costs only as much as the core. Between runs, idle columns give way to those that price best."""

    def __init__(self, problem: Problem, duals: Floats | None, kernels: Kernels, deadline: Deadline) -> None:
        self._problem, self._kernels, self._deadline = problem, kernels, deadline
        self._candidates, self._moves = Candidates(problem), np.zeros(problem.shape[1])
        self._duals = np.zeros(problem.shape[0]) if duals is None else duals
        self._weight: float | None = None
        self._working_set: Indices = np.zeros(0, dtype=np.int64)
        self.steps = 0

    def run(self, looks: int = 1) -> tuple[Floats, Floats]:
        """One core's steps, however few `looks` are asked for."""
        problem, candidates = self._problem, self._candidates
        self._working_set = working_set = self._next_working_set()
        sides = candidates.row_lower, candidates.row_upper, candidates.lower[working_set], candidates.upper[working_set]
        part = Problem(problem.cost[working_set], problem.matrix[:, working_set], *sides)
        epoch = STEPS * min(2 + self.steps // _STEPS_PER_LOOK, _MOST_LOOKS)
        scaled = Scaled(part.matrix, self._kernels)
        pdhg = Pdhg(part, scaled, self._duals, x=self._moves[working_set], weight=self._weight, epoch=epoch)
        most = _WEIGHT_GROWTH * pdhg.weight
        self._moves = np.zeros(problem.shape[1])
        while not pdhg.steps or (pdhg.steps < epoch and not self._deadline.passed):
            self._moves[working_set], self._duals = pdhg.run()
        self._weight, self.steps = min(pdhg.weight, most), self.steps + pdhg.steps
        return candidates.rest + self._moves, self._duals

    def _next_working_set(self) -> Indices:
        size, working_set = _working_set_size(self._problem), self._working_set
        merits = self._candidates.merits(self._problem.cost - self._problem.matrix.T @ self._duals)
        if not self.steps:
            return self._candidates.first(merits, size)
        count = int(np.clip(np.count_nonzero(self._moves), _KEPT * size, _MOST_KEPT * size))
        kept = working_set[np.lexsort((merits[working_set], -np.abs(self._moves[working_set])))[:count]]
        merits[kept] = np.inf
        return np.union1d(kept, self._candidates.best(merits, size - len(kept), _LEADERS))
