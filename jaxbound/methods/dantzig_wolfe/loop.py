"""The column generation loop: solve the master, price the blocks, and hand points and duals to the engine.

Pricing is stabilised by smoothing the duals towards the stability centre, which is the linking duals of the best bound
so far. See Wentges, "Weighted Dantzig-Wolfe decomposition for linear mixed-integer programming" (1997).
"""

import math
from collections import deque
from contextlib import ExitStack, closing

import numpy as np

from jaxbound.highs.solver import DUAL_SIMPLEX, Outcome
from jaxbound.methods.dantzig_wolfe.decomposition import Decomposition, Pricing
from jaxbound.methods.dantzig_wolfe.modified_bound import WHOLE_LINE, LineSearch
from jaxbound.methods.dantzig_wolfe.pricers import PricerFactory, PricingStopped
from jaxbound.methods.dantzig_wolfe.restricted_master import RestrictedMaster
from jaxbound.methods.dantzig_wolfe.screening import best_direction
from jaxbound.methods.dantzig_wolfe.user_pricers import UserPricers
from jaxbound.methods.dantzig_wolfe.volume import volume_steps
from jaxbound.methods.iterates import Iterate, Iterates, Kind, Run, SolverStatus
from jaxbound.methods.master import SMOOTHING, Phase
from jaxbound.model.arrays import Floats
from jaxbound.model.blocks import Blocks

SEARCHES = ("classic", "wentges", "parametric", "window", "peaks", "tangent")
DEFAULT_SEARCH = "wentges"
DEFAULT_WINDOW = (0.0, 1.0)
_VOLUME_ROUNDS_KEPT = 6  # The first master gets the columns of this many final rounds of the volume algorithm.
_TANGENT_ROUNDS = 2  # A tangent search prices the blocks at most this often once there is a stability centre.
_SLOW_PROGRESS = 0.3  # The master has slowed once a solve closes less than this share of the gap.


class DantzigWolfe:
    """Dantzig-Wolfe decomposition as a method for the engine. `search` names how the stability centre is improved."""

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
        self._earlier_duals: deque[Floats] = deque(maxlen=6)
        self._last_objective = math.inf

    @property
    def pricing_rounds(self) -> float:
        """The mean number of times that a block has been solved."""
        return self._decomposition.solves / len(self._decomposition.blocks)

    def __call__(self, run: Run) -> Iterates:
        self._run = run
        self._restricted: RestrictedMaster | None = None
        try:
            with ExitStack() as stack:
                factory = None if self._factory is None else stack.enter_context(closing(UserPricers(self._factory)))
                self._decomposition = Decomposition(run.problem, self._blocks, factory, run.deadline, run.threads)
                stack.callback(self._decomposition.close)
                yield from self._iterate()
        except PricingStopped as error:
            yield self._report(Kind.OPTIMAL)
            if not run.deadline.passed:
                yield SolverStatus(Outcome.FAILED, self.master_solves, message=str(error))

    def _iterate(self) -> Iterates:
        decomposition, zero_duals = self._decomposition, np.zeros(len(self._decomposition.linking_rows))
        pricings = [self._update_centre(decomposition.price(zero_duals))]
        if self._search != "classic":
            pricings += map(self._update_centre, volume_steps(decomposition, pricings[0]))
        initial = self._centre or pricings[0]
        self._first = [
            decomposition.solve_block(k, np.zeros(block.columns.stop - block.columns.start))
            if each.value == -math.inf
            else each
            for k, (block, each) in enumerate(zip(decomposition.blocks, initial.answers))
        ]
        if any(each.value == math.inf for each in self._first):
            ray = decomposition.original_duals(
                zero_duals, [each.duals if each.value == math.inf else None for each in self._first]
            )
            yield SolverStatus(Outcome.INFEASIBLE, 0, ray)
            return
        self._restricted = restricted = RestrictedMaster(decomposition, self._first, initial.linking)
        for pricing in pricings[1:][-_VOLUME_ROUNDS_KEPT:]:
            restricted.add_columns(list(enumerate(pricing.answers)), every=True)
        master = restricted.master
        while (outcome := master.solve(self._run.deadline, DUAL_SIMPLEX)) is Outcome.OPTIMAL:
            self.master_solves += 1
            restricted.purge()
            added, unsmoothed = self._generate(restricted)
            if master.phase is not Phase.ONE:
                closed = master.phase is Phase.TWO and self._run.criteria.met(self._objective(restricted), self._bound)
                yield self._report(Kind.OPTIMAL if closed or not added else Kind.PASSING)
            if not added and not master.advance():
                assert unsmoothed is not None
                duals = decomposition.original_duals(unsmoothed.linking, [each.duals for each in unsmoothed.answers])
                if master.phase is Phase.ONE:
                    yield SolverStatus(Outcome.INFEASIBLE, self.master_solves, duals)
                else:
                    yield Iterate(Kind.FINAL, self.master_solves, duals, restricted.point())
                return
        if outcome is Outcome.UNBOUNDED:
            yield SolverStatus(outcome, self.master_solves)
        else:
            raise PricingStopped(f"HiGHS on the master: {master.solver.status}")

    def _generate(self, restricted: RestrictedMaster) -> tuple[int, Pricing | None]:
        """Prices once, and returns the number of columns added and the pricing at the master's own duals.

        That pricing is None if the smoothed duals already gave columns.
        """
        duals, added = restricted.linking_duals, 0
        unsmoothed: Pricing | None = None
        if restricted.master.phase is Phase.ONE:
            unsmoothed = self._decomposition.price(duals, 0.0)
            return restricted.add_columns(list(enumerate(unsmoothed.answers))), unsmoothed
        searching = self._search not in ("classic", "wentges") and self._search_is_due(restricted)
        if self._search != "classic" and self._centre is not None and not searching:
            added = self._add_priced(
                restricted, self._decomposition.price(SMOOTHING * self._centre.linking + (1 - SMOOTHING) * duals)
            )
        if not added:  # Columns that price well near the centre need not improve the master.
            unsmoothed = self._decomposition.price(duals)
            added = self._add_priced(restricted, unsmoothed)
            if searching and added:
                added += self._modified_bound(restricted, unsmoothed)
        self._earlier_duals.appendleft(duals)
        self._last_objective = self._objective(restricted)
        return added, unsmoothed

    def _search_is_due(self, restricted: RestrictedMaster) -> bool:
        """Whether the master's progress has slowed."""
        if self._centre is None:
            return bool(self._earlier_duals)
        objective = self._objective(restricted)
        return self._last_objective - objective <= _SLOW_PROGRESS * (objective - self._bound)

    def _modified_bound(self, restricted: RestrictedMaster, unsmoothed: Pricing) -> int:
        """Searches a line through the master's duals, and returns the number of columns that this added."""
        centre, earlier = self._centre, [*self._earlier_duals] or [0 * unsmoothed.linking]
        best = earlier[-1] if centre is None or centre is unsmoothed else centre.linking
        average = np.mean(earlier, axis=0)
        targets = [best, average, (best + average) / 2, (best + earlier[0]) / 2, earlier[0], 0.9 * best, 0 * best]
        direction = best_direction(self._decomposition, restricted, targets)
        known = [*enumerate(self._first), *enumerate(unsmoothed.answers), *enumerate(centre.answers if centre else [])]
        window = WHOLE_LINE if self._search == "parametric" else self._window
        line = LineSearch(self._decomposition, unsmoothed.linking, direction, known, window)
        if self._search == "tangent":
            pricings = line.tangent(_TANGENT_ROUNDS if centre else 5 * _TANGENT_ROUNDS)
        else:
            theta, value = line.parametric(peaks_only=self._search == "peaks")
            pricings = [line.price(theta)] if theta is not None and self._bound < value < math.inf else []
        return sum(self._add_priced(restricted, pricing) for pricing in pricings) + restricted.add_columns(line.found)

    def _add_priced(self, restricted: RestrictedMaster, pricing: Pricing) -> int:
        return restricted.add_columns(list(enumerate(self._update_centre(pricing).answers)))

    def _update_centre(self, pricing: Pricing) -> Pricing:
        """Makes the pricing the stability centre if its bound is the best so far, and returns it."""
        if self._bound < pricing.value < math.inf:
            self._centre = pricing
        return pricing

    @property
    def _bound(self) -> float:
        return -math.inf if self._centre is None else self._centre.value

    @staticmethod
    def _objective(restricted: RestrictedMaster) -> float:
        return restricted.master.objective + restricted.constant

    def _report(self, kind: Kind) -> Iterate:
        centre, x = self._centre, None if self._restricted is None else self._restricted.point()
        duals = None
        if centre is not None:
            duals = self._decomposition.original_duals(centre.linking, [each.duals for each in centre.answers])
        return Iterate(kind, self.master_solves, duals, x)
