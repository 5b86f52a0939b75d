"""The two sides of each range, as scenarios that only change the costs.

Of K ranges, side k minimises variable k, and side K + k minimises its negative. A variable is a column or a row's
activity. Each side has an implied bound before it is solved.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.formats.changes import PARTS
from jaxbound.formats.listed import Listed
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.basis import ranges
from jaxbound.model.problem import Problem, derived, with_cost, with_sense
from jaxbound.proof.arithmetic.vectors import Sparse, combine
from jaxbound.proof.dual.implied_bounds import ColumnBounds, greatest_activities, tighten
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.scenarios.family import Witness
from jaxbound.tasks.scenarios.table import ScenarioTable


class Sides:
    """The sides of some variables of the minimisation `points`, which has no costs.

    Attributes:
        declared: The model's own lower bound on each side's objective.
        implied: A lower bound on it that is at least as tight, and that needs no solve.
    """

    def __init__(self, points: Problem, variables: Indices, deadline: Deadline) -> None:
        self.points, self.variables = points, variables
        tightened, (lower, upper) = tighten(points, deadline=deadline), ranges(points)
        # Bounds that cross would prove anything. Only a solve can tell whether mere rounding makes them cross.
        self._columns = within = ColumnBounds.declared(points) if len(tightened.crossed) else tightened
        forms = sp.vstack([sp.eye_array(points.shape[1], format="csr"), derived(points).by_rows], format="csr")
        self._forms = forms[variables]
        self.declared = np.append(lower[variables], -upper[variables])
        below = np.append(-within.lower, greatest_activities(points, -within.lower, -within.upper))
        above = np.append(within.upper, greatest_activities(points, within.upper, within.lower))
        self.implied = np.maximum(self.declared, -np.append(below[variables], above[variables]))

    def __len__(self) -> int:
        return 2 * len(self.variables)

    def table(self) -> ScenarioTable:
        """Returns the sides as scenarios."""
        costs = sp.vstack([self._forms, -self._forms], format="csr")
        columns, lines = np.unique(costs.indices.astype(np.int32), return_inverse=True)
        parts = np.full(len(columns), PARTS.index("cost"), dtype=np.int8)
        listed = Listed(None, costs.indptr.astype(np.intp), lines.astype(np.int32), costs.data, parts, columns)
        return ScenarioTable(self.points, {"changes": listed})

    def values(self, x: Floats) -> Floats:
        """Returns each variable's value at each point of `x`, which has the shape (points, columns)."""
        columns = self.variables[self.variables < x.shape[1]]
        if len(columns) == len(self.variables):
            return x.take(columns, axis=1)
        return (self._forms @ x.T).T

    def falling_along(self, ray: Sparse) -> Indices:
        """Returns the sides whose objective falls along an exact ray."""
        activities, signs = combine(self.points.matrix, ray, Deadline()), np.zeros(sum(self.points.shape))
        for first, rates in ((0, ray), (self.points.shape[1], activities)):
            for place, rate in rates.items():
                signs[first + place] = (rate > 0) - (rate < 0)
        return np.flatnonzero(np.append(signs[self.variables] < 0, signs[self.variables] > 0))

    def problem(self, side: int) -> Problem:
        """Returns the model that minimises a lower side's variable, or maximises an upper side's."""
        is_upper, k = divmod(side, len(self.variables))
        return with_sense(with_cost(self.points, self._forms[[k]].toarray()[0]), bool(is_upper))

    def implied_certificate(self, side: int, bound: float) -> dict[str, Any] | None:
        """Writes the proof of a bound that is no tighter than the implied one. Only a row's own bound needs a dual."""
        (is_upper, k), (rows, columns) = divmod(side, len(self.variables)), self.points.shape
        duals = np.zeros(rows)
        if self.variables[k] >= columns and bound <= self.declared[side]:
            duals[self.variables[k] - columns] = -1.0 if is_upper else 1.0
        return Witness(duals, {}, self._columns).certificate(self.problem(side), bound)
