"""Chooses the objective cutoff of a running solve, and decides when new implied bounds are worth computing."""

import math

from jaxbound.proof.dual.implied_bounds import ColumnBounds, tighten
from jaxbound.proof.dual.lagrangian import SOLVER_TOLERANCE, Proof
from jaxbound.repair.prover import Prover
from jaxbound.runtime.deadline import Deadline

# A point that is feasible within tolerance can beat the optimum, so the cutoff exceeds it by this share.
_MARGIN = 1e-4
_MIN_DECREASE = 0.3  # The cutoff must fall by this share of the gap to pay for another round of tightening.


def next_bounds(
    prover: Prover, proof: Proof, objective: float | None, bound: float, deadline: Deadline
) -> ColumnBounds:
    """Returns tighter column bounds for a proof that fell short, or its own if tightening would not pay.

    `objective` is the incumbent's objective, if there is one, and `bound` is the best dual bound so far.
    """
    column_bounds, declared = proof.column_bounds, prover.declared
    if prover.unit_bounds:
        return column_bounds
    if column_bounds is declared:
        return prover.implied(deadline)
    if len(column_bounds.crossed) and column_bounds.cutoff == math.inf:
        return column_bounds
    old = column_bounds.cutoff
    reached = old < math.inf and bound >= old - SOLVER_TOLERANCE * abs(old)
    if objective is not None and (cutoff := objective + _MARGIN * max(1.0, abs(objective))) > bound:
        distance = old - bound if bound > -math.inf else abs(objective)
        if cutoff > old:
            # The old cutoff was a guess. It gives tighter bounds, so it stays unless it limits the dual bound.
            return prover.with_cutoff(cutoff, deadline) if reached or old < objective else column_bounds
        least_decrease = _MIN_DECREASE * min(distance, abs(objective) + 1)
        worthwhile = old == math.inf or old - cutoff > least_decrease
        return tighten(prover.problem, column_bounds, cutoff, deadline) if worthwhile else column_bounds
    if reached:
        return prover.with_cutoff(max(old, proof.dual_objective) + abs(old) + 1.0, deadline)
    if old == math.inf and proof.value == -math.inf:
        return prover.with_cutoff(max(bound, proof.dual_objective) + abs(proof.dual_objective) + 1.0, deadline)
    return column_bounds
