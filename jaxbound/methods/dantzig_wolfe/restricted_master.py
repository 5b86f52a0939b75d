"""The restricted master problem, whose columns are extreme points and extreme rays of the blocks."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.methods.dantzig_wolfe.decomposition import Decomposition
from jaxbound.methods.dantzig_wolfe.pricers import Priced
from jaxbound.methods.master import Master, Phase
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.names import ABSENT

# No weight reaches this bound, but boxed columns let the dual simplex method start without a phase 1.
_WEIGHT_UPPER = 2.0


class RestrictedMaster:
    """The master's rows are the linking rows, followed by a convexity row for each part of each block.

    Each column is stored as its difference from a first feasible point of its part, so convexity rows need no
    artificial variables: the weights of a part add up to at most 1, and the first point takes the rest.
    """

    def __init__(self, decomposition: Decomposition, first: list[Priced], centre: Floats) -> None:
        self._decomposition, self.link_count = decomposition, decomposition.links.shape[0]
        self._first_parts = np.cumsum([0] + [each.part_count for each in first])
        self.part_count = int(self._first_parts[-1])
        self._bases, _ = self._gather(list(enumerate(first)))
        own = np.arange(decomposition.master_columns.stop)
        self._origin = self._bases.sum(axis=1)
        self._origin[own] = np.clip(0.0, decomposition.lower[own], decomposition.upper[own])
        used = decomposition.links @ self._origin
        self.master = Master(
            np.concatenate([decomposition.row_lower - used, np.full(self.part_count, -np.inf)]),
            np.concatenate([decomposition.row_upper - used, np.ones(self.part_count)]),
            _penalty(decomposition),
            np.pad(centre, (0, self.part_count)),
        )
        self.constant = float(decomposition.cost @ self._origin) + decomposition.original.offset
        self.vectors: Any = sp.csc_array((len(decomposition.cost), 0))
        self.matrix: Any = sp.csc_array((self.link_count + self.part_count, 0))
        self.parts: Indices = np.zeros(0, dtype=np.int64)
        units = sp.eye_array(len(decomposition.cost), len(own), format="csc")
        self._append(
            units,
            np.full(len(own), ABSENT),
            *(bound[own] - self._origin[own] for bound in (decomposition.lower, decomposition.upper)),
        )

    @property
    def linking_duals(self) -> Floats:
        return self.master.duals[: self.link_count]

    def base_point(self) -> Floats:
        """Returns the sum of the first points of all parts."""
        return self._bases.sum(axis=1)

    def add_columns(self, answers: list[tuple[int, Priced]], *, every: bool = False) -> int:
        """Adds the points and rays with negative reduced cost, or `every` new one, and returns their number."""
        if not answers:
            return 0
        vectors, parts = self._gather(answers)
        points = np.flatnonzero(parts >= 0)
        membership = sp.csc_array(
            (np.ones(len(points)), (parts[points], points)),
            (self.part_count, len(parts)),
        )
        vectors = sp.csc_array(vectors - self._bases @ membership)
        master = self.master
        prices = vectors.T @ self._decomposition.reduced_costs(self.linking_duals, master.weight)
        reduced = prices - np.where(parts >= 0, master.duals[self.link_count + parts], 0.0)
        # A column that the master has may look improving within HiGHS's tolerance, so a hash finds duplicates.
        probe = np.cos(np.arange(vectors.shape[0]) * 1.618)
        hashes = [
            np.round(matrix.T @ probe + 1e3 * np.sin(each), 9)
            for matrix, each in ((vectors, parts), (self.vectors, self.parts))
        ]
        new = np.flatnonzero(
            ((reduced < -master.tolerance) | every) & (np.diff(vectors.indptr) > 0) & ~np.isin(*hashes)
        )
        new = np.sort(new[np.unique(hashes[0][new], return_index=True)[1]])
        self._append(vectors[:, new], parts[new], np.zeros(len(new)), np.where(parts[new] >= 0, _WEIGHT_UPPER, np.inf))
        return len(new)

    def purge(self) -> None:
        """Removes columns with large reduced costs once the master has grown too wide."""
        master, own = self.master, self._decomposition.master_columns.stop
        reduced = master.weight * master.costs - self.matrix.T @ master.duals
        stay = master.purge(reduced, own + 3 * self.part_count + self.link_count // 2 + 50, protected=own)
        if not stay.all():
            self.vectors, self.matrix, self.parts = self.vectors[:, stay], self.matrix[:, stay], self.parts[stay]

    def point(self) -> Floats | None:
        """Returns the master's solution in the original variables, or None while it is not feasible."""
        if self.master.phase is not Phase.TWO:
            return None
        return self._decomposition.original_point(self._origin + self.vectors @ self.master.values)

    def _gather(self, answers: list[tuple[int, Priced]]) -> tuple[Any, Indices]:
        """Returns the answers as sparse columns, one for each part or ray, and the part of each."""
        rows, owners, parts = [], [], []
        count = 0
        for number, answer in answers:
            own = np.arange(*self._first_parts[number : number + 2]) if answer.value > -math.inf else np.array([ABSENT])
            rows.append(answer.columns + self._decomposition.blocks[number].columns.start)
            owners.append(
                count + (np.zeros(len(answer.columns), dtype=np.int64) if answer.parts is None else answer.parts)
            )
            parts.append(own)
            count += len(own)
        entries = np.concatenate([answer.entries for _, answer in answers])
        places = np.concatenate(rows), np.concatenate(owners)
        return sp.csc_array((entries, places), shape=(len(self._decomposition.cost), count)), np.concatenate(parts)

    def _append(self, vectors: Any, parts: Indices, lower: Floats, upper: Floats) -> None:
        points = np.flatnonzero(parts >= 0)
        convexity = sp.csc_array((np.ones(len(points)), (parts[points], points)), shape=(self.part_count, len(parts)))
        matrix = sp.vstack([self._decomposition.links @ vectors, convexity], format="csc")
        self.master.add(vectors.T @ self._decomposition.cost, lower, upper, matrix)
        self.vectors = sp.hstack([self.vectors, vectors], format="csc")
        self.matrix, self.parts = sp.hstack([self.matrix, matrix], format="csc"), np.append(self.parts, parts)


def _penalty(decomposition: Decomposition) -> float:
    """Returns the initial cost of violating a linking row by one unit, which is high relative to the costs."""
    entries = np.abs(decomposition.links.data)
    median = float(np.median(entries)) if len(entries) else 1.0
    return 10 * max(1e-3, float(np.abs(decomposition.cost).max(initial=0.0))) / median
