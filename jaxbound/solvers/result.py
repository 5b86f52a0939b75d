"""What a solve returns."""

import html
import math
from dataclasses import dataclass, field
from typing import Any

from jaxbound.errors import counted, listing
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import sign
from jaxbound.monitor.records import Record
from jaxbound.monitor.standing import Ending, Standing, status
from jaxbound.proof.bound import Bound

SUMMARY_FIELDS = (
    *("status", "sense", "objective", "bound", "gap", "proved", "method"),
    *("iterations", "checks", "seconds", "blocking", "violation", "message"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`bound` is proved, and `objective` is that of `x`, which is feasible within `violation`.

    `status` is gap_reached, infeasible, unbounded, unproved, time_limit or interrupted, and `message` says what it
    means here. `proved` says whether there is a certificate.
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

    @property
    def certificate(self) -> dict[str, Any] | None:
        return self._bound.certificate if self.proved else None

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
    standing: Standing, ending: Ending, method: str, iterations: int, seconds: float, history: list[Record]
) -> Result:
    word, message = status(standing, ending)
    bound, solved = standing.bound, word not in ("infeasible", "unbounded")
    proved = math.isfinite(bound.value) if solved else standing.best.value == math.inf
    return Result(
        status=word,
        sense=standing.problem.sense,
        objective=standing.shown_objective if solved else None,
        bound=bound.value if proved else -sign(standing.problem) * math.inf,
        gap=standing.gap if solved else math.inf,
        proved=proved,
        method=method,
        iterations=iterations,
        checks=len(history),
        seconds=seconds,
        blocking=list(bound.blocking) if solved else [],
        violation=standing.violation if solved else None,
        message=message,
        x=standing.x if solved else None,
        duals=bound.duals if proved or (solved and history) else None,
        history=tuple(history),
        _bound=bound,
    )


def describe(result: Result) -> list[tuple[str, str]]:
    """The lines of a report. The bound keeps all its digits, since a rounded one is no longer proved."""
    lines = [("status", f"{result.status}: {result.message}")]
    if result.objective is not None:
        lines += [("objective", f"{result.objective!r} ({result.sense}, violation {result.violation:.1e})")]
    if math.isfinite(result.bound):
        lines += [("bound", f"{result.bound!r} (proved {'upper' if result.sense == 'max' else 'lower'} bound)")]
    if math.isfinite(result.gap):
        lines += [("gap", f"{result.gap:.3g}")]
    if result.blocking:
        lines += [("blocking", listing(result.blocking))]
    work = f"{counted(result.iterations, 'iteration')}, {counted(result.checks, 'check')}, {result.seconds:.2f} s"
    return [*lines, ("method", f"{result.method} ({work})")]
