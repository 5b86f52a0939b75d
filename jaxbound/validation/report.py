"""What `check` returns."""

from dataclasses import dataclass, field
from typing import Any

from jaxbound.solvers.result import Result, describe_bounds
from jaxbound.validation.point import Offender

_FIELDS = (
    *("passed", "sense", "objective", "bound", "primal_bound", "gap", "violation"),
    *("worst", "duals_gap", "format", "seconds", "message"),
)


@dataclass(frozen=True, eq=False)
class Report:
    """`objective` is that of the answer's point, or with only duals, of the one that `check` found.

    `bound` and `primal_bound` are proved. `violation` is what the printed digits cannot explain, and `worst` names
    its row or column. `duals_gap` is the gap that the answer's duals leave as they stand.
    """

    passed: bool
    sense: str
    objective: float | None
    bound: float
    primal_bound: float | None
    gap: float
    violation: float | None
    worst: str | None
    duals_gap: float | None
    format: str
    seconds: float
    message: str
    offenders: list[Offender] = field(repr=False)
    _result: Result = field(repr=False)

    def __bool__(self) -> bool:
        return self.passed

    @property
    def certificate(self) -> dict[str, Any] | None:
        return self._result.certificate

    def summary(self) -> dict[str, Any]:
        """The fields of `jaxbound check --json`."""
        return {name: getattr(self, name) for name in _FIELDS} | {
            "offenders": [each._asdict() for each in self.offenders]
        }


def describe(report: Report) -> list[tuple[str, str]]:
    lines = [("passed" if report.passed else "failed", report.message)]
    if report.objective is not None:
        lines.append(("objective", f"{report.objective!r} ({report.sense})"))
    lines += describe_bounds(report.sense, report.bound, report.primal_bound, report.gap)
    if report.violation is not None:
        lines.append(("violation", f"{report.violation:.1e}" + (f" at {report.worst}" if report.worst else "")))
    return [*lines, ("format", report.format)]
