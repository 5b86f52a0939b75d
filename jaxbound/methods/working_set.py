"""Which columns of a wide model are worth working on. Sifting and PDHG both keep such a working set."""

import numpy as np

from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem

_SHORTLIST = 6  # Only this many times the wanted number of columns are ranked row by row.
_MOST_PER_ROW = 50  # Each place in a row costs a pass over the rows.


class ColumnRanking:
    """Columns outside the working set rest at the point of their range that is nearest to zero."""

    def __init__(self, problem: Problem) -> None:
        self._matrix, self.rest = problem.matrix, np.clip(0.0, problem.lower, problem.upper)
        used = problem.matrix @ self.rest
        self.row_lower, self.row_upper = problem.row_lower - used, problem.row_upper - used
        self.lower, self.upper = problem.lower - self.rest, problem.upper - self.rest
        self._norms = np.sqrt(np.maximum(np.diff(problem.matrix.indptr), 1))

    def merits(self, reduced: Floats) -> Floats:
        """Returns each column's rate of change of the objective as it leaves its resting value, or inf if fixed."""
        return np.minimum(np.where(self.upper > 0, reduced, np.inf), np.where(self.lower < 0, -reduced, np.inf))

    def best(self, merits: Floats, count: int) -> Indices:
        """Returns up to `count` columns. Each row's best come first, since the best overall crowd on a few rows."""
        scores, shortlist = merits / self._norms, np.flatnonzero(merits < np.inf)
        if len(shortlist) > _SHORTLIST * count:
            shortlist = shortlist[np.argpartition(scores[shortlist], _SHORTLIST * count)[: _SHORTLIST * count]]
        return self._row_by_row(scores, shortlist, count, per_row=1)

    def first(self, merits: Floats, count: int) -> Indices:
        """The columns of a first working set. Every row gets its share of them, however poor its best ones are."""
        per_row = min(_MOST_PER_ROW, max(1, count // max(1, self._matrix.shape[0])))
        return self._row_by_row(merits / self._norms**2, np.flatnonzero(merits < np.inf), count, per_row)

    def _row_by_row(self, scores: Floats, columns: Indices, count: int, per_row: int) -> Indices:
        columns = columns[np.argsort(scores[columns], kind="stable")]
        by_rows, places = self._matrix[:, columns].tocsr(), np.full(len(columns), per_row, dtype=np.int8)
        for place in reversed(range(per_row)):
            places[by_rows.indices[by_rows.indptr[:-1][np.diff(by_rows.indptr) > place] + place]] = place
        return np.sort(columns[np.argsort(places, kind="stable")[:count]])
