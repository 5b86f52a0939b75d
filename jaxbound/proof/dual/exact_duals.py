"""The Lagrangian at duals that are exact rationals."""

import math
from dataclasses import replace

import numpy as np

from jaxbound.model.problem import derived
from jaxbound.proof.arithmetic.rounding import exact, nearest, rounded_down
from jaxbound.proof.arithmetic.vectors import ZERO, Sparse, as_doubles, as_rationals, combine, fits_a_certificate
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.lagrangian import Lagrangian, Proof
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.floating import soundly


@soundly
def prove_duals(lagrangian: Lagrangian, duals: Sparse, deadline: Deadline, *, as_farkas: bool = False) -> Proof | None:
    """Evaluates the dual bound over the declared column bounds, with no rounding until the end.

    With `as_farkas`, the duals prove infeasibility or nothing. It returns None if they prove nothing or do not fit a
    certificate, and may raise `OutOfTime`.
    """
    problem = lagrangian.problem
    doubles = as_doubles(duals, problem.shape[0])
    if not fits_a_certificate(duals) or not np.isfinite(doubles).all():
        return None
    reduced = {} if as_farkas else as_rationals(problem.cost)
    for column, value in combine(derived(problem).by_rows, duals, deadline).items():
        reduced[column] = reduced.get(column, ZERO) - value
    total = ZERO if as_farkas else exact(problem.offset)
    for factors, lower, upper in (
        (duals, problem.row_lower, problem.row_upper),
        (reduced, problem.lower, problem.upper),
    ):
        for place, factor in factors.items():
            end = float((lower if factor > 0 else upper)[place]) if factor else 0.0
            if math.isinf(end):
                return None
            total += factor * exact(end)
    proof = lagrangian.evaluate(doubles, ColumnBounds.declared(problem), rationals=duals)
    if not as_farkas:
        return replace(proof, value=rounded_down(total))
    weight = sum(map(abs, duals.values()), ZERO)
    return replace(proof, value=math.inf, margin=nearest(total / weight)) if total > 0 else None
