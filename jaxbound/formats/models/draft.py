"""A model while it is being read: what the MPS and LP readers share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.errors import InputError, notice, shorten
from jaxbound.formats.models.words import Vocabulary
from jaxbound.formats.source import Source
from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.model.problem import Problem
from jaxbound.writers.models import INFINITY

OBJECTIVE = -1  # The row number under which costs are collected.


def unsupported(feature: str) -> InputError:
    return InputError(f"the model has {feature}; jaxbound takes linear programs only")


def as_side(values: Floats) -> Floats:
    return np.where(np.abs(values) < INFINITY, values, np.copysign(np.inf, values))


def joined(parts: list[Any], dtype: Any = np.int32) -> Any:
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0, dtype), *parts])


class Limits(NamedTuple):
    """Bounds as a file states them, in its order. NaN leaves a side as it is."""

    columns: Indices
    lower: Floats
    upper: Floats
    lines: Indices


class Draft:
    def __init__(self, source: Source, vocabulary: Vocabulary) -> None:
        self.source, self.vocabulary = source, vocabulary
        self.maximize = False
        self.sense_doubt = ""  # What to say of the sense, unless the user gives it.
        self.offset = 0.0
        self.row_names: list[str] = []
        self.row_bounds: tuple[Floats, Floats] = np.zeros(0), np.zeros(0)
        self.column_names: list[str] = []
        self.column_of = np.full(len(vocabulary.texts), -1, dtype=np.int32)  # By id.
        self.entries: list[tuple[Indices, Indices, Floats]] = []  # Rows, columns and values.
        self.limits: list[Limits] = []
        self.integer: list[Indices] = []
        self.semi: list[Indices] = []
        self.notices: dict[str, None] = {}

    def columns(self, ids: Indices) -> Indices:
        """The columns with these names. New ones are numbered in the order in which they first stand."""
        new = ids[self.column_of[ids] < 0]
        places = np.arange(len(new), dtype=np.int32)
        self.column_of[new[::-1]] = places[::-1]
        new = new[self.column_of[new] == places]
        self.column_of[new] = len(self.column_names) + np.arange(len(new))
        self.column_names += self.vocabulary[new]
        return self.column_of[ids]

    def note(self, message: str) -> None:
        self.notices[message] = None

    def refuse(self, faults: Mask, lines: Indices, describe: Callable[[int], object]) -> None:
        if faults.any():
            first = int(faults.argmax())
            raise self.source.error(int(lines[first]), describe(first))

    def among(self, parts: list[Indices]) -> Mask:
        """Which columns are in any of these parts."""
        found = np.zeros(len(self.column_names), dtype=bool)
        found[joined(parts)] = True
        return found

    def stated_bounds(self) -> tuple[Floats, Floats]:
        """The last bound stated for each side of each column, or NaN."""
        lower, upper = np.full((2, len(self.column_names)), np.nan)
        for part in self.limits:
            for bounds, stated in ((lower, part.lower), (upper, part.upper)):
                bounds[part.columns[~np.isnan(stated)]] = stated[~np.isnan(stated)]
        return lower, upper

    def finish(self, lower: Floats, upper: Floats, maximize: bool | None) -> Problem:
        """A bound of NaN is the usual one. `maximize` overrides the file's sense."""
        lower, upper = np.where(np.isnan(lower), 0.0, lower), np.where(np.isnan(upper), np.inf, upper)
        integer, semi = self.among(self.integer), self.among(self.semi)
        lower[semi], upper[semi] = np.minimum(lower[semi], 0), np.maximum(upper[semi], 0)
        self._refuse_crossed(lower, upper)
        cost, matrix = self._coefficients()
        if relaxed := np.count_nonzero(integer | semi):
            kinds = "integer or semi-continuous" if semi.any() else "integer"
            self.note(f"{relaxed} {kinds} columns are relaxed: this is the LP relaxation")
        if maximize is None and self.sense_doubt:
            self.note(self.sense_doubt)
        try:
            problem = Problem(
                cost,
                matrix,
                *self.row_bounds,
                lower,
                upper,
                offset=self.offset,
                maximize=self.maximize if maximize is None else maximize,
                row_names=self.row_names,
                column_names=self.column_names,
                integer=integer,
            )
        except InputError as error:
            raise InputError(f"{self.source.name}: {error}") from None
        for message in self.notices:
            notice(f"{self.source.name}: {message}")
        return problem

    def _refuse_crossed(self, lower: Floats, upper: Floats) -> None:
        for j in np.flatnonzero(lower > upper)[:1]:
            line = max(int(part.lines[part.columns == j].max(initial=0)) for part in self.limits)
            name = shorten(self.column_names[j])
            cause = f"column {name}: lower bound {lower[j]:.15g} is above upper bound {upper[j]:.15g}"
            raise self.source.error(line, cause + ", so the model is infeasible as written")

    def _coefficients(self) -> tuple[Floats, Any]:
        rows, columns, values = (joined([part[k] for part in self.entries]) for k in range(3))
        shape = len(self.row_names) + 1, len(self.column_names)
        whole = sp.csc_array((values, (rows - OBJECTIVE, columns)), shape=shape, dtype=np.float64)
        if repeats := len(values) - whole.nnz:
            self.note(f"{repeats} repeated coefficients are added to the earlier ones")
        return whole[:1].toarray()[0], whole[1:]
