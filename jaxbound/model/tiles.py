"""A tile of scenarios, each of which is a few changes to one minimisation."""

from typing import Any, NamedTuple

import numpy as np

from jaxbound import native
from jaxbound.model.arrays import Floats, Mask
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

    def of(self, chosen: Mask) -> "Changes":
        """Returns the tile of the chosen scenarios."""
        counts = np.diff(self.starts)
        kept = np.repeat(chosen, counts)
        return Changes(np.append(0, counts[chosen].cumsum()).astype(np.int32), self.slots[kept], self.values[kept])


def numbers_of(problem: Problem) -> Floats:
    """Returns the model's own number in each slot."""
    parts = problem.lower, problem.row_lower, problem.upper, problem.row_upper, problem.cost
    return np.concatenate([*parts, np.zeros(problem.shape[0])])


def with_numbers(problem: Problem, numbers: Floats) -> Problem:
    """Returns the model with these numbers in its slots."""
    (lower, upper, cost), columns = numbers.reshape(3, -1), problem.shape[1]
    rows: dict[str, Any] = {"row_lower": lower[columns:], "row_upper": upper[columns:]}
    return problem.replace(lower=lower[:columns], upper=upper[:columns], cost=cost[:columns], **rows)


def scenario_of(problem: Problem, changes: Changes, k: int) -> Problem:
    """Returns scenario `k` of a tile as a model of its own."""
    numbers, own = numbers_of(problem), slice(*changes.starts[k : k + 2])
    numbers[changes.slots[own]] = changes.values[own]
    return with_numbers(problem, numbers)


def compiled_tiles(problem: Problem) -> Any:
    """Returns the native object that measures and proves tiles of a minimisation, or None if there is none."""
    compiled, matrix = native.base(), problem.matrix
    if compiled is None or not hasattr(compiled, "Tiles") or matrix.nnz > np.iinfo(np.int32).max:
        return None
    starts, indices = np.asarray(matrix.indptr, np.int32), np.asarray(matrix.indices, np.int32)
    shared = compiled.Matrix(starts, indices, matrix.data, problem.shape[0])
    return compiled.Tiles(shared, numbers_of(problem), problem.offset)
