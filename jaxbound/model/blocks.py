"""Block structure: which rows form blocks, and how to find that in a model that does not say."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.errors import InputError
from jaxbound.model.arrays import Indices, Mask
from jaxbound.model.labels import aligned
from jaxbound.model.problem import Problem

MASTER = -1  # The label of a linking row, and of a column in no block.
SHARED = -2  # The label of a linking variable: a column in several blocks.


@dataclass(frozen=True, eq=False)
class Blocks:
    """A block number from 0 for each row and column, or MASTER or SHARED."""

    rows: Indices
    columns: Indices
    count: int

    @staticmethod
    def from_labels(problem: Problem, labels: Any) -> "Blocks":
        """Rows with equal labels form a block. None or a negative number marks a linking row."""
        labels = aligned(labels, problem.row_names, "blocks", "row")
        if np.ndim(labels) != 1 or len(labels) != problem.shape[0]:
            raise InputError(f"blocks has shape {np.shape(labels)}, but the model has {problem.shape[0]} rows to label")
        if not (isinstance(labels, np.ndarray) and labels.dtype.kind == "i"):
            numbers: dict[Any, int] = {}
            labels = np.array([MASTER if _links(k) else numbers.setdefault(k, len(numbers)) for k in labels], dtype=int)
        rows = np.full(len(labels), MASTER)
        distinct, rows[labels >= 0] = np.unique(labels[labels >= 0], return_inverse=True)
        return Blocks(rows, common_label(problem.matrix, rows, skip_master=True), len(distinct))

    def summary(self) -> dict[str, int]:
        return {
            "blocks": self.count,
            "linking_rows": int(np.sum(self.rows == MASTER)),
            "linking_columns": int(np.sum(self.columns == SHARED)),
            "master_columns": int(np.sum(self.columns == MASTER)),
        }


def common_label(compressed: Any, labels: Indices, *, skip_master: bool) -> Indices:
    """For each line of a compressed matrix, the label that its entries share: SHARED if several, MASTER if none."""
    found = labels[compressed.indices]
    common = np.full(len(compressed.indptr) - 1, MASTER)
    filled = np.flatnonzero(np.diff(compressed.indptr))
    if len(filled):
        starts = compressed.indptr[filled]
        highest = np.maximum.reduceat(found, starts)
        lowest = np.minimum.reduceat(np.where(found < 0, len(labels), found) if skip_master else found, starts)
        common[filled] = np.where(highest < 0, MASTER, np.where(lowest == highest, highest, SHARED))
    return common


def detect(problem: Problem) -> Blocks | None:
    """The best of a few guesses at the linking rows, or None if none of them splits the model usefully."""
    by_rows = problem.matrix.tocsr()
    best, best_score = None, 0.15
    for linking in _guesses(problem, np.diff(by_rows.indptr)):
        if 1 - linking.mean() > best_score:
            labels, score = _split(by_rows, linking)
            if score > best_score:
                best, best_score = labels, score
    return None if best is None else Blocks.from_labels(problem, best)


def _links(label: Any) -> bool:
    return label is None or (isinstance(label, int | float | np.number) and not label >= 0)


def _guesses(problem: Problem, lengths: Indices) -> Iterator[Mask]:
    """Linking rows tend to be of one kind, or the longest, or the longest of one kind."""
    if not problem.matrix.nnz:
        return
    equal = problem.row_lower == problem.row_upper
    lower, upper = np.isinf(problem.row_upper), np.isinf(problem.row_lower)
    guesses = [np.zeros(len(lengths), dtype=bool), ~equal, equal, lower, upper]
    distinct = np.unique(lengths)
    jumps = np.argsort(distinct[:-1] / np.maximum(distinct[1:], 1))[:4]
    limits = np.concatenate([distinct[jumps], np.quantile(lengths, [0.99, 0.95, 0.8], method="lower")])
    for limit in np.unique(limits)[::-1]:
        guesses += [lengths > limit, (lengths > limit) & ~equal]
    yield from {guess.tobytes(): guess for guess in guesses}.values()


def _split(by_rows: Any, linking: Mask) -> tuple[Indices, float]:
    """The components left without the linking rows, and the share of the matrix that they show to be empty."""
    from scipy.sparse.csgraph import connected_components  # Loading it takes longer than many a solve.

    rows, columns = by_rows.shape
    kept = np.flatnonzero(~linking & (np.diff(by_rows.indptr) > 0))
    part = by_rows[kept]
    starts = np.concatenate([np.zeros(columns, dtype=part.indptr.dtype), part.indptr])
    nodes = columns + len(kept)
    count, component = connected_components(
        sp.csr_array((part.data, part.indices, starts), shape=(nodes, nodes)), directed=False
    )
    heights = np.bincount(component[columns:], minlength=count)
    widths = np.bincount(component[:columns], minlength=count)
    labels = np.full(rows, MASTER)
    labels[kept] = component[columns:]
    if np.count_nonzero(heights) < 2:
        return labels, 0.0
    covered = widths[heights > 0].sum() / columns
    empty = len(kept) / rows - float(np.sum(heights * widths)) / (rows * columns)
    return labels, empty * covered * len(kept) / rows  # Linking rows count twice: they make up the master.
