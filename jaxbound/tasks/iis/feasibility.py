"""Whether a model is feasible, decided by proofs. Only the rounding of its decimals to doubles is excused."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from jaxbound.engine.result import Result
from jaxbound.engine.run import run
from jaxbound.model.arrays import Floats
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem
from jaxbound.model.residuals import ROUNDING, relative_residual
from jaxbound.proof.arithmetic.limits import OutOfTime
from jaxbound.proof.arithmetic.vectors import as_rationals
from jaxbound.proof.certificates.rounded_data import rounding_explains, widened
from jaxbound.proof.points import prove_point
from jaxbound.runtime.deadline import INTERRUPTED, Deadline

# An exactly feasible point can take very long to find. Where there is a point that only rounding keeps from being one,
# the search gets these seconds, or the time that the first solve took if that is more.
_PATIENCE_SECONDS = 5.0
_CRITERIA = TerminationCriteria.of("0.01%", None)  # These are the defaults of `solve`, whose verdict must be the same.


def prove_infeasible(problem: Problem, deadline: Deadline) -> dict[str, Any] | None:
    """Decides whether a model is feasible. A point that leans on the feasibility tolerance does not count.

    Args:
        problem: The model.
        deadline: When to give up.

    Returns:
        A certificate of infeasibility, or None if the model, or one that differs only by rounding, has a point.

    Raises:
        TimeoutError: The deadline, or Ctrl-C, came before any verdict.
        ArithmeticError: The proof needs more digits than a certificate holds.
    """
    first = _solve(_without_costs(problem), deadline, exact=False)
    if first.primal_bound is not None:
        return None
    if certificate := _certificate(problem, first):
        return certificate
    if first.x is None:
        return _prove_exactly(problem, problem, deadline)
    seconds = max(_PATIENCE_SECONDS, first.seconds) if relative_residual(problem, first.x) <= ROUNDING else None
    second = _solve(_without_costs(problem), deadline, exact=True, seconds=seconds)
    if second.primal_bound is not None:
        return None
    certificate = _certificate(problem, second)
    if certificate and not rounding_explains(problem, certificate, first.x):
        return certificate
    if other := _beyond_rounding(problem, first.x, deadline):
        return other
    if certificate is None:
        return None
    # What rounding explains depends on the point, so `solve` has the last word, at the point that the costs lead to.
    last = _solve(problem, deadline, exact=False)
    return _certificate(problem, last) or (_give_up(deadline) if last.status == deadline.ending else None)


def _prove_exactly(problem: Problem, relaxation: Problem, deadline: Deadline) -> dict[str, Any] | None:
    """Returns a certificate that the relaxation, and so the model, is infeasible, or None if the former has a point."""
    result = _solve(_without_costs(relaxation), deadline, exact=True)
    return None if result.primal_bound is not None else _certificate(problem, result) or _give_up(deadline)


def _beyond_rounding(problem: Problem, x: Floats, deadline: Deadline) -> dict[str, Any] | None:
    """A conflict that rounding explains can hide another. That one remains when all bounds allow for rounding at x."""
    relaxation = widened(problem, x)
    with suppress(OutOfTime):
        if prove_point(_without_costs(relaxation), as_rationals(np.clip(x, problem.lower, problem.upper)), deadline):
            return None
    return _prove_exactly(problem, relaxation, deadline)


def _without_costs(problem: Problem) -> Problem:
    return problem.replace(cost=0.0, offset=0.0)


def _solve(problem: Problem, deadline: Deadline, *, exact: bool, seconds: float | None = None) -> Result:
    result = run(problem, replace(_CRITERIA, exact=exact), deadline.within(seconds))
    if result.status == INTERRUPTED:  # A signal handler of the user's own reaches only the run's deadline.
        deadline.interrupt()
    return result


def _certificate(problem: Problem, result: Result) -> dict[str, Any] | None:
    """A proof of infeasibility holds for any costs, and for any bounds that are no wider."""
    if result.status == "infeasible" and result.proved and result.certificate:
        return result.certificate | {"fingerprint": problem.fingerprint}
    return None


def _give_up(deadline: Deadline) -> NoReturn:
    if deadline.passed:
        raise TimeoutError("time ran out before the model was proved feasible or infeasible")
    raise ArithmeticError(
        "the model could not be proved feasible or infeasible within the digits that a certificate holds"
    )
