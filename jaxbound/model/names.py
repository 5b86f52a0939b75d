"""The one rule by which a label, in a file, a dict or a pandas object, finds a row or a column of the model.

The exact name comes first. After it come spellings that differ in letter case and spaces, and then in what a writer
has replaced or added, such as Pyomo's `c_u_limit(saw)_` for `limit[saw]`. Two names that are equally close are refused.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from numbers import Integral

import numpy as np

from jaxbound.model.arrays import Indices
from jaxbound.runtime.errors import InputError, shorten

ABSENT = -1  # This stands for a position where there is none.
_BRACKETS = str.maketrans("[]{}", "()()")

# Makes the error for a cause, given the position of the label that is at fault.
Refusal = Callable[[int, str], InputError]


def one_word(name: str) -> str:
    """Returns a name with underscores for its spaces, as HiGHS writes it and other solvers' files must hold it."""
    return re.sub(r"\s", "_", name) or "_"


def distinct(names: Sequence[str]) -> list[str]:
    """Returns keys for a result by name. A name that is repeated gets its index, as in `x#3`, so no value is lost."""
    counts, keys = Counter(names), list(names)
    for place, name in enumerate(names):
        while counts[name] > 1 and keys[place] in counts:
            keys[place] += f"#{place}"
    return keys


def _undecorated(name: str) -> str:
    """Removes what Pyomo, linopy, CPLEX and Xpress add to a name when they write a model."""
    inner = re.fullmatch(r"c_[elu]_(.*)_|_?(.*)#\d+|@_(.*)", name, re.IGNORECASE)
    return inner[inner.lastindex or 0] if inner else name


def _in_any_case(name: str) -> str:
    return one_word(name).casefold()


def _as_pyomo_writes(name: str) -> str:
    """Pyomo turns punctuation and the accented letters of Latin-1 into underscores, and keeps other scripts."""
    return re.sub(r"[^A-Za-z0-9()\u0100-\U0010ffff]", "_", _undecorated(name).translate(_BRACKETS))


def _without_punctuation(name: str) -> str:
    return re.sub(r"[^\w()]", "_", _undecorated(name).translate(_BRACKETS).replace("'", "")).casefold()


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, _in_any_case, _as_pyomo_writes, _without_punctuation)


class Names:
    """The names of a model's rows or columns, as `unit` says, with an index for each spelling that was needed."""

    def __init__(self, names: Sequence[str], unit: str) -> None:
        self.names, self.unit = names, unit
        self._indexes: dict[int, dict[str, int]] = {}

    def __contains__(self, label: object) -> bool:
        return self._closest(str(label)) is not None or self.halves(str(label)) is not None

    def find(self, label: str) -> int:
        """Returns the index of the closest name. Raises an `InputError` if there is none, or several."""
        if (closest := self._closest(label)) is None:
            raise InputError(f"the model has no {self.unit} named {shorten(label)}")
        if closest[0] == ABSENT:
            raise InputError(self._several(label))
        return closest[0]

    def second_meaning(self, key: object) -> str | None:
        """Says in words how an integer is the position of one row or column and the name of another, if it is."""
        if isinstance(key, Integral) and 0 <= int(key) < len(self.names):
            there = self.names[int(key)]
            if there != str(key) and str(key) in self:
                named = f"the {self.unit} named '{key}'"
                return f"the key {key} may mean {named}, or the one at that position, '{shorten(there)}'"
        return None

    def positions(self, labels: Sequence[str], refusal: Refusal) -> Indices:
        """Returns the position of each name's closest label, or `ABSENT`. Labels of no name are passed over."""
        positions = np.full(len(self.names), ABSENT)
        best: dict[int, int] = {}
        for position, label in enumerate(labels):
            if (closest := self._closest(label)) is None:
                continue
            place, looseness = closest
            if place == ABSENT:
                raise refusal(position, self._several(label))
            if best.get(place) == looseness:
                raise refusal(position, f"{self.unit} {shorten(label)} is given twice, and may not be repeated")
            if looseness <= best.get(place, looseness):
                positions[place], best[place] = position, looseness
        return positions

    def halves(self, label: str) -> tuple[str, str] | None:
        """Returns the rows for the lower and the upper bound, if the label is a range that Pyomo wrote as two rows."""
        stem = _as_pyomo_writes(label) if self._halves else ""
        pair = f"r_l_{stem}_", f"r_u_{stem}_"
        return pair if self._halves.issuperset(pair) and self._closest(label) is None else None

    @cached_property
    def _halves(self) -> set[str]:
        return {name for name in self.names if name.startswith(("r_l_", "r_u_"))}

    def _closest(self, label: str) -> tuple[int, int] | None:
        """Returns the index, which is `ABSENT` for a tie, and the number of stricter spellings that did not match."""
        for looseness, spell in enumerate(_SPELLINGS):
            if looseness not in self._indexes:
                self._indexes[looseness] = _index(map(spell, self.names))
                if not looseness and len(self._indexes[0]) < len(self.names):
                    self._indexes[0] |= _index(distinct(self.names))
            spelling = spell(label)
            if spelling in self._indexes[looseness] and (spelling or not looseness):
                return self._indexes[looseness][spelling], looseness
        return None

    def _several(self, label: str) -> str:
        return f"the model has several {self.unit}s named {shorten(label)}"


def _index(names: Iterable[str]) -> dict[str, int]:
    index: dict[str, int] = {}
    for place, name in enumerate(names):
        index[name] = ABSENT if name in index else place
    return index
