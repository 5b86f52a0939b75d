"""The block structure of a model, and its detection from the matrix alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Indices, Mask
from jaxbound.model.labels import aligned
from jaxbound.model.problem import Problem, names_of
from jaxbound.runtime.errors import InputError

MASTER = -1  # This labels a linking row, or a column that is in no block.
SHARED = -2  # This labels a linking variable, which is a column in several blocks.
_MIN_SCORE = 0.15  # A structure that leaves a smaller share of the matrix empty is not worth decomposing.


@dataclass(frozen=True, eq=False)
class Blocks:
    """The block number of each row and column, counted from 0, or else MASTER or SHARED."""

    rows: Indices
    columns: Indices
    count: int

    @staticmethod
    def from_labels(problem: Problem, labels: Any) -> "Blocks":
        """Rows with equal labels form a block. None or a negative number marks a linking row."""
        labels = aligned(labels, names_of(problem, "row"), "blocks")
        if np.ndim(labels) != 1 or len(labels) != problem.shape[0]:
            raise InputError(f"blocks has shape {np.shape(labels)}, but the model has {problem.shape[0]} rows to label")
        if not (isinstance(labels, np.ndarray) and labels.dtype.kind == "i"):
            numbers: dict[Any, int] = {}
            labels = np.array(
                [MASTER if _marks_linking_row(k) else numbers.setdefault(k, len(numbers)) for k in labels], dtype=int
            )
        rows = np.full(len(labels), MASTER)
        distinct, rows[labels >= 0] = np.unique(labels[labels >= 0], return_inverse=True)
        return Blocks(rows, common_label(problem.matrix, rows, skip_master=True), len(distinct))

    def summary(self) -> dict[str, int]:
        """Returns the counts that `jaxbound inspect` reports."""
        return {
            "blocks": self.count,
            "linking_rows": int(np.sum(self.rows == MASTER)),
            "linking_columns": int(np.sum(self.columns == SHARED)),
            "master_columns": int(np.sum(self.columns == MASTER)),
        }


def common_label(compressed: Any, labels: Indices, *, skip_master: bool) -> Indices:
    """Returns the label that the entries of each compressed row or column share, or SHARED, or MASTER if empty."""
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
    """Tries a few candidate sets of linking rows, and returns the best structure, or None if none is useful."""
    by_rows = problem.matrix.tocsr()
    best, best_score = None, _MIN_SCORE
    for linking in _linking_candidates(problem, np.diff(by_rows.indptr)):
        if 1 - linking.mean() > best_score:
            labels, score = _components(by_rows, linking)
            if score > best_score:
                best, best_score = labels, score
    return None if best is None else Blocks.from_labels(problem, best)


def _marks_linking_row(label: Any) -> bool:
    return label is None or (isinstance(label, int | float | np.number) and not label >= 0)


def _linking_candidates(problem: Problem, lengths: Indices) -> Iterator[Mask]:
    """Yields candidates for the linking rows: all rows of one sense, the longest rows, or the longest inequalities."""
    if not problem.matrix.nnz:
        return
    equal = problem.row_lower == problem.row_upper
    lower, upper = np.isinf(problem.row_upper), np.isinf(problem.row_lower)
    candidates = [np.zeros(len(lengths), dtype=bool), ~equal, equal, lower, upper]
    distinct = np.unique(lengths)
    jumps = np.argsort(distinct[:-1] / np.maximum(distinct[1:], 1))[:4]
    limits = np.concatenate([distinct[jumps], np.quantile(lengths, [0.99, 0.95, 0.8], method="lower")])
    for limit in np.unique(limits)[::-1]:
        candidates += [lengths > limit, (lengths > limit) & ~equal]
    yield from {candidate.tobytes(): candidate for candidate in candidates}.values()


def _components(by_rows: Any, linking: Mask) -> tuple[Indices, float]:
    """Labels the connected components without the linking rows, and scores the share of the matrix left empty."""
    from scipy.sparse.csgraph import connected_components  # This import is slow, and few runs need it.

    rows, columns = by_rows.shape
    kept = np.flatnonzero(~linking & (np.diff(by_rows.indptr) > 0))
    part = by_rows[kept]
    starts = np.concatenate([np.zeros(columns, dtype=part.indptr.dtype), part.indptr])
    nodes = columns + len(kept)
    count, component = connected_components(
        sp.csr_array((part.data, part.indices, starts), shape=(nodes, nodes)), directed=False
    )
    row_counts = np.bincount(component[columns:], minlength=count)
    column_counts = np.bincount(component[:columns], minlength=count)
    labels = np.full(rows, MASTER)
    labels[kept] = component[columns:]
    if np.count_nonzero(row_counts) < 2:
        return labels, 0.0
    covered = column_counts[row_counts > 0].sum() / columns
    empty = len(kept) / rows - float(np.sum(row_counts * column_counts)) / (rows * columns)
    return labels, empty * covered * len(kept) / rows  # Linking rows count twice: they make up the master.
