"""Concave piecewise-linear functions of theta, and the appendix's search of unsorted breakpoints."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxbound.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Pieces:
    """`intercept + slope * theta`, less `drops[k] * (theta - kinks[k])` past each kink. -inf outside [first, last]."""

    intercept: float
    slope: float
    breakpoints: Floats  # In any order.
    drops: Floats
    first: float = -math.inf
    last: float = math.inf

    @staticmethod
    def total(terms: Sequence["Pieces"]) -> "Pieces":
        return Pieces(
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
        """The best theta among the candidates, by default all breakpoints. Infinite if the function rises for ever."""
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
        return max(_around_the_top(inside[np.isfinite(inside)], lambda theta: self.slope_after(theta) > flat), key=self)


def _around_the_top(candidates: Floats, rises: Callable[[float], bool]) -> list[float]:
    """The last candidate after which the function rises, and the first after which it does not.

    Selection by pivots: nothing is sorted, and only about 2 ln(n) of the n candidates are looked at.
    """
    nearest: dict[bool, float] = {}
    rng = np.random.default_rng(0)
    while len(candidates):
        pivot = float(candidates[rng.integers(len(candidates))])
        onwards = rises(pivot)
        nearest[onwards] = pivot
        candidates = candidates[candidates > pivot if onwards else candidates < pivot]
    return list(nearest.values())


def bound_pieces(reduced: Floats, rates: Floats, lower: Floats, upper: Floats) -> Pieces:
    """sum_j min(z_j l_j, z_j u_j) with z = reduced - theta * rates. A z within tolerance of 0 counts as 0."""
    open_ended = np.isinf(np.where(reduced > 0, lower, upper))
    reduced = np.where(open_ended & (np.abs(reduced) <= 1e-7), 0.0, reduced)
    still = np.abs(rates) <= 1e-11
    resting = still & (reduced != 0)
    constant = float(np.sum(reduced[resting] * np.where(reduced > 0, lower, upper)[resting]))
    reduced, rates, lower, upper = (each[~still] for each in (reduced, rates, lower, upper))
    breakpoints, before, after = reduced / rates, np.where(rates > 0, lower, upper), np.where(rates > 0, upper, lower)
    first = breakpoints[np.isinf(before)].max(initial=-math.inf) if constant > -math.inf else math.inf
    last = breakpoints[np.isinf(after)].min(initial=math.inf) if constant > -math.inf else -math.inf
    boxed = np.isfinite(before) & np.isfinite(after)
    held = np.where(np.isfinite(before), before, np.where(np.isfinite(after), after, 0.0))
    drops = np.abs(rates[boxed]) * (upper[boxed] - lower[boxed])
    return Pieces(
        constant + float(np.sum(reduced * held)), -float(np.sum(rates * held)), breakpoints[boxed], drops, first, last
    )


@dataclass
class Envelope:
    """What is known of a block's r(theta): it lies under each point's line, and each ray rules out a half-line."""

    lines: list[tuple[float, float]] = field(default_factory=list)  # Intercept and slope.
    first: float = -math.inf
    last: float = math.inf

    def add_point(self, intercept: float, slope: float) -> None:
        self.lines.append((intercept, slope))

    def add_ray(self, intercept: float, slope: float) -> None:
        """The block is unbounded wherever `intercept + slope * theta` is negative."""
        if abs(slope) <= 1e-12 * abs(intercept):
            self.first, self.last = (math.inf, -math.inf) if intercept < 0 else (self.first, self.last)
        elif slope > 0:
            self.first = max(self.first, -intercept / slope)
        else:
            self.last = min(self.last, -intercept / slope)
        if 0 < self.first - self.last <= 1e-10 * (1 + min(abs(self.first), abs(self.last), 1e300)):
            self.first = self.last  # Opposite rays leave one point, which rounding must not lose.

    def pieces(self) -> Pieces:
        hull: list[tuple[float, float]] = []
        breakpoints: list[float] = []
        for intercept, slope in sorted(self.lines, key=lambda line: (-line[1], line[0])):
            while hull:
                if hull[-1][1] - slope <= 1e-12 * (1 + abs(slope)):
                    breakpoint_at = math.inf if intercept >= hull[-1][0] else -math.inf
                else:
                    breakpoint_at = (intercept - hull[-1][0]) / (hull[-1][1] - slope)
                if breakpoint_at > (breakpoints[-1] if breakpoints else -math.inf):
                    break
                del hull[-1], breakpoints[-1:]
            if not hull:
                hull.append((intercept, slope))
            elif breakpoint_at < math.inf:
                hull.append((intercept, slope))
                breakpoints.append(breakpoint_at)
        self.lines = hull
        slopes = np.array([slope for _, slope in hull])
        return Pieces(*hull[0], np.array(breakpoints), -np.diff(slopes), self.first, self.last)
