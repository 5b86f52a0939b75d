"""A model while it is being read: what the MPS and LP parsers share."""

import math
from array import array

import numpy as np
import scipy.sparse as sp

from jaxbound.errors import InputError, notice, shorten
from jaxbound.formats.source import Source
from jaxbound.model.problem import Problem

INFINITY = 1e20  # In a file, a side or a bound this large means "none".
OBJECTIVE = -1  # The row number under which costs are collected.


def unsupported(feature: str) -> InputError:
    return InputError(f"the model has {feature}; jaxbound takes linear programs only")


def as_side(value: float) -> float:
    return value if abs(value) < INFINITY else math.copysign(math.inf, value)


class Draft:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.maximize = False
        self.offset = 0.0
        self.row_names: list[str] = []
        self.row_lower: list[float] = []
        self.row_upper: list[float] = []
        self.columns: dict[str, int] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.bound_lines: dict[int, int] = {}
        self.integer: set[int] = set()
        self.semi: set[int] = set()
        self.entry_rows, self.entry_columns, self.entry_values = array("i"), array("i"), array("d")
        self.notices: dict[str, None] = {}

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def note(self, message: str) -> None:
        self.notices[message] = None

    def finish(self) -> Problem:
        names = list(self.columns)
        lower, upper = np.zeros(len(names)), np.full(len(names), np.inf)
        lower[list(self.lower)], upper[list(self.upper)] = list(self.lower.values()), list(self.upper.values())
        semi = list(self.semi)
        lower[semi], upper[semi] = np.minimum(lower[semi], 0), np.maximum(upper[semi], 0)
        for j in np.flatnonzero(lower > upper)[:1]:
            cause = f"column {shorten(names[j])}: lower bound {lower[j]:.15g} is above upper bound {upper[j]:.15g}"
            raise self.source.error(self.bound_lines[j], cause + ", so the model is infeasible as written")

        places = (np.asarray(self.entry_rows) - OBJECTIVE, np.asarray(self.entry_columns))
        whole = sp.csr_array((np.asarray(self.entry_values), places), shape=(len(self.row_names) + 1, len(names)))
        if repeats := len(self.entry_values) - whole.nnz:
            self.note(f"{repeats} repeated coefficients are added to the earlier ones")
        if relaxed := self.integer | self.semi:
            kinds = "integer or semi-continuous" if self.semi else "integer"
            self.note(f"{len(relaxed)} {kinds} columns are relaxed: this is the LP relaxation")
        try:
            problem = Problem(
                whole[:1].toarray()[0],
                whole[1:],
                self.row_lower,
                self.row_upper,
                lower,
                upper,
                offset=self.offset,
                maximize=self.maximize,
                row_names=self.row_names,
                column_names=names,
            )
        except InputError as error:
            raise InputError(f"{self.source.name}: {error}") from None
        for message in self.notices:
            notice(f"{self.source.name}: {message}")
        return problem
