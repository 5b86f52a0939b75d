"""The two steps of a run over scenarios: bounding some of them by the pool, and solving some of them."""

import math
import timeit
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from jaxbound.kernels.protocol import Kernels
from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.scenarios.family import Family
from jaxbound.tasks.scenarios.findings import Findings
from jaxbound.tasks.scenarios.pool import Pool
from jaxbound.tasks.scenarios.worker import Solved, Worker

_BATCH_SHARE = 8  # A batch has one more solve for this many so far, which limits both needless solves and waiting.
_LARGEST_BATCH = 64  # Each worker takes at most this many solves at once, so that the progress shown stays fresh.
# Under a time limit, the solves leave this many times the measured duration of a pass over all scenarios. Half of the
# factor is for the growth of the pool until the next measurement.
_RESERVE = 3.0


class Run:
    """Solves and passes of the pool, which add to the findings.

    Args:
        family: The scenarios.
        findings: Where the results go.
        kernels: Where the best vector of the pool is chosen.
        workers: Each worker, with the thread that it runs on.
        deadline: The time limit.
        on_progress: What to call after each step.

    Attributes:
        findings: The results so far.
    """

    def __init__(
        self,
        family: Family,
        findings: Findings,
        kernels: Kernels,
        workers: list[tuple[Worker, Executor]],
        deadline: Deadline,
        on_progress: Callable[[], None],
    ) -> None:
        self.findings, self._family, self._workers, self._on_progress = findings, family, workers, on_progress
        self._duals, self._farkas = (Pool(family, kernels, farkas=farkas) for farkas in (False, True))
        self._size_met = np.zeros(len(family.table), dtype=np.int32)
        self._deadline, self._seconds, self._reserve, self._size_timed = deadline, deadline.left, 0.0, 0

    @property
    def stopped(self) -> bool:
        """Whether the time for solves is over."""
        return self._deadline.left <= self._reserve

    def bound(self, scenarios: Indices, deadline: Deadline | None = None) -> None:
        """Bounds those of some scenarios that are open, and that have not met the pool as it is now.

        Args:
            scenarios: Their indices.
            deadline: When to stop, if not at the time limit.
        """
        size = self._size
        stale = scenarios[self.findings.is_open[scenarios] & (self._size_met[scenarios] < size)]
        length = self._family.table.tile_length(size)
        for start in range(0, len(stale), length):
            if (deadline or self._deadline).passed:
                return
            part = stale[start : start + length]
            for bounds, proofs in self._proved(part):
                self.findings.add_bounds(part, bounds, proofs)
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
        findings, workers, start, reach = self.findings, len(self._workers), 0, 1
        while start < len(order) and not self.stopped and not is_enough():
            batch = workers * min(_LARGEST_BATCH, 1 + len(findings.statuses) // (_BATCH_SHARE * workers))
            ahead = order[start : start + max(reach, batch)]
            self.bound(ahead)
            chosen = np.flatnonzero(findings.is_open[ahead] & is_needed(findings.bounds[ahead]))[:batch]
            # Bounds far ahead of the next solves would be out of date by the time that they are used.
            passed = int(chosen[-1]) + 1 if len(chosen) == batch else len(ahead)
            start, reach = start + passed, passed if len(chosen) == batch else 2 * passed
            if len(chosen):
                self._solve(ahead[chosen].tolist())

    @property
    def _size(self) -> int:
        return len(self._duals) + len(self._farkas)

    def _proved(self, part: Indices) -> list[tuple[Floats, Indices]]:
        scenarios = self._family.scenarios(self._family.table.tile(part))
        return [pool.prove(scenarios) for pool in (self._duals, self._farkas) if len(pool)]

    def _solve(self, scenarios: list[int]) -> None:
        """Gives each worker a fixed share, so that the result does not depend on which of them is faster."""
        found: dict[int, Solved] = {}
        deadline, count = self._deadline.within(self._deadline.left - self._reserve), len(self._workers)

        try:
            jobs = [
                thread.submit(worker.solve, scenarios[at::count], deadline, found.__setitem__)
                for at, (worker, thread) in enumerate(self._workers)
            ]
            for job in jobs:
                job.result()
        finally:
            deadline.cancel()
            for k in scenarios:
                if solved := found.get(k):
                    self._keep(k, solved)
        self._reserve_time()
        self._on_progress()

    def _keep(self, k: int, solved: Solved) -> None:
        self.findings.add_solve(k, solved)
        if (evidence := solved.evidence) and evidence.shared:
            pool = self._farkas if evidence.bound == math.inf else self._duals
            function, witness = evidence.shared
            pool.add(function, self.findings.add_proof(witness))

    def _reserve_time(self) -> None:
        """Under a time limit, times one tile whenever the pool has doubled. The first try may include compiling."""
        if self._seconds < math.inf and self._size > 2 * self._size_timed and not self.stopped:
            table = self._family.table
            part = np.arange(min(len(table), table.tile_length(self._size)))
            seconds = min(timeit.repeat(lambda: self._proved(part), number=1, repeat=2)) * len(table) / len(part)
            self._size_timed, self._reserve = self._size, min(_RESERVE * seconds, self._seconds / 2)
