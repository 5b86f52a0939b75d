"""What a solve returns."""

import html
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from jaxbound.control.incumbents import Incumbents
from jaxbound.control.records import Record
from jaxbound.control.status import TerminationReason, status
from jaxbound.errors import counted, listing
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.problem import sign
from jaxbound.proof.certificates.bound import Bound, with_point
from jaxbound.proof.primal.points import Point

SUMMARY_FIELDS = (
    *("status", "sense", "objective", "bound", "gap", "proved", "method"),
    *("iterations", "checks", "seconds", "blocking", "violation", "message", "primal_bound"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`bound` is proved, and `objective` is that of `x`, which is feasible within `violation`.

    `primal_bound` is a proved limit on the other side of the optimum, if a point was proved feasible. `status` is
    gap_reached, decided, bounded, infeasible, unbounded, unproved, time_limit or interrupted, and `message` says what
    it means here. `proved` says whether there is a certificate of the bound or the verdict.
    """

    status: str
    sense: str
    objective: float | None
    bound: float
    gap: float
    proved: bool
    method: str
    iterations: int
    checks: int
    seconds: float
    blocking: list[str]
    violation: float | None
    message: str
    x: Floats | None
    duals: Floats | None
    history: tuple[Record, ...]
    _bound: Bound = field(repr=False)
    primal_bound: float | None = None
    _point: Point | None = None
    _basis: Callable[[], Basis | None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """HiGHS's basis cannot be pickled, and only `solve_highs` needs it."""
        return vars(self) | {"_basis": None}

    @cached_property
    def certificate(self) -> dict[str, Any] | None:
        return with_point(self._bound, self._point) if self.proved else None

    @property
    def reduced_costs(self) -> Floats | None:
        problem = self._bound._problem
        return None if self.duals is None else problem.cost - problem.matrix.T @ self.duals

    @property
    def x_by_name(self) -> dict[str, float] | None:
        return None if self.x is None else dict(zip(self._bound._problem.column_names, self.x.tolist()))

    @property
    def duals_by_name(self) -> dict[str, float] | None:
        return None if self.duals is None else dict(zip(self._bound._problem.row_names, self.duals.tolist()))

    def summary(self) -> dict[str, Any]:
        """The fields of `jaxbound solve --json`."""
        return {name: getattr(self, name) for name in SUMMARY_FIELDS}

    def __repr__(self) -> str:
        shown = ", ".join(
            f"{name}={getattr(self, name)!r}" for name in ("status", "objective", "bound", "gap", "method")
        )
        return f"Result({shown})"

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in describe(self))
        return f"<table>{rows}</table>"


def result_of(
    incumbents: Incumbents,
    reason: TerminationReason,
    method: str,
    iterations: int,
    seconds: float,
    history: list[Record],
) -> Result:
    word, message = status(incumbents, reason)
    bound, solved = incumbents.bound, word not in ("infeasible", "unbounded")
    proved = math.isfinite(bound.value) if solved else incumbents.has_verdict
    return Result(
        status=word,
        sense=incumbents.problem.sense,
        objective=incumbents.shown_objective if solved else None,
        bound=bound.value if proved or word == "unbounded" else -sign(incumbents.problem) * math.inf,
        gap=incumbents.gap if solved else math.inf,
        proved=proved,
        method=method,
        iterations=iterations,
        checks=len(history),
        seconds=seconds,
        blocking=list(bound.blocking) if solved else [],
        violation=incumbents.problem.violation(incumbents.x) if solved and incumbents.x is not None else None,
        message=message,
        x=incumbents.x if solved else None,
        duals=bound.duals if word != "unbounded" and (proved or (solved and history)) else None,
        history=tuple(history),
        _bound=bound,
        primal_bound=incumbents.primal_bound,
        _point=incumbents.point,
    )


def describe(result: Result) -> list[tuple[str, str]]:
    """The lines of a report."""
    lines = [("status", f"{result.status}: {result.message}")]
    if result.objective is not None:
        lines += [("objective", f"{result.objective!r} ({result.sense}, violation {result.violation:.1e})")]
    lines += describe_bounds(result.sense, result.bound, result.primal_bound, result.gap)
    if result.blocking:
        lines += [("blocking", listing(result.blocking))]
    work = f"{counted(result.iterations, 'iteration')}, {counted(result.checks, 'check')}, {result.seconds:.2f} s"
    return [*lines, ("method", f"{result.method} ({work})")]


def describe_bounds(sense: str, bound: float, primal_bound: float | None, gap: float) -> list[tuple[str, str]]:
    """A bound keeps all its digits, since a rounded one is no longer proved."""
    lines = []
    if math.isfinite(bound):
        lines.append(("bound", f"{bound!r} (proved {'upper' if sense == 'max' else 'lower'} bound)"))
    if primal_bound is not None:
        lines.append(("primal bound", f"{primal_bound!r} (proved by an exactly feasible point)"))
    if math.isfinite(gap):
        lines.append(("gap", f"{gap:.3g}"))
    return lines
