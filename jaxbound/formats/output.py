"""JSON and CSV, with a user's names kept as text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# A spreadsheet may skip white space before a formula, and may take the full-width forms of = + - @ for them.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def strict_json(value: Any) -> str:
    """JSON with null for every number that is not finite."""

    def finite(item: Any) -> Any:
        if isinstance(item, Mapping):
            return {key: finite(each) for key, each in item.items()}
        if isinstance(item, list | tuple):
            return [finite(each) for each in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(finite(value), allow_nan=False)


def csv_text(fields: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """A table with these fields as its header, and a line for each row.

    None is an empty cell. Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """

    def cell(value: Any) -> Any:
        return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value

    def line(values: Iterable[Any]) -> str:
        # The writer quotes a carriage return only if its line terminator holds one.
        csv.writer(text := io.StringIO(), lineterminator="\r\n").writerow(map(cell, values))
        return text.getvalue().removesuffix("\r\n") + "\n"

    return line(fields) + "".join(line(map(row.get, fields)) for row in rows)


def unescape_cell(text: str) -> str:
    """The text of a cell without the apostrophe that `csv_text` may have added."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
