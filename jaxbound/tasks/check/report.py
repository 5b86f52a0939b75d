"""What `check` returns."""

from dataclasses import dataclass, field
from typing import Any

from jaxbound.engine.result import describe_bounds
from jaxbound.tasks.check.feasibility import Offender
from jaxbound.tasks.check.optimum import Optimum

_FIELDS = (
    *("passed", "sense", "objective", "bound", "primal_bound", "gap", "violation"),
    *("worst", "duals_gap", "format", "seconds", "message", "printed_violation"),
)


@dataclass(frozen=True, eq=False)
class Report:
    """The verdict on an answer. It is true if the answer passed.

    Attributes:
        passed: Whether the answer passed.
        sense: "min" or "max".
        objective: The objective of the answer's point as it is printed, or with only duals, the optimum.
        bound: The proved dual bound. It is infinite if there is none.
        primal_bound: The objective of a point that is proved feasible, and for a MIP whole, if one was found.
        gap: The relative gap between `objective` and `bound`, or `duals_gap` for duals alone that fail.
        violation: The largest relative violation that the printed digits do not explain. It is None without a point.
        worst: The name of the row or column that has this violation.
        duals_gap: The relative gap that the answer's duals leave as they stand. It is None without duals.
        format: The format that the answer was read as.
        seconds: The time that the verdict took, without the reading of files.
        message: The verdict and its grounds, in words.
        offenders: The five worst violations, each with a `name`, a `kind` and a `violation`.
        printed_violation: The largest relative violation of the point as it is printed.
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
    _result: Optimum = field(repr=False)
    printed_violation: float | None = None

    def __bool__(self) -> bool:
        return self.passed

    @property
    def certificate(self) -> dict[str, Any] | None:
        """The proof of `bound` and `primal_bound` for `verify`, or None if nothing was proved."""
        return self._result.certificate

    def summary(self) -> dict[str, Any]:
        """Returns the fields of `jaxbound check --json`."""
        return {name: getattr(self, name) for name in _FIELDS} | {
            "offenders": [each._asdict() for each in self.offenders]
        }


def describe(report: Report) -> list[tuple[str, str]]:
    """Returns the label and the text of each line that `jaxbound check` prints."""
    lines = [("passed" if report.passed else "failed", report.message)]
    if report.objective is not None:
        lines.append(("objective", f"{report.objective!r} ({report.sense})"))
    lines += describe_bounds(report.sense, report.bound, report.primal_bound, report.gap)
    if report.violation is not None:
        lines.append(("violation", f"{report.violation:.1e}" + (f" at {report.worst}" if report.worst else "")))
    return [*lines, ("format", report.format)]
