"""Judges what was proposed for a tile of scenarios, with no Python for any but the doubtful ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxbound.kernels.tableau import Ending, Pivoted
from jaxbound.model.arrays import Floats, Mask
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem
from jaxbound.model.tiles import Changes, scenario_of
from jaxbound.proof.dual.implied_bounds import ColumnBounds, tighten
from jaxbound.proof.dual.tiles import TileProver
from jaxbound.repair.tiles import PointTest, clean_in_place
from jaxbound.repair.worth import violations_worth
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.scenarios.family import Family

# This is given the bounds and the points that are feasible up to rounding, and marks the scenarios that need no point.
Watch = Callable[[Floats, Floats], Mask]


class Judged(NamedTuple):
    """What holds for the scenarios of a tile.

    Attributes:
        bounds: The proved bound of each minimisation, which is inf if it is infeasible.
        objectives: The objective of each point.
        is_solved: Whether each is infeasible, or has a point that passes its test and is within the gap of the bound.
        is_done: Whether each is solved, or needs no point of its own.
        implied: The column bounds behind the finite bounds.
        uncut: Those behind the proofs of infeasibility, which have no cutoff.
    """

    bounds: Floats
    objectives: Floats
    is_solved: Mask
    is_done: Mask
    implied: ColumnBounds
    uncut: ColumnBounds


class Judge:
    """Tests the points and proves the bounds of scenarios of the minimisation `own`."""

    def __init__(self, own: Problem, family: Family, criteria: TerminationCriteria) -> None:
        self._prover, self._test = TileProver(own), PointTest(own)
        self._own, self._family, self._criteria = own, family, criteria

    @soundly
    def judge(
        self,
        changes: Changes,
        proposed: Pivoted,
        deadline: Deadline,
        watch: Watch | None = None,
        *,
        may_cross: bool = True,
    ) -> Judged:
        """Judges a tile. Its points are put within their bounds, and its duals are given feasible signs.

        A doubtful point may hide crossed implied bounds, unless the caller knows that its vertex is beyond no bound.
        """
        objectives, largest_costs, passes = self._test.measure(changes, proposed.x)
        is_optimal, is_infeasible = proposed.endings == Ending.OPTIMAL, proposed.endings == Ending.INFEASIBLE
        largest = float(np.abs(objectives[~is_infeasible & np.isfinite(objectives)]).max(initial=0.0))
        uncut, implied = self._family.for_tiles(largest, deadline)
        bounds = self._prover.prove(changes, proposed.duals, implied)
        if is_infeasible.any():
            farkas = proposed.duals[is_infeasible]
            bounds[is_infeasible] = self._prover.prove_infeasible(changes.of(is_infeasible), farkas, uncut)
        with np.errstate(all="ignore"):
            # Where all costs are small, so is the absolute gap.
            absolute = self._criteria.abs_gap * np.where(largest_costs > 0, np.minimum(1.0, largest_costs), 1.0)
            tolerances = np.maximum(absolute, self._criteria.gap * np.abs(objectives))
            if (is_short := is_optimal & (objectives - bounds > tolerances)).any():
                duals = proposed.duals[is_short]
                bounds[is_short] = self._prover.prove(changes.of(is_short), duals, implied, closely=True)
            is_close = is_optimal & np.isfinite(objectives) & (np.abs(objectives - bounds) <= tolerances)
        is_spared = watch(bounds, proposed.x[is_optimal & passes]) if watch else np.zeros(len(bounds), dtype=bool)
        for k in np.flatnonzero(is_close & ~passes & ~is_spared).tolist():
            room = tolerances[k] - max(0.0, objectives[k] - bounds[k])
            scenario = scenario_of(self._own, changes, k)
            if not deadline.passed and not (may_cross and len(tighten(scenario, deadline=deadline).crossed)):
                passes[k] = _worth(scenario, proposed.x[k], proposed.duals[k], tolerances[k]) <= room
        is_solved = (is_close & passes) | (bounds == np.inf)
        return Judged(bounds, objectives, is_solved, is_solved | is_spared, implied, uncut)


def _worth(scenario: Problem, x: Floats, duals: Floats, tolerance: float) -> float:
    """Returns what a doubtful point gains by its violations, which is inf if it is not accepted."""
    before = scenario.objective(x)
    if not clean_in_place(scenario, x):
        return np.inf
    return abs(scenario.objective(x) - before) + violations_worth(scenario, x, duals, tolerance)
