"""When an objective and a bound are close enough."""

import math
from dataclasses import dataclass

from jaxbound.model.residuals import TRUSTED
from jaxbound.runtime.errors import as_amount, as_gap

_USUAL_ABS_GAP = 1e-6
_ROUNDING_SHARE = 0.05  # A proof may give away this share of the gap, which leaves nearly all of it to the method.
_RESIDUAL_SHARE = 0.1  # A point's relative residual may be this share of the gap.
_LARGEST_RESIDUAL = 1e-3  # No gap allows a larger relative residual, since that would hide a real violation.
_TIGHTEST = 1e-12  # Doubles allow no proof within a smaller share of the objective.
_LOOSEST = 1e-4  # Even under a wide gap, a proof loses at most this share of the objective to rounding.


def relative_gap(objective: float | None, bound: float) -> float:
    if objective is None or math.isinf(bound):
        return math.inf
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else math.inf


@dataclass(frozen=True)
class TerminationCriteria:
    """The gaps, and the optional threshold, at which a run ends."""

    gap: float
    abs_gap: float
    threshold: float | None = None  # This is in terms of the minimised problem.
    exact: bool = False  # With this, the objective counts only if its point is proved feasible.

    @staticmethod
    def of(gap: float | str, abs_gap: float | None) -> "TerminationCriteria":
        relative = as_gap(gap)
        return TerminationCriteria(
            relative, min(_USUAL_ABS_GAP, relative) if abs_gap is None else as_amount(abs_gap, "abs_gap")
        )

    def gap_tolerance(self, objective: float) -> float:
        """Returns how far from this objective the bound may be."""
        return max(self.abs_gap, self.gap * abs(objective) if objective else 0.0)

    @property
    def residual_tolerance(self) -> float:
        """The relative residual that a point may have. It grows with the gap, as an interior point's errors do."""
        return min(max(TRUSTED, _RESIDUAL_SHARE * self.gap), _LARGEST_RESIDUAL)

    def rounding(self, objective: float) -> float:
        """Returns how much of the bound a proof may lose to rounding errors."""
        tolerance = max(self.gap_tolerance(objective), _TIGHTEST * abs(objective))
        return _ROUNDING_SHARE * min(tolerance, _LOOSEST * max(1.0, abs(objective)))

    def met(self, objective: float | None, bound: float) -> bool:
        if objective is None or math.isinf(bound):
            return False
        return relative_gap(objective, bound) <= self.gap or abs(objective - bound) <= self.abs_gap

    def decided(self, objective: float | None, bound: float) -> bool:
        """Whether the bound or the objective has passed the threshold."""
        if self.threshold is None:
            return False
        return bound > self.threshold or (objective is not None and objective < self.threshold)
