"""A solver whose model changes between runs, each of which starts from the last basis."""

from typing import Any

import numpy as np

from jaxbound.highs.solver import Solver
from jaxbound.model.arrays import Floats, Indices


class EditableSolver(Solver):
    """A minimisation in HiGHS whose columns, costs and bounds can be changed."""

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, matrix: Any) -> None:
        """Appends columns, whose sparse matrix is compressed by columns."""
        self._highs.addCols(len(cost), cost, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def delete_columns(self, columns: Indices) -> None:
        """Deletes the columns with these indices, and renumbers the others."""
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def set_costs(self, cost: Floats, columns: Indices | None = None) -> None:
        """Changes the costs of some columns, which by default are the first ones."""
        chosen = np.arange(len(cost)) if columns is None else columns
        self._highs.changeColsCost(len(cost), chosen.astype(np.int32), cost)

    def set_right_hand_sides(self, values: Floats) -> None:
        """Makes every row an equation, with these values."""
        self.set_row_bounds(np.arange(len(values)), values, values)

    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
