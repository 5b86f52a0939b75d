"""Sparse vectors of exact rationals, and their products with the model's doubles."""

import math
from typing import Any

import numpy as np
from flint import fmpq, fmpz

from jaxbound.clock import Deadline
from jaxbound.model.arrays import Floats
from jaxbound.proof.arithmetic.elimination import OutOfTime, Sparse
from jaxbound.proof.arithmetic.rounding import exact, nearest
from jaxbound.proof.verifier import MAX_BITS

_ZERO = fmpq(0)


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


def fits_a_certificate(rationals: Sparse) -> bool:
    common, allowed = fmpz(1), MAX_BITS - 2200  # Leaves room for the doubles among the duals, and for numerators.
    for value in rationals.values():
        common = common.lcm(value.q)
        if common.bit_length() > allowed:
            return False
    return True
