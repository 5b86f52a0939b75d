"""The box of a running solve, tightened as the objective falls, and no more often than that pays."""

import math

from jaxbound.clock import Deadline
from jaxbound.proof.box import Box, tighten
from jaxbound.proof.evaluate import Proof
from jaxbound.proof.ladder import Ladder

_MARGIN = 1e-4  # A point within tolerance can beat the optimum, so the cutoff stays this far beyond it.
_REACHED = 1e-7  # A bound within this share of the cutoff is held back by it.
_WORTHWHILE = 0.3  # The share of the gap by which a cutoff must fall to pay for another tightening.


def next_box(ladder: Ladder, proof: Proof, objective: float | None, bound: float, deadline: Deadline) -> Box:
    """A better box for a proof that fell short, or the box that it has."""
    box, declared = proof.box, ladder.declared
    if ladder.unit_box:
        return box
    if box is declared:
        return ladder.implied(deadline)
    if len(box.crossed) and box.cutoff == math.inf:
        return box
    reached = box.cutoff < math.inf and bound >= box.cutoff - _REACHED * abs(box.cutoff)
    if objective is not None and objective + _margin(objective) > bound:
        cutoff = objective + _margin(objective)
        distance = box.cutoff - bound if bound > -math.inf else abs(objective)
        if cutoff > box.cutoff:  # The cutoff was a guess. One that the bound has not reached makes the better box.
            return ladder.under(cutoff, deadline) if reached or box.cutoff < objective else box
        worthwhile = box.cutoff == math.inf or box.cutoff - cutoff > _WORTHWHILE * min(distance, abs(objective) + 1)
        return tighten(ladder.problem, box, cutoff, deadline) if worthwhile else box
    if reached:
        return ladder.under(max(box.cutoff, proof.hope) + abs(box.cutoff) + 1.0, deadline)
    if box.cutoff == math.inf and proof.value == -math.inf:
        return ladder.under(max(bound, proof.hope) + abs(proof.hope) + 1.0, deadline)
    return box


def _margin(objective: float) -> float:
    return _MARGIN * max(1.0, abs(objective))
