"""Matching the names in a duals or block file to those of the model."""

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


def _loosely(name: str) -> str:
    return one_word(name).casefold()


def _index(names: Sequence[str]) -> dict[str, int]:
    index: dict[str, int] = {}
    for place, name in enumerate(names):
        index[name] = _AMBIGUOUS if name in index else place
    return index
