"""What a solve returns."""

import html
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from jaxbound.engine.incumbents import Incumbents
from jaxbound.engine.records import Record
from jaxbound.engine.status import status
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.names import distinct
from jaxbound.model.problem import sign
from jaxbound.proof.arithmetic.rounding import nearest
from jaxbound.proof.certificates.bound import Bound, with_point
from jaxbound.proof.certificates.multipliers import described
from jaxbound.proof.points import Point
from jaxbound.runtime.errors import counted, listing

SUMMARY_FIELDS = (
    *("status", "sense", "objective", "bound", "gap", "proved", "method"),
    *("iterations", "checks", "seconds", "blocking", "violation", "message", "primal_bound", "conflict", "ray"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `solve` or `bound`. All values are in the model's own sense.

    Attributes:
        status: One of gap_reached, decided, bounded, infeasible, unbounded, unproved, time_limit and interrupted.
        sense: "min" or "max".
        objective: The objective value of `x`, or None if there is no point.
        bound: The proved dual bound. It is infinite if there is none, or if the model is infeasible.
        gap: The relative gap between `objective` and `bound`.
        proved: Whether `certificate` proves the bound, or the verdict: infeasible, unbounded or decided.
        method: The method that made the last progress. It is one of `solve`'s, or "exact" for the exact method, "duals"
            for duals that were given, or "ascent" for the PDHG that `bound` runs.
        iterations: The iterations of all methods together.
        checks: The number of bound evaluations.
        seconds: The wall time of the run.
        blocking: The names of the dual-infeasible columns that keep the bound infinite.
        violation: `Problem.violation` of `x`, or None if there is no point.
        message: What the status means for this run.
        x: The best point, or None.
        duals: The duals of the best bound, or None.
        history: A record of each bound evaluation.
        primal_bound: The objective value, rounded outwards, of a point that is proved feasible, or None.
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
        """HiGHS's basis cannot be pickled, and only saves time."""
        return vars(self) | {"_basis": None}

    @cached_property
    def certificate(self) -> dict[str, Any] | None:
        """A JSON object of all that was proved, which `verify` accepts, or None if nothing was."""
        has_proof = self.proved or math.isfinite(self.bound) or self.primal_bound is not None
        return with_point(self._bound, self._point) if has_proof else None

    @cached_property
    def conflict(self) -> list[dict[str, Any]] | None:
        """Every row and column bound that the proof of infeasibility uses, or None if there is no such proof.

        Each is a dict of `kind` ("row" or "column"), `index`, `name` and `side` ("lower" or "upper"). Together they
        have no common point, but some may be needless: `iis` finds an irreducible set.
        """
        return described(self._bound._problem, self._bound._conflict) or None

    @cached_property
    def ray(self) -> dict[str, float] | None:
        """The nonzeros of the unbounded ray by column name, the largest of size 1, or None if no ray is proved."""
        if self._point is None or self._point.ray is None:
            return None
        ray, names = self._point.ray, distinct(self._bound._problem.column_names)
        largest = max(map(abs, ray.values()))
        return {names[j]: nearest(ray[j] / largest) for j in sorted(ray)}

    @property
    def reduced_costs(self) -> Floats | None:
        """The reduced costs that belong to `duals`, or None."""
        problem = self._bound._problem
        return None if self.duals is None else problem.cost - problem.matrix.T @ self.duals

    @property
    def x_by_name(self) -> dict[str, float] | None:
        """The point by column name, or None."""
        return None if self.x is None else dict(zip(distinct(self._bound._problem.column_names), self.x.tolist()))

    @property
    def duals_by_name(self) -> dict[str, float] | None:
        """The duals by row name, or None."""
        names = distinct(self._bound._problem.row_names)
        return None if self.duals is None else dict(zip(names, self.duals.tolist()))

    def summary(self) -> dict[str, Any]:
        """Returns the fields of `jaxbound solve --json`."""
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
    ending: str | None,
    method: str,
    iterations: int,
    seconds: float,
    history: list[Record],
) -> Result:
    """Makes the result of a run, in the model's own sense."""
    word, message = status(incumbents, ending)
    bound, solved = incumbents.bound, word not in ("infeasible", "unbounded")
    has_proof = math.isfinite(bound.value) if solved else incumbents.has_verdict
    return Result(
        status=word,
        sense=incumbents.problem.sense,
        objective=incumbents.shown_objective if solved else None,
        bound=bound.value if has_proof or word == "unbounded" else -sign(incumbents.problem) * math.inf,
        gap=incumbents.gap if solved else math.inf,
        proved=not incumbents.decided_by_unproved_point if word == "decided" else has_proof,
        method=method,
        iterations=iterations,
        checks=len(history),
        seconds=seconds,
        blocking=list(bound.blocking) if solved else [],
        violation=incumbents.problem.violation(incumbents.x) if solved and incumbents.x is not None else None,
        message=message,
        x=incumbents.x if solved else None,
        duals=bound.duals if word != "unbounded" and (has_proof or (solved and history)) else None,
        history=tuple(history),
        _bound=bound,
        primal_bound=incumbents.primal_bound,
        _point=incumbents.point,
    )


def describe(result: Result) -> list[tuple[str, str]]:
    """Returns the heading and the text of each line in a report of `result`."""
    lines = [("status", f"{result.status}: {result.message}")]
    if result.objective is not None:
        lines += [("objective", f"{result.objective!r} ({result.sense}, violation {result.violation:.1e})")]
    lines += describe_bounds(result.sense, result.bound, result.primal_bound, result.gap)
    if result.blocking:
        lines += [("blocking", listing(result.blocking))]
    work = f"{counted(result.iterations, 'iteration')}, {counted(result.checks, 'check')}, {result.seconds:.2f} s"
    return [*lines, ("method", f"{result.method} ({work})")]


def describe_bounds(sense: str, bound: float, primal_bound: float | None, gap: float) -> list[tuple[str, str]]:
    """Writes the lines of a report that give the bounds. They keep all digits, since a rounded bound is not proved."""
    lines = []
    if math.isfinite(bound):
        lines.append(("bound", f"{bound!r} (proved {'upper' if sense == 'max' else 'lower'} bound)"))
    if primal_bound is not None:
        lines.append(("primal bound", f"{primal_bound!r} (proved by an exactly feasible point)"))
    if math.isfinite(gap):
        lines.append(("gap", f"{gap:.3g}"))
    return lines
