"""The pricer protocol, and HiGHS as the default pricer."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.highs.editable import EditableSolver
from jaxbound.highs.solver import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Outcome
from jaxbound.model.arrays import Floats, Indices, dot
from jaxbound.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Priced:
    """A block's answer to some costs: `x[columns] = entries`, summed over repeats.

    `value` is the least cost, with x a best point and `duals` those of the block's rows. If it is -inf, x is a ray
    along which the cost falls. If it is +inf, the block is infeasible and `duals` may hold a dual ray.

    A point may be a sum of independent parts, such as a path to each sink, numbered from 0 in `parts`. The master
    then combines each part on its own, which takes far fewer rounds. Every answer must have the same parts.
    """

    value: float
    columns: Indices
    entries: Floats
    duals: Floats | None = None
    parts: Indices | None = None

    @property
    def part_count(self) -> int:
        return 1 if self.parts is None else int(self.parts.max()) + 1


class Pricer(Protocol):
    """Minimises over one block. Nothing that it returns is trusted: a poor pricer gives a weak bound at worst."""

    def __call__(self, cost: Floats) -> Priced: ...


PricerFactory = Callable[[Problem], Pricer | None]  # None leaves a block to the built-in pricers.


class PricingStopped(Exception):
    """The deadline passed, or HiGHS failed, in the middle of a block."""


def _sparse(value: float, x: Floats, duals: Floats | None = None) -> Priced:
    columns = np.flatnonzero(x)
    return Priced(value, columns, x[columns], duals)


class HighsPricer:
    """The primal simplex method, warm from the last costs."""

    def __init__(self, block: Problem, deadline: Deadline) -> None:
        self._block, self._deadline = block, deadline
        self._solver = EditableSolver(block, solver="simplex", simplex_strategy=PRIMAL_SIMPLEX, presolve="off")
        self._solver.set_tolerance(1e-9)

    def __call__(self, cost: Floats) -> Priced:
        solver = self._solver
        solver.set_costs(cost)
        outcome = solver.run(self._deadline)
        if outcome is Outcome.FAILED:
            solver.restart()
            solver.set(simplex_strategy=DUAL_SIMPLEX)
            solver.set_tolerance(1e-7)
            outcome = solver.run(self._deadline)
            solver.set(simplex_strategy=PRIMAL_SIMPLEX)
        if outcome is Outcome.INFEASIBLE:
            return _sparse(math.inf, np.zeros(0), solver.farkas_vector())
        if outcome is Outcome.UNBOUNDED and (ray := self._ray(cost)) is not None:
            return _sparse(-math.inf, ray / np.abs(ray).max())
        x, duals = solver.solution()
        if outcome is not Outcome.OPTIMAL or x is None:
            raise PricingStopped(f"HiGHS on a block: {solver.status}")
        return _sparse(dot(cost, x), x, duals)

    def _ray(self, cost: Floats) -> Floats | None:
        """HiGHS's own ray, or if it kept none, the best direction of the recession cone within a unit box."""
        ray, block = self._solver.primal_ray(), self._block
        if ray is None or not dot(cost, ray) < 0:
            sides = (np.where(np.isfinite(side), 0.0, side) for side in (block.row_lower, block.row_upper))
            bounds = (np.where(np.isfinite(bound), 0.0, np.sign(bound)) for bound in (block.lower, block.upper))
            cone = EditableSolver(Problem(cost, block.matrix, *sides, *bounds))
            ray = cone.solution().x if cone.run(self._deadline) is Outcome.OPTIMAL else None
        return ray if ray is not None and dot(cost, ray) < 0 else None
