"""What an iterate of PDHG suggests about the optimum. None of it is proved, and it only steers the method."""

from typing import NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats, dot
from jaxbound.model.cones import recession_bounds
from jaxbound.model.problem import Problem, derived
from jaxbound.model.rows import clip_duals

_RAY_MARGIN = 1e3  # A move counts as a ray if it gains this many times as much as its infeasibility could cost.


class Estimate(NamedTuple):
    """An iterate's objective, and how far its infeasibility may have moved that."""

    objective: float
    error: float


@np.errstate(all="ignore")
def primal_estimate(problem: Problem, x: Floats, duals: Floats) -> Estimate:
    activities = problem.matrix @ x
    violations = np.abs(activities - np.clip(activities, problem.row_lower, problem.row_upper))
    return Estimate(dot(problem.cost, x) + problem.offset, dot(violations, np.abs(duals)))


@np.errstate(all="ignore")
def dual_estimate(problem: Problem, x: Floats, duals: Floats) -> Estimate:
    """A reduced cost that points at an infinite bound is taken at the iterate's own x."""
    reduced = problem.cost - derived(problem).transposed @ duals
    bounds = np.where(reduced > 0, problem.lower, problem.upper)
    row_bounds = np.where(duals > 0, problem.row_lower, problem.row_upper)
    infinite = np.isinf(bounds)
    objective = dot(reduced, np.where(infinite, x, bounds)) + dot(
        duals, np.where(np.isinf(row_bounds), 0.0, row_bounds)
    )
    return Estimate(objective + problem.offset, dot(np.abs(reduced) * infinite, np.abs(x)))


def estimated_gap(problem: Problem, x: Floats, duals: Floats) -> float:
    primal, dual = primal_estimate(problem, x, duals), dual_estimate(problem, x, duals)
    return abs(primal.objective - dual.objective) + primal.error + dual.error


@np.errstate(all="ignore")
def diverges(problem: Problem, before: tuple[Floats, Floats], now: tuple[Floats, Floats]) -> bool:
    """Whether the move between two iterates looks like a Farkas certificate, or like a ray of an unbounded model."""
    (x, duals), (x_move, dual_move) = now, (new - old for new, old in zip(now, before))
    if not (np.isfinite(x_move).all() and np.isfinite(dual_move).all()):
        return True
    x_sizes, dual_sizes = (np.abs(each) + np.abs(each).mean() + 1.0 for each in (x, duals))
    farkas = clip_duals(dual_move, problem.row_lower, problem.row_upper)
    gain, error = dual_estimate(problem.replace(cost=0.0, offset=0.0), x_sizes, farkas)
    if gain > _RAY_MARGIN * error:
        return True
    ray = np.clip(x_move, *recession_bounds(problem.lower, problem.upper))
    activities = problem.matrix @ ray
    violations = np.abs(activities - np.clip(activities, *recession_bounds(problem.row_lower, problem.row_upper)))
    return -dot(problem.cost, ray) > _RAY_MARGIN * dot(violations, dual_sizes)
