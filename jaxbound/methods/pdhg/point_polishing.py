"""From a nearly feasible point of the presolved model to a feasible point of the original one."""

import numpy as np

from jaxbound.highs.presolve import Reduction
from jaxbound.kernels.polish import Polisher
from jaxbound.methods.iterates import Run
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import FEASIBILITY_TOLERANCE, derived
from jaxbound.model.residuals import ROUNDING, accepted_point
from jaxbound.repair.worth import tightening_needed

# Polishing spreads an infeasible model's violation over many rows, where a relative tolerance would hide it. So it aims
# at absolute ones, as the simplex method does. Postsolve can magnify a violation, so tighter ones follow the first.
ROW_TOLERANCES = (5e-7, 2e-8, 1e-10, ROUNDING)
_ACTIVITY_NOISE = 1e-14  # Rounding keeps a row from coming closer than this share of its terms.
_NOISE = 1e-6  # Polishing leaves smaller values than this in columns that are on their way to zero.
# The engine prices a point's violations by an LP, unless they are negligible. That costs more than these iterations.
_REFINING_STEPS = 400
_REFINING_MARGIN = 0.05  # Refining aims this much lower than is needed, since the violations do not all fall alike.


def polish_point(
    run: Run, reduction: Reduction | None, polisher: Polisher, x: Floats, ceiling: float, most_steps: int
) -> tuple[Floats, Floats | None]:
    """The polished point, and its form in the original model if that is feasible and not above the ceiling."""
    sizes, zeros = derived(reduction.problem if reduction else run.problem).sizes, np.zeros(len(x), dtype=bool)

    def polished(tolerance: float, steps: int, *, or_nearest: bool = False) -> tuple[Floats, Floats] | None:
        """The point x within that tolerance, in the presolved and in the original model."""
        tolerances = np.maximum(tolerance, _ACTIVITY_NOISE * (sizes @ np.abs(x)))
        near = polisher.point(x, tolerances, ceiling, run.deadline, steps, zeros, or_nearest=or_nearest)
        if near is None or run.deadline.cancelled:
            return None
        point = reduction.original_point(near) if reduction else near
        return None if point is None else (near, point)

    begun = polisher.steps
    for tolerance in ROW_TOLERANCES:
        if not (found := polished(tolerance, most_steps)):
            break
        x, point = found
        if (accepted := _accepted(run, point)) is not None:
            if (excess := _excess(run, accepted)) > 1:
                steps = max(_REFINING_STEPS, polisher.steps - begun)  # The next digits take as long as those so far.
                finer = polished(max(_REFINING_MARGIN * tolerance / excess, _ACTIVITY_NOISE), steps, or_nearest=True)
                refined = _accepted(run, finer[1]) if finer else None
                accepted = refined if refined is not None and _excess(run, refined) < excess else accepted
            return x, accepted
        # The rows that still fail hold only tiny values, which come in all sizes. Dropping some of them breaks the rows
        # of the next larger ones, so the rest of the point has to be polished without them.
        if run.problem.violation(point) <= FEASIBILITY_TOLERANCE:
            zeros = np.abs(x) < _NOISE
    return x, None


def _excess(run: Run, point: Floats) -> float:
    return tightening_needed(run.problem, point, run.criteria.gap_tolerance(run.problem.objective(point)))


def _accepted(run: Run, point: Floats) -> Floats | None:
    for candidate in (point, np.where(np.abs(point) < _NOISE, 0.0, point)):
        if (accepted := accepted_point(run.problem, candidate, run.criteria.residual_tolerance)) is not None:
            return accepted
    return None
