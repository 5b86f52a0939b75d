"""Numbers as spreadsheets show them: with a decimal point or a decimal comma, and perhaps with thousands marked."""

import re

from jaxbound.formats.source import number
from jaxbound.runtime.errors import InputError, shorten

_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (".,", ",.")}
_CURRENCY = re.compile(r"^([-(]?)[$\u00a3\u00a5\u20ac]\s?|\s?[$\u00a3\u00a5\u20ac]$")
_ACCOUNTING = re.compile(r"^\((\d.*)\)$")  # Accountants put a negative amount in brackets.
_OTHER_MARK = {".": ",", ",": "."}


class Numerals:
    """Reads the numbers of one table, and watches for those like 1,234 that could be read in two ways.

    The one mark in such a number is read as the decimal mark. That is ambiguous if other cells have the other decimal
    mark. It is also ambiguous for a comma, unless other cells or semicolons as delimiters speak for a decimal comma.

    Args:
        delimiter: What separates the cells of the table.
    """

    def __init__(self, delimiter: str) -> None:
        self._usual = {".", ","} if delimiter == ";" else {"."}
        self._decimal_marks: set[str] = set()
        self._ambiguous: dict[str, tuple[int, str]] = {}

    def read(self, token: str, line: int) -> float:
        """Reads one cell.

        Args:
            token: Its text.
            line: The number of its line.

        Raises:
            InputError: If it is empty, or is no number.
        """
        if not token:
            raise InputError("the cell is empty")
        text = _CURRENCY.sub(r"\1", token).replace("\u221e", "inf")
        text = _ACCOUNTING.sub(r"-\1", text)
        text = re.sub(r"[\s'\u2019]", "", text) if _SPACED.fullmatch(text) else text
        for mark, grouped in _GROUPED.items():
            if grouped.fullmatch(text) and text.count(".") + text.count(",") > 1:
                self._decimal_marks.add(_OTHER_MARK[mark])
                return number(text.replace(mark, "").replace(",", "."))
        self.note(text, line)
        try:
            return number(text.replace(",", "."))
        except InputError:
            raise InputError(f"{shorten(token)} is not a number") from None

    def note_plain(self, tokens: list[str], line: int) -> None:
        """Takes note of the `tokens` of one `line`, which have been read already as ordinary decimals."""
        if "." not in self._decimal_marks:
            for token in tokens:
                self.note(token, line)

    def ambiguity(self) -> tuple[int, str] | None:
        """Returns the line of a number that may have been misread and the reason, or None."""
        for mark, (line, token) in self._ambiguous.items():
            if _OTHER_MARK[mark] in self._decimal_marks or mark not in self._decimal_marks | self._usual:
                cause = f"in {token} the {'comma' if mark == ',' else 'point'} may mark decimals or thousands"
                return line, f"{cause}; save the numbers with no mark for thousands"
        return None

    def note(self, token: str, line: int) -> None:
        """Takes note of the marks in one number, which stands on this `line`."""
        for mark, grouped in _GROUPED.items():
            if mark in token and grouped.fullmatch(token):
                self._ambiguous.setdefault(mark, (line, token))
            elif mark in token:
                self._decimal_marks.add(mark)
