"""The rule for when only the rounding of a model's numbers to doubles makes it infeasible.

A number is taken as rounded unless it is exactly a short decimal, such as 3 or 0.25. A rounded one may stand for any
other within its rounding error. A proof of infeasibility is excused if such other numbers could undo its contradiction
at a nearly feasible point. Any other proof stands, however narrow it is, and so does one of the `widened` model.
"""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, derived
from jaxbound.model.residuals import ROUNDING
from jaxbound.proof.certificates.multipliers import Member, multipliers

ROUNDING_ERROR = 2.0**-48  # A number that took a few dozen roundings to compute is off by at most this share.
EXACT_WHOLES = 2.0**53  # Every whole number below this is a double.
_DIGITS = 15  # No decimal with this many digits is rounded to another such decimal.


def is_rounded(numbers: Floats) -> Any:
    """Returns which finite numbers are neither decimals of up to 15 digits nor whole numbers that doubles all hold."""
    sizes = np.where(np.isfinite(numbers) & (numbers != 0), np.abs(numbers), 1.0)
    places = (_DIGITS - 1 - np.floor(np.log10(sizes))).astype(int)
    has_more_places = np.ldexp(sizes, places.clip(min=0)) % 1 != 0  # It has as many decimal places as binary ones.
    return has_more_places | ((sizes >= EXACT_WHOLES) & (sizes % 10.0 ** (-places).clip(min=0) != 0))


def rounding_explains(problem: Problem, certificate: Mapping[str, Any], x: Floats) -> bool:
    """Whether undoing the rounding could remove the proof's contradiction at the point x.

    Only the rows and bounds that the proof uses count, so a large row elsewhere excuses nothing. Equal numbers were
    rounded alike, so their effects may cancel.
    """
    contradiction = Fraction(0)  # This is the weighted sum of the residuals at x, which is the same at every point.
    sensitivities: dict[float, Fraction] = defaultdict(Fraction)  # They are the contradiction's rates, by number.
    for member, multiplier in multipliers(problem, certificate).items():
        weight = Fraction(multiplier if member.side == "lower" else -multiplier)
        entries = ((entry, -float(x[j])) for j, entry in member.terms(problem).items())
        for number, factor in [(_bound_of(problem, member), 1.0), *entries]:
            term = weight * Fraction(number) * Fraction(factor)
            contradiction += term
            sensitivities[abs(number)] += term
    rounded = is_rounded(np.array(list(sensitivities)))
    room = sum(abs(rate) for rate, counts in zip(sensitivities.values(), rounded) if counts)
    return abs(contradiction) < Fraction(ROUNDING_ERROR) * room


def is_narrow(problem: Problem, weights: Mapping[Member, float]) -> bool:
    """Whether the bounds that a proof of infeasibility adds up cancel so nearly that rounding could be the cause."""
    terms = [
        (1 if each.side == "lower" else -1) * weight * _bound_of(problem, each) for each, weight in weights.items()
    ]
    return sum(terms) < ROUNDING * sum(map(abs, terms))


def widened(problem: Problem, x: Floats, error: float = ROUNDING_ERROR) -> Problem:
    """Returns the model with each row widened by its change at x, if the rounded numbers are off by that share.

    A row takes on the errors of its columns' bounds too, so that the points of this model keep within those.
    """

    def errors(numbers: Floats) -> Floats:
        return np.where(is_rounded(numbers), error * np.abs(numbers), 0.0)

    entries, sizes = derived(problem).sizes, np.abs(np.clip(x, problem.lower, problem.upper))
    entry_errors = entries.copy()
    entry_errors.data = errors(entries.data)
    bound_errors = np.maximum(errors(problem.lower), errors(problem.upper))
    room = entry_errors @ sizes + entries @ np.minimum(bound_errors, error * sizes)
    return problem.replace(
        row_lower=problem.row_lower - (room + errors(problem.row_lower)),
        row_upper=problem.row_upper + (room + errors(problem.row_upper)),
    )


def _bound_of(problem: Problem, member: Member) -> float:
    return float(getattr(problem, ("row_" if member.kind == "row" else "") + member.side)[member.position])
