"""The Dantzig-Wolfe loop: solve the master, price the blocks, and hand points and duals to the driver."""

import math
import time
from collections import deque
from contextlib import ExitStack, closing

import numpy as np

from jaxbound.control.kinds import Kind
from jaxbound.highs.solver import DUAL_SIMPLEX, Outcome
from jaxbound.model.arrays import Floats
from jaxbound.model.blocks import Blocks
from jaxbound.solvers.methods.dantzig_wolfe.columns import Columns
from jaxbound.solvers.methods.dantzig_wolfe.decomposition import Decomposition, Pricing
from jaxbound.solvers.methods.dantzig_wolfe.modified import WHOLE_LINE, LineSearch
from jaxbound.solvers.methods.dantzig_wolfe.opening import volume_steps
from jaxbound.solvers.methods.dantzig_wolfe.pricers import PricerFactory, PricingStopped
from jaxbound.solvers.methods.dantzig_wolfe.screening import most_promising
from jaxbound.solvers.methods.dantzig_wolfe.user_pricers import UserPricers
from jaxbound.solvers.methods.iterates import Iterate, Iterates, Run, SolverStatus
from jaxbound.solvers.methods.master import Phase

SEARCHES = ("classic", "wentges", "parametric", "window", "peaks", "tangent")
DEFAULT_SEARCH = "wentges"
DEFAULT_WINDOW = (0.0, 1.0)
_SMOOTHING = 0.5  # The weight of the centre in the duals that are priced at.
_OPENING_ROUNDS = 6  # The last rounds of the opening, whose columns the first master gets.
_PROBES = 2
_SEARCH_SHARE = 0.3  # Of the run time.
_SLOW = 0.3  # The master has slowed once a solve closes less than this share of the gap.


class Loop:
    """`search` names how the bound is found, and with it the centre that pricing is drawn towards."""

    def __init__(
        self,
        blocks: Blocks,
        search: str = DEFAULT_SEARCH,
        window: tuple[float, float] = DEFAULT_WINDOW,
        pricer: PricerFactory | None = None,
    ) -> None:
        self._blocks, self._search, self._window, self._factory = blocks, search, window, pricer
        self.master_solves = 0
        self._centre: Pricing | None = None
        self._earlier: deque[Floats] = deque(maxlen=6)
        self._search_seconds, self._last_objective = 0.0, math.inf

    @property
    def pricing_rounds(self) -> float:
        return self._split.solves / len(self._split.blocks)

    def __call__(self, run: Run) -> Iterates:
        self._run, self._started = run, time.perf_counter()
        self._columns: Columns | None = None
        try:
            with ExitStack() as stack:
                factory = None if self._factory is None else stack.enter_context(closing(UserPricers(self._factory)))
                self._split = Decomposition(run.problem, self._blocks, factory, run.deadline, run.threads)
                stack.callback(self._split.close)
                yield from self._iterate()
        except PricingStopped as error:
            yield self._report(Kind.OPTIMAL)
            if not run.deadline.passed:
                yield SolverStatus(Outcome.FAILED, self.master_solves, message=str(error))

    def _iterate(self) -> Iterates:
        split, nothing = self._split, np.zeros(len(self._split.linking_rows))
        pricings = [self._consider(split.price(nothing))]
        if self._search != "classic":
            pricings += map(self._consider, volume_steps(split, pricings[0]))
        opening = self._centre or pricings[0]
        self._first = [
            split.solve_block(k, np.zeros(block.columns.stop - block.columns.start))
            if each.value == -math.inf
            else each
            for k, (block, each) in enumerate(zip(split.blocks, opening.answers))
        ]
        if any(each.value == math.inf for each in self._first):
            ray = split.whole_duals(nothing, [each.duals if each.value == math.inf else None for each in self._first])
            yield SolverStatus(Outcome.INFEASIBLE, 0, ray)
            return
        self._columns = columns = Columns(split, self._first, opening.linking)
        for pricing in pricings[1:][-_OPENING_ROUNDS:]:
            columns.admit(list(enumerate(pricing.answers)), every=True)
        master = columns.master
        while (outcome := master.solve(self._run.deadline, DUAL_SIMPLEX)) is Outcome.OPTIMAL:
            self.master_solves += 1
            columns.purge()
            added, exact = self._generate(columns)
            if master.phase is not Phase.ONE:
                closed = master.phase is Phase.TWO and self._run.criteria.met(self._objective(columns), self._bound)
                yield self._report(Kind.OPTIMAL if closed or not added else Kind.PRICED)
            if not added and not master.advance():
                assert exact is not None
                duals = split.whole_duals(exact.linking, [each.duals for each in exact.answers])
                if master.phase is Phase.ONE:
                    yield SolverStatus(Outcome.INFEASIBLE, self.master_solves, duals)
                else:
                    yield Iterate(Kind.FINAL, self.master_solves, duals, columns.point())
                return
        if outcome is Outcome.UNBOUNDED:
            yield SolverStatus(outcome, self.master_solves)
        else:
            raise PricingStopped(f"HiGHS on the master: {master.solver.status}")

    def _generate(self, columns: Columns) -> tuple[int, Pricing | None]:
        """The number of columns added. If there is none, the blocks were priced at the master's own duals."""
        duals, added = columns.linking_duals, 0
        exact: Pricing | None = None
        if columns.master.phase is Phase.ONE:
            exact = self._split.price(duals, 0.0)
            return columns.admit(list(enumerate(exact.answers))), exact
        searching = self._search not in ("classic", "wentges") and self._search_is_due(columns)
        if self._search != "classic" and self._centre is not None and not searching:
            added = self._admit(
                columns, self._split.price(_SMOOTHING * self._centre.linking + (1 - _SMOOTHING) * duals)
            )
        if not added:  # Columns that price well near the centre need not improve the master.
            exact = self._split.price(duals)
            added = self._admit(columns, exact)
            if searching and added:
                begun = time.perf_counter()
                added += self._modified_bound(columns, exact)
                self._search_seconds += time.perf_counter() - begun
        self._earlier.appendleft(duals)
        self._last_objective = self._objective(columns)
        return added, exact

    def _search_is_due(self, columns: Columns) -> bool:
        """As the paper advises: when the master's progress has slowed, and only so often."""
        if self._centre is None:
            return bool(self._earlier)
        objective = self._objective(columns)
        slow = self._last_objective - objective <= _SLOW * (objective - self._bound)
        return slow and self._search_seconds <= _SEARCH_SHARE * (time.perf_counter() - self._started)

    def _modified_bound(self, columns: Columns, exact: Pricing) -> int:
        centre, earlier = self._centre, [*self._earlier] or [0 * exact.linking]
        best = earlier[-1] if centre is None or centre is exact else centre.linking
        average = np.mean(earlier, axis=0)
        targets = [best, average, (best + average) / 2, (best + earlier[0]) / 2, earlier[0], 0.9 * best, 0 * best]
        direction = most_promising(self._split, columns, targets)
        known = [*enumerate(self._first), *enumerate(exact.answers), *enumerate(centre.answers if centre else [])]
        window = WHOLE_LINE if self._search == "parametric" else self._window
        line = LineSearch(self._split, exact.linking, direction, known, window)
        if self._search == "tangent":
            pricings = line.tangent(_PROBES if centre else 5 * _PROBES)
        else:
            theta, value = line.parametric(peaks_only=self._search == "peaks")
            pricings = [line.price(theta)] if theta is not None and self._bound < value < math.inf else []
        return sum(self._admit(columns, pricing) for pricing in pricings) + columns.admit(line.found)

    def _admit(self, columns: Columns, pricing: Pricing) -> int:
        return columns.admit(list(enumerate(self._consider(pricing).answers)))

    def _consider(self, pricing: Pricing) -> Pricing:
        if self._bound < pricing.value < math.inf:
            self._centre = pricing
        return pricing

    @property
    def _bound(self) -> float:
        return -math.inf if self._centre is None else self._centre.value

    @staticmethod
    def _objective(columns: Columns) -> float:
        return columns.master.objective + columns.constant

    def _report(self, kind: Kind) -> Iterate:
        centre, x = self._centre, None if self._columns is None else self._columns.point()
        duals = (
            None if centre is None else self._split.whole_duals(centre.linking, [each.duals for each in centre.answers])
        )
        return Iterate(kind, self.master_solves, duals, x)
