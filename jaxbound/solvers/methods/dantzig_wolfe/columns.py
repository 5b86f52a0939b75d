"""The restricted master of Dantzig-Wolfe: extreme points and rays as columns, and the way back from their weights."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Floats, Indices
from jaxbound.solvers.methods.dantzig_wolfe.decomposition import Decomposition
from jaxbound.solvers.methods.dantzig_wolfe.pricers import Priced
from jaxbound.solvers.methods.master import Master, Phase

NO_PART = -1  # Rays and the master's own columns have no convexity row.
_BEYOND_ONE = 2.0  # No weight reaches this bound, but with it the dual simplex method can take in a column at once.


class Columns:
    """The master's rows are the linking rows, then a convexity row for each part of each block.

    Columns are measured from a first feasible point of each part, so that those rows need no artificial columns:
    the weights of a part add up to at most 1, and the first point takes what is left.
    """

    def __init__(self, split: Decomposition, first: list[Priced], centre: Floats) -> None:
        self._split, self.height = split, split.links.shape[0]
        self._first_parts = np.cumsum([0] + [each.part_count for each in first])
        self.part_count = int(self._first_parts[-1])
        self._bases, _ = self._gather(list(enumerate(first)))
        own = np.arange(split.own.stop)
        self._origin = self._bases.sum(axis=1)
        self._origin[own] = np.clip(0.0, split.lower[own], split.upper[own])
        used = split.links @ self._origin
        self.master = Master(
            np.concatenate([split.row_lower - used, np.full(self.part_count, -np.inf)]),
            np.concatenate([split.row_upper - used, np.ones(self.part_count)]),
            _penalty(split),
            np.pad(centre, (0, self.part_count)),
        )
        self.constant = float(split.cost @ self._origin) + split.original.offset
        self.vectors: Any = sp.csc_array((len(split.cost), 0))
        self.matrix: Any = sp.csc_array((self.height + self.part_count, 0))
        self.parts: Indices = np.zeros(0, dtype=np.int64)
        units = sp.eye_array(len(split.cost), len(own), format="csc")
        self._append(
            units, np.full(len(own), NO_PART), *(bound[own] - self._origin[own] for bound in (split.lower, split.upper))
        )

    @property
    def linking_duals(self) -> Floats:
        return self.master.duals[: self.height]

    def base_point(self) -> Floats:
        """The sum of the parts' first points."""
        return self._bases.sum(axis=1)

    def admit(self, answers: list[tuple[int, Priced]], *, every: bool = False) -> int:
        """Adds the points and rays that would lower the master's objective, or `every` one, and counts them."""
        if not answers:
            return 0
        vectors, parts = self._gather(answers)
        inside = np.flatnonzero(parts >= 0)
        picks = sp.csc_array(
            (np.ones(len(inside)), (parts[inside], inside)),
            (self.part_count, len(parts)),
        )
        vectors = sp.csc_array(vectors - self._bases @ picks)
        master = self.master
        prices = vectors.T @ self._split.reduced_costs(self.linking_duals, master.weight)
        reduced = prices - np.where(parts >= 0, master.duals[self.height + parts], 0.0)
        # A column that the master has may look improving within HiGHS's tolerance, so repeats are told by a hash.
        probe = np.cos(np.arange(vectors.shape[0]) * 1.618)
        marks = [
            np.round(matrix.T @ probe + 1e3 * np.sin(each), 9)
            for matrix, each in ((vectors, parts), (self.vectors, self.parts))
        ]
        fresh = np.flatnonzero(
            ((reduced < -master.tolerance) | every) & (np.diff(vectors.indptr) > 0) & ~np.isin(*marks)
        )
        fresh = np.sort(fresh[np.unique(marks[0][fresh], return_index=True)[1]])
        self._append(
            vectors[:, fresh], parts[fresh], np.zeros(len(fresh)), np.where(parts[fresh] >= 0, _BEYOND_ONE, np.inf)
        )
        return len(fresh)

    def purge(self) -> None:
        master, own = self.master, self._split.own.stop
        reduced = master.weight * master.costs - self.matrix.T @ master.duals
        stay = master.purge(reduced, own + 3 * self.part_count + self.height // 2 + 50, protected=own)
        if not stay.all():
            self.vectors, self.matrix, self.parts = self.vectors[:, stay], self.matrix[:, stay], self.parts[stay]

    def point(self) -> Floats | None:
        if self.master.phase is not Phase.TWO:
            return None
        return self._split.original_point(self._origin + self.vectors @ self.master.values)

    def _gather(self, answers: list[tuple[int, Priced]]) -> tuple[Any, Indices]:
        """The answers as sparse columns, one for each part or ray, and the part of each."""
        rows, owners, parts = [], [], []
        count = 0
        for number, answer in answers:
            own = (
                np.arange(*self._first_parts[number : number + 2]) if answer.value > -math.inf else np.array([NO_PART])
            )
            rows.append(answer.columns + self._split.blocks[number].columns.start)
            owners.append(
                count + (np.zeros(len(answer.columns), dtype=np.int64) if answer.parts is None else answer.parts)
            )
            parts.append(own)
            count += len(own)
        entries = np.concatenate([answer.entries for _, answer in answers])
        places = np.concatenate(rows), np.concatenate(owners)
        return sp.csc_array((entries, places), shape=(len(self._split.cost), count)), np.concatenate(parts)

    def _append(self, vectors: Any, parts: Indices, lower: Floats, upper: Floats) -> None:
        inside = np.flatnonzero(parts >= 0)
        convexity = sp.csc_array((np.ones(len(inside)), (parts[inside], inside)), shape=(self.part_count, len(parts)))
        matrix = sp.vstack([self._split.links @ vectors, convexity], format="csc")
        self.master.add(vectors.T @ self._split.cost, lower, upper, matrix)
        self.vectors = sp.hstack([self.vectors, vectors], format="csc")
        self.matrix, self.parts = sp.hstack([self.matrix, matrix], format="csc"), np.append(self.parts, parts)


def _penalty(split: Decomposition) -> float:
    """A price for a unit of a linking row that is high beside the costs, to steer the warm-up by."""
    entries = np.abs(split.links.data)
    usual = float(np.median(entries)) if len(entries) else 1.0
    return 10 * max(1e-3, float(np.abs(split.cost).max(initial=0.0))) / usual
