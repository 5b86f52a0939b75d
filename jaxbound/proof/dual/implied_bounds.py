"""Implied bounds: column bounds that follow from the rows, rounded outwards.

Each finite row bound gives one inequality `a.x <= rhs`, and an objective cutoff gives one more. The minimum activity of
the other columns then bounds each column in it. Every step is recorded, so that a certificate can list those it needs.
The method is from Brearley, Mitra and Williams, "Analysis of mathematical programming problems prior to applying the
simplex algorithm" (1975).
"""

import math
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
_MAX_ROUNDS = 1000
_MAX_REFINING_ROUNDS = 6  # At most this many rounds may pass without making an infinite bound finite.
_MAX_PASSES = 15  # All rounds together may do the work of this many passes over the matrix.


class Round(NamedTuple):
    """One round of bound propagation, in which inequality `sources[k]` set the bound `slots[k]` to `values[k]`."""

    sources: Indices
    slots: Indices
    values: Floats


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
        return sp.csr_array(
            (np.ones(len(self.activity_slots), dtype=np.float32), self.activity_slots, self.starts), shape=shape
        )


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
            wanted = needed[steps.slots]
            used = Round(steps.sources[wanted], steps.slots[wanted], steps.values[wanted])
            if len(used.slots) and self.system is not None:
                kept.append(used)
                needed[used.slots] = False
                sources, first, counts = np.unique(used.sources, return_index=True, return_counts=True)
                entries, owners = spans(self.system.starts, sources)
                own = (counts[owners] == 1) & (self.system.implied_slots[entries] == used.slots[first][owners])
                needed[self.system.activity_slots[entries[~own]]] = True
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
        work, refining_rounds = _MAX_PASSES * len(system.sizes) + 200_000, _MAX_REFINING_ROUNDS
        for _ in range(0 if len(column_bounds.crossed) else _MAX_ROUNDS):
            active = active[np.isfinite(rhs[active]) & (system.starts[active + 1] > system.starts[active])]
            if not len(active) or work < 0 or refining_rounds == 0 or (deadline and deadline.passed):
                break
            work -= int(np.sum(system.starts[active + 1] - system.starts[active])) + len(system.sizes) // 50
            steps = _round(system, rhs, limits, active)
            if not len(steps.slots):
                break
            refining_rounds -= bool(np.isfinite(limits[steps.slots]).all())
            limits[steps.slots] = steps.values
            rounds.append(steps)
            if np.any(steps.values < -limits[steps.slots - system.columns]):
                break
            changed = np.zeros(len(limits), dtype=np.float32)
            changed[steps.slots] = 1
            active = np.flatnonzero(system.pattern @ changed)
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
    total = rhs[active] + np.add.reduceat(slack_terms, firsts)
    # Each product, each of the sums and the subtraction below errs by at most half an EPSILON of this magnitude.
    magnitude = np.abs(rhs[active]) + np.add.reduceat(np.abs(slack_terms), firsts)
    total += (lengths + 4) * (EPSILON * magnitude + TINY)

    usable = np.flatnonzero(np.add.reduceat(infinite, firsts, dtype=np.int64)[owners] == infinite)
    values = up((total[owners[usable]] - slack_terms[usable]) / sizes[usable])
    slots, opposite = system.implied_slots[entries[usable]], opposite_bounds[usable]
    old = limits[slots]
    scale = np.where(np.isinf(opposite), np.maximum(np.abs(old), np.abs(values)), old + opposite)
    gains = np.isinf(old) | (old - values > _MIN_GAIN * scale + 1e-9 * np.abs(old)) | (values < -opposite)
    better = np.flatnonzero(gains & (values < old) & (np.abs(values) < _LARGEST))

    best = limits.copy()
    np.minimum.at(best, slots[better], values[better])
    tightest = better[values[better] == best[slots[better]]]
    chosen = np.full(len(limits), -1)
    chosen[slots[tightest]] = tightest
    chosen = chosen[chosen >= 0]
    return Round(active[owners[usable[chosen]]], slots[chosen], values[chosen])


def redundant_rows(problem: Problem) -> Indices:
    """Returns the rows that the declared bounds alone satisfy. Implied bounds may come from the row itself."""
    positive, negative = problem.matrix.maximum(0), (-problem.matrix).maximum(0)
    lengths = derived(problem).row_lengths

    def within(high: Floats, low: Floats, row_bound: Floats) -> Mask:
        max_activity = positive @ high - negative @ low
        error = (lengths + 2) * (EPSILON * (positive @ np.abs(high) + negative @ np.abs(low)) + TINY)
        data = np.concatenate([problem.matrix.data, high[np.isfinite(high)], low[np.isfinite(low)]])
        exact = (error < 0.5) & bool(np.all(data == np.round(data)))  # Small integers add up with no error.
        return (row_bound == np.inf) | (max_activity + np.where(exact, 0.0, error) <= row_bound)

    with np.errstate(all="ignore"):
        below = within(problem.upper, problem.lower, problem.row_upper)
        return np.flatnonzero(below & within(-problem.lower, -problem.upper, -problem.row_lower))
