"""A solver whose model changes between runs, each of which starts from the last basis."""

from typing import Any

import numpy as np

from jaxbound.highs.solver import Solver
from jaxbound.model.arrays import Floats, Indices


class EditableSolver(Solver):
    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, matrix: Any) -> None:
        self._highs.addCols(len(cost), cost, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def delete_columns(self, columns: Indices) -> None:
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def set_costs(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_right_hand_sides(self, values: Floats) -> None:
        """Makes every row an equation."""
        self._highs.changeRowsBounds(len(values), np.arange(len(values), dtype=np.int32), values, values)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
