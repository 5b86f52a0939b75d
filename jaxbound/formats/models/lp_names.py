"""Names in an LP file that were probably meant as arithmetic.

The format allows brackets, slashes, commas and any character beyond ASCII in a name. So `2 (a + b)` is two terms in
the new columns `(a` and `b)`, and `a/2` is a new column too.
"""

import re
from collections.abc import Iterator

# These are the hyphens and dashes that word processors put in place of a minus sign.
DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\ufe58\ufe63\uff0d"
# These are signs for plus, times, divide, powers, roots and comparisons, and then characters that show as nothing.
_SYMBOLS = (
    "\uff0b\xb1\xd7\xb7\u2217\u2219\u22c5\u2022\xf7\u2044\u2215\xb2\xb3\xbc\xbd\xbe\u221a\u2264\u2265"
    "\xad\u200b\u200c\u200d\u2060"
)
_OPERATORS = f"/,;|%&(){{}}{DASHES}{_SYMBOLS}"
_INDEX = r"\((?:[^()\n]++|\([^()\n]*+\))*+\)|\[[^\]\n]*+\]|\{[^}\n]*+\}"
_LETTERS = rf"[^\n\[{_OPERATORS}]"
# An operand is a name with its indices, such as x(1,2) or flow[a,b].cost, or a number.
_OPERAND = re.compile(rf"{_LETTERS}++(?:(?:{_INDEX}){_LETTERS}*+)*+")
_FUNCTION = r"(?:abs|sqrt|exp|log|ln|min|max|sum|ABS|SQRT|EXP|LOG|LN|MIN|MAX|SUM)(?=\()"
_COMPOUND = re.compile(rf"\n(?:(?={_FUNCTION})|(?!{_OPERAND.pattern}\n))(.+)")
_COEFFICIENT = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE]\d+)?")


def compounds(texts: list[str]) -> list[str]:
    """Return the texts that are more than one name with its indices. All digits count alike in this."""
    lines = "\n".join(["", *texts, ""])
    return _COMPOUND.findall(lines) if any(operator in lines for operator in _OPERATORS) else []


def arithmetic_names(names: list[str]) -> Iterator[int]:
    """Find the columns whose names look like arithmetic on other columns, or like a part of a bracketed sum.

    Args:
        names: The names of all the columns.

    Yields:
        The index of each such column.
    """
    known = {name: j for j, name in enumerate(names)}
    for name in compounds(names):
        if has_stray_bracket(name) or _combines(name, known):
            yield known[name]


def has_stray_bracket(name: str) -> bool:
    """Return whether a name opens a bracketed sum, as `(a` does, or closes one, as `b)` does."""
    return (name[0] == "(" and name.count("(") > name.count(")")) or (name[-1] == ")" and "(" not in name)


def _combines(name: str, known: dict[str, int]) -> bool:
    operands = _OPERAND.findall(re.sub(f"^{_FUNCTION}", "", name))
    words = [each for each in operands if not _COEFFICIENT.fullmatch(each)]
    are_columns = [word != name and (word in known or _COEFFICIENT.sub("", word, 1) in known) for word in words]
    if not words:  # In `a + 1/2`, the name is `/2`. An index alone, such as `(1,2)`, is a real name.
        return name[0] in f"/{DASHES}{_SYMBOLS}"
    if any(dash in name for dash in DASHES):
        return any(are_columns) or name[0] in DASHES
    is_index = "," in name and len(words) < len(operands) and "/" not in name  # An example is `x1,2`.
    return all(are_columns) and not is_index
