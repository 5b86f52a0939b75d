"""Numbers as spreadsheets show them: with a decimal point or a decimal comma, and perhaps with thousands marked."""

import re

from jaxbound.formats.source import MAX_NUMBER_LENGTH, Source, number, plain_numbers
from jaxbound.runtime.errors import InputError, notice, shorten

_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (".,", ",.")}
_CURRENCY = re.compile(r"^([-(]?)[$\u00a3\u00a5\u20ac]\s?|\s?[$\u00a3\u00a5\u20ac]$")
_ACCOUNTING = re.compile(r"^\((\d.*)\)$")  # Accountants put a negative amount in brackets.
_NUMERIC = re.compile(r"[+-]?([.,]?\d[\d.,/]*([ed][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_OTHER_MARK = {".": ",", ",": "."}


class Stored(str):
    """The text of a number that a workbook stores as a number, so that its point can only mark decimals."""


def looks_numeric(cell: str) -> bool:
    """Says whether a cell is meant as a number, although it may be no valid one."""
    return bool(_NUMERIC.fullmatch(cell) or _NUMERIC.fullmatch(_undecorated(cell[:MAX_NUMBER_LENGTH])))


class Numerals:
    """Reads the numbers of one table, and watches for those like 1.400, whose mark may be for decimals or thousands.

    Such a mark is read as the decimal mark. That is certain if the table's other numbers have this decimal mark and no
    other. If they have none, it is assumed with a notice where the delimiter speaks for it. Otherwise it is refused.
    """

    def __init__(self, source: Source, delimiter: str) -> None:
        self._source, self._delimiter = source, delimiter
        self._decimal_marks: set[str] = set()
        self._doubtful: dict[str, tuple[int, str]] = {}
        self._has_whole_numbers = False
        self._whole_columns: set[int] = set()
        self._padded: dict[int, tuple[int, str]] = {}

    def read(self, cell: str, line: int, column: int = 0) -> float:
        """Returns the number in a cell, or raises an `InputError` that says why there is none."""
        try:
            return number(self.plain(cell, line, column))
        except InputError:
            raise InputError(_fault(cell)) from None

    def read_plain(self, cells: list[str], line: int) -> list[float] | None:
        """Reads many cells faster than `read` does, or returns None unless all are ordinary decimals."""
        numbers = plain_numbers(cells)
        if numbers and "." not in self._decimal_marks:
            for column, cell in enumerate(cells):
                self._note(cell, line, column)
        return numbers

    def plain(self, cell: str, line: int, column: int = 0) -> str:
        """Returns a cell's number as a program would write it, with the same digits. Other text stays as it is."""
        if isinstance(cell, Stored) or not looks_numeric(cell):
            return cell
        text = _undecorated(cell)
        for mark, grouped in _GROUPED.items():
            if text.count(".") + text.count(",") > 1 and grouped.fullmatch(text):
                self._decimal_marks.add(_OTHER_MARK[mark])
                return text.replace(mark, "").replace(",", ".")
        self._note(text, line, column)
        return text.replace(",", ".")

    def settle(self) -> None:
        """Refuses a number that may have been misread, or gives notice of it. This follows the table's last number."""
        uneven = [self._padded[column] for column in sorted(self._whole_columns & self._padded.keys())]
        for mark, (line, text) in self._doubtful.items():
            if self._decimal_marks == {mark}:
                continue
            is_uneven = bool(uneven) and mark == "." and self._delimiter == ","  # One column holds 1.400 and 900.
            if is_uneven:
                line, text = uneven[0]
            doubt = f"in {text} the {'comma' if mark == ',' else 'point'} may mark decimals or thousands"
            if self._decimal_marks or is_uneven or not self._is_likely_decimal(mark, text):
                raise self._source.error(line, f"{doubt}; write either {text}0 or {text.replace(mark, '')}")
            notice(str(self._source.error(line, f"{doubt}, and is read as marking decimals")))

    def _is_likely_decimal(self, mark: str, text: str) -> bool:
        if self._delimiter in (",", " "):  # Programs write these files, and so do spreadsheets with a decimal point.
            return mark == "."
        is_oddly_padded = text.endswith("0") and self._has_whole_numbers  # A style that writes 1.400 writes 9.000.
        return mark == ("," if self._delimiter == ";" else ".") and not is_oddly_padded

    def _note(self, text: str, line: int, column: int) -> None:
        mark = "." if "." in text else "," if "," in text else ""
        if not mark or isinstance(text, Stored):
            self._has_whole_numbers = True
            if text.strip("+-0"):  # Programs that pad their decimals often write a bare zero.
                self._whole_columns.add(column)
        elif not _GROUPED[mark].fullmatch(text):
            self._decimal_marks.add(mark)
        else:
            if mark not in self._doubtful or (text.endswith("0") and not self._doubtful[mark][1].endswith("0")):
                self._doubtful[mark] = line, text
            if mark == "." and text.endswith("0"):
                self._padded.setdefault(column, (line, text))


def _undecorated(cell: str) -> str:
    """Returns a number without its currency, its accountant's brackets, and spaces or apostrophes between thousands."""
    if _NUMERIC.fullmatch(cell):
        return cell
    text = _CURRENCY.sub(r"\1", cell.replace("\u221e", "inf").replace("\u2212", "-"))
    text = _ACCOUNTING.sub(r"-\1", text)
    return re.sub(r"[\s'\u2019]", "", text) if _SPACED.fullmatch(text) else text


def _fault(cell: str) -> str:
    if cell.endswith("%"):
        return f"{shorten(cell)} may be a share of 1 or of the model's value; write the number itself"
    if cell.startswith("="):
        return f"the formula {shorten(cell)} has no saved value; open the file in a spreadsheet, and save it again"
    return f"{shorten(cell)} is not a number" if cell else "the cell is empty"
