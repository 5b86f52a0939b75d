"""Whether a proof of infeasibility rests only on how the model's numbers were rounded to doubles."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.certificates.multipliers import unroll

_ERROR = Fraction(1, 2**48)  # A number that took a few dozen roundings to compute is off by at most this share.
_EXACT_DENOMINATOR = 2**20  # Whole numbers, halves, quarters and so on up to this were not rounded at all.


def rounding_explains(problem: Problem, certificate: Mapping[str, Any], x: Floats) -> bool:
    """Whether undoing the rounding could remove the proof's contradiction near the point x.

    Only the rows and bounds that the proof uses count, so a large row elsewhere excuses nothing. Equal numbers were
    rounded alike, so their effects may cancel.
    """
    multipliers, matrix = unroll(problem, certificate, Fraction), derived(problem).by_rows
    contradiction = Fraction(0)
    sensitivities: dict[float, Fraction] = defaultdict(Fraction)  # They are the contradiction's rates, by number.
    for weights, lower, upper in (
        (multipliers.rows, problem.row_lower, problem.row_upper),
        (multipliers.bounds, problem.lower, problem.upper),
    ):
        for (place, way), weight in weights.items():
            if weight:
                bound = float((lower if way > 0 else upper)[place])
                contradiction += way * weight * Fraction(bound)
                sensitivities[abs(bound)] += way * weight * Fraction(bound)
    for (row, way), weight in multipliers.rows.items():
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        for entry, value in zip(matrix.data[entries].tolist(), x[matrix.indices[entries]].tolist()):
            sensitivities[abs(entry)] -= way * weight * Fraction(entry) * Fraction(value)
    rounded = (rate for number, rate in sensitivities.items() if Fraction(number).denominator > _EXACT_DENOMINATOR)
    return contradiction <= _ERROR * sum(map(abs, rounded))
