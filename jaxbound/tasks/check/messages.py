"""The sentences of a verdict."""

import math

from jaxbound.tasks.check.duals import DualObjective
from jaxbound.tasks.check.point import PointValidation, describe_violations

PASSED = "the point is feasible, and within the gap of a proved bound"
RELAXED = "it has duals or a basis, so it is judged as a solution of the relaxation"
MIP = "the bound is that of the relaxation, so a wide gap need not be the answer's fault"


def about_digits(point: PointValidation) -> str:
    """Returns what a pass owes to the printed digits, or "" if it owes them nothing."""
    if not point.moved:
        return ""
    worst = point.printed_violations[:1]
    printed = f"it violates {describe_violations(worst)}" if worst else "it violates nothing, but its objective is off"
    text = f"this rests on the allowance for its printed digits: as printed, {printed}"
    return f"{text}; the model is too large to judge all its rows together" if point.too_large else text


def about_duals(duals: DualObjective, gap: float, *, closes: bool) -> str:
    """Returns how good the duals are, given the relative gap that they leave and whether that is small enough."""
    if duals.undecided:
        return "the duals are too rough as printed, and the search for better ones that print that way did not end"
    if not closes:
        effect = (
            f"leave a gap of {gap:.3g}" if math.isfinite(duals.value) else "give no finite bound, so the gap is open"
        )
        return f"the duals are wrong or too rough: as given they {effect}"
    text = (
        f"the duals {'have the opposite sign; negated, they' if duals.negated else 'as given'} leave a gap of {gap:.1e}"
    )
    if duals.moved:
        text += ", with the allowance for their printed digits"
    return f"{text}; the model is too large to judge all its columns together" if duals.too_large else text
