"""Whether a proof of infeasibility rests only on how the model's numbers were rounded to doubles."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.proof.certificates.multipliers import multipliers

ROUNDING_ERROR = 2.0**-48  # A number that took a few dozen roundings to compute is off by at most this share.
EXACT_STEP = 2.0**-20  # A whole multiple of this step, such as 3 or 0.25, was not rounded at all.


def rounding_explains(problem: Problem, certificate: Mapping[str, Any], x: Floats) -> bool:
    """Whether undoing the rounding could remove the proof's contradiction near the point x.

    Only the rows and bounds that the proof uses count, so a large row elsewhere excuses nothing. Equal numbers were
    rounded alike, so their effects may cancel.
    """
    contradiction = Fraction(0)  # This is the weighted sum of the residuals at x, which is the same at every point.
    sensitivities: dict[float, Fraction] = defaultdict(Fraction)  # They are the contradiction's rates, by number.
    for member, multiplier in multipliers(problem, certificate).items():
        bound = float(getattr(problem, ("row_" if member.kind == "row" else "") + member.side)[member.position])
        weight = Fraction(multiplier if member.side == "lower" else -multiplier)
        for number, factor in [(bound, 1.0), *((entry, -float(x[j])) for j, entry in member.terms(problem).items())]:
            term = weight * Fraction(number) * Fraction(factor)
            contradiction += term
            sensitivities[abs(number)] += term
    rounded = (rate for number, rate in sensitivities.items() if number % EXACT_STEP)
    return abs(contradiction) < Fraction(ROUNDING_ERROR) * sum(map(abs, rounded))
