"""What the kernels are measured against: a sort with NumPy, and a threaded quickselect compiled by Numba.

Both give the best phi on each line of a minimisation, without its objective constant.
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
    """For lines whose best value is finite."""
    reduced = np.ascontiguousarray(model.cost - (model.transposed @ origins.T).T)
    rates = np.ascontiguousarray((model.transposed @ directions.T).T)
    return np.array([_sorted_line(*each, model.lower, model.upper) for each in zip(reduced, rates)])


def by_sorting(problem: jaxbound.Problem, origin: np.ndarray, direction: np.ndarray) -> float:
    return problem.offset + float(sorted_lines(stacked(problem), origin[None], direction[None])[0])


def _sorted_line(reduced: np.ndarray, rates: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    moving = slice(None) if rates.all() else np.flatnonzero(rates)
    rate, low, high = rates[moving], lower[moving], upper[moving]
    kinks = reduced[moving] / rate
    early, late = np.where(rate > 0, low, high), np.where(rate > 0, high, low)
    theta = kinks[np.isinf(early)].max(initial=-np.inf)
    end = kinks[np.isinf(late)].min(initial=np.inf)
    slope = -np.sum(rate * (early if theta == -np.inf else np.where(kinks > theta, early, late)))
    if slope > 0 or theta == -np.inf:
        ahead = np.flatnonzero((kinks > theta) & (kinks <= end))
        ahead = np.argsort(kinks) if len(ahead) == len(kinks) else ahead[np.argsort(kinks[ahead])]
        drops = np.cumsum((np.abs(rate) * (high - low))[ahead])
        theta = kinks[ahead[min(np.searchsorted(drops, slope), len(ahead) - 1)]]
    at_theta = reduced.copy()
    at_theta[moving] = rate * (kinks - theta)
    return float(np.sum(at_theta * np.where(at_theta > 0, lower, np.where(at_theta < 0, upper, 0.0))))
