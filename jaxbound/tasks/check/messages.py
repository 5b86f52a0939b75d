"""The sentences of a verdict. Objectives and bounds that are passed here are those of the minimised model."""

import math

from jaxbound.model.criteria import relative_gap
from jaxbound.tasks.check.duals import DualObjective
from jaxbound.tasks.check.optimum import Optimum
from jaxbound.tasks.check.point import PointValidation, describe_violations

PASSED = "the point is feasible, and within the gap of a proved bound"
RELAXED = "it has duals or a basis, so it is judged as a solution of the relaxation"
HIDDEN_GAP = "the gap is open: the terms of the objective cancel, but their rounding errors do not explain it"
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


def beyond_the_bound(objective: float, optimum: Optimum) -> str:
    """Returns the fault of a point whose objective is better than any feasible one."""
    gap = relative_gap(objective, optimum.dual_bound)
    return f"the objective passes the proved bound by {gap:.3g}, so the point is not truly feasible"


def gain(worth: float, optimum: Optimum) -> str:
    """Returns the fault of a point whose violations are worth more than the gap, where no solve could tell more."""
    size = f"{worth:.3g}" if math.isfinite(worth) else "more than the gap"
    return f"the point's violations seem to be worth {size}, and no optimum was found near it ({optimum.message})"


def open_gap(objective: float, optimum: Optimum, limit: float, *, beaten: bool) -> str:
    """Returns the fault of a gap above `limit`. Only a point that a proved one has `beaten` is called not optimal."""
    fault = f"the gap of {relative_gap(objective, optimum.dual_bound):.3g} is above {limit:.3g}"
    if beaten:
        return f"{fault}: the point is not optimal, for the sense {optimum.problem.sense}"
    if optimum.status in ("gap_reached", "decided"):
        return f"{fault}, though no better point is proved"
    return f"{fault}, though a tighter bound may exist ({optimum.message})"
