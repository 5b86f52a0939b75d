"""How far the points and rays so far take each side. Any one of them serves all sides, and so saves solves."""

import threading
from typing import Any

import numpy as np

from jaxbound.engine.result import Result
from jaxbound.model.arrays import Floats, Mask
from jaxbound.tasks.ranges.sides import Sides


class Reached:
    """Watches the solves, and closes each side that a point shows at its implied bound, or that a ray shows unbounded.

    Attributes:
        values: The least objective of each side over the points, which is inf before the first.
        rays: For each unbounded side, a certificate with a ray along which its objective falls.
        is_open: Whether each side still needs a solve. The solves share this array.
    """

    def __init__(self, sides: Sides, gap: float) -> None:
        self.values, self.is_open = np.full(len(sides), np.inf), np.ones(len(sides), dtype=bool)
        self.rays: dict[int, dict[str, Any]] = {}
        self._sides, self._gap, self._lock = sides, gap, threading.Lock()

    def see_points(self, x: Floats) -> None:
        """Takes in points that are feasible up to rounding errors, in the shape (points, columns)."""
        if len(x):
            values = self._sides.values(x)
            self._add(np.append(values.min(axis=0), -values.max(axis=0)))
            self.is_open[self.is_near(self._sides.implied)] = False

    def see_result(self, result: Result) -> None:
        """Takes in a result's ray. Its point is only known to be accurate for its own objective."""
        if result._point and result._point.ray and (certificate := result.certificate):
            unbounded = self._sides.falling_along(result._point.ray)
            self.rays.update(dict.fromkeys(unbounded.tolist(), certificate))
            self.is_open[unbounded] = False

    def see_objectives(self, objectives: Floats) -> None:
        """Takes in the objective of each side's own point, or NaN. It also counts for the opposite side."""
        self._add(np.fmin(objectives, _opposite(objectives)))

    def is_near(self, bounds: Floats) -> Mask:
        """Marks the sides that have come within the gap of these bounds, relative to the larger of 1 and their size."""
        values = self.values
        with np.errstate(all="ignore"):
            distances = values - bounds
            return np.isfinite(distances) & (distances <= self._gap * np.maximum(1.0, np.abs(values)))

    def _add(self, values: Floats) -> None:
        declared = self._sides.declared  # A row's activity may pass its bound by the point's rounding errors.
        with self._lock:
            self.values = np.fmin(self.values, np.clip(values, declared, _opposite(declared)))


def _opposite(values: Floats) -> Floats:
    """Returns the value of each side's opposite one, as an objective of the side itself."""
    return -np.roll(values, len(values) // 2)
