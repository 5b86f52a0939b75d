"""The Lagrangian at fixed duals, as a function of the row bounds, column bounds and costs that vary.

For a minimisation with duals y and reduced costs z = c - A'y, the dual bound is

    offset + sum(min(y_i L_i, y_i U_i)) + sum(min(z_j l_j, z_j u_j)).

The terms that do not vary are summed once, into a proved constant. The others are summed for each scenario, and a
bound on the rounding errors is taken off.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.proof.arithmetic.rounding import EPSILON, TINY
from jaxbound.proof.dual.lagrangian import Proof
from jaxbound.runtime.floating import soundly

_LEAST_DUAL = 1e-290  # Above this size, the double nearest to a rational dual has only a relative error.


class Parameters(NamedTuple):
    """What varies. Several bounds of rows can be set by one line of values, as both of an equation are.

    Attributes:
        lower_rows: The rows whose lower bound varies, and the line of each.
        upper_rows: The rows whose upper bound varies, and the line of each.
        lines: The number of lines.
        columns: The columns whose cost or bounds vary.
    """

    lower_rows: tuple[Indices, Indices]
    upper_rows: tuple[Indices, Indices]
    lines: int
    columns: Indices


class Scenarios(NamedTuple):
    """The numbers that vary, with a column for each scenario.

    Attributes:
        row_bounds: The lines of values that set the bounds of rows.
        costs: The costs of the columns that vary.
        lower: Lower bounds that hold for those columns.
        upper: Upper bounds that hold for those columns.
    """

    row_bounds: Floats
    costs: Floats
    lower: Floats
    upper: Floats


class DualFunction(NamedTuple):
    """The bound from one dual vector. Several are stacked by giving each field a first axis.

    Attributes:
        constant: A lower bound on the sum of the terms that do not vary.
        cutoff: The most that the function can prove, since the implied bounds behind `constant` assume it.
        slopes: The dual that multiplies each line of row bounds, or zero where it points at the other bound.
        costs: The costs of the columns that vary, in the scenario that the duals came from.
        reduced: The reduced costs of those columns in that scenario.
        errors: How far the exact reduced costs may be from `reduced`.
    """

    constant: Floats
    cutoff: Floats
    slopes: Floats
    costs: Floats
    reduced: Floats
    errors: Floats


@soundly
def dual_function(problem: Problem, proof: Proof, parameters: Parameters, margin: float = 0.0) -> DualFunction | None:
    """Splits a proof for one scenario into its constant part and the factors of what varies.

    Args:
        problem: The scenario that was proved, as a minimisation.
        proof: Its proof. The bounds that it uses for the columns that do not vary must hold in every scenario.
        parameters: What varies.
        margin: A share of the terms' sizes to take off, beyond the rounding errors.

    Returns:
        The function, or None if it would bound no scenario.
    """
    duals, columns, implied = proof.duals, parameters.columns, proof.column_bounds
    if np.abs(duals[duals != 0]).min(initial=1.0) < _LEAST_DUAL:
        return None
    slopes, bounds = np.zeros(parameters.lines), np.zeros(len(duals))
    for active, row_bounds, (rows, lines) in (
        (duals > 0, problem.row_lower, parameters.lower_rows),
        (duals < 0, problem.row_upper, parameters.upper_rows),
    ):
        varying = active[rows]
        slopes[lines[varying]] = duals[rows[varying]]
        active[rows] = False
        bounds[active] = row_bounds[active]
    with np.errstate(all="ignore"):
        column_terms = _column_terms(proof.reduced, proof.errors, implied.lower, implied.upper)
        column_terms[columns] = 0.0
        # Each product with a dual may underflow, here or in a scenario, and then loses less than TINY.
        underflow = TINY * np.count_nonzero(duals)
        terms = np.concatenate([duals * bounds, column_terms, [problem.offset, -underflow]])
        constant = _sums_down(terms[terms != 0, None], margin)[0]
    if constant == -math.inf:
        return None
    varying_columns = problem.cost[columns], proof.reduced[columns], proof.errors[columns]
    return DualFunction(constant, np.array(implied.cutoff), slopes, *varying_columns)


@soundly
def prove_scenarios(functions: DualFunction, chosen: Indices, scenarios: Scenarios, margin: float = 0.0) -> Floats:
    """Proves a lower bound for each scenario.

    Args:
        functions: A stack of dual functions.
        chosen: The index of the function to use for each scenario.
        scenarios: The numbers that vary.
        margin: A share of the terms' sizes to take off, beyond the rounding errors.

    Returns:
        The bounds, with -inf where a dual or a reduced cost may point at an infinite bound.
    """
    lines = len(scenarios.row_bounds)
    terms = np.empty((lines + len(scenarios.costs) + 1, len(chosen)))
    with np.errstate(all="ignore"):
        terms[:lines] = row_terms(functions.slopes[chosen].T, scenarios.row_bounds)
        source = functions.costs[chosen].T, functions.reduced[chosen].T, functions.errors[chosen].T
        terms[lines:-1] = repriced_terms(*source, scenarios)
        terms[-1] = functions.constant[chosen]
        return np.minimum(_sums_down(terms, margin), functions.cutoff[chosen])


def row_terms(slopes: Floats, row_bounds: Floats) -> Floats:
    """Returns the terms of the row bounds that vary, up to three roundings."""
    terms = slopes * row_bounds
    terms[np.isnan(terms)] = 0.0  # Only a zero dual times an infinite bound gives NaN.
    return terms


def repriced_terms(costs: Floats, reduced: Floats, errors: Floats, scenarios: Scenarios) -> Floats:
    """Returns the terms of the columns that vary, from their costs and reduced costs where the duals came from."""
    if (change := scenarios.costs - costs).any():
        reduced = reduced + change
        # A cost that differs brings two more roundings. A difference of doubles is zero only if they are equal.
        errors = np.where(change == 0, errors, errors + EPSILON * (errors + np.abs(change) + np.abs(reduced)) + TINY)
    return _column_terms(reduced, errors, scenarios.lower, scenarios.upper)


def _column_terms(reduced: Floats, errors: Floats, lower: Floats, upper: Floats) -> Floats:
    """Returns the least term for any z within `errors` of `reduced`, up to three roundings.

    The term is z l for z > 0 and z u for z < 0, so it is least at an end of the interval of z, or at zero if l > u.
    The rounded ends have the signs of the exact ends, and are within one rounding of them.
    """
    least = np.where(np.abs(reduced) > errors, np.inf, 0.0)
    for end in (reduced - errors, reduced + errors):
        bound = np.where(end > 0, lower, upper)
        np.minimum(least, np.where((end == 0) | (bound == 0), 0.0, end * bound - TINY), out=least)
    return np.where(np.isfinite(errors), least, -np.inf)


def _sums_down(terms: Floats, margin: float) -> Floats:
    """Returns a lower bound on the exact sum of each column, if each term is within three roundings of its value.

    A sum of n terms in any order adds n - 1 roundings (Higham, Accuracy and Stability of Numerical Algorithms, 2002).
    EPSILON is twice the unit roundoff, which covers the roundings of the error bound and of its subtraction.
    The terms are overwritten.
    """
    totals = terms.sum(axis=0)
    return less_errors(totals, np.abs(terms, out=terms).sum(axis=0), len(terms), margin)


def less_errors(totals: Floats, sizes: Floats, count: int | Indices, margin: float) -> Floats:
    """Takes the error bound of `_sums_down` off sums of `count` terms, whose absolute values add up to `sizes`."""
    bounds = totals - (((count + 4) * EPSILON + margin) * sizes + np.where(sizes > 0, TINY, 0.0))
    return np.where(np.isfinite(bounds), bounds, -np.inf)
