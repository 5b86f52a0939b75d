"""`iis`: first a proved verdict, and then an irreducible part of what its proof uses."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NoReturn

from jaxbound.clock import Deadline
from jaxbound.conflicts.circuits import is_circuit
from jaxbound.conflicts.conditioning import better_conditioned
from jaxbound.conflicts.conflict import Conflict, conflict_of, relaxed_to
from jaxbound.conflicts.farkas import Multipliers, approximate_support, farkas_vertex
from jaxbound.errors import as_time_limit
from jaxbound.files import FilePath
from jaxbound.floating import soundly
from jaxbound.formats.models import as_problem
from jaxbound.model.problem import Problem
from jaxbound.model.residuals import ROUNDING, relative_residual
from jaxbound.proof.arithmetic.elimination import OutOfTime
from jaxbound.proof.arithmetic.vectors import fits_a_certificate
from jaxbound.proof.certificates.bound import farkas_certificate
from jaxbound.proof.certificates.multipliers import Member, multipliers
from jaxbound.solvers.result import Result
from jaxbound.solvers.solve import solve

# Exact multipliers gain up to 16 digits from each row of a chain, such as the hours of a store. From this many members
# on, it pays to try first for a conflict that can be shown to be irreducible without them.
_LONG = 500


@soundly
def iis(problem: Problem | FilePath, time_limit: float | None = None) -> Conflict | None:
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
    certificate = _prove_infeasible(problem, deadline)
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


def _prove_infeasible(problem: Problem, deadline: Deadline) -> dict[str, Any] | None:
    """A certificate, or None if there is a point. One that leans on the feasibility tolerance does not count."""
    result = _solve(problem, deadline, exact=False)
    if result.x is not None and relative_residual(problem, result.x) <= ROUNDING:
        return None
    if not _is_proved(result):
        result = _solve(problem, deadline, exact=True)
    return None if result.primal_bound is not None else _certificate(problem, result) or _give_up(deadline)


def _certificate_of(problem: Problem, vertex: Multipliers, deadline: Deadline) -> dict[str, Any]:
    """The multipliers of a long chain of rows can have too many digits. The prover then rounds as it goes along it."""
    rows = {member: weight for member, weight in vertex.items() if member.kind == "row"}
    largest = max(rows.values())
    duals = {row.position: (weight if row.side == "lower" else -weight) / largest for row, weight in rows.items()}
    if fits_a_certificate(duals):
        return farkas_certificate(problem, duals)
    return _proof_within(problem, vertex, deadline) or _give_up(deadline)


def _proof_within(problem: Problem, members: Collection[Member], deadline: Deadline) -> dict[str, Any] | None:
    return _certificate(problem, _solve(relaxed_to(problem, members), deadline, exact=True))


def _solve(problem: Problem, deadline: Deadline, *, exact: bool) -> Result:
    seconds = deadline.left if deadline.left < math.inf else None
    result = solve(problem.replace(cost=0.0, offset=0.0), time_limit=seconds, exact=exact)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def _is_proved(result: Result) -> bool:
    return result.primal_bound is not None or (result.status == "infeasible" and result.proved)


def _certificate(problem: Problem, result: Result) -> dict[str, Any] | None:
    """A proof of infeasibility holds for any costs, and for any bounds that are no wider."""
    if result.status == "infeasible" and result.certificate:
        return result.certificate | {"fingerprint": problem.fingerprint}
    return None


def _give_up(deadline: Deadline) -> NoReturn:
    if deadline.passed:
        raise TimeoutError("time ran out before the model was proved feasible or infeasible")
    raise ArithmeticError(
        "the model could not be proved feasible or infeasible within the digits that a certificate holds"
    )
