"""The bases that scenarios pivot from. A basis is all that is kept of the points and duals that it led to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxbound import native
from jaxbound.highs.solver import Outcome, Solver
from jaxbound.kernels import jax_state
from jaxbound.kernels.choice import GPU_NONZEROS, choose_kernels
from jaxbound.kernels.protocol import Kernels
from jaxbound.kernels.tableau import Tableau, factorise
from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.model.basis import Basis, ranges
from jaxbound.model.problem import Problem, minimized
from jaxbound.model.tiles import numbers_of, scenario_of, with_numbers
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.tiles import TileProver
from jaxbound.repair.tiles import PointTest, clean_in_place
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.scenarios.table import ScenarioTable

# The cost of a scenario grows as the square of its pivots, and far faster once they outgrow the processor's caches.
_PIVOT_LIMITS = (100, 400)
_CACHED_ENTRIES = 1 << 21
_CENTRE_SAMPLE = 33  # The median of this many scenarios is near enough to that of all.
_SCENARIOS_PER_RUN = 2000  # This many scenarios are about as much work as a run of PDHG on their model.


def kernels_for(table: ScenarioTable, device: Any) -> Kernels | None:
    """Returns the kernels that pivot, or None where they could only be JAX's on a CPU, which HiGHS outruns."""
    # The host's share of a GPU's pivots takes longer than all of the native ones, so no size calls for a GPU then.
    nonzeros = 0 if native.instruction_sets() else len(table) * table.model.matrix.nnz // _SCENARIOS_PER_RUN
    may_use_gpu = jax_state.has_default_device() or (nonzeros >= GPU_NONZEROS and jax_state.may_have_gpu())
    if device is None and not native.instruction_sets() and not may_use_gpu:
        return None
    return choose_kernels(device, 1, nonzeros)


def centre(table: ScenarioTable, scenarios: Indices) -> Problem:
    """Returns the minimisation in which each number is the median of a sample, which is near to most scenarios."""
    own, count = minimized(table.model), min(len(scenarios), _CENTRE_SAMPLE)
    changes = table.changes(scenarios[np.linspace(0, len(scenarios) - 1, count).astype(int)])
    numbers, (slots, places) = numbers_of(own), np.unique(changes.slots, return_inverse=True)
    sample = np.tile(numbers[slots], (count, 1))
    sample[np.repeat(np.arange(count), np.diff(changes.starts)), places] = changes.values
    numbers[slots] = np.sort(sample, axis=0)[count // 2]
    return with_numbers(own, numbers)


def optimal_basis(own: Problem, start: Basis | None, deadline: Deadline) -> Basis | None:
    """Returns HiGHS's optimal basis. Without an optimum, the basis that the simplex method ends on will do."""
    highs = Solver(own)
    if start is not None:
        highs.start_from(own, start)
    if highs.run(deadline) is not Outcome.OPTIMAL and highs.basis() is None:
        highs.set(presolve="off")
        highs.run(deadline)
    return highs.basis()


def worthwhile_pivots(model: Problem) -> int:
    """Returns the pivots after which a scenario is better left to another basis or to HiGHS."""
    return int(np.clip(_CACHED_ENTRIES // max(1, sum(model.shape)), *_PIVOT_LIMITS))


def _fixed_and_free(table: ScenarioTable) -> tuple[Mask, Mask]:
    """Marks the variables that are fixed in every scenario, and those that are free in every one."""
    (lower, upper), parts, columns = ranges(table.model), table.parts, table.model.shape[1]
    lines = np.full((2, len(lower)), -1)
    for side, name in enumerate(("lower", "upper")):
        lines[side, parts[name].indices] = parts[name].lines
        lines[side, columns + parts[f"row_{name}"].indices] = parts[f"row_{name}"].lines
    # Only the right-hand side of an equation sets two bounds by one line.
    is_together = lines[0] == lines[1]
    return is_together & (lower == upper), is_together & (lines[0] < 0) & np.isinf(lower) & np.isinf(upper)


class Tableaus:
    """Builds the tableaus of a table, and holds the last one. A pickle leaves that and the kernels behind."""

    def __init__(self, table: ScenarioTable, kernels: Kernels | None) -> None:
        self.table, self._kernels = table, kernels
        self._last: tuple[Basis, Tableau | None] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.table, self._kernels is not None)

    def of(self, basis: Basis | None) -> Tableau | None:
        """Returns the tableau of a basis, or None if it is singular or no kernels pivot."""
        if basis is None or self._kernels is None:
            return None
        if (last := self._last) is None or last[0] is not basis:
            self.forget()
            factored = factorise(minimized(self.table.model), basis, *_fixed_and_free(self.table))
            self._last = last = basis, factored and self._kernels.tableau(factored)
        return last[1]

    def forget(self) -> None:
        """Frees the last tableau and its cache."""
        self._last = None


def _unpickled(table: ScenarioTable, had_kernels: bool) -> Tableaus:
    return Tableaus(table, choose_kernels("native", 1) if had_kernels and native.instruction_sets() else None)


class Repeated(NamedTuple):
    """The point and the duals of a scenario's minimisation."""

    x: Floats
    duals: Floats


@dataclass(frozen=True, eq=False)
class Replay:
    """How the pivots found some scenarios' answers, so that they can find them again."""

    tableaus: Tableaus
    basis: Basis
    max_pivots: int
    implied: ColumnBounds

    def repeat(self, k: int, bound: float, objective: float) -> Repeated | None:
        """Returns the answer that had this bound and objective, or None if other kernels find another."""
        for _, x, duals in self.repeat_all(np.array([k]), np.array([bound]), np.array([objective])):
            return Repeated(x[0], duals[0]) if len(x) else None
        return None

    def repeat_all(
        self, scenarios: Indices, bounds: Floats, objectives: Floats
    ) -> Iterator[tuple[Indices, Floats, Floats]]:
        """Yields in tiles the scenarios whose answers are found again, with their points and duals.

        The bounds are those that were proved for them, and are all finite or all inf.
        """
        if (tableau := self.tableaus.of(self.basis)) is None:
            return
        own = minimized(self.tableaus.table.model)
        prover, test = TileProver(own), PointTest(own)
        prove = prover.prove_infeasible if bounds[0] == np.inf else prover.prove
        for start in range(0, len(scenarios), tableau.tile_length):
            tile = slice(start, start + tableau.tile_length)
            changes = self.tableaus.table.changes(scenarios[tile])
            pivoted = tableau.solve(changes, self.max_pivots)
            # The same objective to the last bit marks the point that has passed its tests.
            measured, has_point = test.measure(changes, pivoted.x), np.isfinite(objectives[tile])
            is_same = (measured.objectives == objectives[tile]) | ~has_point
            for k in np.flatnonzero(has_point & ~measured.passes).tolist():
                clean_in_place(scenario_of(own, changes, k), pivoted.x[k])
            is_proved = prove(changes, pivoted.duals, self.implied) >= bounds[tile]
            if not is_proved.all() and bounds[0] < np.inf:
                is_proved |= prover.prove(changes, pivoted.duals, self.implied, closely=True) >= bounds[tile]
            is_same &= is_proved
            yield scenarios[tile][is_same], pivoted.x[is_same], pivoted.duals[is_same]
