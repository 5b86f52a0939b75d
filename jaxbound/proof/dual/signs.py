"""Solvers differ in the sign of their duals, so a file's duals are tried both ways."""

import math

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.model.arrays import Floats
from jaxbound.proof.dual.lagrangian import Proof, better
from jaxbound.proof.dual.prover import Prover

_CLIPPED = 1e-6  # A dual of the wrong sign that is smaller than this is within a solver's tolerance.


def either_sign(prover: Prover, duals: Floats, deadline: Deadline) -> tuple[Proof, Floats, str]:
    """The sign that leaves fewer reduced costs and duals pointing at infinite bounds gets the whole ladder."""
    problem, column_bounds = prover.problem, prover.under(math.inf, deadline)

    def merit(way: float) -> tuple[float, float]:
        own = way * duals
        clipped = prover.lagrangian.clip(own)
        proof = prover.lagrangian.evaluate(clipped, prover.declared)
        wrong = np.count_nonzero(~proof.small[proof.dual_infeasible]) + np.count_nonzero(
            np.abs(own - clipped) > _CLIPPED
        )
        return -float(wrong), proof.dual_objective

    way = max((1.0, -1.0), key=merit) if problem.shape[0] else 1.0
    proof = prover.prove(way * duals, deadline)
    other = prover.lagrangian.evaluate(prover.lagrangian.clip(-way * duals), column_bounds)
    # Clipping can turn the wrong sign into zeros, whose bound says nothing about the sign.
    if other.value > proof.value and np.count_nonzero(other.duals) >= np.count_nonzero(
        prover.lagrangian.clip(way * duals)
    ):
        way, proof = -way, better(other, prover.prove(-way * duals, deadline, resolve=False))
    return proof, way * duals, "as given" if way > 0 else "negated"
