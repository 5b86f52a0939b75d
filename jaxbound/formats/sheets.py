"""The cells of a table, from CSV or from an Excel workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from jaxbound.formats.numerals import Stored
from jaxbound.formats.source import Source, decode, name_of, read_packed, unpack, unpacked_limit
from jaxbound.runtime.errors import InputError, import_extra, shorten
from jaxbound.runtime.files import FilePath

DELIMITERS = ("\t", ";", ",", "|", " ")
MAX_TITLE_LINES = 30
_OTHER_SPREADSHEET = re.compile(rb"\xd0\xcf\x11\xe0|PK.{,99}opendocument\.spreadsheet", re.DOTALL)
_PERCENT_STYLE = re.compile(r"[0#] ?%")
Row = tuple[int, list[str]]


class Sheet(NamedTuple):
    """A text as one delimiter splits it, or a worksheet, which has no delimiter and comes with its cells."""

    source: Source
    delimiter: str = ""
    cells: tuple[Row, ...] = ()

    def top(self) -> list[Row]:
        """Returns the lines among which the header must be. A stray quote in a title does not reach the next line."""
        if not self.delimiter:
            return list(self.cells[:MAX_TITLE_LINES])
        return [(line, split(text, self.delimiter)) for line, text in islice(self.source.lines(), MAX_TITLE_LINES)]

    def rows(self, first: int) -> Iterator[Row]:
        """Yields the number and the cells of each line, from line `first` on."""
        if not self.delimiter:
            yield from self.cells[first - 1 :]
            return
        lines = (text + "\n" for _, text in islice(self.source.lines(), first - 1, None))
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield first - 1 + reader.line_num, list(map(str.strip, cells))
        except csv.Error as error:
            raise self.source.error(first - 1 + reader.line_num, f"this is not valid CSV: {error}") from None


def split(text: str, delimiter: str) -> list[str]:
    """Returns the cells of one line of CSV, or the whole line if it is not valid."""
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [text]


def read_sheets(path: FilePath) -> list[Sheet]:
    """Returns the visible worksheets of a workbook, or each way to split a text."""
    data, name = read_packed(path), name_of(path)
    if _OTHER_SPREADSHEET.match(data):
        raise InputError(f"{name}: this spreadsheet is .xls, .ods or has a password; save it as plain .xlsx or as CSV")
    if not (data.startswith(b"PK") and b"xl/workbook" in data):
        source = decode(unpack(data, name), name)
        return [Sheet(source, delimiter) for delimiter in DELIMITERS]
    openpyxl = import_extra("openpyxl", "excel", f"the Excel workbook {name}")
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # openpyxl warns of styles that it drops.
            return list(_worksheets(openpyxl, data, name))
    except MemoryError:
        raise
    except Exception as error:  # A damaged workbook raises whatever the zip and XML parsers under openpyxl do.
        raise InputError(f"{name}: this Excel workbook cannot be read ({shorten(error)}); save it as CSV") from None


def _worksheets(openpyxl: Any, data: bytes, name: str) -> Iterator[Sheet]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > unpacked_limit(data):
        raise InputError(f"it unpacks to more than {unpacked_limit(data) >> 20:,} MiB")
    # A program that cannot calculate saves nothing or 0 for a formula, and asks the spreadsheet to calculate it.
    is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    books = [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved) for saved in (True, False)]

    def text(saved: Any, typed: Any) -> str:
        is_unsaved = (saved.value is None and saved.data_type == "n") or (is_stale and saved.value == 0)
        return str(getattr(typed.value, "text", typed.value)) if typed.data_type == "f" and is_unsaved else _text(saved)

    for saved, typed in zip(*(book.worksheets for book in books)):
        if saved.sheet_state == "visible":
            saved.reset_dimensions()  # Some programs state too small a size, which would cut the table off.
            typed.reset_dimensions()
            cells = (list(map(text, *row)) for row in zip(saved.iter_rows(), typed.iter_rows()))
            yield Sheet(Source(f"{name}, sheet {shorten(saved.title)}", ""), cells=tuple(enumerate(cells, 1)))


def _text(cell: Any) -> str:
    """Returns a cell as text. Dates and percentages stay what they look like, and so do not pass for numbers."""
    if type(cell.value) in (int, float):
        return f"{cell.value * 100:g}%" if _PERCENT_STYLE.search(cell.number_format) else Stored(cell.value)
    text = "" if cell.value is None else str(cell.value).strip()
    return text.removesuffix(" 00:00:00") if cell.is_date else text
