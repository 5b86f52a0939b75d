"""The input of a direction strategy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, sign
from jaxbound.model.rows import residuals


@dataclass(frozen=True, eq=False)
class State:
    """What a direction strategy sees: the duals that its lines pass through, and the history of the run.

    A strategy is a function that takes a `State`. For a model with m rows it returns one direction of shape (m,),
    several of shape (k, m), a tuple of origins and directions, or None for no line. Lines without origins of their own
    pass through `origin`. All duals have the sign of HiGHS's `row_dual` for the problem as given, whether it minimises
    or maximises. A strategy must not change any array.

    Attributes:
        problem: The problem being bounded.
        origin: The duals to improve. These are the solver's duals in the first round of a bound evaluation, and the
            best duals found so far in later rounds.
        duals: The solver's latest duals.
        previous: Up to seven earlier dual vectors of the solver, newest first.
        average: The exponential moving average of the solver's duals.
        best: The duals of the best bound before this evaluation, or None if there are none.
        steps: The steps taken in up to three of the latest successful rounds, newest first.
        pivots: Some rows of the basis inverse, with shape (k, m), or None if the solver has no basis.
        lower: The lower bounds of the columns, tightened by implied bounds.
        upper: The upper bounds of the columns, tightened by implied bounds.
        rng: A seeded random generator, which keeps a random strategy repeatable.
        interior: A function that returns duals in the interior of the dual feasible region, or None if it finds none.
            Its first call solves an LP as large as the problem.
    """

    problem: Problem
    origin: Floats
    duals: Floats
    previous: tuple[Floats, ...]
    average: Floats
    best: Floats | None
    steps: tuple[Floats, ...]
    pivots: Floats | None
    lower: Floats
    upper: Floats
    rng: np.random.Generator
    interior: Callable[[], Floats | None]

    @cached_property
    def reduced_costs(self) -> Floats:
        """The reduced costs `c - A'y` at `origin`, one for each column."""
        return self.problem.cost - self.problem.matrix.T @ self.origin

    @cached_property
    def subgradient(self) -> Floats:
        """A subgradient of the Lagrangian dual function at `origin`, with the sign that improves the bound.

        It holds the row residuals of a point that optimises the Lagrangian. A large number stands in for any infinite
        column bound.
        """
        problem, sense = self.problem, sign(self.problem)
        reduced = sense * self.reduced_costs
        nearest_zero = np.clip(0.0, self.lower, self.upper)
        x = np.where(reduced > 1e-9, self.lower, np.where(reduced < -1e-9, self.upper, nearest_zero))
        activity = problem.matrix @ np.where(np.isfinite(x), x, nearest_zero + np.sign(x) * 1e6)
        return sense * residuals(sense * self.origin, activity, problem.row_lower, problem.row_upper)


# The docstring of `State` describes what a strategy may return.
Strategy = Callable[[State], Any]
