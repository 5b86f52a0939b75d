"""`iis`: first a proved verdict, and then an irreducible part of what its proof uses."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from jaxbound.formats.models import as_problem
from jaxbound.model.problem import Problem, minimized
from jaxbound.model.requirements import crossed_bounds_allowed
from jaxbound.proof.arithmetic.limits import OutOfRoom, OutOfTime
from jaxbound.proof.arithmetic.rounding import nearest
from jaxbound.proof.arithmetic.vectors import fits_a_certificate
from jaxbound.proof.certificates.bound import as_bound, farkas_certificate
from jaxbound.proof.certificates.multipliers import Member, multipliers
from jaxbound.repair.prover import Prover
from jaxbound.runtime.deadline import Deadline, interruptible
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.iis.circuits import circuit_among
from jaxbound.tasks.iis.conditioning import better_conditioned
from jaxbound.tasks.iis.conflict import Conflict, conflict_of, crossed_conflict, relaxed_to
from jaxbound.tasks.iis.farkas import Multipliers, approximate_circuit, farkas_vertex
from jaxbound.tasks.iis.feasibility import prove_infeasible

# Exact multipliers gain up to 16 digits from each row of a chain, such as the hours of a store. From this many members
# on, it pays to try first for a conflict that can be shown to be irreducible without them.
_LONG = 500


@soundly
def iis(problem: Problem | FilePath, *, time_limit: float | None = None) -> Conflict | None:
    """Finds an irreducible infeasible subsystem: bounds that conflict, but no longer do without any one of them.

    Integrality is ignored. As in `solve`, a model that only the rounding of its decimals to doubles makes infeasible
    counts as feasible. Once the model is proved infeasible, the time limit and Ctrl-C return the smallest conflict so
    far, which need not be irreducible. A lower bound above its upper bound is a conflict of two members.

    Args:
        problem: A model, or the path of its file.
        time_limit: The most seconds to spend, not counting reading. None sets no limit.

    Returns:
        The conflict, or None if the model is feasible.

    Raises:
        InputError: The file cannot be read, or the time limit is not a number that is 0 or more.
        TimeoutError: The time limit came before any verdict.
        KeyboardInterrupt: Ctrl-C came before any verdict.
        ArithmeticError: Neither verdict could be proved, because the proof needs more digits than a certificate holds.
    """
    with crossed_bounds_allowed():
        problem = as_problem(problem)
    with interruptible(time_limit) as deadline:
        if crossed := crossed_conflict(problem):
            return crossed
        try:
            certificate = prove_infeasible(problem, deadline)
        except TimeoutError:
            if not deadline.interrupted:
                raise
            certificate = None
        if certificate is None and deadline.interrupted:
            raise KeyboardInterrupt  # There is no conflict to return, and None would say that the model is feasible.
        return None if certificate is None else _best_conflict(problem, certificate, deadline)


def _best_conflict(problem: Problem, certificate: dict[str, Any], deadline: Deadline) -> Conflict:
    conflicts = _conflicts(problem, certificate, deadline)
    best = next(conflicts)
    with deadline.catching_interrupt(), suppress(OutOfTime):
        for conflict in conflicts:
            best = conflict
    return replace(best, _interrupted=deadline.interrupted)


def _conflicts(problem: Problem, certificate: dict[str, Any], deadline: Deadline) -> Iterator[Conflict]:
    """Ever better conflicts. The first is all that the certificate uses, and comes whatever the deadline."""
    members = multipliers(problem, certificate)
    yield conflict_of(problem, members, certificate, irreducible=False)
    if len(members) >= _LONG:
        if len(circuit_among(problem, members, deadline)) == len(members):
            yield conflict_of(problem, members, certificate, irreducible=True)
            return
        circuit = approximate_circuit(problem, members, deadline)
        if circuit and (proof := _proof_in_doubles(problem, circuit, deadline)):
            yield conflict_of(problem, circuit, proof, irreducible=True)
            return
    vertex = farkas_vertex(problem, members, deadline)
    assert vertex is not None, "the certificate shows that the members have no common point"
    if len(vertex) < len(members):
        certificate = _certificate_of(problem, vertex, deadline)
    yield conflict_of(problem, vertex, certificate, irreducible=True)
    for other in better_conditioned(problem, vertex, deadline):
        yield conflict_of(problem, other, _certificate_of(problem, other, deadline), irreducible=True)


def _certificate_of(problem: Problem, vertex: Multipliers, deadline: Deadline) -> dict[str, Any]:
    """Returns a certificate that uses only the members of an exact vertex, in doubles if that has too many digits."""
    largest = max(weight for member, weight in vertex.items() if member.kind == "row")
    scaled = {member: weight / largest for member, weight in vertex.items()}
    if fits_a_certificate(duals := _duals(scaled)):
        return farkas_certificate(problem, duals)
    if certificate := _proof_in_doubles(problem, {each: nearest(weight) for each, weight in scaled.items()}, deadline):
        return certificate
    raise OutOfRoom("the conflict's multipliers need more digits than a certificate holds")


def _proof_in_doubles(problem: Problem, weights: Mapping[Member, float], deadline: Deadline) -> dict[str, Any] | None:
    """Returns a certificate that uses only the members with these approximate multipliers, or None."""
    duals, ray = _duals(weights), np.zeros(problem.shape[0])
    ray[list(duals)] = list(duals.values())
    proof = Prover(minimized(relaxed_to(problem, weights))).prove_infeasible(ray, deadline)
    return None if proof is None else as_bound(problem, proof).certificate


def _duals(weights: Mapping[Member, Any]) -> dict[int, Any]:
    """Returns the Farkas vector, by row, that the members' multipliers stand for."""
    rows = ((each, weight) for each, weight in weights.items() if each.kind == "row")
    return {row.position: weight if row.side == "lower" else -weight for row, weight in rows}
