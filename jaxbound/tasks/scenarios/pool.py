"""A growing pool of dual functions. The kernels choose one for each scenario, whose value is then proved."""

import numpy as np

from jaxbound.kernels.pool import BestOfPool, DualPool, ScenarioTile
from jaxbound.kernels.protocol import Kernels
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.residuals import ROUNDING
from jaxbound.proof.dual.parametric import DualFunction, Scenarios, prove_scenarios
from jaxbound.tasks.scenarios.family import Family
from jaxbound.tasks.scenarios.table import ScenarioTable

_HUGE = 1e150  # The kernels take this for an infinite bound, so that a zero factor gives zero and not NaN.
_WORK_PER_NONZERO = 500  # With this many multiplications for each nonzero, the choice still costs less than a solve.
_COST_WORK = 20  # A changed cost takes as long as this many multiplications of the dense product.
_CAPACITIES = (64, 4096)  # The pool may always hold the first number of vectors, and never more than the second.
_PDHG_PRODUCTS = 8000  # The size at which a GPU pays is that of a matrix with which a run makes this many products.


def comparable_nonzeros(table: ScenarioTable) -> int:
    """Returns the size of a model whose solve is as much work as a pass of a small pool over all scenarios."""
    return 0 if table.is_sparse else len(table) * _work(table) * _CAPACITIES[0] // _PDHG_PRODUCTS


def capacity(table: ScenarioTable) -> int:
    """Returns the most functions that a pool may hold."""
    solve = _WORK_PER_NONZERO * (table.model.matrix.nnz + sum(table.model.shape))
    return int(np.clip(solve // max(1, _work(table)), *_CAPACITIES))


def fingerprint(function: DualFunction) -> int:
    """Returns a number by which a pool knows a function that it has already."""
    return hash(b"".join(part.tobytes() for part in function))


def _work(table: ScenarioTable) -> int:
    """Returns about how many multiplications one function takes for one scenario."""
    return table.width + _COST_WORK * len(table.parts["cost"].indices)


class Pool:
    """Dual functions of one family: either bounds on the objective, or Farkas vectors.

    Args:
        family: The scenarios.
        kernels: Where the choice is made.
        farkas: Whether the functions have no costs, so that a positive value proves infeasibility.
    """

    def __init__(self, family: Family, kernels: Kernels, *, farkas: bool) -> None:
        self._kernels, self._farkas, self._costs = kernels, farkas, 0 if farkas else family.costs
        self._capacity = capacity(family.table)
        self._members: dict[int, tuple[DualFunction, int]] = {}
        self._stacked: tuple[DualFunction, Indices, BestOfPool] | None = None

    def __len__(self) -> int:
        return len(self._members)

    def add(self, function: DualFunction, witness: int) -> None:
        """Adds a function and the number of its witness, unless the pool has it already or is full."""
        if len(self) < self._capacity:
            self._members.setdefault(fingerprint(function), (function, witness))

    def prove(self, scenarios: Scenarios) -> tuple[Floats, Indices]:
        """Returns a proved bound for each scenario of a tile, which is inf if it is infeasible, and its witness."""
        functions, witnesses, best_of_pool = self._stack()
        if self._farkas:
            scenarios = scenarios._replace(costs=np.zeros_like(scenarios.costs))
        rows, costs, lower, upper = scenarios
        priced = self._costs
        values = np.concatenate([rows, lower[priced:], upper[priced:]])
        parts = values, costs[:priced].copy(), lower[:priced].copy(), upper[:priced].copy()
        chosen = best_of_pool(ScenarioTile(*(part.clip(-_HUGE, _HUGE, out=part) for part in parts)))
        if not self._farkas:
            return prove_scenarios(functions, chosen, scenarios), witnesses[chosen]
        # A contradiction that the rounding of the scenario's numbers might explain is left to a solve.
        is_infeasible = prove_scenarios(functions, chosen, scenarios, ROUNDING) > 0
        return np.where(is_infeasible, np.inf, -np.inf), witnesses[chosen]

    def _stack(self) -> tuple[DualFunction, Indices, BestOfPool]:
        if self._stacked is None or len(self._stacked[1]) < len(self):
            functions, witnesses = zip(*self._members.values())
            stack, priced = DualFunction(*map(np.array, zip(*functions))), self._costs
            # Both ends of a reduced cost's interval count, so that an uncertain sign is kept away from infinite bounds.
            with np.errstate(all="ignore"):
                least, most = stack.reduced - stack.errors, stack.reduced + stack.errors
                slopes = np.hstack([stack.slopes, np.maximum(most, 0)[:, priced:], np.minimum(least, 0)[:, priced:]])
                pool = DualPool(stack.constant, stack.cutoff, slopes, (stack.costs - stack.reduced)[:, :priced])
            self._stacked = stack, np.array(witnesses), self._kernels.pool(pool)
        return self._stacked
