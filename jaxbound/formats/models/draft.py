"""A model while it is being read: what the MPS and LP readers share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.formats.models.auxiliary import without_auxiliaries
from jaxbound.formats.models.words import Vocabulary
from jaxbound.formats.source import Source
from jaxbound.formats.writers.portable import INFINITY, Portable
from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.model.problem import Problem, with_holes
from jaxbound.model.requirements import MAY_CROSS
from jaxbound.model.semicontinuous import relax
from jaxbound.runtime.errors import InputError, notice, shorten

OBJECTIVE = -1  # This is the row number under which costs are collected.
NOT_LINEAR = {
    "quadratic": "quadratic terms",
    "quadratic objective": "a quadratic objective",
    "quadratic rows": "quadratic constraints",
    "cones": "conic constraints",
    "sos": "SOS constraints",
    "indicators": "indicator constraints",
    "lazy": "lazy constraints or user cuts",
    "general": "general constraints",
    "piecewise": "a piecewise-linear objective or constraint",
    "objectives": "several objectives (multi-objectives)",
    "scenarios": "several scenarios, which `jaxbound scenarios` takes from a table",
}


def unsupported(feature: str) -> InputError:
    """Returns the error for a model with one of the features in `NOT_LINEAR`."""
    return InputError(f"the model has {NOT_LINEAR[feature]}; jaxbound takes linear programs only")


def as_bound(values: Floats) -> Floats:
    """Return the values, with those from 1e20 in size made infinite."""
    return np.where(np.abs(values) < INFINITY, values, np.copysign(np.inf, values))


def joined(parts: list[Any], dtype: Any = np.int32) -> Any:
    """Concatenate the arrays. With no arrays, the result is empty and of this type."""
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0, dtype), *parts])


class StatedBounds(NamedTuple):
    """Bounds as a file states them, in its order. NaN leaves a bound as it is."""

    columns: Indices
    lower: Floats
    upper: Floats
    lines: Indices


class Draft:
    """The parts of a model that have been read so far, and the notices to give once it is complete."""

    def __init__(self, source: Source, vocabulary: Vocabulary) -> None:
        self.source, self.vocabulary = source, vocabulary
        self.maximize = False
        self.offset = 0.0
        self.row_names: list[str] = []
        self.row_bounds: tuple[Floats, Floats] = np.zeros(0), np.zeros(0)
        self.column_names: list[str] = []
        self.column_of = np.full(len(vocabulary.texts), -1, dtype=np.int32)  # This is indexed by a word's id.
        self.entries: list[tuple[Indices, Indices, Floats]] = []  # Each part has rows, columns and values.
        self.bounds: list[StatedBounds] = []
        self.integer: list[Indices] = []
        self.semi: list[Indices] = []
        self.notices: dict[str, None] = {}

    def columns(self, ids: Indices) -> Indices:
        """Return the columns with these names. New ones are numbered in the order in which they first stand."""
        new = ids[self.column_of[ids] < 0]
        places = np.arange(len(new), dtype=np.int32)
        self.column_of[new[::-1]] = places[::-1]
        new = new[self.column_of[new] == places]
        self.column_of[new] = len(self.column_names) + np.arange(len(new))
        self.column_names += self.vocabulary[new]
        return self.column_of[ids]

    def note(self, message: str) -> None:
        """Keep a notice, which is given once if the model can be read."""
        self.notices[message] = None

    def refuse(self, faults: Mask, lines: Indices, describe: Callable[[int], object]) -> None:
        """Raise an error for the first true entry of `faults`, at its line and with the cause that `describe` gives."""
        if faults.any():
            first = int(faults.argmax())
            raise self.source.error(int(lines[first]), describe(first))

    def among(self, parts: list[Indices]) -> Mask:
        """Return which columns are in any of these parts."""
        found = np.zeros(len(self.column_names), dtype=bool)
        found[joined(parts)] = True
        return found

    def stated_bounds(self) -> tuple[Floats, Floats]:
        """Return the last lower and upper bound that is stated for each column, or NaN."""
        lower, upper = np.full((2, len(self.column_names)), np.nan)
        for part in self.bounds:
            for bounds, stated in ((lower, part.lower), (upper, part.upper)):
                bounds[part.columns[~np.isnan(stated)]] = stated[~np.isnan(stated)]
        return lower, upper

    def finish(self, lower: Floats, upper: Floats, maximize: bool | None) -> Problem:
        """Builds the model and gives the notices. A bound of NaN has its default, and `maximize` overrides the file."""
        lower, upper = np.where(np.isnan(lower), 0.0, lower), np.where(np.isnan(upper), np.inf, upper)
        integer, semi = self.among(self.integer), self.among(self.semi)
        lower, upper, holes = relax(lower, upper, semi)
        if not MAY_CROSS.get():
            self._refuse_crossed(lower, upper)
        cost, matrix = self._coefficients()
        if relaxed := np.count_nonzero(integer | semi):
            kinds = "integer or semi-continuous" if semi.any() else "integer"
            self.note(f"{relaxed} {kinds} columns are relaxed: this is the LP relaxation")
        maximize = self.maximize if maximize is None else maximize
        names = self.row_names, self.column_names
        # A semi-continuous column, like an integer one, is never taken out as an auxiliary.
        stated = Portable(cost, matrix, *self.row_bounds, lower, upper, maximize, *names, integer | semi)
        model, offset = without_auxiliaries(stated, self.offset)
        model = model._replace(integer=integer[: len(model.cost)])
        try:
            problem = Problem(**model._asdict(), offset=offset)
        except InputError as error:
            raise InputError(f"{self.source.name}: {error}") from None
        for message in self.notices:
            notice(f"{self.source.name}: {message}")
        return with_holes(problem, holes)

    def _refuse_crossed(self, lower: Floats, upper: Floats) -> None:
        for j in np.flatnonzero(lower > upper)[:1]:
            line = max(int(part.lines[part.columns == j].max(initial=0)) for part in self.bounds)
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
