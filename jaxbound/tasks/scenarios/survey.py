"""The two steps of a run over scenarios: bounding some of them by the pool, and solving some of them."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from jaxbound.kernels.protocol import Kernels
from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.runtime.deadline import INTERRUPTED, TIME_LIMIT, Deadline, now
from jaxbound.tasks.scenarios.comparisons import Compared
from jaxbound.tasks.scenarios.family import Family
from jaxbound.tasks.scenarios.findings import Findings
from jaxbound.tasks.scenarios.pool import Pool
from jaxbound.tasks.scenarios.sparse_pool import SparsePool, SparseTiles

_BATCH_SHARE = 8  # A batch has one more solve for this many so far, which limits both needless solves and waiting.
_LARGEST_BATCH = 64  # Each solver takes at most this many scenarios at once, so that the progress shown stays fresh.

Solve = Callable[[int, Deadline], Compared]


class Survey:
    """Solves and passes of the pool, which add to the findings.

    Args:
        family: The scenarios.
        findings: Where the results go.
        kernels: Where the best vector of the pool is chosen.
        solvers: For each thread, the function that solves a scenario.
        solve_all: The function that solves all open scenarios in tiles, as far as that is quick.
        threads: The threads.
        deadline: The end of the solves.
        on_progress: What to call after each step.
    """

    def __init__(
        self,
        family: Family,
        findings: Findings,
        kernels: Kernels,
        solvers: list[Solve],
        solve_all: Callable[[Deadline], None],
        threads: Executor,
        deadline: Deadline,
        on_progress: Callable[[], None],
    ) -> None:
        self.findings, self._family, self._on_progress = findings, family, on_progress
        self._solvers, self.solve_all, self._threads = solvers, solve_all, threads
        self._tile, self._duals, self._farkas = _pools(family, kernels)
        self._size_met = np.zeros(len(family.table), dtype=np.int32)
        self.deadline = deadline
        self._half_time: Deadline | None = Deadline(deadline.left / 2)

    def bound(self, scenarios: Indices, deadline: Deadline | None = None) -> None:
        """Bounds those of some scenarios that are open, and that have not met the pool as it is now."""
        table, pools = self._family.table, [pool for pool in (self._duals, self._farkas) if len(pool)]
        size = sum(map(len, pools))
        stale = scenarios[self.findings.is_open[scenarios] & (self._size_met[scenarios] < size)]
        length = table.listed_length(size) if table.is_sparse else table.tile_length(size)
        for start in range(0, len(stale), length):
            if (deadline or self.deadline).passed:
                return
            part = stale[start : start + length]
            tile = self._tile(part)
            for pool in pools:
                self.findings.add_bounds(part, *pool.prove(tile))
            self._size_met[part] = size
            self._on_progress()

    def solve_where(
        self, order: Indices, is_needed: Callable[[Floats], Mask], is_enough: Callable[[], bool] = lambda: False
    ) -> None:
        """Goes through scenarios, bounds each by the pool as it is by then, and solves those that still need it.

        Args:
            order: The scenarios, in the order to take them.
            is_needed: Says from the bounds of some scenarios which of them need a solve.
            is_enough: Says before each batch of solves whether to end early.
        """
        findings, solvers, start, reach = self.findings, len(self._solvers), 0, 1
        while start < len(order) and not self.deadline.passed and not is_enough():
            batch = solvers * min(_LARGEST_BATCH, 1 + findings.solves // (_BATCH_SHARE * solvers))
            ahead = order[start : start + max(reach, batch)]
            self.bound(ahead)
            chosen = np.flatnonzero(findings.is_open[ahead] & is_needed(findings.bounds[ahead]))[:batch]
            # Bounds far ahead of the next solves would be out of date by the time that they are used.
            passed = int(chosen[-1]) + 1 if len(chosen) == batch else len(ahead)
            start, reach = start + passed, passed if len(chosen) == batch else 2 * passed
            if len(chosen):
                self._solve(ahead[chosen])

    def _solve(self, scenarios: Indices) -> None:
        """Gives each solver a fixed share, in the table's order, so that no result depends on which is faster."""
        deadline = self.deadline.within()

        def solve_share(solve: Solve, share: Indices) -> dict[int, Compared]:
            return {k: solve(k, deadline) for k in share.tolist() if not deadline.passed}

        try:
            shares = np.array_split(np.sort(scenarios), len(self._solvers))
            found = {
                k: each for part in self._threads.map(solve_share, self._solvers, shares) for k, each in part.items()
            }
        finally:
            deadline.cancel()
        for k in scenarios.tolist():
            if k in found and found[k].solved.result.status not in (TIME_LIMIT, INTERRUPTED):
                self._keep(k, found[k])
        self._on_progress()
        if self._half_time and self._half_time.passed:
            self._leave_time_for_a_pass()

    def _keep(self, k: int, compared: Compared) -> None:
        self.findings.add_solve(k, compared)
        if shared := compared.solved.shared:
            pool = self._farkas if compared.solved.bound == np.inf else self._duals
            pool.add(shared.function, self.findings.add_proof(shared.witness))

    def _leave_time_for_a_pass(self) -> None:
        """Bounds all scenarios, and ends the solves early enough for another pass by a pool that is twice as large."""
        self._half_time, start = None, now()
        self.bound(np.arange(len(self._size_met)))
        self.deadline = self.deadline.within(max(0.0, self.deadline.left - 2 * (now() - start)))


def _pools(family: Family, kernels: Kernels) -> tuple[Callable[[Indices], Any], Pool | SparsePool, Pool | SparsePool]:
    """Returns the function that makes a tile of some scenarios, and the pools of duals and of Farkas vectors for it."""
    if family.table.is_sparse:
        tiles = SparseTiles(family)
        return tiles, SparsePool(family, tiles.usual, farkas=False), SparsePool(family, tiles.usual, farkas=True)

    def dense_tile(scenarios: Indices) -> Any:
        return family.scenarios(family.table.tile(scenarios))

    return dense_tile, Pool(family, kernels, farkas=False), Pool(family, kernels, farkas=True)
