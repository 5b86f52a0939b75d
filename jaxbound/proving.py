"""`prove` and `refute`: the ladder, with the kernels to polish rough duals."""

import math
from dataclasses import replace
from typing import Any

from jaxbound.clock import Deadline
from jaxbound.errors import as_time_limit
from jaxbound.files import FilePath
from jaxbound.floating import soundly
from jaxbound.formats.models import as_problem
from jaxbound.kernels.choice import choose_kernels
from jaxbound.kernels.polish import Polisher
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, as_duals, minimized, sign
from jaxbound.proof.certificates.bound import Bound, as_bound
from jaxbound.proof.dual.nodes import quick_proof
from jaxbound.proof.dual.prover import PROOF_SECONDS, Prover, as_cutoff


@soundly
def prove(
    problem: Problem | FilePath, duals: Any, *, cutoff: float | None = None, time_limit: float = PROOF_SECONDS
) -> Bound:
    """A proved bound from one dual vector, which may come from anywhere and need not be feasible.

    Any `cutoff` is safe, and caps the bound. One just beyond the optimum makes the proof easiest. Without it, one
    is picked if the proof needs it. `time_limit` is for the costly steps.
    """
    problem = as_problem(problem)
    given, deadline = sign(problem) * as_duals(problem, duals), Deadline(as_time_limit(time_limit))
    own_cutoff = as_cutoff(problem, cutoff)
    if quick := quick_proof(problem, given, own_cutoff):
        return as_bound(problem, quick)
    own = minimized(problem)

    def polish(rough: Floats, deadline: Deadline) -> Floats:
        """Good duals need no kernels, so those are only chosen here."""
        return Polisher(own, choose_kernels(None, nonzeros=own.matrix.nnz))(rough, deadline)

    return as_bound(problem, Prover(own, polish).prove(given, deadline, own_cutoff))


@soundly
def refute(problem: Problem | FilePath, ray: Any) -> Bound:
    """From a dual ray of either sign: the opposite infinity if that proves infeasibility, and else "no bound"."""
    problem = as_problem(problem)
    given = as_duals(problem, ray, "ray")
    if quick := quick_proof(problem, given, as_ray=True) or quick_proof(problem, -given, as_ray=True):
        return as_bound(problem, quick)
    prover = Prover(minimized(problem))
    proof = prover.prove_infeasible(given, Deadline(PROOF_SECONDS), resolve=False)
    return as_bound(problem, proof or replace(prover.lagrangian.evaluate(0 * given, prover.declared), value=-math.inf))
