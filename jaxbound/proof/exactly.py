"""Proofs from vectors of exact rationals: a feasible point, a ray along which it improves for ever, and phi itself."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from flint import fmpq

from jaxbound.clock import Deadline
from jaxbound.floating import soundly
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.box import Box
from jaxbound.proof.elimination import OutOfTime, Sparse
from jaxbound.proof.evaluate import Phi, Proof
from jaxbound.proof.repair import fits_a_certificate
from jaxbound.proof.rounding import exact, nearest, rounded_down

_ZERO = fmpq(0)


@dataclass(frozen=True, eq=False)
class Point:
    """A feasible point of a minimisation, so the optimum is at most `value`. With a `ray`, there is no optimum."""

    value: float
    x: Floats  # The nearest doubles, which need not be feasible themselves.
    rationals: Sparse = field(repr=False)
    ray: Sparse | None = field(default=None, repr=False)


def as_rationals(vector: Floats) -> Sparse:
    places = np.flatnonzero(vector)
    return dict(zip(places.tolist(), map(exact, vector[places].tolist())))


def as_doubles(vector: Sparse, size: int) -> Floats:
    doubles = np.zeros(size)
    doubles[list(vector)] = list(map(nearest, vector.values()))
    return doubles


def line_of(compressed: Any, line: int) -> Sparse:
    entries = slice(compressed.indptr[line], compressed.indptr[line + 1])
    return dict(zip(compressed.indices[entries].tolist(), map(exact, compressed.data[entries].tolist())))


def combine(compressed: Any, weights: Sparse, deadline: Deadline) -> Sparse:
    """The weighted sum of a matrix's lines: A x from its columns, or A'y from its rows."""
    total: Sparse = {}
    for line, weight in weights.items():
        if deadline.passed:
            raise OutOfTime
        for place, value in line_of(compressed, line).items():
            total[place] = total.get(place, _ZERO) + weight * value
    return total


def dot(doubles: Floats, vector: Sparse) -> fmpq:
    return sum((exact(each) * value for each, value in zip(doubles[list(vector)].tolist(), vector.values())), _ZERO)


def outside(vector: Sparse, lower: Floats, upper: Floats) -> list[int]:
    """The places at which the vector breaks its range."""
    broken = (lower > 0) | (upper < 0)
    places = list(vector)
    for place, low, high in zip(places, lower[places].tolist(), upper[places].tolist()):
        value = vector[place]
        broken[place] = (low > -math.inf and value < exact(low)) or (high < math.inf and value > exact(high))
    return np.flatnonzero(broken).tolist()


@soundly
def prove_point(problem: Problem, x: Sparse, deadline: Deadline) -> Point | None:
    if outside(x, problem.lower, problem.upper) or not fits_a_certificate(x):
        return None
    if outside(combine(problem.matrix, x, deadline), problem.row_lower, problem.row_upper):
        return None
    value = -rounded_down(-dot(problem.cost, x) - exact(problem.offset))
    return Point(value + 0.0, as_doubles(x, problem.shape[1]), x) if value < math.inf else None


@soundly
def prove_ray(problem: Problem, point: Point, ray: Sparse, deadline: Deadline) -> Point | None:
    def cone(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return np.where(np.isinf(lower), lower, 0.0), np.where(np.isinf(upper), upper, 0.0)

    if dot(problem.cost, ray) >= 0 or outside(ray, *cone(problem.lower, problem.upper)) or not fits_a_certificate(ray):
        return None
    leaves = outside(combine(problem.matrix, ray, deadline), *cone(problem.row_lower, problem.row_upper))
    return None if leaves else replace(point, ray=ray)


@soundly
def prove_duals(phi: Phi, duals: Sparse, deadline: Deadline, *, as_ray: bool = False) -> Proof | None:
    """phi over the declared bounds, with no rounding until the end. Of a ray, it proves infeasibility or nothing."""
    problem = phi.problem
    doubles = as_doubles(duals, problem.shape[0])
    if not fits_a_certificate(duals) or not np.isfinite(doubles).all():
        return None
    reduced = {} if as_ray else as_rationals(problem.cost)
    for column, value in combine(derived(problem).by_rows, duals, deadline).items():
        reduced[column] = reduced.get(column, _ZERO) - value
    total = _ZERO if as_ray else exact(problem.offset)
    for factors, lower, upper in (
        (duals, problem.row_lower, problem.row_upper),
        (reduced, problem.lower, problem.upper),
    ):
        for place, factor in factors.items():
            end = float((lower if factor > 0 else upper)[place]) if factor else 0.0
            if math.isinf(end):
                return None
            total += factor * exact(end)
    proof = phi.evaluate(doubles, Box.declared(problem), rationals=duals)
    if not as_ray:
        return replace(proof, value=rounded_down(total))
    weight = sum(map(abs, duals.values()), _ZERO)
    return replace(proof, value=math.inf, margin=nearest(total / weight)) if total > 0 else None
