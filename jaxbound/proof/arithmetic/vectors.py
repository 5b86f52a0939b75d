"""Sparse vectors of exact rationals, and their products with the model's doubles."""

import math
from typing import Any

import numpy as np
from flint import fmpq, fmpz

from jaxbound.model.arrays import Floats
from jaxbound.proof.arithmetic.rounding import exact, nearest
from jaxbound.proof.verifier import MAX_BITS
from jaxbound.repair.elimination import Sparse, require_time, sum_of_products
from jaxbound.runtime.deadline import Deadline

_ZERO = fmpq(0)
# A common denominator pays while it has at most this many times the bits of the longest single one.
_COMMON_GROWTH = 4
# A certificate's limit must leave this many bits for the denominators of doubles, and for numerators.
_SPARE_BITS = 2200


def as_rationals(vector: Floats) -> Sparse:
    """Returns the nonzeros of a finite `vector`, exactly."""
    places = np.flatnonzero(vector)
    return dict(zip(places.tolist(), map(exact, vector[places].tolist())))


def as_doubles(vector: Sparse, size: int) -> Floats:
    """Returns the doubles nearest to `vector`, as an array of length `size`."""
    doubles = np.zeros(size)
    doubles[list(vector)] = list(map(nearest, vector.values()))
    return doubles


def line_of(compressed: Any, line: int) -> Sparse:
    """Returns one `line` of a `compressed` matrix: a column of a CSC matrix, or a row of a CSR matrix."""
    entries = slice(compressed.indptr[line], compressed.indptr[line + 1])
    return dict(zip(compressed.indices[entries].tolist(), map(exact, compressed.data[entries].tolist())))


def add_multiple(target: Sparse, factor: fmpq, vector: Sparse) -> None:
    """Adds `factor` times `vector` to `target` in place, and removes the entries that become zero."""
    for place, value in vector.items() if factor else ():
        if total := target.get(place, _ZERO) + factor * value:
            target[place] = total
        else:
            target.pop(place, None)


def combine(compressed: Any, weights: Sparse, deadline: Deadline) -> Sparse:
    """Computes A x from a matrix's columns, or A'y from its rows.

    The solution of a linear system mostly has one long denominator. Taking that out first saves a greatest common
    divisor for each entry of the matrix.

    Args:
        compressed: A CSC or CSR matrix.
        weights: The weight of each of its lines.
        deadline: When to give up.

    Returns:
        The weighted sum of the lines, which may hold zeros.

    Raises:
        OutOfTime: The deadline has passed.
    """
    longest = max((weight.q.bit_length() for weight in weights.values()), default=0)
    common = _common_denominator(weights, _COMMON_GROWTH * longest) or fmpz(1)
    total: Sparse = {}
    for line, weight in weights.items():
        require_time(deadline)
        scaled = weight * common
        for place, value in line_of(compressed, line).items():
            total[place] = total.get(place, _ZERO) + scaled * value
    return {place: value / common for place, value in total.items()}


def dot(doubles: Floats, vector: Sparse) -> fmpq:
    """Returns the exact inner product of `doubles` and `vector`."""
    return fmpq(sum_of_products(list(zip(vector.values(), map(exact, doubles[list(vector)].tolist())))))


def outside(vector: Sparse, lower: Floats, upper: Floats) -> list[int]:
    """Returns the places at which `vector` is below `lower` or above `upper`."""
    broken = (lower > 0) | (upper < 0)
    places = list(vector)
    for place, low, high in zip(places, lower[places].tolist(), upper[places].tolist()):
        value = vector[place]
        broken[place] = (low > -math.inf and value < exact(low)) or (high < math.inf and value > exact(high))
    return np.flatnonzero(broken).tolist()


def fits_a_certificate(rationals: Sparse) -> bool:
    """Returns whether the common denominator of `rationals` is within the verifier's limit."""
    return _common_denominator(rationals, MAX_BITS - _SPARE_BITS) is not None


def _common_denominator(rationals: Sparse, most_bits: int) -> fmpz | None:
    common = fmpz(1)
    for value in rationals.values():
        common = common.lcm(value.q)
        if common.bit_length() > most_bits:
            return None
    return common
