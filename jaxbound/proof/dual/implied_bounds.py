"""Implied bounds: column bounds that follow from the rows, rounded outwards.

Each finite row bound gives one inequality `a.x <= rhs`, and an objective cutoff gives one more. The minimum activity of
the other columns then bounds each column in it. Every step is recorded, so that a certificate can list those it needs.
The method is from Brearley, Mitra and Williams, "Analysis of mathematical programming problems prior to applying the
simplex algorithm" (1975).

The first rounds treat all inequalities at once. A round crosses only one link of a chain, such as one hour of a store,
so a queue of single inequalities then follows each chain to its end.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Floats, Indices, Mask, spans
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.arithmetic.rounding import EPSILON, TINY, up
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.floating import soundly

_LARGEST = 1e100  # A looser bound is of no use, and its products could overflow.
_MIN_GAIN = 0.1  # A step that shrinks a finite range by a smaller share is not worth its place in a certificate.
_MAX_ROUNDS = 20  # Bounds that still become finite after this many rounds are left to the queue.
_MAX_REFINING_ROUNDS = 6  # At most this many rounds may pass without making an infinite bound finite.


class Round(NamedTuple):
    """One round of bound propagation, in which inequality `sources[k]` set the bound `slots[k]` to `values[k]`."""

    sources: Indices
    slots: Indices
    values: Floats


class Chain(Round):
    """Steps that were taken one after another, each of which made a bound finite and may rest on those before it."""


class Inequalities:
    """The rows and the cutoff as inequalities `a.x <= rhs`, in compressed sparse row form.

    The 2n column bounds are numbered by slot: slot j is the upper bound of x_j, and slot n + j is the upper bound of
    -x_j. An entry a > 0 in column j implies slot j, and adds slot n + j to the minimum activity. An entry a < 0 does
    the opposite.
    """

    def __init__(self, problem: Problem) -> None:
        self.columns = columns = problem.shape[1]
        above, below = np.flatnonzero(problem.row_upper < np.inf), np.flatnonzero(problem.row_lower > -np.inf)
        by_rows = derived(problem).by_rows
        signed = sp.vstack([by_rows[above], -by_rows[below], sp.csr_array(problem.cost[None, :])], format="csr")
        self.rows, self.uppers = np.concatenate([above, below]), len(above)
        self.rhs = np.concatenate([problem.row_upper[above], -problem.row_lower[below]])
        self.starts, self.sizes = signed.indptr, np.abs(signed.data)
        self.implied_slots = signed.indices + columns * (signed.data < 0)
        self.activity_slots = signed.indices + columns * (signed.data > 0)

    @property
    def objective(self) -> int:
        """The number of the inequality that a cutoff gives."""
        return len(self.rows)

    @cached_property
    def pattern(self) -> Any:
        """The matrix whose nonzeros show which slots enter the minimum activity of each inequality."""
        shape = (self.objective + 1, 2 * self.columns)
        return sp.csr_array((np.ones(len(self.sizes), dtype=np.int32), self.activity_slots, self.starts), shape=shape)

    def trace_round(self, steps: Round, needed: Mask) -> Indices:
        """Returns the steps that set a `needed` slot, by source, and marks the slots that they rest on instead."""
        used = np.flatnonzero(needed[steps.slots])
        needed[steps.slots] = False
        sources, first, counts = np.unique(steps.sources[used], return_index=True, return_counts=True)
        entries, owners = spans(self.starts, sources)
        own = (counts[owners] == 1) & (self.implied_slots[entries] == steps.slots[used[first]][owners])
        needed[self.activity_slots[entries[~own]]] = True
        return used[np.argsort(steps.sources[used], kind="stable")]

    def trace_chain(self, steps: Round, needed: Mask) -> Indices:
        """Does the same for a chain, whose steps keep their order."""
        used, visits = [], Counter[int]()
        for k, (source, slot) in reversed(list(enumerate(zip(steps.sources.tolist(), steps.slots.tolist())))):
            if needed[slot]:
                used.append(k)
                visits[source] += 1
                if visits[source] <= 2:  # Any two steps of an inequality rest on all of its columns between them.
                    entries = slice(self.starts[source], self.starts[source + 1])
                    needed[self.activity_slots[entries][self.implied_slots[entries] != slot]] = True
        needed[steps.slots] = False
        return np.array(used[::-1], dtype=np.int64)


@dataclass(frozen=True, eq=False)
class ColumnBounds:
    """Bounds that hold for every feasible point of a minimisation whose objective is at most `cutoff`."""

    limits: Floats  # This holds the upper bounds, and then the negated lower bounds.
    cutoff: float = math.inf
    rounds: tuple[Round, ...] = ()
    system: Inequalities | None = None

    @staticmethod
    def declared(problem: Problem) -> "ColumnBounds":
        """Returns the bounds that the model itself states."""
        return ColumnBounds(np.concatenate([problem.upper, -problem.lower]))

    @cached_property
    def upper(self) -> Floats:
        return self.limits[: len(self.limits) // 2]

    @cached_property
    def lower(self) -> Floats:
        return -self.limits[len(self.limits) // 2 :]

    @cached_property
    def crossed(self) -> Indices:
        """The columns whose lower bound exceeds their upper bound. If there is one, no point meets the bounds."""
        return np.flatnonzero(self.lower > self.upper)

    def steps_for(self, slots: Mask) -> list[Round]:
        """Returns the propagation steps on which the bounds in `slots` depend, in their original order."""
        needed, kept = slots.copy(), []
        for steps in reversed(self.rounds):
            assert self.system is not None
            trace = self.system.trace_chain if isinstance(steps, Chain) else self.system.trace_round
            used = trace(steps, needed)
            kept.append(Round(steps.sources[used], steps.slots[used], steps.values[used]))
        return kept[::-1]


@soundly
def tighten(
    problem: Problem, start: ColumnBounds | None = None, cutoff: float = math.inf, deadline: Deadline | None = None
) -> ColumnBounds:
    """Returns the implied bounds of a minimisation, continuing from `start`, whose own cutoff must be no lower."""
    column_bounds = start or ColumnBounds.declared(problem)
    system = column_bounds.system or Inequalities(problem)
    limits, rounds = column_bounds.limits.copy(), list(column_bounds.rounds)
    with np.errstate(all="ignore"):
        rhs = np.append(system.rhs, up(np.array([cutoff - problem.offset])))
        active = np.arange(system.objective if column_bounds.system else 0, system.objective + 1)
        refining_rounds = 0 if len(column_bounds.crossed) else _MAX_REFINING_ROUNDS
        for _ in range(_MAX_ROUNDS):
            active = active[np.isfinite(rhs[active]) & (system.starts[active + 1] > system.starts[active])]
            if not len(active) or refining_rounds == 0 or (deadline and deadline.passed):
                break
            steps = _round(system, rhs, limits, active)
            if not len(steps.slots):
                break
            refining_rounds -= bool(np.isfinite(limits[steps.slots]).all())
            limits[steps.slots] = steps.values
            rounds.append(steps)
            if np.any(steps.values < -limits[steps.slots - system.columns]):
                break
            changed = np.zeros(len(limits), dtype=np.int32)
            changed[steps.slots] = 1
            active = np.flatnonzero(system.pattern @ changed)
        else:
            rounds.append(_follow_chains(system, rhs, limits, active, deadline or Deadline()))
    return replace(
        column_bounds, limits=limits, cutoff=min(cutoff, column_bounds.cutoff), rounds=tuple(rounds), system=system
    )


def _round(system: Inequalities, rhs: Floats, limits: Floats, active: Indices) -> Round:
    """Computes the bounds that the `active` inequalities imply, and keeps the tightest for each slot."""
    entries, owners = spans(system.starts, active)
    lengths = system.starts[active + 1] - system.starts[active]
    firsts, sizes = np.cumsum(lengths) - lengths, system.sizes[entries]
    opposite_bounds = limits[system.activity_slots[entries]]
    infinite = np.isinf(opposite_bounds)
    # Each term is minus the minimum activity of one column.
    slack_terms = np.where(infinite, 0.0, sizes * opposite_bounds)
    sums = np.add.reduceat(slack_terms, firsts), np.add.reduceat(np.abs(slack_terms), firsts)
    total = _slack(rhs[active], *sums, lengths)

    others_are_finite = np.repeat(np.add.reduceat(infinite, firsts, dtype=np.int32), lengths) == infinite
    quotients, slots = (np.repeat(total, lengths) - slack_terms) / sizes, system.implied_slots[entries]
    usable = np.flatnonzero(others_are_finite & (quotients < limits[slots]))
    values, slots, opposite = up(quotients[usable]), slots[usable], opposite_bounds[usable]
    old = limits[slots]
    scale = np.where(np.isinf(opposite), np.maximum(np.abs(old), np.abs(values)), old + opposite)
    gains = np.isinf(old) | (old - values > _MIN_GAIN * scale + 1e-9 * np.abs(old)) | (values < -opposite)
    gains |= lengths[owners[usable]] == 1  # A row with one entry is a bound, and counts as if it were declared.
    better = np.flatnonzero(gains & (values < old) & (np.abs(values) < _LARGEST))

    best = limits.copy()
    np.minimum.at(best, slots[better], values[better])
    tightest = better[values[better] == best[slots[better]]]
    chosen = np.full(len(limits), -1)
    chosen[slots[tightest]] = tightest
    chosen = chosen[chosen >= 0]
    return Round(active[owners[usable[chosen]]], slots[chosen], values[chosen])


def _follow_chains(system: Inequalities, rhs: Floats, limits: Floats, active: Indices, deadline: Deadline) -> Chain:
    """Makes finite every bound in `limits` that can be, starting from the `active` inequalities.

    An inequality bounds one column once it has one infinite term left, and all its columns once it has none. It is
    visited only then, so the work is that of a few passes over the matrix however long the chains are.
    """
    users, infinite_terms = system.pattern.tocsc(), system.pattern @ np.isinf(limits).astype(np.int32)
    queue, steps = deque(active[infinite_terms[active] <= 1].tolist()), []
    # Memory views hand out single numbers several times as fast as arrays do.
    bounds, sides, missing = limits.data, rhs.data, infinite_terms.data
    starts, sizes, user_starts, user_rows = system.starts.data, system.sizes.data, users.indptr.data, users.indices.data
    implied_slots, activity_slots = system.implied_slots.data, system.activity_slots.data
    while queue and not deadline.passed:
        source = queue.popleft()
        entries = range(starts[source], starts[source + 1])
        terms = {k: sizes[k] * bounds[activity_slots[k]] for k in entries if bounds[activity_slots[k]] < math.inf}
        total = _slack(sides[source], sum(terms.values()), sum(map(abs, terms.values())), len(entries))
        for k in entries:
            slot, others_are_finite = implied_slots[k], len(terms) - (k in terms) == len(entries) - 1
            if bounds[slot] < math.inf or not others_are_finite:
                continue
            if not abs(value := up((total - terms.get(k, 0.0)) / sizes[k])) < _LARGEST:
                continue
            bounds[slot] = value
            steps.append((source, slot, value))
            for user in user_rows[user_starts[slot] : user_starts[slot + 1]]:
                missing[user] -= 1
                if missing[user] <= 1:
                    queue.append(user)
            if value < -bounds[activity_slots[k]]:
                queue.clear()
                break
    sources, slots, values = np.reshape(steps, (-1, 3)).T
    return Chain(sources.astype(np.int64), slots.astype(np.int64), values)


def _slack(rhs: Any, total: Any, magnitude: Any, length: Any) -> Any:
    """Returns `rhs + total` with room for rounding, where `length` products add up to `total`.

    `magnitude` is the sum of their sizes. Each product, each sum, and the later subtraction of one product errs by at
    most half an EPSILON of that and `rhs` together.
    """
    return rhs + total + (length + 4) * (EPSILON * (abs(rhs) + magnitude) + TINY)


def greatest_activities(problem: Problem, high: Floats, low: Floats) -> Floats:
    """Returns at least the greatest activity of each row, over the columns between `low` and `high`.

    With the negated lower bounds as `high`, and the negated upper bounds as `low`, it is that of each negated row.
    """
    positive, negative = problem.matrix.maximum(0), (-problem.matrix).maximum(0)
    with np.errstate(all="ignore"):
        greatest = positive @ high - negative @ low
        magnitudes = positive @ np.abs(high) + negative @ np.abs(low)
        error = (derived(problem).row_lengths + 2) * (EPSILON * magnitudes + TINY)
        data = np.concatenate([problem.matrix.data, high[np.isfinite(high)], low[np.isfinite(low)]])
        exact = (error < 0.5) & bool(np.all(data == np.round(data)))  # Small integers add up with no error.
        return np.where(error < np.inf, greatest + np.where(exact, 0.0, error), np.inf)


def redundant_rows(problem: Problem) -> Indices:
    """Returns the rows that the declared bounds alone satisfy. Implied bounds may come from the row itself."""
    below = greatest_activities(problem, problem.upper, problem.lower) <= problem.row_upper
    return np.flatnonzero(below & (greatest_activities(problem, -problem.lower, -problem.upper) <= -problem.row_lower))
