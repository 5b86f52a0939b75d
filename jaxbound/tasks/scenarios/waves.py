"""Solves all scenarios in growing waves of pivots from one basis, and by warm HiGHS where those do not pay.

A wave in which most scenarios need too many pivots or fail their tests ends the use of its basis. HiGHS then solves
some scenarios, and the last of them gives the next basis. It solves many more after each basis that has not paid, so
hopeless tries soon end.

Nothing here depends on the number of threads or on a clock: the threads only share out tiles and chains of fixed sizes.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, wait
from functools import partial
from typing import Any, Protocol

import numpy as np

from jaxbound.engine.result import Result
from jaxbound.kernels.tableau import Ending, Pivoted, Tableau
from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.model.basis import Basis
from jaxbound.model.problem import minimized
from jaxbound.runtime.deadline import INTERRUPTED, POLL_SECONDS, TIME_LIMIT, Deadline
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.scenarios.bases import Replay, Tableaus, worthwhile_pivots
from jaxbound.tasks.scenarios.comparisons import Compared
from jaxbound.tasks.scenarios.family import Family, Witness
from jaxbound.tasks.scenarios.findings import Findings
from jaxbound.tasks.scenarios.judge import Judge, Judged
from jaxbound.tasks.scenarios.solver import ScenarioSolver, Solved, criteria_for

_PROBE = 4  # A basis is first tried on this many scenarios.
_GROWTH = 4  # A wave is this many times the last one.
_FAILURE_COST = 0.4  # A try that fails costs about this share of a solve by HiGHS.
_BASIS_COST = 4.0  # Finding and factorising a basis costs about this many solves.
_BACKING_OFF = 32  # HiGHS's share grows by this factor after each basis that has not paid.
_LONGEST_WAVE = 64  # A wave has at most this many tiles, so that a basis is given up soon after it stops paying.
_WATCHED_TILE = 3  # A watcher has work for each tile, so its tiles are this many times as long.
_CHAIN = 32  # HiGHS goes through at least this many scenarios in a row, which repays loading the model.
_LONGEST_CHAIN = 256
_CHAINS = 16


class Watcher(Protocol):
    """Sees answers, on any thread. It may close other scenarios in the findings, which are then passed over."""

    def see(self, scenarios: Indices, bounds: Floats, x: Floats) -> Mask:
        """Takes a tile's bounds and its points that are feasible up to rounding. Closes those whose bound is enough."""

    def see_result(self, result: Result) -> None:
        """Takes the result of a scenario that was judged by itself."""

    def nearest(self, scenarios: Indices, x: Floats) -> int:
        """Returns the one of these scenarios that seems to be the fewest pivots from a point."""


class Waves:
    """One run of `solve_scenarios`, which adds to the findings.

    Args:
        family: The scenarios.
        findings: Where the results go.
        tableaus: The source of tableaus.
        gap: The relative gap at which a scenario is solved.
        max_pivots: The pivots after which a scenario is left with its bound, or None.
        device: The device of the kernels, for scenarios that need the engine.
        threads: The threads.
        deadline: The end of the run.
        on_progress: What to call after each tile and each chain.
        watcher: What is shown the answers as they come, or None.
    """

    def __init__(
        self,
        family: Family,
        findings: Findings,
        tableaus: Tableaus,
        gap: float,
        max_pivots: int | None,
        device: Any,
        threads: Executor,
        deadline: Deadline,
        on_progress: Callable[[], None],
        watcher: Watcher | None = None,
    ) -> None:
        self._table, self._findings, self._tableaus = family.table, findings, tableaus
        self._judge = Judge(minimized(family.table.model), family, criteria_for(gap))
        self._new_solver = partial(ScenarioSolver, family, gap, device)
        self._max_pivots, self._threads, self._deadline, self._on_progress = max_pivots, threads, deadline, on_progress
        self._watcher = watcher
        self._replays: dict[Any, int] = {}
        self._reached: dict[int, float] = {}  # These optima, which the pivots could not prove, are a check on HiGHS.

    def solve(self, queue: Indices, basis: Basis | None) -> None:
        """Solves these scenarios, starting from a basis if there is one."""
        if self._max_pivots is not None:
            if basis is not None and (tableau := self._tableaus.of(basis)):
                self._pivot(queue, basis, tableau, min(self._max_pivots, worthwhile_pivots(self._table.model)))
            self._by_highs(queue[self._is_left(queue)], basis)
            return
        share = 1
        while len(queue) and not self._deadline.passed:
            queue, has_paid = self.while_it_pays(queue, basis)
            share = 1 if has_paid else share
            basis = self._by_highs(queue[:share], basis) or basis
            queue, share = queue[share:], _BACKING_OFF * share

    def _is_left(self, scenarios: Indices) -> Mask:
        is_open = self._findings.is_open[scenarios]
        return is_open if self._max_pivots is None else is_open & (self._findings.bounds[scenarios] == -np.inf)

    def while_it_pays(self, queue: Indices, basis: Basis | None) -> tuple[Indices, bool]:
        """Pivots waves until most of one fail. Returns the scenarios that are left, and whether the basis paid."""
        if basis is None or not len(queue) or (tableau := self._tableaus.of(basis)) is None:
            return queue, False
        size, balance = _PROBE, -_BASIS_COST
        failed: list[Indices] = []
        while self._findings.is_open[queue].any() and not self._deadline.passed:
            wave, queue = np.split(queue[self._findings.is_open[queue]], [size])
            left = self._pivot(wave, basis, tableau, worthwhile_pivots(self._table.model))
            balance += len(wave) - len(left) - _FAILURE_COST * len(left)
            if 2 * len(left) > len(wave):
                return np.concatenate([left, queue, *failed]), balance > 0
            failed.append(left)
            size = min(_GROWTH * size, _LONGEST_WAVE * tableau.tile_length)
        return np.concatenate([queue, *failed]), balance > 0

    def _pivot(self, wave: Indices, basis: Basis, tableau: Tableau, max_pivots: int) -> Indices:
        """Keeps what the pivots find for a wave, and returns the scenarios that they leave."""
        length = tableau.tile_length * (_WATCHED_TILE if self._watcher else 1)
        tiles = np.array_split(wave, -(-len(wave) // length))
        for scenarios, judged, is_kept in self._each(partial(self._tile, tableau, max_pivots), tiles):
            is_infeasible = judged.bounds == np.inf
            for chosen, implied in ((is_kept & ~is_infeasible, judged.implied), (is_infeasible, judged.uncut)):
                if chosen.any():
                    if (key := (id(basis), implied)) not in self._replays:
                        self._replays[key] = self._findings.add_proof(
                            Replay(self._tableaus, basis, max_pivots, implied)
                        )
                    self._findings.add_judged(scenarios, judged, chosen, self._replays[key])
        return wave[self._is_left(wave)]

    @soundly
    def _tile(
        self, tableau: Tableau, max_pivots: int, scenarios: Indices, deadline: Deadline
    ) -> tuple[Indices, Judged, Mask]:
        """Returns the scenarios, what holds for them, and which of them need nothing more."""
        changes = self._table.changes(scenarios)
        pivoted = tableau.solve(changes, max_pivots, deadline)
        judged = self._judge.judge(
            changes, pivoted, deadline, partial(self._watcher.see, scenarios) if self._watcher else None
        )
        is_unproved = (pivoted.endings == Ending.OPTIMAL) & ~judged.is_done
        self._reached.update(zip(scenarios[is_unproved].tolist(), judged.objectives[is_unproved].tolist()))
        return scenarios, judged, judged.is_done | self._is_spent(pivoted, judged)

    def _is_spent(self, proposed: Pivoted, judged: Judged) -> Mask:
        """Marks the scenarios that have had all the pivots that the user allows, and have a bound."""
        is_stopped = (proposed.endings == Ending.STOPPED) & (judged.bounds > -np.inf)
        return is_stopped & (proposed.pivots >= (np.inf if self._max_pivots is None else self._max_pivots))

    def _by_highs(self, scenarios: Indices, basis: Basis | None) -> Basis | None:
        """Solves scenarios in chains that each start from the basis, and returns the basis of the last scenario."""
        count = max(min(_CHAINS, len(scenarios) // _CHAIN), -(-len(scenarios) // _LONGEST_CHAIN))
        chains, solver = np.array_split(scenarios, count) if count else [], None
        for solver in self._each(partial(self._chain, basis), chains):  # noqa: B007
            pass
        return solver and solver.basis()

    @soundly
    def _chain(self, basis: Basis | None, scenarios: Indices, deadline: Deadline) -> ScenarioSolver:
        solver, x = self._new_solver(basis), None
        while len(scenarios := scenarios[self._findings.is_open[scenarios]]) and not deadline.passed:
            k = self._watcher.nearest(scenarios, x) if self._watcher and x is not None else int(scenarios[0])
            proposed, tile = solver.propose(k, deadline, self._max_pivots), np.array([k])
            scenarios, x = scenarios[scenarios != k], proposed.x[0]
            watch = partial(self._watcher.see, tile) if self._watcher else None
            changes = self._table.changes(tile)
            judged = self._judge.judge(changes, proposed, deadline, watch, may_cross=solver.is_beyond_a_bound)
            reached = self._reached.pop(k, -np.inf)
            if proposed.endings[0] == Ending.OPTIMAL and solver.undercuts(judged.objectives[0], reached):
                self._keep({k: solver.solve_afresh(k, deadline)})
            elif judged.is_done[0] or self._is_spent(proposed, judged)[0]:
                implied = judged.uncut if judged.bounds[0] == np.inf else judged.implied
                witness = self._findings.add_proof(Witness(proposed.duals[0], {}, implied))
                self._findings.points[k] = proposed.x[0], proposed.duals[0]
                self._findings.add_judged(tile, judged, np.array([True]), witness)
            else:
                self._keep({k: solver.conclude(k, proposed, deadline)})
        return solver

    def _keep(self, settled: dict[int, Solved]) -> None:
        for k, solved in settled.items():
            if solved.result.status not in (TIME_LIMIT, INTERRUPTED):
                self._findings.add_solve(k, Compared(solved))
                if self._watcher:
                    self._watcher.see_result(solved.result)

    def _unless_needless(self, work: Callable[[Indices, Deadline], Any], part: Indices, deadline: Deadline) -> Any:
        part = part[self._findings.is_open[part]]
        return None if deadline.passed or not len(part) else work(part, deadline)

    def _each(self, work: Callable[[Indices, Deadline], Any], parts: list[Indices]) -> Iterator[Any]:
        """Yields in order what the threads make of these parts, and shows the progress while it waits for them."""
        deadline = self._deadline.within()
        futures = deque(self._threads.submit(self._unless_needless, work, part, deadline) for part in parts)
        try:
            while futures:
                while not wait([futures[0]], POLL_SECONDS).done:
                    self._on_progress()
                if (found := futures.popleft().result()) is not None:
                    yield found
                self._on_progress()
        finally:
            deadline.cancel()
            wait(futures)
