"""Duals against the sides of their rows, in a minimisation: a positive dual holds its row at the lower side."""

import numpy as np

from jaxbound.model.arrays import Floats


def clip_duals(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    """Zero for each dual that is not finite, or that points at an infinite side."""
    wrong = np.where(duals > 0, lower == -np.inf, upper == np.inf)
    return np.where(wrong | ~np.isfinite(duals), 0.0, duals)


def residuals(duals: Floats, activities: Floats, lower: Floats, upper: Floats) -> Floats:
    """The side that each dual holds, or else the nearest point of the row's range, less the activity."""
    held = np.where(duals > 0, lower, upper)
    return np.where((duals != 0) & np.isfinite(held), held, np.clip(activities, lower, upper)) - activities
