"""Names in an LP file that were probably meant as arithmetic.

The format allows brackets, slashes, commas and any character beyond ASCII in a name. So `2 (a + b)` is two terms in
the new columns `(a` and `b)`, and `a/2` is a new column too.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

# These are the hyphens and dashes that word processors put in place of a minus sign.
DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\ufe58\ufe63\uff0d"
_DASH, _SYMBOL, _INVISIBLE = "\u2013", "\xd7", "\u200b"  # In a plain text, each of these stands for all of its kind.
_PASTED = _DASH + _SYMBOL + _INVISIBLE
# Unicode's categories put these characters in the wrong kind. The signs for "partial" and "delta" serve as letters.
_EXCEPTIONS = {
    **dict.fromkeys(DASHES, _DASH),
    **dict.fromkeys("\xb7\u2022", _SYMBOL),
    **dict.fromkeys("\u034f\u3164\ufe0e\ufe0f", _INVISIBLE),
    **dict(zip("\u3001\uff3b\uff3d\u3010\u3011\u2202\u2206", ",()()\u2202\u2206")),
}
_OPERATORS = f"/,;|%&(){{}}{_PASTED}"
_INDEX = r"\((?:[^()\n]++|\([^()\n]*+\))*+\)|\[[^\]\n]*+\]|\{[^}\n]*+\}"
_LETTERS = rf"[^\n\[{_OPERATORS}]"
# An operand is a name with its indices, such as x(1,2) or flow[a,b].cost, or a number.
_OPERAND = re.compile(rf"{_LETTERS}++(?:(?:{_INDEX}){_LETTERS}*+)*+")
_FUNCTION = r"(?i:abs|sqrt?|exp|log|ln|pow|min|max|sum|floor|ceil|round|sin|cos|tan)(?=\()"
_COMPOUND = re.compile(rf"\n(?:(?={_FUNCTION})|(?!{_OPERAND.pattern}\n))(.+)")
_COEFFICIENT = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE]\d+)?")


def may_be_arithmetic(texts: list[str]) -> bool:
    """Return whether `arithmetic_names` could find any of these texts. All digits count alike in this."""
    lines = "\n".join(texts)
    return plain(lines) != lines or bool(_compounds(lines))


def plain(text: str) -> str:
    """Return the text with full-width forms as ASCII, and one character each for dashes, symbols and invisible ones."""
    if text.isascii():
        return text
    table = {ord(each): _plain_character(each) for each in set(text)}
    changes = any(chr(code) != replacement for code, replacement in table.items())
    return unicodedata.normalize("NFC", text.translate(table) if changes else text)


def arithmetic_names(names: list[str]) -> Iterator[int]:
    """Find the columns whose names look like arithmetic on others, like a part of a bracketed sum, or like another."""
    lines = "\n".join(names)
    plain_lines = plain(lines)
    plain_names = names if plain_lines == lines else plain_lines.split("\n")
    known = set(plain_names)
    suspects = {name for name in _compounds(plain_lines) if has_stray_bracket(name) or _combines(name, known)}
    if suspects or plain_names is not names:
        invisible = {ord(each): None for each in set(lines) if _plain_character(each) == _INVISIBLE}
        looks = unicodedata.normalize("NFKC", lines.translate(invisible)).split("\n")
        counts = Counter(looks)
        for j, (name, plain_name, look) in enumerate(zip(names, plain_names, looks)):
            if plain_name in suspects or (name != look and counts[look] > 1):
                yield j


def has_stray_bracket(name: str) -> bool:
    """Return whether a name opens a bracketed sum, as `(a` does, or closes one, as `b)` does."""
    return (name[0] == "(" and name.count("(") > name.count(")")) or (name[-1] == ")" and "(" not in name)


def _plain_character(character: str) -> str:
    if character.isascii() or character in _EXCEPTIONS:
        return _EXCEPTIONS.get(character, character)
    category, usual = unicodedata.category(character), unicodedata.normalize("NFKC", character)
    # A raised digit is a power, while a raised sign belongs to the name, as that of a positive part does.
    is_raised_or_fraction = unicodedata.decomposition(character).startswith(("<super>", "<fraction>"))
    if category == ("No" if is_raised_or_fraction else "Sm") or usual in ("*", "^", ":"):
        return _SYMBOL
    return _INVISIBLE if category == "Cf" else usual


def _compounds(lines: str) -> list[str]:
    """Return the lines of a plain text that are more than one name with its indices."""
    return _COMPOUND.findall(f"\n{lines}\n") if any(operator in lines for operator in _OPERATORS) else []


def _combines(name: str, known: set[str]) -> bool:
    if name[0] in _DASH + _SYMBOL:
        return True
    operands = _OPERAND.findall(re.sub(f"^{_FUNCTION}", "", name))
    words = [each for each in operands if not _COEFFICIENT.fullmatch(each)]
    are_columns = [word != name and (word in known or _COEFFICIENT.sub("", word, 1) in known) for word in words]
    if not words:  # In `a + 1/2`, the name is `/2`. An index alone, such as `(1,2)`, is a real name.
        return name[0] in f"/{_INVISIBLE}"
    if _DASH in name:
        return any(are_columns)
    is_index = "," in name and len(words) < len(operands) and "/" not in name  # An example is `x1,2`.
    return all(are_columns) and not is_index
