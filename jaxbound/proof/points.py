"""Proofs from exact rationals: of a feasible point, and of a ray along which the objective falls for ever."""

import math
from dataclasses import dataclass, field, replace

from jaxbound.model.arrays import Floats
from jaxbound.model.cones import recession_cone
from jaxbound.model.problem import Problem
from jaxbound.proof.arithmetic.rounding import exact, rounded_down
from jaxbound.proof.arithmetic.vectors import Sparse, as_doubles, combine, dot, fits_a_certificate, outside
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.floating import soundly


@dataclass(frozen=True, eq=False)
class Point:
    """A feasible point of a minimisation.

    Attributes:
        value: Its objective value, rounded up. The optimum is at most this.
        x: The nearest doubles, which need not be feasible themselves.
        rationals: The point itself.
        ray: A feasible direction along which the objective falls for ever, or None.
    """

    value: float
    x: Floats
    rationals: Sparse = field(repr=False)
    ray: Sparse | None = field(default=None, repr=False)


@soundly
def prove_point(problem: Problem, x: Sparse, deadline: Deadline) -> Point | None:
    """Returns `x` as a proved point of `problem`, or None if it is not one. Raises `OutOfTime` at the `deadline`."""
    if outside(x, problem.lower, problem.upper) or not fits_a_certificate(x):
        return None
    if outside(combine(problem.matrix, x, deadline), problem.row_lower, problem.row_upper):
        return None
    value = -rounded_down(-dot(problem.cost, x) - exact(problem.offset))
    return Point(value + 0.0, as_doubles(x, problem.shape[1]), x) if value < math.inf else None


@soundly
def prove_ray(problem: Problem, point: Point, ray: Sparse, deadline: Deadline) -> Point | None:
    """Returns `point` with `ray`, if that proves `problem` unbounded. Raises `OutOfTime` at the `deadline`."""
    cone = recession_cone(problem)
    if dot(problem.cost, ray) >= 0 or outside(ray, cone.lower, cone.upper) or not fits_a_certificate(ray):
        return None
    leaves = outside(combine(problem.matrix, ray, deadline), cone.row_lower, cone.row_upper)
    return None if leaves else replace(point, ray=ray)
