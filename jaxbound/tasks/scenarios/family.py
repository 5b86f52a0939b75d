"""What all scenarios of a table share: the implied bounds of their common relaxation, and the proofs that use them.

A bound that the loosest rows imply holds in every scenario, and so does each step that derived it. A bound that needs
a cutoff holds only where the costs are the same, so cutoffs are used only if no cost changes.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, minimized, sign, with_cost
from jaxbound.proof.certificates.bound import as_bound
from jaxbound.proof.dual.implied_bounds import ColumnBounds, tighten
from jaxbound.proof.dual.lagrangian import Lagrangian, Proof
from jaxbound.proof.dual.parametric import DualFunction, Parameters, Scenarios, dual_function
from jaxbound.repair.duals import repair
from jaxbound.repair.prover import PROOF_SECONDS
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.scenarios.table import ScenarioTable

_CUTOFF_STEP = 32.0  # A cutoff is a power of this, and at least this far beyond the objective that it is for.
_LARGEST_CUTOFF = 1e100  # A larger cutoff implies no bound that is of use.


class Witness(NamedTuple):
    """The least that is needed to write a certificate, for any scenario that some duals bound.

    Attributes:
        duals: The duals of the minimisation, or a Farkas vector.
        rationals: The exact values of those duals that are not doubles.
        implied: Column bounds that hold in every scenario, with the steps that derived them.
    """

    duals: Floats
    rationals: Any
    implied: ColumnBounds

    def certificate(self, scenario: Problem, bound: float) -> dict[str, Any] | None:
        """Writes the certificate of a bound that these duals have proved.

        Args:
            scenario: The scenario, in the user's sense.
            bound: The proved bound of its minimisation, which is inf for a proof of infeasibility.
        """
        own = _without_costs(scenario) if bound == math.inf else minimized(scenario)
        # The evaluation finds the signs that the reduced costs may have, and so the steps that are needed.
        proof = Lagrangian(own).evaluate(self.duals, self.implied, rationals=self.rationals)
        return as_bound(scenario, replace(proof, value=bound)).certificate


class Evidence(NamedTuple):
    """A proof for one scenario, and what it offers to the others.

    Attributes:
        bound: The proved bound of the minimisation, which is inf if it is infeasible.
        witness: What a certificate needs.
        function: The bound as a function of the scenario, or None if it is of no use to others.
    """

    bound: float
    witness: Witness
    function: DualFunction | None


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
        self.costs = len(priced)
        self._relaxation = minimized(table.relaxation())
        implied = tighten(self._relaxation, deadline=deadline)
        self._implied = ColumnBounds.declared(self._relaxation) if len(implied.crossed) else implied
        self._under_cutoffs: dict[float, ColumnBounds] = {}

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
        """Proves a bound from a scenario's optimal duals.

        Args:
            own: The scenario as a minimisation.
            duals: Its duals, which need not be feasible.
            objective: The objective that the bound should reach.
            tolerance: How far short of it the bound may fall before the duals are repaired.
            deadline: The end of the costly steps.
        """
        lagrangian, implied = Lagrangian(own), self._for_objective(objective, deadline)
        proof = lagrangian.evaluate(lagrangian.clip(duals), self._within(own, implied), tolerance, deadline=deadline)
        if proof.value < objective - tolerance:
            proof = repair(lagrangian, proof, tolerance, deadline.within(PROOF_SECONDS))
        return self._evidence(proof.value, own, proof, implied)

    def prove_infeasible(self, scenario: Problem, farkas: Floats, deadline: Deadline) -> Evidence | None:
        """Proves that a scenario is infeasible, or returns None.

        Args:
            scenario: The scenario, in either sense.
            farkas: A Farkas vector, of either sign.
            deadline: The end of the costly steps.
        """
        if not farkas.any():
            return None
        own = _without_costs(scenario)
        lagrangian, bounds = Lagrangian(own), self._within(own, self._implied)
        for scale in (np.abs(farkas).max(), -np.abs(farkas).max()):
            proof = lagrangian.evaluate(lagrangian.clip(farkas / scale), bounds)
            if proof.value <= 0 < proof.dual_objective:
                proof = lagrangian.evaluate(proof.duals, bounds, 0.0, deadline=deadline)
            if proof.value <= 0 < proof.dual_objective:
                proof = repair(lagrangian, proof, proof.dual_objective / 4, deadline.within(PROOF_SECONDS))
            if proof.value > 0:
                return self._evidence(math.inf, own, proof, self._implied)
        return None

    def _evidence(self, bound: float, own: Problem, proof: Proof, implied: ColumnBounds) -> Evidence:
        function = dual_function(own, proof, self.parameters)
        return Evidence(bound, Witness(proof.duals, proof.rationals, implied), function)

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
        size = abs(objective) + abs(self._relaxation.offset) + 1.0
        if self.costs or not size < _LARGEST_CUTOFF or np.isfinite(self._implied.limits).all():
            return self._implied
        cutoff = _CUTOFF_STEP ** (1 + math.ceil(math.log(size, _CUTOFF_STEP)))
        if cutoff not in self._under_cutoffs:
            implied = tighten(self._relaxation, self._implied, cutoff, deadline)
            self._under_cutoffs[cutoff] = self._implied if len(implied.crossed) else implied
        return self._under_cutoffs[cutoff]


def _without_costs(problem: Problem) -> Problem:
    return with_cost(problem, np.zeros(problem.shape[1]))
