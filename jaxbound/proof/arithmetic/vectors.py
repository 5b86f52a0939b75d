"""Sparse vectors of exact rationals, and their products with the model's doubles."""

import math
from typing import Any

import numpy as np
from flint import fmpq, fmpz

from jaxbound.model.arrays import Floats
from jaxbound.proof.arithmetic.limits import require_room
from jaxbound.proof.arithmetic.rounding import exact, nearest
from jaxbound.proof.verifier import MAX_BITS
from jaxbound.runtime.deadline import Deadline

Sparse = dict[int, fmpq]
ZERO = fmpq(0)
# From this many bits on, reducing a fraction costs more than the extra Python calls that avoid it.
_LONG_BITS = 1000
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


def add_multiple(target: Sparse, factor: fmpq, vector: Sparse, deadline: Deadline) -> None:
    """Adds `factor` times `vector` to `target` in place, and removes the entries that become zero."""
    require_room(deadline, max([factor, *vector.values()], key=fmpq.height_bits), len(vector))
    for place, value in vector.items() if factor else ():
        if total := target.get(place, ZERO) + factor * value:
            target[place] = total
        else:
            target.pop(place, None)


def combine(compressed: Any, weights: Sparse, deadline: Deadline) -> Sparse:
    """Returns the weighted sum of the lines of a matrix, which is A x for CSC and A'y for CSR. It may hold zeros.

    The solution of a linear system mostly has one long denominator. Taking that out first saves a greatest common
    divisor for each entry of the matrix.
    """
    longest = max((weight.q.bit_length() for weight in weights.values()), default=0)
    common = _common_denominator(weights, longest + _LONG_BITS) or fmpz(1)
    total: Sparse = {}
    for line, weight in weights.items():
        scaled, entries = weight * common, line_of(compressed, line)
        require_room(deadline, scaled, len(entries))
        for place, value in entries.items():
            total[place] = total.get(place, ZERO) + scaled * value
    for place in total if common != 1 else ():
        total[place] /= common
        require_room(deadline, total[place])
    return total


def sum_of_products(pairs: list[tuple[Any, Any]]) -> Any:
    """Returns the sum of the products of these `pairs` of numbers, from any field.

    Long rationals are reduced once, at the end. Their denominators mostly share a long factor, so the common one is
    cheap to find, whereas each reduction takes a greatest common divisor of unrelated numbers.
    """
    if len(pairs) < 2 or not any(isinstance(first, fmpq) and first.height_bits() >= _LONG_BITS for first, _ in pairs):
        return sum(first * second for first, second in pairs)
    numerator, denominator = fmpz(0), fmpz(1)
    for first, second in pairs:
        own = first.denominator * second.denominator
        shared = denominator.gcd(own)
        missing = own // shared
        numerator = numerator * missing + first.numerator * second.numerator * (denominator // shared)
        denominator *= missing
    return fmpq(numerator, denominator)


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
