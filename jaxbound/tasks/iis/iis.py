"""`iis`: first a proved verdict, and then an irreducible part of what its proof uses."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from jaxbound.formats.models import as_problem
from jaxbound.model.problem import Problem
from jaxbound.proof.arithmetic.vectors import fits_a_certificate
from jaxbound.proof.certificates.bound import farkas_certificate
from jaxbound.proof.certificates.multipliers import Member, multipliers
from jaxbound.repair.elimination import OutOfTime
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import as_time_limit
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.iis.circuits import is_circuit
from jaxbound.tasks.iis.conditioning import better_conditioned
from jaxbound.tasks.iis.conflict import Conflict, conflict_of, relaxed_to
from jaxbound.tasks.iis.farkas import Multipliers, approximate_support, farkas_vertex
from jaxbound.tasks.iis.feasibility import prove_exactly, prove_infeasible

# Exact multipliers gain up to 16 digits from each row of a chain, such as the hours of a store. From this many members
# on, it pays to try first for a conflict that can be shown to be irreducible without them.
_LONG = 500


@soundly
def iis(problem: Problem | FilePath, *, time_limit: float | None = None) -> Conflict | None:
    """Finds an irreducible infeasible subsystem: bounds that conflict, but no longer do without any one of them.

    Integrality is ignored. As in `solve`, a model that only the rounding of its decimals to doubles makes infeasible
    counts as feasible. Once the model is proved infeasible, the time limit and Ctrl-C return the smallest conflict so
    far, which need not be irreducible.

    Args:
        problem: A model, or the path of its file.
        time_limit: The most seconds to spend, not counting reading. None sets no limit.

    Returns:
        The conflict, or None if the model is feasible.

    Raises:
        InputError: The file cannot be read, or the time limit is not a number that is 0 or more.
        TimeoutError: The time limit came before any verdict.
        ArithmeticError: Neither verdict could be proved, because the proof needs more digits than a certificate holds.
    """
    problem = as_problem(problem)
    deadline = Deadline(as_time_limit(time_limit))
    certificate = prove_infeasible(problem, deadline)
    if certificate is None:
        return None
    conflicts = _conflicts(problem, certificate, deadline)
    best = next(conflicts)
    try:
        with suppress(OutOfTime, TimeoutError, ArithmeticError):
            for conflict in conflicts:
                best = conflict
    except KeyboardInterrupt:
        return replace(best, _interrupted=True)
    return best


def _conflicts(problem: Problem, certificate: dict[str, Any], deadline: Deadline) -> Iterator[Conflict]:
    """Ever better conflicts. The first is all that the certificate uses, and comes whatever the deadline."""
    members = multipliers(problem, certificate)
    yield conflict_of(problem, members, certificate, irreducible=False)
    if len(members) >= _LONG and is_circuit(
        problem, support := approximate_support(problem, members, deadline), deadline
    ):
        proof = certificate if len(support) == len(members) else _proof_within(problem, support, deadline)
        if proof is not None:
            yield conflict_of(problem, support, proof, irreducible=True)
            return
    vertex = farkas_vertex(problem, members, deadline)
    assert vertex is not None, "the certificate shows that the members have no common point"
    if len(vertex) < len(members):
        certificate = _certificate_of(problem, vertex, deadline)
    yield conflict_of(problem, vertex, certificate, irreducible=True)
    for other in better_conditioned(problem, vertex, deadline):
        yield conflict_of(problem, other, _certificate_of(problem, other, deadline), irreducible=True)


def _certificate_of(problem: Problem, vertex: Multipliers, deadline: Deadline) -> dict[str, Any]:
    """The multipliers of a long chain of rows can have too many digits. The prover then rounds as it goes along it."""
    rows = {member: weight for member, weight in vertex.items() if member.kind == "row"}
    largest = max(rows.values())
    duals = {row.position: (weight if row.side == "lower" else -weight) / largest for row, weight in rows.items()}
    if fits_a_certificate(duals):
        return farkas_certificate(problem, duals)
    certificate = prove_exactly(problem, relaxed_to(problem, vertex), deadline)
    assert certificate is not None, "the multipliers show that the members have no common point"
    return certificate


def _proof_within(problem: Problem, members: Collection[Member], deadline: Deadline) -> dict[str, Any] | None:
    with suppress(ArithmeticError):
        return prove_exactly(problem, relaxed_to(problem, members), deadline)
    return None
