"""Dual functions at scenarios that each differ from the model in a few of the many numbers that vary.

A function's terms at the model's own numbers are summed once. A scenario's bound is that sum, less the terms that the
scenario replaces, plus their replacements. The sum is a lower bound whichever values within three roundings its terms
stand for, so it is one where a replaced term stands for exactly the double that is taken off again. An infinite term is
left out of the sum and counted, and only a scenario that replaces all of them gets a bound.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Floats, Indices
from jaxbound.proof.dual.parametric import DualFunction, Scenarios, less_errors, repriced_terms, row_terms
from jaxbound.runtime.floating import soundly


class UsualTerms(NamedTuple):
    """A dual function at the model's own numbers. Several are stacked by giving each field a first axis.

    Attributes:
        terms: The term of each line of row bounds, and then that of each column that varies.
        total: A lower bound on the sum of the function's constant and the finite terms.
        infinite: The number of terms that are not finite.
    """

    terms: Floats
    total: Floats
    infinite: Indices


class Differences(NamedTuple):
    """The terms that the scenarios of a tile replace. Those of rows come first, and no scenario has one twice.

    Attributes:
        length: The number of scenarios.
        owners: The scenario of each replacement.
        places: The position of each among the usual terms.
        numbers: Their row bounds, and the costs and bounds of their columns, each as a vector.
    """

    length: int
    owners: Indices
    places: Indices
    numbers: Scenarios


@soundly
def usual_terms(function: DualFunction, usual: Scenarios, margin: float = 0.0) -> UsualTerms:
    """Evaluates one function at the model's own numbers, which are given as vectors."""
    with np.errstate(all="ignore"):
        columns = repriced_terms(function.costs, function.reduced, function.errors, usual)
        terms = np.append(row_terms(function.slopes, usual.row_bounds), columns)
        finite = np.append(terms[np.isfinite(terms)], function.constant)
        total = less_errors(finite.sum(), np.abs(finite).sum(), int(np.count_nonzero(finite)), margin)
    return UsualTerms(terms, total, np.array(np.count_nonzero(~np.isfinite(terms))))


@soundly
def prove_differences(functions: DualFunction, usual: UsualTerms, tile: Differences, margin: float = 0.0) -> Floats:
    """Proves a lower bound for each scenario of a tile by each function of a stack.

    Args:
        functions: A stack of dual functions.
        usual: The stack of their usual terms.
        tile: The scenarios.
        margin: A share of the terms' sizes to take off, beyond the rounding errors.

    Returns:
        The bounds, with a line for each scenario and a column for each function.
    """
    rows, count = len(tile.numbers.row_bounds), len(tile.owners)
    lines, columns = tile.places[:rows], tile.places[rows:] - functions.slopes.shape[1]
    numbers = Scenarios(*(vector[:, None] for vector in tile.numbers))
    adder = sp.csr_array((np.ones(count), (tile.owners, np.arange(count))), shape=(tile.length, count))
    with np.errstate(all="ignore"):
        source = functions.costs.T[columns], functions.reduced.T[columns], functions.errors.T[columns]
        new = np.vstack([row_terms(functions.slopes.T[lines], numbers.row_bounds), repriced_terms(*source, numbers)])
        old = usual.terms.T[tile.places]
        is_infinite = ~np.isfinite(old)
        old[is_infinite] = 0.0
        totals = adder @ (new - old) + usual.total
        sizes = adder @ (np.abs(new) + np.abs(old)) + np.abs(usual.total)
        bounds = less_errors(totals, sizes, 2 * np.diff(adder.indptr)[:, None] + 1, margin)
    if usual.infinite.any():
        bounds[adder @ is_infinite < usual.infinite] = -np.inf
    return np.minimum(bounds, functions.cutoff)
