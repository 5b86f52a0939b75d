"""`prove` and `refute`: a safe dual bound from any duals, and a proof of infeasibility from a Farkas vector."""

import math
from dataclasses import replace
from typing import Any

from jaxbound.formats.answers.given import duals_of
from jaxbound.formats.models import as_problem
from jaxbound.kernels.choice import choose_kernels
from jaxbound.kernels.polish import Polisher
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, minimized, sign
from jaxbound.proof.certificates.bound import Bound, as_bound
from jaxbound.proof.dual.nodes import quick_proof
from jaxbound.repair.prover import PROOF_SECONDS, Prover, as_cutoff
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import as_time_limit
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly


@soundly
def prove(
    problem: Problem | FilePath, duals: Any, *, cutoff: float | None = None, time_limit: float = PROOF_SECONDS
) -> Bound:
    """Proves a bound on the optimum from one dual vector, which may come from anywhere and need not be feasible.

    Args:
        problem: A `Problem`, or the path of a model.
        duals: A value for each row, or any answer that `check` takes and that has duals or a basis.
        cutoff: An objective value that caps the bound. Any cutoff is safe, and one just beyond the optimum makes the
            proof easiest. By default one is chosen if the proof needs it.
        time_limit: The seconds that may be spent on implied bounds and dual repair.

    Returns:
        The bound with its certificate. If nothing could be proved, its value is -inf when minimising and +inf when
        maximising.

    Raises:
        InputError: If an argument is invalid, the model is malformed, or the duals do not fit it.
    """
    problem = as_problem(problem)
    given, deadline = sign(problem) * duals_of(problem, duals), Deadline(as_time_limit(time_limit))
    own_cutoff = as_cutoff(problem, cutoff)
    if quick := quick_proof(problem, given, own_cutoff):
        return as_bound(problem, quick)
    own = minimized(problem)

    def polish(inexact: Floats, deadline: Deadline) -> Floats:
        """Accurate duals need no polishing, so the kernels are only chosen here."""
        return Polisher(own, choose_kernels(None, nonzeros=own.matrix.nnz))(inexact, deadline)

    return as_bound(problem, Prover(own, polish).prove(given, deadline, own_cutoff))


@soundly
def refute(problem: Problem | FilePath, ray: Any) -> Bound:
    """Proves that a model is infeasible, from an approximate Farkas certificate.

    Args:
        problem: A `Problem`, or the path of a model.
        ray: A multiplier for each row, such as a solver's dual ray, in any form that `prove` takes. Both the vector
            and its negation are tried.

    Returns:
        A bound of +inf when minimising, or of -inf when maximising, with its certificate if infeasibility is proved.
        Otherwise the bound is the other infinity, which says nothing, and has no certificate.

    Raises:
        InputError: If the model is malformed, or the multipliers do not fit it.
    """
    problem = as_problem(problem)
    given = duals_of(problem, ray, "ray")
    if quick := quick_proof(problem, given, as_farkas=True) or quick_proof(problem, -given, as_farkas=True):
        return as_bound(problem, quick)
    prover = Prover(minimized(problem))
    proof = prover.prove_infeasible(given, Deadline(PROOF_SECONDS), resolve=False)
    return as_bound(problem, proof or replace(prover.lagrangian.evaluate(0 * given, prover.declared), value=-math.inf))
