"""Solvers differ in the sign of their duals, so a file's duals are tried both ways."""

import math

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.proof.dual.lagrangian import SOLVER_TOLERANCE, Proof, better
from jaxbound.repair.prover import Prover
from jaxbound.runtime.deadline import Deadline


def prove_either_sign(prover: Prover, duals: Floats, deadline: Deadline) -> tuple[Proof, Floats, str]:
    """Returns the proof, the duals with the sign that it uses, and the words for that sign in a report.

    Only the sign with fewer dual infeasibilities gets a full dual repair, unless the other proves more without one.
    """
    problem, column_bounds = prover.problem, prover.with_cutoff(math.inf, deadline)

    def merit(sign: float) -> tuple[float, float]:
        signed = sign * duals
        clipped = prover.lagrangian.clip(signed)
        proof = prover.lagrangian.evaluate(clipped, prover.declared)
        wrong_columns = np.count_nonzero(~proof.small[proof.dual_infeasible])
        wrong_rows = np.count_nonzero(np.abs(signed - clipped) > SOLVER_TOLERANCE)
        return -float(wrong_columns + wrong_rows), proof.dual_objective

    sign = max((1.0, -1.0), key=merit) if problem.shape[0] else 1.0
    proof = prover.prove(sign * duals, deadline)
    other = prover.lagrangian.evaluate(prover.lagrangian.clip(-sign * duals), column_bounds)
    # Clipping can turn the wrong sign into zeros, whose bound says nothing about the sign.
    nonzeros = np.count_nonzero(prover.lagrangian.clip(sign * duals))
    if other.value > proof.value and np.count_nonzero(other.duals) >= nonzeros:
        sign, proof = -sign, better(other, prover.prove(-sign * duals, deadline, resolve=False))
    return proof, sign * duals, "as given" if sign > 0 else "negated"
