"""What the adapters share: rows that come term by term, names with indices, and the refusal of what is not linear."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError


class NotLinear(InputError):
    """The model has a part that no LP can hold. A solver interface turns this into its library's own error."""


def not_linear(cause: str) -> NotLinear:
    """Returns the error for a model with such a part."""
    return NotLinear(f"{cause}; jaxbound takes linear programs only")


class Translation(NamedTuple):
    """A model as a problem, with the variable of each column and the constraint of each row."""

    problem: Problem
    columns: list[Any]
    rows: list[Any]


class Terms:
    """Collects linear expressions: first the objective, and then each row."""

    def __init__(self) -> None:
        self._starts = [0]
        self._columns: list[int] = []
        self._coefficients: list[float] = []

    def add(self, columns: Iterable[int], coefficients: Iterable[float]) -> None:
        """Appends an expression."""
        self._columns.extend(columns)
        self._coefficients.extend(coefficients)
        self._starts.append(len(self._columns))

    def stacked(self, width: int) -> Any:
        """Returns a sparse matrix with a line for each expression."""
        entries = np.array(self._coefficients, dtype=float), np.array(self._columns, dtype=int), self._starts
        return sp.csr_array(entries, shape=(len(self._starts) - 1, width))


def cost_and_matrix(stacked: Any) -> tuple[Floats, Any]:
    """Splits the objective off the rows."""
    return stacked[:1].toarray().ravel(), stacked[1:]


def limits(pairs: Sequence[tuple[Any, Any]]) -> tuple[Floats, Floats]:
    """Returns the lower and the upper bounds of pairs in which None is no bound."""
    lower = np.array([-np.inf if low is None else low for low, _ in pairs], dtype=float)
    return lower, np.array([np.inf if high is None else high for _, high in pairs], dtype=float)


def indexed(name: str, axes: Sequence[Sequence[str]], separator: str) -> list[str]:
    """Returns a name such as `flow[a,b]` for each entry of an array. The last axis runs fastest."""
    names = [f"{name}[" if axes else name]
    for place, labels in enumerate(axes, start=1):
        tails = [label + ("]" if place == len(axes) else separator) for label in labels]
        names = [head + tail for head in names for tail in tails]
    return names
