"""What a direction strategy may look at: the past, and the point that the lines will go through."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, sign
from jaxbound.model.rows import residuals


@dataclass(frozen=True, eq=False)
class State:
    """All duals are in the problem's own sense, and all arrays are read-only."""

    problem: Problem
    origin: Floats  # The solver's duals in a check's first round, and the best point so far in later ones.
    duals: Floats  # The solver's latest duals.
    previous: tuple[Floats, ...]  # Its earlier ones, newest first.
    average: Floats  # Their running average.
    best: Floats | None  # The duals of the best bound before this check.
    steps: tuple[Floats, ...]  # The moves that won the last few rounds, newest first.
    pivots: Floats | None  # Rows of the basis inverse, if the solver has a basis.
    lower: Floats  # The box.
    upper: Floats
    rng: np.random.Generator
    interior: Callable[[], Floats | None]  # Interior duals. The first call solves an LP as large as the problem.

    @cached_property
    def reduced_costs(self) -> Floats:
        return self.problem.cost - self.problem.matrix.T @ self.origin

    @cached_property
    def subgradient(self) -> Floats:
        """The rows' residuals at a point that attains phi at the origin: a direction in which the bound improves."""
        problem, flip = self.problem, sign(self.problem)
        reduced = flip * self.reduced_costs
        rest = np.clip(0.0, self.lower, self.upper)
        x = np.where(reduced > 1e-9, self.lower, np.where(reduced < -1e-9, self.upper, rest))
        activity = problem.matrix @ np.where(np.isfinite(x), x, rest + np.sign(x) * 1e6)
        return flip * residuals(flip * self.origin, activity, problem.row_lower, problem.row_upper)


# Directions as (m,) or (k, m), all through `state.origin`; or a tuple of origins and directions; or None.
Strategy = Callable[[State], ArrayLike | tuple[Any, Any] | None]
