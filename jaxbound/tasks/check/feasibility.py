"""The values that an answer's printed point may stand for, and how far those are from feasible."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.formats.answers.answer import Answer
from jaxbound.model.arrays import Floats, Mask, refuse_first
from jaxbound.model.problem import ACTIVITY_NOISE, Problem, derived, holes_of
from jaxbound.model.residuals import TRUSTED
from jaxbound.model.rows import LEAST_SCALE, relative_violations, violation_scales
from jaxbound.model.semicontinuous import bounds_beside
from jaxbound.proof.certificates.rounded_data import EXACT_WHOLES, is_rounded
from jaxbound.runtime.errors import shorten

_MOST_OFFENDERS = 5


class Offender(NamedTuple):
    """A constraint that a point violates.

    Attributes:
        name: The name of the row or the column.
        kind: "row", "bound" or "integrality".
        violation: The relative violation, or for integrality the distance to a whole number.
    """

    name: str
    kind: str
    violation: float


class Violation(NamedTuple):
    """An offender, and the `amount` of its violation in the row's or column's own units."""

    offender: Offender
    amount: float


class Candidates:
    """The points that print as the answer does, and that the columns' bounds and integrality allow.

    Args:
        problem: The model.
        answer: An answer with a point.
        tolerance: The relative feasibility tolerance.
        integral: Whether integer columns must be whole.

    Attributes:
        lower: The least value that each column may stand for.
        upper: The greatest value that each column may stand for.
        nearest: The candidate that is nearest to the printed point.
        discrete: The columns that stand only for whole numbers.
        fractions: For each integer column, the distance from the values that print that way to a whole number.
        shifts: How far each column was moved beyond its digits, to a whole number or to its fixed value.
        activities: The activity of each row at `nearest`, without the integer and fixed columns.
        row_lower: The lower bound of each row, with its integer and fixed columns moved to that side.
        row_upper: The upper bound of each row, in the same way.
        row_scales: The least that each row's violation is relative to.
        noisy: The rows whose terms are so large that their rounding errors exceed the usual tolerance.
    """

    def __init__(self, problem: Problem, answer: Answer, tolerance: float, *, integral: bool) -> None:
        self.problem, self.tolerance, self._integral = problem, tolerance, integral
        printed = np.asarray(answer.x)
        low, high = _printed_range(answer)
        # A value that its bounds exclude stands for the nearest one that prints that way.
        self.lower, self.upper = np.clip(problem.lower, low, high), np.clip(problem.upper, low, high)
        inside = np.clip(printed, self.lower, self.upper)
        allowed = np.clip(inside, problem.lower, problem.upper)
        self._bound_excesses = np.abs(inside - allowed)
        # An integer column moves to its bound as it does in a row, so a large bound lets no further whole number in.
        scales = np.where(problem.integer & integral, LEAST_SCALE, violation_scales(allowed))
        self._bound_violations = self._bound_excesses / scales
        first, last, whole = np.ceil(self.lower), np.floor(self.upper), np.round(inside)
        distances = np.abs(whole - np.clip(whole, self.lower, self.upper))
        self.fractions = np.where(problem.integer & (first > last), distances, 0.0)

        # The tolerance excuses a value near a whole or fixed one, but rows get no help from the difference.
        nearly_whole = problem.integer & (self.fractions <= tolerance)
        self.discrete = nearly_whole & integral
        fixed = (problem.lower == problem.upper) & (self._bound_violations <= tolerance)
        cases = [fixed, self.discrete & (first > last), self.discrete]
        self.lower = np.select(cases, [problem.lower, whole, first], self.lower)
        self.upper = np.select(cases, [problem.lower, whole, last], self.upper)
        self.nearest = np.clip(np.where(self.discrete, whole, inside), self.lower, self.upper)
        self.shifts = np.abs(self.nearest - np.clip(self.nearest, low, high))
        self._move_to_the_bounds(fixed | nearly_whole)

    def activity_limits(self, tolerance: float | None = None) -> tuple[Floats, Floats]:
        """Returns by how little and by how much each row's activity may change from that at `nearest`."""
        share = self.tolerance if tolerance is None else tolerance
        limits = []
        for way, bounds, noise in zip((-1, 1), (self.row_lower, self.row_upper), self._noise):
            slack = np.where(np.isinf(bounds), 0.0, share * violation_scales(bounds) + noise)
            limits.append(bounds - self.activities + way * slack)
        return limits[0], limits[1]

    def activity_changes(self) -> tuple[Floats, Floats]:
        """Returns the least and the greatest change of each row's activity from `nearest`, over all candidates."""
        down, up = self.lower - self.nearest, self.upper - self.nearest
        centre = self.problem.matrix @ ((up + down) / 2)
        radius = derived(self.problem).sizes @ ((up - down) / 2)
        return centre - radius, centre + radius

    def violations(self, least: Floats | float = 0.0, most: Floats | float = 0.0) -> list[Violation]:
        """Returns the worst violations first, if each activity may change by any amount from `least` to `most`."""
        problem, (needed, allowed) = self.problem, self.activity_limits(0.0)
        below, above = needed - most, least - allowed
        shares = relative_violations(below, above, self.row_lower, self.row_upper)
        parts = [
            ("row", problem.row_names, shares, np.maximum(below, above)),
            ("bound", problem.column_names, self._bound_violations, self._bound_excesses),
        ]
        if self._integral:
            parts.append(("integrality", problem.column_names, self.fractions, self.fractions))
        found = []
        for kind, names, relative, absolute in parts:
            broken = np.flatnonzero(relative > 0)
            worst = broken[np.argsort(-relative[broken], kind="stable")[:_MOST_OFFENDERS]].tolist()
            found += [Violation(Offender(names[k], kind, float(relative[k])), float(absolute[k])) for k in worst]
        return sorted(found, key=lambda each: -each.offender.violation)[:_MOST_OFFENDERS]

    def _move_to_the_bounds(self, moved: Mask) -> None:
        """Subtracts the moved columns from the row bounds, so that a big M widens neither tolerance nor noise."""
        problem, x = self.problem, self.nearest
        matrix, sizes = problem.matrix, derived(problem).sizes
        self.activities = matrix @ np.where(moved, 0.0, x)
        noise = sizes @ np.where(moved, 0.0, ACTIVITY_NOISE * np.abs(x))
        exact, rounded = np.zeros(len(noise)), np.zeros(len(noise))
        if x[moved].any():
            columns, values = matrix[:, moved], x[moved]
            in_wholes = _is_whole(columns.data) & np.repeat(_is_whole(values), np.diff(columns.indptr))
            wholes, others = (
                sp.csc_array((columns.data * part, columns.indices, columns.indptr), columns.shape)
                for part in (in_wholes, ~in_wholes)
            )
            exact, rounded = _whole_product(wholes, values), others @ values
            noise += abs(others) @ (ACTIVITY_NOISE * np.abs(values))
        noise[np.isinf(noise)] = 0.0  # Terms that overflow excuse nothing.
        bounds = problem.row_lower, problem.row_upper
        self.row_lower, self.row_upper = (each - exact - rounded for each in bounds)
        # No answer can be blamed for how a bound was rounded when the model was read.
        self._noise = [noise + reading_errors(each) for each in bounds]
        self.row_scales = np.minimum(violation_scales(self.row_lower), violation_scales(self.row_upper))
        self.noisy = noise > max(self.tolerance, TRUSTED) * self.row_scales


def is_mixed(problem: Problem) -> bool:
    """Returns whether the model asks more of a point than its LP relaxation does."""
    return bool(problem.integer.any()) or holes_of(problem) is not None


def near_point(problem: Problem, x: Floats) -> Problem:
    """Returns the model with each semi-continuous column held at zero or in its range, whichever is nearer to x."""
    if (holes := holes_of(problem)) is None:
        return problem
    (lower, upper), names = bounds_beside(holes, problem.lower, problem.upper, x), problem.column_names
    refuse_first(
        lower > upper, lambda j: f"the bounds of the semi-continuous column {shorten(names[j])} allow no value"
    )
    return problem.replace(lower=lower, upper=upper)


def _printed_range(answer: Answer) -> tuple[Floats, Floats]:
    """Returns the least and the greatest value that prints as each entry of the point does."""
    x, outward = np.asarray(answer.x), answer.x_errors
    inward = outward if answer.x_errors_inward is None else np.minimum(outward, answer.x_errors_inward)
    low, high = x - np.where(x > 0, inward, outward), x + np.where(x < 0, inward, outward)
    return np.where(low < x, np.nextafter(low, -np.inf), x), np.where(high > x, np.nextafter(high, np.inf), x)


def reading_errors(numbers: Floats) -> Floats:
    """Returns how far each of a model's numbers may be from the decimal that it was read from. A big M is whole."""
    return np.where(_is_whole(numbers), 0.0, ACTIVITY_NOISE * np.abs(numbers))


def _is_whole(values: Floats) -> Mask:
    """Returns which of the values are whole numbers, and not just too large for their last digits to be kept."""
    return (values == np.round(values)) & ~is_rounded(values)


def _whole_product(matrix: sp.csc_array, values: Floats) -> Floats:
    """Returns a product whose terms are all whole numbers, with no error but the last rounding."""
    product, terms = matrix @ values, abs(matrix) @ np.abs(values)
    large = np.flatnonzero((terms >= EXACT_WHOLES) & np.isfinite(2 * terms))
    rows = matrix.tocsr()[large]
    for row, start, stop in zip(large, rows.indptr, rows.indptr[1:]):
        pairs = zip(rows.data[start:stop], values[rows.indices[start:stop]])
        product[row] = float(sum(int(entry) * int(value) for entry, value in pairs))
    return product
