"""Safe dual bounds for a tile of scenarios, each from its own duals, in one compiled call."""

import math
from dataclasses import replace

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, with_cost
from jaxbound.model.residuals import ROUNDING
from jaxbound.model.tiles import Changes, compiled_tiles, scenario_of
from jaxbound.proof.arithmetic.rounding import TINY
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.lagrangian import Lagrangian
from jaxbound.runtime.floating import soundly

_FINITE = float(np.finfo(float).max)


class TileProver:
    """Evaluates the Lagrangian of each scenario of a minimisation, with every rounding error subtracted.

    Both methods take `implied`, which must hold in each scenario, and use a scenario's own bound where that is tighter.
    They set each dual to zero whose sign is infeasible, so that `duals` is left as the certificates need it.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._compiled = compiled_tiles(problem)

    @soundly
    def prove(self, changes: Changes, duals: Floats, implied: ColumnBounds, *, closely: bool = False) -> Floats:
        """Returns a lower bound on each optimum, which may be -inf, from duals in the shape (scenarios, rows).

        A reduced cost of uncertain sign is computed exactly if its column is unbounded, or with `closely` always.
        """
        values, _ = self._evaluate(changes, duals, implied, 0.0 if closely else _FINITE, has_costs=True)
        return np.minimum(values, implied.cutoff)

    @soundly
    def prove_infeasible(self, changes: Changes, farkas: Floats, implied: ColumnBounds) -> Floats:
        """Returns inf where a Farkas vector proves more than the rounding of the numbers explains, and else -inf."""
        assert implied.cutoff == math.inf
        values, sizes = self._evaluate(changes, farkas, implied, 0.0, has_costs=False)
        return np.where(values > ROUNDING * sizes, np.inf, -np.inf)

    def _evaluate(
        self, changes: Changes, duals: Floats, implied: ColumnBounds, wide: float, *, has_costs: bool
    ) -> Floats:
        """Returns the safe values, and the sums of the sizes of their terms."""
        found = np.empty((2, changes.length))
        if self._compiled:
            self._compiled.prove(*changes, implied.limits, has_costs, wide, duals, *found)
            return found
        for k in range(changes.length):
            own = scenario_of(self._problem, changes, k)
            found[:, k] = _one(own if has_costs else with_cost(own, np.zeros(len(own.cost))), duals[k], implied)
        return found


def _one(scenario: Problem, duals: Floats, implied: ColumnBounds) -> tuple[float, float]:
    """Does for one scenario what the compiled code does."""
    limits = np.minimum(implied.limits, ColumnBounds.declared(scenario).limits)
    lagrangian, within = Lagrangian(scenario), replace(implied, limits=limits)
    if len(within.crossed):
        return -math.inf, math.inf
    duals[:] = lagrangian.clip(duals)
    proof = lagrangian.evaluate(duals, within, TINY)
    rates = np.append(proof.reduced, duals)
    bounds = np.where(
        rates > 0, np.append(within.lower, scenario.row_lower), np.append(within.upper, scenario.row_upper)
    )
    with np.errstate(all="ignore"):
        return proof.value, float(np.abs(rates * bounds)[rates != 0].sum())
