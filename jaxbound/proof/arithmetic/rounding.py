"""Directed rounding, and the way between doubles and exact rationals.

The error bounds in this package assume IEEE 754 doubles that round to nearest, which floating.py sees to.
They hold for any order of summation, and with or without fused multiply-adds.
"""

import math
import sys
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpq

from jaxbound.model.arrays import Floats

# This is twice the unit roundoff, which leaves room for the rounding of the error bounds themselves.
EPSILON = 2.0**-52
# This is more than one operation can lose to underflow.
TINY = 2.0**-1021


def up(values: Any) -> Any:
    """Returns at least the exact result of the one rounded operation that gave `values`."""
    return values + (abs(values) * (2 * EPSILON) + TINY)


def sum_down(terms: Floats) -> float:
    """Returns at most the exact sum of `terms`, and -inf if a term is not finite or the sum overflows."""
    if not np.isfinite(terms).all():
        return -math.inf
    listed = terms[terms != 0].tolist()
    try:
        total = math.fsum(listed)
        listed.append(-total)
        return total if math.fsum(listed) >= 0 else math.nextafter(total, -math.inf)
    except OverflowError:
        return -math.inf


@lru_cache(maxsize=1 << 16)
def exact(value: float) -> fmpq:
    """Returns the finite double `value` as a rational."""
    return fmpq(*value.as_integer_ratio())


def nearest(value: fmpq) -> float:
    """Returns the double nearest to `value`, except that a value that is not zero keeps its sign."""
    try:
        rounded = int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    if rounded == 0 and value != 0:
        return sys.float_info.min if value > 0 else -sys.float_info.min
    return rounded


def rounded_down(value: fmpq) -> float:
    """Returns a double that is at most `value`, and next to it unless that is subnormal."""
    rounded = nearest(value)
    if math.isinf(rounded):
        return min(rounded, sys.float_info.max)
    if abs(value) < exact(sys.float_info.min):  # There `nearest` may be off by more than one step.
        return 0.0 if value >= 0 else -sys.float_info.min
    return rounded if exact(rounded) <= value else math.nextafter(rounded, -math.inf)
