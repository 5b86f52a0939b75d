"""The box: column bounds that the rows imply (Brearley, Mitra and Williams), rounded outwards.

Each finite side of a row is one inequality `a.x <= limit`, and a cutoff is one more. The other columns' least
activity then limits each column in it. Every step is recorded, so that a certificate can replay those it needs.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.clock import Deadline
from jaxbound.floating import soundly
from jaxbound.model.arrays import Floats, Indices, Mask, spans
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.arithmetic.rounding import EPSILON, TINY, up

_LARGEST = 1e100  # A looser bound is of no use, and its products could overflow.
_GAIN = 0.1  # A step that shrinks a finite range by less is not worth its place in a certificate.
_MAX_ROUNDS = 1000
_MAX_POLISHING_ROUNDS = 6  # Rounds that bound no new column.
_MAX_SWEEPS = 15  # The work allowed, in passes over the matrix.


class Round(NamedTuple):
    """Steps made at once: inequality `sources[k]` set limit `slots[k]` to `values[k]`."""

    sources: Indices
    slots: Indices
    values: Floats


class Inequalities:
    """The inequalities as a compressed matrix over 2n slots: slot j is the limit of x_j, and slot n + j that of -x_j.

    An entry a > 0 in column j bounds slot j and draws on slot n + j; an entry a < 0 does the opposite.
    """

    def __init__(self, problem: Problem) -> None:
        self.columns = columns = problem.shape[1]
        above, below = np.flatnonzero(problem.row_upper < np.inf), np.flatnonzero(problem.row_lower > -np.inf)
        by_rows = derived(problem).by_rows
        signed = sp.vstack([by_rows[above], -by_rows[below], sp.csr_array(problem.cost[None, :])], format="csr")
        self.rows, self.uppers = np.concatenate([above, below]), len(above)
        self.sides = np.concatenate([problem.row_upper[above], -problem.row_lower[below]])
        self.starts, self.sizes = signed.indptr, np.abs(signed.data)
        self.bounded = signed.indices + columns * (signed.data < 0)
        self.drawn = signed.indices + columns * (signed.data > 0)

    @property
    def objective(self) -> int:
        """The number of the inequality that a cutoff gives."""
        return len(self.rows)

    @cached_property
    def pattern(self) -> Any:
        """Which slots each inequality draws on."""
        shape = (self.objective + 1, 2 * self.columns)
        return sp.csr_array((np.ones(len(self.drawn), dtype=np.float32), self.drawn, self.starts), shape=shape)


@dataclass(frozen=True, eq=False)
class ColumnBounds:
    """Bounds that hold for every feasible point of a minimisation whose objective is at most `cutoff`."""

    limits: Floats  # The upper bounds, then the negated lower bounds.
    cutoff: float = math.inf
    rounds: tuple[Round, ...] = ()
    system: Inequalities | None = None

    @staticmethod
    def declared(problem: Problem) -> "ColumnBounds":
        return ColumnBounds(np.concatenate([problem.upper, -problem.lower]))

    @cached_property
    def upper(self) -> Floats:
        return self.limits[: len(self.limits) // 2]

    @cached_property
    def lower(self) -> Floats:
        return -self.limits[len(self.limits) // 2 :]

    @cached_property
    def crossed(self) -> Indices:
        """Columns whose bounds cross. If there are any, the box is empty."""
        return np.flatnonzero(self.lower > self.upper)

    def steps_for(self, slots: Mask) -> list[Round]:
        """The steps that the limits in these slots rest on, in the order they were made."""
        needed, kept = slots.copy(), []
        for made in reversed(self.rounds):
            wanted = needed[made.slots]
            used = Round(made.sources[wanted], made.slots[wanted], made.values[wanted])
            if len(used.slots) and self.system is not None:
                kept.append(used)
                needed[used.slots] = False
                sources, first, counts = np.unique(used.sources, return_index=True, return_counts=True)
                entries, owners = spans(self.system.starts, sources)
                own = (counts[owners] == 1) & (self.system.bounded[entries] == used.slots[first][owners])
                needed[self.system.drawn[entries[~own]]] = True
        return kept[::-1]


@soundly
def tighten(
    problem: Problem, start: ColumnBounds | None = None, cutoff: float = math.inf, deadline: Deadline | None = None
) -> ColumnBounds:
    """The box of a minimisation, going on from `start`, whose own cutoff must be no lower."""
    column_bounds = start or ColumnBounds.declared(problem)
    system = column_bounds.system or Inequalities(problem)
    limits, rounds = column_bounds.limits.copy(), list(column_bounds.rounds)
    with np.errstate(all="ignore"):
        sides = np.append(system.sides, up(np.array([cutoff - problem.offset])))
        active = np.arange(system.objective if column_bounds.system else 0, system.objective + 1)
        work, polishing = _MAX_SWEEPS * len(system.sizes) + 200_000, _MAX_POLISHING_ROUNDS
        for _ in range(0 if len(column_bounds.crossed) else _MAX_ROUNDS):
            active = active[np.isfinite(sides[active]) & (system.starts[active + 1] > system.starts[active])]
            if not len(active) or work < 0 or polishing == 0 or (deadline and deadline.passed):
                break
            work -= int(np.sum(system.starts[active + 1] - system.starts[active])) + len(system.sizes) // 50
            made = _round(system, sides, limits, active)
            if not len(made.slots):
                break
            polishing -= bool(np.isfinite(limits[made.slots]).all())
            limits[made.slots] = made.values
            rounds.append(made)
            if np.any(made.values < -limits[made.slots - system.columns]):
                break
            changed = np.zeros(len(limits), dtype=np.float32)
            changed[made.slots] = 1
            active = np.flatnonzero(system.pattern @ changed)
    return replace(
        column_bounds, limits=limits, cutoff=min(cutoff, column_bounds.cutoff), rounds=tuple(rounds), system=system
    )


def _round(system: Inequalities, sides: Floats, limits: Floats, active: Indices) -> Round:
    entries, owners = spans(system.starts, active)
    lengths = system.starts[active + 1] - system.starts[active]
    firsts, sizes, drawn = np.cumsum(lengths) - lengths, system.sizes[entries], limits[system.drawn[entries]]
    open_ended = np.isinf(drawn)
    room = np.where(open_ended, 0.0, sizes * drawn)  # What each column can give up to the others.
    total = sides[active] + np.add.reduceat(room, firsts)
    # Each product, each of the sums and the subtraction below errs by at most half an EPSILON of this magnitude.
    magnitude = np.abs(sides[active]) + np.add.reduceat(np.abs(room), firsts)
    total += (lengths + 4) * (EPSILON * magnitude + TINY)

    usable = np.flatnonzero(np.add.reduceat(open_ended, firsts, dtype=np.int64)[owners] == open_ended)
    values = up((total[owners[usable]] - room[usable]) / sizes[usable])
    slots, opposite = system.bounded[entries[usable]], drawn[usable]
    old = limits[slots]
    scale = np.where(np.isinf(opposite), np.maximum(np.abs(old), np.abs(values)), old + opposite)
    gains = np.isinf(old) | (old - values > _GAIN * scale + 1e-9 * np.abs(old)) | (values < -opposite)
    better = np.flatnonzero(gains & (values < old) & (np.abs(values) < _LARGEST))

    best = limits.copy()
    np.minimum.at(best, slots[better], values[better])
    winners = better[values[better] == best[slots[better]]]
    chosen = np.full(len(limits), -1)
    chosen[slots[winners]] = winners
    chosen = chosen[chosen >= 0]
    return Round(active[owners[usable[chosen]]], slots[chosen], values[chosen])


def redundant_rows(problem: Problem) -> Indices:
    """Rows that the declared bounds alone satisfy. Implied bounds will not do: they may come from the row itself."""
    positive, negative = problem.matrix.maximum(0), (-problem.matrix).maximum(0)
    lengths = derived(problem).row_lengths

    def within(high: Floats, low: Floats, side: Floats) -> Mask:
        most = positive @ high - negative @ low
        error = (lengths + 2) * (EPSILON * (positive @ np.abs(high) + negative @ np.abs(low)) + TINY)
        data = np.concatenate([problem.matrix.data, high[np.isfinite(high)], low[np.isfinite(low)]])
        whole = (error < 0.5) & bool(np.all(data == np.round(data)))  # Small integers add up with no error.
        return (side == np.inf) | (most + np.where(whole, 0.0, error) <= side)

    with np.errstate(all="ignore"):
        below = within(problem.upper, problem.lower, problem.row_upper)
        return np.flatnonzero(below & within(-problem.lower, -problem.upper, -problem.row_lower))
