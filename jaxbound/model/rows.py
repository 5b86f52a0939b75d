"""Relates values and duals to bounds. In a minimisation, a positive dual belongs to its row's lower bound."""

import numpy as np

from jaxbound.model.arrays import Floats

LEAST_SCALE = 10.0  # Violations are relative to at least this, which makes the tolerance the usual 1e-6 near zero.


def violation_scales(bounds: Floats) -> Floats:
    """Returns what a violation of each bound is relative to."""
    return np.maximum(LEAST_SCALE, np.abs(bounds))


def relative_violations(below: Floats, above: Floats, lower: Floats, upper: Floats) -> Floats:
    """Returns the relative violations of values that are that far below their lower bounds and above their upper ones.

    A value that is not a number violates its bounds infinitely.
    """
    amounts = np.maximum(below, above)
    shares = amounts / violation_scales(np.where(below > above, lower, upper))
    return np.where(amounts <= 0, 0.0, np.where(np.isnan(shares), np.inf, shares))


def clip_duals(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    """Returns the duals with zero in place of each one that is not finite or belongs to an infinite row bound."""
    wrong = np.where(duals > 0, lower == -np.inf, upper == np.inf)
    return np.where(wrong | ~np.isfinite(duals), 0.0, duals)


def residuals(duals: Floats, activities: Floats, lower: Floats, upper: Floats) -> Floats:
    """Returns each row's active bound minus its activity. A row with no active bound gives only its violation."""
    active = np.where(duals > 0, lower, upper)
    return np.where((duals != 0) & np.isfinite(active), active, np.clip(activities, lower, upper)) - activities
