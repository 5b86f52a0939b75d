"""A tile of scenarios, each of which is a few changes to one minimisation."""

from typing import Any, NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem

LOWER, UPPER, COST = range(3)


class Changes(NamedTuple):
    """Scenario k sets the numbers `slots[starts[k]:starts[k + 1]]` of a model to the same entries of `values`.

    The variables are the columns and then the rows' activities. A slot is `part * variables + variable`, where the part
    is LOWER, UPPER or COST. Only columns have costs. No scenario has a slot twice, and no scenario's bounds cross.

    Attributes:
        starts: Where each scenario's changes start, and where the last one's end, as int32.
        slots: The numbers that change, as int32.
        values: Their new values. A bound may be infinite.
    """

    starts: Any
    slots: Any
    values: Floats

    @property
    def length(self) -> int:
        """The number of scenarios."""
        return len(self.starts) - 1


def numbers_of(problem: Problem) -> Floats:
    """Returns the model's own number in each slot."""
    parts = problem.lower, problem.row_lower, problem.upper, problem.row_upper, problem.cost
    return np.concatenate([*parts, np.zeros(problem.shape[0])])
