"""How far the points and rays so far take each side. Any one of them serves all sides, and so saves solves."""

import threading
from typing import Any

import numpy as np

from jaxbound.engine.result import Result
from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.tasks.ranges.sides import Sides


class Reached:
    """Watches the solves, and closes each side that a point shows at its implied bound, or that a ray shows unbounded.

    Attributes:
        rays: For each unbounded side, a certificate with a ray along which its objective falls.
        is_open: Whether each side still needs a solve. The solves share this array.
    """

    def __init__(self, sides: Sides, gap: float) -> None:
        self._least, self.is_open = np.full(len(sides), np.nan), np.ones(len(sides), dtype=bool)
        self.rays: dict[int, dict[str, Any]] = {}
        self._sides, self._gap, self._lock = sides, gap, threading.Lock()
        self._near_implied = self._beside(sides.implied)

    @property
    def values(self) -> Floats:
        """The least objective of each side over the points. It is NaN before the first, and for an unbounded side."""
        declared = self._sides.declared  # A row's activity may pass its bound by the point's rounding errors.
        values = np.clip(self._least, declared, _opposite(declared))
        values[list(self.rays)] = np.nan
        return values

    def see(self, scenarios: Indices, bounds: Floats, x: Floats) -> Mask:
        """Takes in a tile's points, and closes and marks its sides whose new bounds any point has come near."""
        self.see_points(x)
        is_near = self._least[scenarios] <= self._beside(bounds)
        self.is_open[scenarios[is_near]] = False
        return is_near

    def see_points(self, x: Floats) -> None:
        """Takes in points that are feasible up to rounding errors, in the shape (points, columns)."""
        if len(x):
            values = self._sides.values(x)
            self._add(least := np.append(values.min(axis=0), -values.max(axis=0)))
            self.is_open[least <= self._near_implied] = False

    def see_result(self, result: Result) -> None:
        """Takes in a result's ray. Its point is only known to be accurate for its own objective."""
        if result._point and result._point.ray and (certificate := result.certificate):
            unbounded = self._sides.falling_along(result._point.ray)
            self.rays.update(dict.fromkeys(unbounded.tolist(), certificate))
            self.is_open[unbounded] = False

    def nearest(self, scenarios: Indices, x: Floats) -> int:
        """Returns the side whose best value so far is nearest to its value at x, as a share of the range so far."""
        here = self._sides.values(x[None])[0]
        here = np.append(here, -here)
        least = np.fmin(self._least, here)
        with np.errstate(all="ignore"):
            shares = ((here - least) / (_opposite(least) - least))[scenarios]
        return int(scenarios[np.nan_to_num(shares).argmin()])

    def see_objectives(self, objectives: Floats) -> None:
        """Takes in the objective of each side's own point, or NaN. It also counts for the opposite side."""
        self._add(np.fmin(objectives, _opposite(objectives)))

    def confirms(self, bounds: Floats) -> bool:
        """Whether every side is unbounded, or has come within the gap of its bound."""
        return np.count_nonzero(self.values <= self._beside(bounds)) + len(self.rays) == len(bounds)

    def _beside(self, bounds: Floats) -> Floats:
        """Returns each bound plus the gap, relative to the larger of 1 and its size. It is NaN for -inf."""
        with np.errstate(all="ignore"):
            return bounds + self._gap * np.maximum(1.0, np.abs(bounds))

    def _add(self, values: Floats) -> None:
        with self._lock:
            np.fmin(self._least, values, out=self._least)


def _opposite(values: Floats) -> Floats:
    """Returns the value of each side's opposite one, as an objective of the side itself."""
    return -np.roll(values, len(values) // 2)
