"""Matching the names in a duals or block file to those of the model."""

import re
from collections.abc import Sequence
from functools import cached_property

from jaxbound.errors import InputError, shorten
from jaxbound.formats.solutions import one_word

_AMBIGUOUS = -1


class Names:
    """Exact names first; failing that, one that differs only in letter case or in underscores for spaces."""

    def __init__(self, names: Sequence[str], unit: str) -> None:
        self.names, self.unit = names, unit
        self._exact = _index(names)

    @cached_property
    def _loose(self) -> dict[str, int]:
        return _index([_loosely(name) for name in self.names])

    def __contains__(self, name: object) -> bool:
        return name in self._exact or _loosely(str(name)) in self._loose

    def find(self, name: str) -> int:
        place = self._exact[name] if name in self._exact else self._loose.get(_loosely(name))
        if place is None:
            raise InputError(f"the model has no {self.unit} named {shorten(name)}")
        if place == _AMBIGUOUS:
            raise InputError(f"the model has several {self.unit}s named {shorten(name)}")
        return place


class AnswerNames(Names):
    """Also a name from before a writer changed it: Pyomo's `c_u_limit(saw)_` for `limit[saw]`, or `saw#0` for `saw`."""

    @cached_property
    def _plain(self) -> dict[str, int]:
        return _index([_plainly(name) for name in self.names])

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or (bool(_plainly(str(name))) and _plainly(str(name)) in self._plain)

    def find(self, name: str) -> int:
        place = self._plain.get(_plainly(name), _AMBIGUOUS) if not super().__contains__(name) else _AMBIGUOUS
        return super().find(name) if place == _AMBIGUOUS else place


def _plainly(name: str) -> str:
    inner = re.fullmatch(r"c_[elu]_(.*)_|_?(.*)#\d+|@_(.*)", name, re.IGNORECASE)
    plain = inner[inner.lastindex or 0] if inner else name
    return re.sub(r"[^\w()]", "_", plain.replace("[", "(").replace("]", ")").replace("'", "")).casefold()


def _loosely(name: str) -> str:
    return one_word(name).casefold()


def _index(names: Sequence[str]) -> dict[str, int]:
    index: dict[str, int] = {}
    for place, name in enumerate(names):
        index[name] = _AMBIGUOUS if name in index else place
    return index
