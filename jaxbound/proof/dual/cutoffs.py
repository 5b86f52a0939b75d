"""The box of a running solve, tightened as the objective falls, and no more often than that pays."""

import math

from jaxbound.clock import Deadline
from jaxbound.proof.dual.implied_bounds import ColumnBounds, tighten
from jaxbound.proof.dual.lagrangian import Proof
from jaxbound.proof.dual.prover import Prover

_MARGIN = 1e-4  # A point within tolerance can beat the optimum, so the cutoff stays this far beyond it.
_REACHED = 1e-7  # A bound within this share of the cutoff is held back by it.
_WORTHWHILE = 0.3  # The share of the gap by which a cutoff must fall to pay for another tightening.


def next_bounds(
    prover: Prover, proof: Proof, objective: float | None, bound: float, deadline: Deadline
) -> ColumnBounds:
    """A better box for a proof that fell short, or the box that it has."""
    column_bounds, declared = proof.column_bounds, prover.declared
    if prover.unit_bounds:
        return column_bounds
    if column_bounds is declared:
        return prover.implied(deadline)
    if len(column_bounds.crossed) and column_bounds.cutoff == math.inf:
        return column_bounds
    reached = column_bounds.cutoff < math.inf and bound >= column_bounds.cutoff - _REACHED * abs(column_bounds.cutoff)
    if objective is not None and objective + _margin(objective) > bound:
        cutoff = objective + _margin(objective)
        distance = column_bounds.cutoff - bound if bound > -math.inf else abs(objective)
        if (
            cutoff > column_bounds.cutoff
        ):  # The cutoff was a guess. One that the bound has not reached makes the better box.
            return prover.under(cutoff, deadline) if reached or column_bounds.cutoff < objective else column_bounds
        worthwhile = column_bounds.cutoff == math.inf or column_bounds.cutoff - cutoff > _WORTHWHILE * min(
            distance, abs(objective) + 1
        )
        return tighten(prover.problem, column_bounds, cutoff, deadline) if worthwhile else column_bounds
    if reached:
        return prover.under(max(column_bounds.cutoff, proof.dual_objective) + abs(column_bounds.cutoff) + 1.0, deadline)
    if column_bounds.cutoff == math.inf and proof.value == -math.inf:
        return prover.under(max(bound, proof.dual_objective) + abs(proof.dual_objective) + 1.0, deadline)
    return column_bounds


def _margin(objective: float) -> float:
    return _MARGIN * max(1.0, abs(objective))
