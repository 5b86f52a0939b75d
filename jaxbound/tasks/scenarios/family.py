"""What all scenarios of a table share: the implied bounds of their common relaxation, and the proofs that use them.

A bound that the loosest rows imply holds in every scenario, and so does each step that derived it. So does a bound that
a cutoff on the least costs implies, if the columns whose costs change have lower bounds. A scenario for which these
shared bounds are not enough is proved under a cutoff of its own, and that proof serves no other scenario.
"""

import math
import threading
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, minimized, sign, with_cost
from jaxbound.model.residuals import ROUNDING
from jaxbound.proof.arithmetic.rounding import TINY, sum_down
from jaxbound.proof.certificates.bound import as_bound
from jaxbound.proof.dual.implied_bounds import ColumnBounds, tighten
from jaxbound.proof.dual.lagrangian import Lagrangian, Proof
from jaxbound.proof.dual.parametric import DualFunction, Parameters, Scenarios, dual_function
from jaxbound.repair.duals import repair
from jaxbound.repair.farkas import prove_farkas
from jaxbound.repair.prover import PROOF_SECONDS
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.scenarios.table import ScenarioTable

_CUTOFF_STEP = 32.0  # A shared cutoff is a power of this, and at least this far beyond the objective that it is for.


class Witness(NamedTuple):
    """The least that is needed to write a certificate, for any scenario that some duals bound.

    Attributes:
        duals: The duals of the minimisation, or a Farkas vector.
        rationals: The exact values of those duals that are not doubles.
        implied: Column bounds that hold in every scenario, with the steps that derived them, or None.
        cutoff: Without `implied`, the scenario's own cutoff. What it implies is derived again, since it is large.
    """

    duals: Floats
    rationals: Any
    implied: ColumnBounds | None
    cutoff: float = math.inf

    def certificate(self, scenario: Problem, bound: float) -> dict[str, Any] | None:
        """Writes the certificate of a bound of the scenario's minimisation, which is inf if that is infeasible."""
        own = _without_costs(scenario) if bound == math.inf else minimized(scenario)
        implied = self.implied or tighten(own, cutoff=self.cutoff)
        # The evaluation finds the signs that the reduced costs may have, and so the steps that are needed.
        proof = Lagrangian(own).evaluate(self.duals, implied, rationals=self.rationals)
        return as_bound(scenario, replace(proof, value=bound)).certificate


class Shared(NamedTuple):
    """What a proof offers to other scenarios: its bound as a function of the scenario, and the witness of that."""

    function: DualFunction
    witness: Witness


class Evidence(NamedTuple):
    """A proof for the minimisation of one scenario, its witness, and what it offers to the others, if anything."""

    proof: Proof
    witness: Witness
    shared: Shared | None


class Family:
    """Proofs that carry over from one scenario of a table to the others.

    Args:
        table: The scenarios, of which at least one has no crossed bounds.
        deadline: The end of the search for implied bounds.

    Attributes:
        table: The scenarios.
        parameters: What varies. The columns whose costs change come first.
        costs: The number of columns whose costs change.
    """

    def __init__(self, table: ScenarioTable, deadline: Deadline) -> None:
        self.table, parts = table, table.parts
        priced = parts["cost"].indices
        bounded = np.setdiff1d(np.append(parts["lower"].indices, parts["upper"].indices), priced)
        self.parameters = Parameters(
            parts["row_lower"], parts["row_upper"], table.row_lines, np.append(priced, bounded)
        )
        self.costs, self._deadline = len(priced), deadline
        self._loosest = minimized(table.relaxation())
        self._under_cutoffs: dict[float, ColumnBounds] = {}
        self._lock = threading.Lock()

    @cached_property
    def _implied(self) -> ColumnBounds:
        implied = tighten(self._least_costs, deadline=self._deadline)
        return self._declared if len(implied.crossed) else implied

    @cached_property
    def _declared(self) -> ColumnBounds:
        return ColumnBounds.declared(self._loosest)

    @cached_property
    def _least_costs(self) -> Problem:
        costs = self._loosest.cost.copy()
        costs[self.table.parts["cost"].indices] = _cost_ranges(self.table)[0]
        return with_cost(self._loosest, costs, self._loosest.offset)

    @cached_property
    def _relaxation(self) -> Problem | None:
        """A minimisation whose objective is nowhere above that of a scenario, or None if cutoffs cannot be shared."""
        (least, most), priced = _cost_ranges(self.table), self.table.parts["cost"].indices
        with np.errstate(all="ignore"):
            # A higher cost lowers the objective by at most this, where its column is negative. The factor covers the
            # roundings.
            saving = 2 * ((most - least) * np.maximum(-self._implied.lower[priced], 0.0) + TINY).sum()
            offset = sum_down(np.array([self._loosest.offset, -saving]))
        # A certificate's step reads the side that it bounds from the sign of the cost, so that sign must not change.
        if not math.isfinite(offset) or not ((least > 0) | (most < 0)).all():
            return None
        return with_cost(self._loosest, self._least_costs.cost, offset)

    def for_tiles(self, objective: float, deadline: Deadline) -> tuple[ColumnBounds, ColumnBounds]:
        """Returns column bounds for all scenarios, and others for those whose objectives are up to this size."""
        if np.isfinite(self._declared.limits).all():
            return self._declared, self._declared
        with self._lock:  # One thread derives them for all.
            return self._implied, self._for_objective(objective, deadline)

    def scenarios(self, tile: Floats) -> Scenarios:
        """Returns the numbers of a tile of the table, for the minimisation and within the implied bounds."""
        table, columns = self.table, self.parameters.columns
        return Scenarios(
            tile[: table.row_lines],
            sign(table.model) * table.entries("cost", columns, tile),
            np.maximum(table.entries("lower", columns, tile), self._implied.lower[columns, None]),
            np.minimum(table.entries("upper", columns, tile), self._implied.upper[columns, None]),
        )

    def prove(self, own: Problem, duals: Floats, objective: float, tolerance: float, deadline: Deadline) -> Evidence:
        """Proves a bound for the minimised scenario `own` from its optimal duals, near its objective if it can."""
        lagrangian, implied = Lagrangian(own), self._for_objective(objective, deadline)
        duals, enough = lagrangian.clip(duals), objective - tolerance

        def repaired(proof: Proof) -> Proof:
            if proof.value >= enough:
                return proof
            return repair(lagrangian, proof, tolerance, deadline.within(PROOF_SECONDS))

        shared = lagrangian.evaluate(duals, self._within(own, implied), tolerance, deadline=deadline)
        # A repair's rationals grow along every chain of unbounded columns, so bounds for those columns come first.
        if shared.value < enough and (self.costs or shared.value > -math.inf):
            cutoff = objective + abs(objective - own.offset) + 1.0
            proof = lagrangian.evaluate(
                duals, tighten(own, cutoff=cutoff, deadline=deadline), tolerance, None, deadline
            )
            if proof.value >= enough or len(proof.dual_infeasible) < len(shared.dual_infeasible):
                proof = repaired(proof)
                witness = Witness(proof.duals, proof.rationals, None, cutoff)
                return self._evidence(own, shared, implied)._replace(proof=proof, witness=witness)
        return self._evidence(own, repaired(shared), implied)

    def prove_infeasible(self, scenario: Problem, farkas: Floats | None, deadline: Deadline) -> Evidence | None:
        """Proves that a scenario is infeasible by a Farkas vector of either sign, or returns None."""
        own = _without_costs(scenario)
        proof = prove_farkas(
            own, self._within(own, self._implied), farkas, deadline.within(PROOF_SECONDS), resolve=False
        )
        return None if proof is None else self._evidence(own, proof, self._implied, ROUNDING)

    def _evidence(self, own: Problem, proof: Proof, implied: ColumnBounds, margin: float = 0.0) -> Evidence:
        function = dual_function(own, proof, self.parameters, margin)
        witness = Witness(proof.duals, proof.rationals, implied)
        return Evidence(proof, witness, None if function is None else Shared(function, witness))

    def _within(self, own: Problem, implied: ColumnBounds) -> ColumnBounds:
        """Gives the columns that vary the bounds that `scenarios` gives them, or their own where those cross."""
        columns = self.parameters.columns
        if not len(columns):
            return implied
        lower, upper = implied.lower.copy(), implied.upper.copy()
        lower[columns] = np.maximum(own.lower, self._implied.lower)[columns]
        upper[columns] = np.minimum(own.upper, self._implied.upper)[columns]
        crossed = lower > upper
        lower[crossed], upper[crossed] = own.lower[crossed], own.upper[crossed]
        return replace(implied, limits=np.append(upper, -lower))

    def _for_objective(self, objective: float, deadline: Deadline) -> ColumnBounds:
        """Returns implied bounds under a cutoff so far beyond this objective that it hardly limits other scenarios."""
        if self._relaxation is None or np.isfinite(self._implied.limits).all():
            return self._implied
        size = abs(objective) + abs(self._relaxation.offset) + 1.0
        with np.errstate(over="ignore"):
            cutoff = float(_CUTOFF_STEP ** (1 + np.ceil(math.log(size, _CUTOFF_STEP))))
        if cutoff not in self._under_cutoffs:
            implied = tighten(self._relaxation, self._implied, cutoff, deadline)
            self._under_cutoffs[cutoff] = self._implied if len(implied.crossed) else implied
        return self._under_cutoffs[cutoff]


def _cost_ranges(table: ScenarioTable) -> tuple[Floats, Floats]:
    """Returns the least and the greatest value of each changed cost of the minimisation."""
    least, most = table.extremes("cost")
    return (-most, -least) if table.model.maximize else (least, most)


def _without_costs(problem: Problem) -> Problem:
    return with_cost(problem, np.zeros(problem.shape[1]))
