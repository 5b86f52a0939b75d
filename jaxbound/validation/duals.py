"""How good an answer's duals are as they stand, before any polish or repair."""

import math
from typing import NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import derived
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.prover import Prover


class AsGiven(NamedTuple):
    value: float  # No bound, since it forgives small errors.
    negated: bool


def as_given(
    prover: Prover, duals: Floats, errors: Floats | float, x: Floats, tolerance: float, enough: float
) -> AsGiven:
    """The better of the two signs. The implied box is only built if the declared bounds do not give `enough`."""

    def best(column_bounds: ColumnBounds) -> AsGiven:
        own = AsGiven(_forgiving_lagrangian(prover, column_bounds, duals, errors, x, tolerance), False)
        if own.value >= enough:
            return own
        other = AsGiven(_forgiving_lagrangian(prover, column_bounds, -duals, errors, x, tolerance), True)
        return other if other.value >= enough else own

    found = best(prover.declared)
    return found if found.value >= enough or len(prover.implied().crossed) else best(prover.implied())


def _forgiving_lagrangian(
    prover: Prover, column_bounds: ColumnBounds, duals: Floats, errors: Floats | float, x: Floats, tolerance: float
) -> float:
    """A reduced cost or a dual that its digits and the tolerance cannot tell from zero is charged at the point x."""
    problem, shared = prover.problem, derived(prover.problem)
    with np.errstate(all="ignore"):
        blur = errors + np.zeros(len(duals))
        reduced = np.append(problem.cost - shared.transposed @ duals, duals)
        doubts = np.append(shared.transposed_sizes @ blur, blur)
        doubts += tolerance * np.maximum(1.0, np.pad(np.abs(problem.cost), (0, len(duals))))
        lower, upper = (
            np.append(column_bounds.lower, problem.row_lower),
            np.append(column_bounds.upper, problem.row_upper),
        )
        at = np.where(np.abs(reduced) <= doubts, np.append(x, problem.matrix @ x), np.where(reduced > 0, lower, upper))
        value = problem.offset + float(np.sum(reduced * at))
    return value if value < math.inf else -math.inf
