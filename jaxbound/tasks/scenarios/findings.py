"""What is known of each scenario so far. Every value is that of the scenario's minimisation."""

import math
import threading
from typing import Any

import numpy as np

from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.model.problem import sign
from jaxbound.tasks.scenarios.bases import Replay
from jaxbound.tasks.scenarios.comparisons import Compared
from jaxbound.tasks.scenarios.family import Witness
from jaxbound.tasks.scenarios.judge import Judged

# A bound and the number of its proof are one record, so that Ctrl-C cannot come between their updates.
_RECORD = np.dtype([("bound", np.float64), ("proof", np.int32)], align=True)
_NUMBERING = threading.Lock()  # Threads add findings for different scenarios, and share the proofs and the count.

Ground = Witness | Replay | dict[str, Any] | None


class Findings:
    """The bounds of all scenarios with their proofs, and the outcomes of the solves.

    Args:
        crossed: Whether each scenario is infeasible by its own bounds.

    Attributes:
        is_open: Whether each scenario is neither solved nor known to be infeasible.
        objectives: That of each solved scenario, as in `Solved`, and NaN for the others.
        statuses: The status of each solved scenario, and None for the others.
        points: The point and the duals of each solved scenario that no `Replay` can find again.
        solves: The number of solved scenarios.
        beats: Whether each solved scenario is below the threshold, or None where that is undecided.
        loose: The solved scenarios whose bounds are not proved to be within the gap of their objectives.
        shortfalls: In the order of the solves, each objective and its distance from the bound that the scenario had
            before. Scenarios that lack a finite bound or a finite objective are left out.
    """

    def __init__(self, crossed: Mask) -> None:
        self._records = np.zeros(len(crossed), _RECORD)
        self._proofs: list[Ground] = [None]
        self.bounds[:] = np.where(crossed, np.inf, -np.inf)
        self.is_open, self.objectives = ~crossed, np.full(len(crossed), np.nan)
        self.statuses = np.full(len(crossed), None)
        self.points: dict[int, tuple[Floats, Floats]] = {}
        self.solves = 0
        self.beats: dict[int, bool | None] = {}
        self.loose: list[int] = []
        self.shortfalls: list[tuple[float, float]] = []

    @property
    def bounds(self) -> Floats:
        """The proved lower bound of each scenario, which is inf if it is infeasible."""
        return self._records["bound"]

    def proof(self, k: int) -> Ground:
        """Returns what proves the bound of scenario `k`: a witness, a replay, a whole certificate, or nothing."""
        return self._proofs[self._records["proof"][k]]

    def add_proof(self, proof: Ground) -> int:
        """Keeps what proves some bounds, and returns its number."""
        with _NUMBERING:
            self._proofs.append(proof)
            return len(self._proofs) - 1

    def add_bounds(self, scenarios: Indices, bounds: Floats, proofs: Indices) -> None:
        """Keeps those of these bounds that are tighter than the ones so far, with the numbers of their proofs."""
        found, is_tighter = np.empty(len(scenarios), _RECORD), bounds > self.bounds[scenarios]
        found["bound"], found["proof"] = bounds, proofs
        self._records[scenarios[is_tighter]] = found[is_tighter]
        self.is_open[scenarios[bounds == np.inf]] = False

    def add_judged(self, scenarios: Indices, judged: Judged, chosen: Mask, proof: int) -> None:
        """Keeps the bounds of the chosen scenarios of a tile, and the outcomes of those among them that are solved."""
        self.add_bounds(scenarios[chosen], judged.bounds[chosen], np.full(np.count_nonzero(chosen), proof))
        chosen = chosen & judged.is_solved
        solved, is_infeasible = scenarios[chosen], judged.bounds[chosen] == np.inf
        self.objectives[solved] = np.where(is_infeasible, np.inf, judged.objectives[chosen])
        self.statuses[solved], self.is_open[solved] = "gap_reached", False
        self.statuses[solved[is_infeasible]] = "infeasible"
        self._count(len(solved))

    def add_solve(self, k: int, compared: Compared) -> None:
        """Keeps what the solve of scenario `k` found. A verdict that is only a solver's word counts as unproved."""
        solved, result, before = compared.solved, compared.solved.result, float(self.bounds[k])
        if math.isfinite(before) and math.isfinite(solved.objective):
            self.shortfalls.append((solved.objective, max(0.0, solved.objective - before)))
        if solved.bound >= before:
            self._records[k] = solved.bound, self.add_proof(solved.witness or result.certificate)
        self.statuses[k] = result.status if result.proved else "unproved"
        if compared.is_loose or self.statuses[k] == "unproved":
            self.loose.append(k)
        self.objectives[k], self.beats[k], self.is_open[k] = solved.objective, compared.beats, False
        if result.x is not None and result.duals is not None:
            self.points[k] = result.x, sign(solved.scenario) * result.duals
        self._count(1)

    def _count(self, solves: int) -> None:
        with _NUMBERING:
            self.solves += solves
