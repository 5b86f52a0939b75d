"""A text as arrays of words, so that a grammar can treat all the lines of a section at once."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxbound import native
from jaxbound.formats.source import Source, finite_number, number, plain_numbers
from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.runtime.errors import InputError

_DIGITS_ALIKE = bytes.maketrans(b"123456789", b"000000000")
Line = tuple[int, bool, list[str]]  # This is a line's number, whether it is indented, and its words.


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """Distinct texts. An id is a place among them, and whatever is asked of many ids is worked out once for each."""

    texts: list[str]

    def __getitem__(self, ids: Indices) -> list[str]:
        texts = self.texts
        return [texts[each] for each in ids.tolist()]

    def map(self, ids: Indices, function: Callable[[str], Any], dtype: Any) -> Any:
        """Apply a function to the text of each id, and return the results as an array of this type."""
        present = self._present(ids)
        table = np.zeros(len(self.texts), dtype)
        table[present] = list(map(function, self[present]))
        return table[ids]

    def map_shapes(self, function: Callable[[str], Any], dtype: Any) -> Any:
        """Apply to every text a function that treats all digits alike. It is called once for each shape."""
        return np.array(list(map(function, self.shapes)), dtype)[self._shapes.ids]

    @property
    def shapes(self) -> list[str]:
        """The distinct texts that remain once every digit is written as 0."""
        return self._shapes.vocabulary.texts

    @cached_property
    def _shapes(self) -> "Words":
        return Words.of_text(" ".join(self.texts).encode().translate(_DIGITS_ALIKE).decode())

    def numbers(self, ids: Indices, lines: Indices, source: Source, *, finite: bool) -> Floats:
        """Return the number that each id stands for. An error blames the entry of `lines` that belongs to the id."""
        present, table = self._present(ids), np.zeros(len(self.texts))
        plain = plain_numbers(self[present])
        if plain is not None and np.isfinite(plain).all():
            table[present] = plain
            return table[ids]
        for each in present.tolist():
            try:
                table[each] = (finite_number if finite else number)(self.texts[each])
            except InputError as error:
                hint = ": a coefficient cannot be infinite" if "not a finite" in str(error) else ""
                raise source.error(int(lines[np.argmax(ids == each)]), f"{error}{hint}") from None
        return table[ids]

    def _present(self, ids: Indices) -> Indices:
        present = np.zeros(len(self.texts), dtype=bool)
        present[ids] = True
        return np.flatnonzero(present)


@dataclass(frozen=True, eq=False)
class Words:
    """`ids` has every word in order. The other arrays have an entry for each line that is not blank."""

    vocabulary: Vocabulary
    ids: Indices
    firsts: Indices  # This is the place of the line's first word in `ids`.
    numbers: Indices
    indented: Mask

    @staticmethod
    def of_text(text: str) -> "Words":
        """Split a text into words at white space."""
        if not text.isascii():
            text = re.sub(r"[^\S\n]", " ", text)
        if (compiled := native.base()) is None:
            lines = enumerate(text.split("\n"), 1)
            return Words.of_lines((count, line[:1].isspace(), line.split()) for count, line in lines)
        texts, ids, firsts, numbers, indented = compiled.split(text)
        return Words(Vocabulary(texts), ids, firsts, numbers, indented.view(bool))

    @staticmethod
    def of_lines(lines: Iterable[Line]) -> "Words":
        """Collect lines that are split already."""
        known: dict[str, int] = {}
        ids: list[int] = []
        facts = []
        for count, indented, words in lines:
            if words:
                facts.append((len(ids), count, indented))
                ids += [known.setdefault(word, len(known)) for word in words]
        firsts, numbers, indents = np.array(facts, dtype=np.int32).reshape(-1, 3).T
        return Words(Vocabulary(list(known)), np.array(ids, dtype=np.int32), firsts, numbers, indents.astype(bool))

    @cached_property
    def counts(self) -> Indices:
        """The number of words on each line."""
        return np.diff(self.firsts, append=len(self.ids))

    def at(self, lines: Indices, place: Any) -> Indices:
        """Return the id of the word at this place on each of these lines. A line that is too short gives its last."""
        return self.ids[self.firsts[lines] + np.minimum(place, self.counts[lines] - 1)]

    def line(self, line: int) -> list[str]:
        """Return the words of one line."""
        return self.vocabulary[self.ids[self.firsts[line] : self.firsts[line] + self.counts[line]]]
