"""Relates duals to row bounds. In a minimisation, a positive dual belongs to its row's lower bound."""

import numpy as np

from jaxbound.model.arrays import Floats


def clip_duals(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    """Returns the duals with zero in place of each one that is not finite or belongs to an infinite row bound."""
    wrong = np.where(duals > 0, lower == -np.inf, upper == np.inf)
    return np.where(wrong | ~np.isfinite(duals), 0.0, duals)


def residuals(duals: Floats, activities: Floats, lower: Floats, upper: Floats) -> Floats:
    """Returns each row's active bound minus its activity. A row with no active bound gives only its violation."""
    active = np.where(duals > 0, lower, upper)
    return np.where((duals != 0) & np.isfinite(active), active, np.clip(activities, lower, upper)) - activities
