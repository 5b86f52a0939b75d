"""A conflict of any size on one screen: its members by family, which is a name without its index.

The proof adds up the members, each times its multiplier, to `0 >= a positive number`. A member's weight is the size of
its term in that number, which no scaling of a row or column changes. Members with a limit of 0, such as balances, have
none, and come last in the order of their multipliers.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from jaxbound.runtime.errors import counted, printable, shorten

SCREEN_LINES = 20
_SCREEN_WIDTH = 105  # With the heading that the command puts before it, a line has at most 120 characters.
# An index is in brackets, or else begins with a number that ends the name or is a word of its own.
_INDEXED = re.compile(r"(.+?)(?:_?[\[({].*|[_#.\- ]\d+(?:[\W_].*)?|(?<!\d)\d+)", re.DOTALL)


class Weighed(NamedTuple):
    """A member with the bound that it states, and its multiplier in the proof."""

    kind: str
    name: str
    side: str
    limit: float
    multiplier: float

    @property
    def weight(self) -> float:
        """The size of its term in the contradiction."""
        return abs(self.multiplier * self.limit)


def summary(members: Sequence[Weighed]) -> list[str]:
    """Returns a table with a line for each of the heaviest families, and one for all the others."""
    families = sorted(_families(members), key=lambda each: _rank(each[1]), reverse=True)
    total, shown = _rank(members)[0], SCREEN_LINES if len(families) <= SCREEN_LINES else SCREEN_LINES - 1

    def cells(name: str, group: Sequence[Weighed]) -> tuple[str, str, str]:
        weight = _rank(group)[0]
        share = f"{weight / total:.1%}" if weight and math.isfinite(total) else "-"
        return share, _size_of([each.kind for each in group]), printable(shorten(name))

    table = [("weight", "members", "family"), *(cells(name, group) for name, group in families[:shown])]
    if rest := [each for _, group in families[shown:] for each in group]:
        table.append(cells(f"{len(families) - shown:,} more families", rest))
    widths = [max(map(len, column)) + 2 for column in zip(*table)]
    room = _SCREEN_WIDTH - sum(widths)
    examples = ["examples", *(_examples(name, group, room) for name, group in families[:shown]), ""]
    return [("".join(map(str.ljust, line, widths)) + text).rstrip() for line, text in zip(table, examples)]


def _size_of(kinds: Sequence[str]) -> str:
    """Counts members in words, as in "3 rows, 1 bound"."""
    counts = Counter(kinds)
    return ", ".join(
        counted(counts[kind], word) for kind, word in (("row", "row"), ("column", "bound")) if counts[kind]
    )


def _families(members: Sequence[Weighed]) -> list[tuple[str, list[Weighed]]]:
    """Names that share no stem go by their first word, as do PuLP's `ship_Oslo` and COBRApy's `EX_glc__D_e`."""
    stems = [(each.kind, found[1] if (found := _INDEXED.fullmatch(each.name)) else each.name) for each in members]
    counts, families = Counter(stems), defaultdict(list)
    for stem, member in zip(stems, members):
        word, joint, _ = member.name.partition("_")
        goes_by_word = counts[stem] == 1 and word and joint and not member.name.endswith(("]", ")"))
        families[(member.kind, word + joint) if goes_by_word else stem].append(member)
    return [
        (group[0].name if len(group) == 1 else name, sorted(group, key=lambda each: _rank([each]), reverse=True))
        for (_, name), group in families.items()
    ]


def _rank(group: Sequence[Weighed]) -> tuple[float, float]:
    return sum(each.weight for each in group if each.limit), sum(each.multiplier for each in group)


def _examples(family: str, group: Sequence[Weighed], room: int) -> str:
    """The heaviest member, and as many of the next as fit, each by what follows the family in its name."""
    shown: list[str] = []
    for each in group:
        index, relation = printable(shorten(_index_in(each.name, family))), ">=" if each.side == "lower" else "<="
        example = f"{index} {relation} {each.limit:g}".lstrip()
        if shown and len(", ".join([*shown, example, "..."])) > room:
            return ", ".join([*shown, "..."])
        shown.append(example)
    return ", ".join(shown)


def _index_in(name: str, family: str) -> str:
    """A bare number would read as a constant, so it keeps its family."""
    index = name.removeprefix(family)
    return name if index.isdigit() else index
