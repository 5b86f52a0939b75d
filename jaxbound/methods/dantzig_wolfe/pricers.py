"""The pricer protocol, and HiGHS as the default pricer."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jaxbound.highs.editable import EditableSolver
from jaxbound.highs.solver import PRIMAL_SIMPLEX, TIGHT_TOLERANCE, Outcome
from jaxbound.model.arrays import Floats, Indices, dot
from jaxbound.model.cones import recession_cone
from jaxbound.model.problem import Problem
from jaxbound.runtime.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Priced:
    """A pricer's answer: an optimal point of its block, an unbounded ray, or the fact that it is infeasible.

    The point or ray x is sparse: `x[columns] = entries`, where the entries of a repeated column are added up.

    Attributes:
        value: The minimum of `cost @ x` over the block. It is -inf if x is a ray along which the cost falls, and +inf
            if the block is infeasible.
        columns: An integer array of the positions of the entries, counted within the block.
        entries: A float array of the values at those positions.
        duals: The optimal duals of the block's rows, with the sign of HiGHS's `row_dual`, or a Farkas certificate if
            the block is infeasible. None counts as zeros, which usually weakens the proved bound.
        parts: For a point that is a sum of independent parts, such as one path to each sink, the part of each entry,
            numbered from 0. The master then combines each part on its own, which takes far fewer rounds. Every point of
            a block must have the same parts. None stands for a single part.
    """

    value: float
    columns: Indices
    entries: Floats
    duals: Floats | None = None
    parts: Indices | None = None

    @property
    def part_count(self) -> int:
        """The number of independent parts, each of which has a convexity row in the master."""
        return 1 if self.parts is None else int(self.parts.max()) + 1


class Pricer(Protocol):
    """A function that solves the pricing subproblem of one block in Dantzig-Wolfe decomposition.

    The `pricer` argument of `solve` is called once with each block, as a `Problem` that minimises. It returns a
    `Pricer`, or None to leave that block to the built-in pricers. All these calls run one at a time on a thread of
    their own, so a pricer may use its own `highspy.Highs` with any number of threads. No answer is trusted: a wrong one
    can weaken the bound, but cannot make it false.
    """

    def __call__(self, cost: Floats) -> Priced:
        """Minimises over the block.

        Args:
            cost: The cost of each of the block's columns, with the terms of the linking duals subtracted.

        Returns:
            An optimal point with its duals, an unbounded ray, or the fact that the block is infeasible.
        """
        ...


PricerFactory = Callable[[Problem], Pricer | None]  # None leaves a block to the built-in pricers.


class PricingStopped(Exception):
    """The deadline passed, or HiGHS failed on a block or on the master."""


def _sparse(value: float, x: Floats, duals: Floats | None = None) -> Priced:
    columns = np.flatnonzero(x)
    return Priced(value, columns, x[columns], duals)


class HighsPricer:
    """Solves a block by the primal simplex method, warm-started from the basis of the previous costs."""

    def __init__(self, block: Problem, deadline: Deadline) -> None:
        self._block, self._deadline = block, deadline
        self._solver = EditableSolver(block, solver="simplex", simplex_strategy=PRIMAL_SIMPLEX, presolve="off")
        self._solver.set_tolerance(TIGHT_TOLERANCE)

    def __call__(self, cost: Floats) -> Priced:
        solver = self._solver
        solver.set_costs(cost)
        outcome = solver.run_or_retry(self._deadline)
        if outcome is Outcome.INFEASIBLE:
            return _sparse(math.inf, np.zeros(0), solver.farkas_vector())
        if outcome is Outcome.UNBOUNDED and (ray := self._ray(cost)) is not None:
            return _sparse(-math.inf, ray / np.abs(ray).max())
        x, duals = solver.solution()
        if outcome is not Outcome.OPTIMAL or x is None:
            raise PricingStopped(f"HiGHS on a block: {solver.status}")
        return _sparse(dot(cost, x), x, duals)

    def _ray(self, cost: Floats) -> Floats | None:
        """Returns HiGHS's ray, or if it kept none, the best direction of the recession cone with entries in [-1, 1]."""
        ray, block = self._solver.primal_ray(), self._block
        if ray is None or not dot(cost, ray) < 0:
            cone = EditableSolver(recession_cone(block.replace(cost=cost), reach=1.0))
            ray = cone.solution().x if cone.run(self._deadline) is Outcome.OPTIMAL else None
        return ray if ray is not None and dot(cost, ray) < 0 else None
