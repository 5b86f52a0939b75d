"""Matching the names in an answer or a block file to those of the model."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from jaxbound.formats.solutions import one_word
from jaxbound.runtime.errors import InputError, shorten

_AMBIGUOUS = -1
_BRACKETS = str.maketrans("[]{}", "()()")


def _loosely(name: str) -> str:
    return one_word(name).casefold()


def _undecorated(name: str) -> str:
    """Removes what Pyomo, linopy, CPLEX and Xpress add to a name when they write a model."""
    inner = re.fullmatch(r"c_[elu]_(.*)_|_?(.*)#\d+|@_(.*)", name, re.IGNORECASE)
    return inner[inner.lastindex or 0] if inner else name


def _as_pyomo_writes(name: str) -> str:
    """Pyomo turns punctuation and the accented letters of Latin-1 into underscores, and keeps other scripts."""
    return re.sub(r"[^A-Za-z0-9()\u0100-\U0010ffff]", "_", _undecorated(name).translate(_BRACKETS))


def _without_punctuation(name: str) -> str:
    return re.sub(r"[^\w()]", "_", _undecorated(name).translate(_BRACKETS).replace("'", "")).casefold()


class Match(NamedTuple):
    """Where a name is in the model.

    Attributes:
        place: The row's or column's index.
        looseness: How many stricter spellings did not match. It is 0 for the exact name.
    """

    place: int
    looseness: int


class Names:
    """Finds a name exactly, or else one that differs only in letter case or in underscores for spaces.

    Args:
        names: The names of the model's rows or columns.
        unit: "row" or "column", for messages.
    """

    _SPELLINGS: tuple[Callable[[str], str], ...] = (str, _loosely)

    def __init__(self, names: Sequence[str], unit: str) -> None:
        self.names, self.unit = names, unit
        self._indexes: dict[int, dict[str, int]] = {}

    def __contains__(self, name: object) -> bool:
        return self._look_up(str(name)) is not None

    def match(self, name: str) -> Match | None:
        """Returns the closest match, if there is any. Raises an `InputError` if several are as close."""
        found = self._look_up(name)
        if found and found.place == _AMBIGUOUS:
            raise InputError(f"the model has several {self.unit}s named {shorten(name)}")
        return found

    def find(self, name: str) -> int:
        """Returns the index of the closest match. Raises an `InputError` if there is none, or several."""
        found = self.match(name)
        if found is None:
            raise InputError(f"the model has no {self.unit} named {shorten(name)}")
        return found.place

    def _look_up(self, name: str) -> Match | None:
        for looseness, spell in enumerate(self._SPELLINGS):
            if looseness not in self._indexes:
                self._indexes[looseness] = _index(map(spell, self.names))
            spelling = spell(name)
            if spelling in self._indexes[looseness] and (spelling or not looseness):
                return Match(self._indexes[looseness][spelling], looseness)
        return None


class AnswerNames(Names):
    """Also finds a name that a writer has changed, such as Pyomo's `c_u_limit(saw)_` for `limit[saw]`."""

    _SPELLINGS = (*Names._SPELLINGS, _as_pyomo_writes, _without_punctuation)

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or self.halves(str(name)) is not None

    def halves(self, name: str) -> tuple[int, int] | None:
        """Returns the rows that hold the lower and the upper bound of a range row, which Pyomo writes as two."""
        return self._ranges.get(_as_pyomo_writes(name)) if self._ranges else None

    @cached_property
    def _ranges(self) -> dict[str, tuple[int, int]]:
        places = {name: place for place, name in enumerate(self.names) if name.startswith(("r_l_", "r_u_"))}
        stems = [name[4:-1] for name in places]
        pairs = {stem: (places.get(f"r_l_{stem}_", -1), places.get(f"r_u_{stem}_", -1)) for stem in stems}
        return {stem: pair for stem, pair in pairs.items() if min(pair) >= 0}


def _index(names: Iterable[str]) -> dict[str, int]:
    index: dict[str, int] = {}
    for place, name in enumerate(names):
        index[name] = _AMBIGUOUS if name in index else place
    return index
