"""The numbers in a section of an LP file whose statements are known to be well formed."""

from functools import cached_property

import numpy as np

from jaxbound.formats.models.lp_tokens import Tokens
from jaxbound.formats.source import Source
from jaxbound.model.arrays import Floats, Indices, Mask

_MOST_PARTS = 3  # Comparisons cut a statement into its parts.


class Statements:
    """The statements of a section, whose comparisons cut each into parts.

    The body is the first part, or the second where a bound comes first. Places count from `begin`.
    """

    def __init__(self, source: Source, tokens: Tokens, starts: Indices, end: int, bound_first: Mask) -> None:
        self._source, self._vocabulary = source, tokens.vocabulary
        self.begin, self.bound_first, self.lines = int(starts[0]), bound_first, tokens.lines[starts]
        self._starts = starts - self.begin
        self.ids, self._kinds = tokens.ids[self.begin : end], tokens.kinds[self.begin : end]
        self._minus = tokens.minus
        self._token_lines = tokens.lines[self.begin : end]
        self.owners = np.repeat(np.arange(len(starts), dtype=np.int32), np.diff(starts, append=end))

    def __len__(self) -> int:
        return len(self._starts)

    def labels(self) -> list[str]:
        """Return the name of each row. A row with no label has the name that HiGHS would give it."""
        names = [text[:-1] for text in self._vocabulary[self.ids[self._starts]]]
        for row in np.flatnonzero(self._kinds[self._starts] != ord("l")).tolist():
            names[row] = f"HiGHS_R{row}"
        return names

    def terms(self) -> tuple[Indices, Floats]:
        """Return the places of the columns, and their coefficients."""
        operands, values, is_name, scales = self._operands
        names = np.flatnonzero(is_name)
        return operands[names], values[names - scales[names - 1]]

    @cached_property
    def constants(self) -> Floats:
        """The sum of the lone numbers in each part of each statement."""
        operands, values, is_name, scales = self._operands
        lone = np.flatnonzero(~is_name & ~scales)
        slots = _MOST_PARTS * self.owners[operands[lone]].astype(np.int64) + self._parts(operands[lone])
        return np.bincount(slots, values[lone], _MOST_PARTS * len(self)).reshape(-1, _MOST_PARTS).astype(float)

    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper bound of each body, or NaN where none is stated."""
        places = self._comparisons
        owners, parts = self.owners[places], self._parts(places)
        ways = self._vocabulary.map(self.ids[places], _way, np.int8)
        leads = self.bound_first[owners] & (parts == 0)
        ways, values = np.where(leads, -ways, ways), self.constants[owners, np.where(leads, 0, parts + 1)]
        second = np.flatnonzero(parts == 1)
        for k in second[ways[second] * ways[second - 1] >= 0][:1]:
            raise self._source.error(
                int(self.lines[owners[k]]), "the two comparisons of a range must point the same way"
            )
        lower, upper = np.full((2, len(self)), np.nan)
        lower[owners[ways >= 0]] = values[ways >= 0]
        upper[owners[ways <= 0]] = values[ways <= 0]
        return lower, upper

    @cached_property
    def _comparisons(self) -> Indices:
        return np.flatnonzero(self._kinds == ord("c"))

    def _parts(self, places: Indices) -> Indices:
        """Count the comparisons before each of these tokens, in its statement."""
        return self._compared[places] - self._compared[self._starts][self.owners[places]]

    @cached_property
    def _compared(self) -> Indices:
        """Count the comparisons before each token. Only small differences matter, so it may wrap around."""
        is_comparison = (self._kinds == ord("c")).view(np.int8)
        return np.cumsum(is_comparison, dtype=np.int8) - is_comparison

    @cached_property
    def _operands(self) -> tuple[Indices, Floats, Mask, Mask]:
        """Return the places of the names and numbers, their signed values, which are names, and which scale a name."""
        places = np.flatnonzero(_among(self._kinds, b"nvif"))
        is_number, owners = self._kinds[places] == ord("n"), self.owners[places]
        in_body = self._parts(places) == self.bound_first[owners]
        is_name = ~is_number & in_body
        scales = np.zeros(len(places), dtype=bool)
        scales[:-1] = is_number[:-1] & is_name[1:] & (owners[:-1] == owners[1:])
        scales[:-1] &= _among(self._kinds[1:], b"tvif")[places[:-1]]
        values = np.ones(len(places))
        for chosen, finite in ((np.flatnonzero(is_number & in_body), True), (np.flatnonzero(~in_body), False)):
            ids, lines = self.ids[places[chosen]], self._token_lines[places[chosen]]
            values[chosen] = self._vocabulary.numbers(ids, lines, self._source, finite=finite)
        # Every sign belongs to the next operand.
        odd = np.logical_xor.accumulate(self.ids == self._minus)[places]
        odd[1:] ^= odd[:-1].copy()
        return places, np.negative(values, out=values, where=odd), is_name, scales


def _among(kinds: np.ndarray, letters: bytes) -> Mask:
    return np.logical_or.reduce([kinds == letter for letter in letters])


def _way(comparison: str) -> int:
    """Returns the sign that the comparison allows to its left side minus its right side."""
    return (">" in comparison) - ("<" in comparison)
