"""Lines of totals, means and the like among the scenarios of a table."""

import re
from collections.abc import Sequence

import numpy as np

from jaxbound.model.arrays import Floats, Mask

_TOTAL = re.compile(r"\b((sub)?total[es]?|totaal|sum|summ?[ae]|somme|gesamt\w*|итого|合[計计])\b|^all$", re.IGNORECASE)
_STATISTIC = re.compile(
    r"\W*(average|avg|mean|median|min(imum)?|max(imum)?|count|std?\W*(dev)?|standard deviation|variance"
    r"|mittelwert|durchschnitt|moyenne|promedio|media)\W*",
    re.IGNORECASE,
)
_ROUNDING = 1e-3  # A spreadsheet adds the numbers up before it rounds them for display.
_LAST_LINES = 3  # This many lines at the end are tested by their numbers, whatever they are called.


def names_a_summary(name: str) -> bool:
    """Says whether a line's name is one such as Total or Average."""
    return bool(_TOTAL.search(name) or _STATISTIC.fullmatch(name))


def find_summaries(names: Sequence[str], values: Floats) -> tuple[Mask, Mask]:
    """Returns the lines that certainly summarise the others, and those that may.

    A real scenario can be called "average", or be the mean of the others. So only a line that is called a total and
    adds up is certain, and with it each line that has the name of a summary and is not counted in that total.
    """
    named, places = np.array([names_a_summary(name) for name in names]), np.arange(len(names))
    certain, possible = np.zeros_like(named), named.copy()
    with np.errstate(all="ignore"):
        for total in [k for k in places[named] if _TOTAL.search(names[k])][-_LAST_LINES:]:
            for counted in (places < total, ~named):
                if counted.any() and _agree(values[counted].sum(axis=0), values[total]):
                    certain |= named & ~counted
                    break
        for k in places[2:][-_LAST_LINES:]:
            above = values[:k][~possible[:k]]
            if (above != above[:1]).any():
                possible[k] |= _agree(above.sum(axis=0), values[k]) or _agree(above.mean(axis=0), values[k])
    return certain, possible & ~certain


def _agree(computed: Floats, written: Floats) -> bool:
    return bool(np.isclose(computed, written, rtol=_ROUNDING, atol=0).all())
