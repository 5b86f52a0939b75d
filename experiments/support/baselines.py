"""The baseline that the kernels are compared with: an exact line search by a sort in NumPy.

It gives the maximum of the Lagrangian dual function on each line, for a minimisation.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import jaxbound


class Stacked(NamedTuple):
    """The columns and then the rows, so that all reduced costs are `cost - transposed @ y`."""

    transposed: Any
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def stacked(problem: jaxbound.Problem) -> Stacked:
    rows = problem.shape[0]
    return Stacked(
        sp.vstack([problem.matrix.T, -sp.eye_array(rows)], format="csr"),
        np.append(problem.cost, np.zeros(rows)),
        np.append(problem.lower, problem.row_lower),
        np.append(problem.upper, problem.row_upper),
    )


def sorted_lines(model: Stacked, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Returns the maximum on each line without the objective constant. Every maximum must be finite."""
    reduced = np.ascontiguousarray(model.cost - (model.transposed @ origins.T).T)
    rates = np.ascontiguousarray((model.transposed @ directions.T).T)
    return np.array([_sorted_line(*each, model.lower, model.upper) for each in zip(reduced, rates)])


def by_sorting(problem: jaxbound.Problem, origin: np.ndarray, direction: np.ndarray) -> float:
    """Returns the maximum on one line, with the objective constant."""
    return problem.offset + float(sorted_lines(stacked(problem), origin[None], direction[None])[0])


def _sorted_line(reduced: np.ndarray, rates: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    moving = slice(None) if rates.all() else np.flatnonzero(rates)
    rate, low, high = rates[moving], lower[moving], upper[moving]
    breakpoints = reduced[moving] / rate
    early, late = np.where(rate > 0, low, high), np.where(rate > 0, high, low)
    theta = breakpoints[np.isinf(early)].max(initial=-np.inf)
    end = breakpoints[np.isinf(late)].min(initial=np.inf)
    slope = -np.sum(rate * (early if theta == -np.inf else np.where(breakpoints > theta, early, late)))
    if slope > 0 or theta == -np.inf:
        ahead = np.flatnonzero((breakpoints > theta) & (breakpoints <= end))
        ahead = np.argsort(breakpoints) if len(ahead) == len(breakpoints) else ahead[np.argsort(breakpoints[ahead])]
        drops = np.cumsum((np.abs(rate) * (high - low))[ahead])
        theta = breakpoints[ahead[min(np.searchsorted(drops, slope), len(ahead) - 1)]]
    at_theta = reduced.copy()
    at_theta[moving] = rate * (breakpoints - theta)
    return float(np.sum(at_theta * np.where(at_theta > 0, lower, np.where(at_theta < 0, upper, 0.0))))
