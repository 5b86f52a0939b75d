"""The numbers of a model that a scenario's changes refer to, by name or by index."""

import difflib
import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxbound.model.names import Names
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, counted, notice, shorten

KINDS = ("rhs", "row_lower", "row_upper", "lower", "upper", "cost")
PARTS = KINDS[1:]  # The vectors of a problem that can change.
CHANGE = re.compile(r"(rhs|row[_ ]lower|row[_ ]upper|lower|upper|cost)\s*:\s*(.+)", re.IGNORECASE | re.DOTALL)
FORM = f"a change is KIND:NAME, where KIND is one of {', '.join(KINDS)}"
HUGE_BOUNDS = " (a bound from 1e20 in size is infinite)"


class Target(NamedTuple):
    """A change of one of `KINDS` to a row or a column. `parts` names the problem's vectors that it sets."""

    kind: str
    place: int
    name: str
    parts: list[str]


class Targets:
    """Finds the numbers of a model that changes refer to, and refuses to let two changes set the same number."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._names = {"row": Names(problem.row_names, "row"), "column": Names(problem.column_names, "column")}
        self._taken: set[tuple[str, int]] = set()

    def __contains__(self, name: str) -> bool:
        return any(name in names for names in self._names.values())

    def names(self, kind: str) -> Names:
        """Returns the rows or the columns, whichever a change of this kind refers to."""
        return self._names["row" if kind in KINDS[:3] else "column"]

    def value(self, part: str, index: int) -> float:
        """Returns an entry of one of the model's vectors."""
        return float(getattr(self._problem, part)[index])

    def find(self, kind: str, key: str | int) -> Target:
        """Resolves a change by name or by index, and refuses an `rhs` that does not say which bound it means."""
        names = self.names(kind)
        if doubt := names.second_meaning(key):
            notice(f"{doubt}; it is taken as the position")
        try:
            index = names.find(key) if isinstance(key, str) else key
        except InputError as error:
            raise InputError(f"{error}{'' if key in names else self._hint(str(key), names)}") from None
        if not 0 <= index < len(names.names):
            raise InputError(f"there is no {names.unit} {index}: the model has {counted(len(names.names), names.unit)}")
        parts, place = [kind], f"{names.unit} {shorten(names.names[index])}"
        if kind == "rhs":
            bounds = {part: self.value(part, index) for part in ("row_lower", "row_upper")}
            parts = [part for part, bound in bounds.items() if math.isfinite(bound)]
            if len({bounds[part] for part in parts}) != 1:
                shape = "ranged" if parts else "free"
                raise InputError(f"{place} is {shape}, so it has no single right-hand side: use row_lower or row_upper")
        return Target(kind, index, names.names[index], parts)

    def _hint(self, label: str, names: Names) -> str:
        """Says what a label that is not among the names may have meant."""
        for other in self._names.values():
            if label in other:
                return f", but it has such a {other.unit}"
        return nearest_name(label, names.names)

    def claim(self, kind: str, key: str | int) -> Target:
        """Resolves a change as `find` does, and refuses it if an earlier one sets the same number."""
        target = self.find(kind, key)
        for part in target.parts:
            if (part, target.place) in self._taken:
                raise InputError(f"{part} of {self.names(kind).unit} {shorten(target.name)} is changed twice")
            self._taken.add((part, target.place))
        return target


def nearest_name(label: str, names: Sequence[str]) -> str:
    """Returns the end of a message that offers the name most like an unknown label, or nothing if none is like it."""
    same_stem = (name for name in names if name.partition("[")[0].casefold() == label.casefold())
    alike = list(itertools.islice(same_stem, 1)) or difflib.get_close_matches(shorten(label), names, n=1)
    return f"; the nearest is {shorten(alike[0])}" if alike else ""


def parse_change(heading: str) -> tuple[str, str]:
    """Returns the kind and the name in a heading such as `rhs:demand`."""
    if not (match := CHANGE.fullmatch(heading)):
        raise InputError(f"this names no change: {FORM}")
    return match[1].lower().replace(" ", "_"), match[2]


def refused_infinities(part: str) -> list[float]:
    """Returns the infinities that a problem cannot have in the vector named `part`."""
    return [infinity for infinity, end in ((math.inf, "upper"), (-math.inf, "lower")) if not part.endswith(end)]
