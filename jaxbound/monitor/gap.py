"""When an objective and a bound are close enough."""

import math
from dataclasses import dataclass

from jaxbound.errors import as_amount


def relative_gap(objective: float | None, bound: float) -> float:
    if objective is None or math.isinf(bound):
        return math.inf
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else math.inf


@dataclass(frozen=True)
class Target:
    gap: float
    abs_gap: float

    @staticmethod
    def of(gap: float, abs_gap: float | None) -> "Target":
        relative = as_amount(gap, "gap")
        return Target(relative, min(1e-6, relative) if abs_gap is None else as_amount(abs_gap, "abs_gap"))

    def slack(self, objective: float) -> float:
        """How far from this objective the bound may be."""
        return max(self.abs_gap, self.gap * abs(objective) if objective else 0.0)

    def met(self, objective: float | None, bound: float) -> bool:
        if objective is None or math.isinf(bound):
            return False
        return relative_gap(objective, bound) <= self.gap or abs(objective - bound) <= self.abs_gap
