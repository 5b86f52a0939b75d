"""Concave piecewise-linear functions of theta, and their maximisation over unsorted breakpoints."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxbound.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class PiecewiseLinear:
    """A concave function that is `intercept + slope * theta` before its first breakpoint.

    Its slope falls by `drops[k]` at `breakpoints[k]`, which may be in any order. It is -inf outside [first, last].
    """

    intercept: float
    slope: float
    breakpoints: Floats
    drops: Floats
    first: float = -math.inf
    last: float = math.inf

    @staticmethod
    def total(terms: Sequence["PiecewiseLinear"]) -> "PiecewiseLinear":
        return PiecewiseLinear(
            sum(term.intercept for term in terms),
            sum(term.slope for term in terms),
            np.concatenate([term.breakpoints for term in terms]),
            np.concatenate([term.drops for term in terms]),
            max(term.first for term in terms),
            min(term.last for term in terms),
        )

    def __call__(self, theta: float) -> float:
        if not self.first <= theta <= self.last:
            return -math.inf
        return (
            self.intercept + self.slope * theta - float(np.sum(self.drops * np.maximum(theta - self.breakpoints, 0.0)))
        )

    def slope_after(self, theta: float) -> float:
        return self.slope - float(self.drops[self.breakpoints <= theta].sum())

    def best(self, candidates: Floats | None = None) -> float | None:
        """Returns the best of the candidates for theta, which are all breakpoints by default.

        The result is infinite if the function is unbounded, and None if it is nowhere finite.
        """
        if self.first > self.last:
            return None
        flat = 1e-12 * (abs(self.slope) + float(self.drops.sum()))
        if candidates is None:
            if self.last == math.inf and self.slope_after(math.inf) > flat:
                return math.inf
            if self.first == -math.inf and self.slope < -flat:
                return -math.inf
            candidates = np.append(self.breakpoints, [self.first, self.last])
        inside = np.clip(np.append(candidates, 0.0), self.first, self.last)
        return max(
            _bracket_maximum(inside[np.isfinite(inside)], lambda theta: self.slope_after(theta) > flat), key=self
        )


def _bracket_maximum(candidates: Floats, rises: Callable[[float], bool]) -> list[float]:
    """Returns the last candidate after which the function rises, and the first after which it does not.

    This is quickselect: nothing is sorted, and the slope is evaluated at only about 2 ln(n) of the n candidates.
    """
    nearest: dict[bool, float] = {}
    rng = np.random.default_rng(0)
    while len(candidates):
        pivot = float(candidates[rng.integers(len(candidates))])
        rising = rises(pivot)
        nearest[rising] = pivot
        candidates = candidates[candidates > pivot if rising else candidates < pivot]
    return list(nearest.values())


def bound_terms(reduced: Floats, rates: Floats, lower: Floats, upper: Floats) -> PiecewiseLinear:
    """Returns sum_j min(z_j l_j, z_j u_j) for z = reduced - theta * rates. A z within tolerance counts as 0."""
    infinite = np.isinf(np.where(reduced > 0, lower, upper))
    reduced = np.where(infinite & (np.abs(reduced) <= 1e-7), 0.0, reduced)
    no_rate = np.abs(rates) <= 1e-11
    constant_terms = no_rate & (reduced != 0)
    constant = float(np.sum(reduced[constant_terms] * np.where(reduced > 0, lower, upper)[constant_terms]))
    reduced, rates, lower, upper = (each[~no_rate] for each in (reduced, rates, lower, upper))
    breakpoints, before, after = reduced / rates, np.where(rates > 0, lower, upper), np.where(rates > 0, upper, lower)
    first = breakpoints[np.isinf(before)].max(initial=-math.inf) if constant > -math.inf else math.inf
    last = breakpoints[np.isinf(after)].min(initial=math.inf) if constant > -math.inf else -math.inf
    boxed = np.isfinite(before) & np.isfinite(after)
    initial_bounds = np.where(np.isfinite(before), before, np.where(np.isfinite(after), after, 0.0))
    drops = np.abs(rates[boxed]) * (upper[boxed] - lower[boxed])
    return PiecewiseLinear(
        constant + float(np.sum(reduced * initial_bounds)),
        -float(np.sum(rates * initial_bounds)),
        breakpoints[boxed],
        drops,
        first,
        last,
    )


@dataclass
class Envelope:
    """An outer approximation of a block's optimum r(theta).

    The optimum lies below the line of each known point, and each known ray rules out a half-line of theta.
    """

    lines: list[tuple[float, float]] = field(default_factory=list)  # Each line is an intercept and a slope.
    first: float = -math.inf
    last: float = math.inf

    def add_point(self, intercept: float, slope: float) -> None:
        self.lines.append((intercept, slope))

    def add_ray(self, intercept: float, slope: float) -> None:
        """Records that the block is unbounded wherever `intercept + slope * theta` is negative."""
        if abs(slope) <= 1e-12 * abs(intercept):
            self.first, self.last = (math.inf, -math.inf) if intercept < 0 else (self.first, self.last)
        elif slope > 0:
            self.first = max(self.first, -intercept / slope)
        else:
            self.last = min(self.last, -intercept / slope)
        if 0 < self.first - self.last <= 1e-10 * (1 + min(abs(self.first), abs(self.last), 1e300)):
            self.first = self.last  # Opposite rays leave one point, which rounding must not lose.

    def pieces(self) -> PiecewiseLinear:
        """Returns the lower envelope of the lines, and forgets those that are not part of it."""
        hull: list[tuple[float, float]] = []
        breakpoints: list[float] = []
        for intercept, slope in sorted(self.lines, key=lambda line: (-line[1], line[0])):
            while hull:
                if hull[-1][1] - slope <= 1e-12 * (1 + abs(slope)):
                    crossing = math.inf if intercept >= hull[-1][0] else -math.inf
                else:
                    crossing = (intercept - hull[-1][0]) / (hull[-1][1] - slope)
                if crossing > (breakpoints[-1] if breakpoints else -math.inf):
                    break
                del hull[-1], breakpoints[-1:]
            if not hull:
                hull.append((intercept, slope))
            elif crossing < math.inf:
                hull.append((intercept, slope))
                breakpoints.append(crossing)
        self.lines = hull
        slopes = np.array([slope for _, slope in hull])
        return PiecewiseLinear(*hull[0], np.array(breakpoints), -np.diff(slopes), self.first, self.last)
