"""CPLEX LP files."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache

from jaxbound.errors import InputError, shorten
from jaxbound.formats.draft import OBJECTIVE, Draft, as_side, unsupported
from jaxbound.formats.source import Source, finite_number, number
from jaxbound.model.problem import Problem

SENSE = r"(?:min|max)(?:imi[sz]e|imum)?"
_HEADER = re.compile(
    rf"""\s*(?:(?P<objective>{SENSE})|(?P<rows>subject\s+to|such\s+that|s\.t\.|st\.?)|(?P<bounds>bounds?)
    |(?P<integer>gen(?:erals?)?|integers?)(?!\s+constraints)|(?P<binary>bin(?:ary|aries)?)
    |(?P<semi>semi-continuous|semis?)|(?P<sos>sos[12]?)|(?P<end>end)
    |(?P<other>lazy\s+constraints|user\s+cuts|general\s+constraints|pwlobj))(?=\s|:|$)""",
    re.IGNORECASE | re.VERBOSE,
)
_USED_AS_NAME = re.compile(r"\s*(?:[:<>=+-]|free\b)", re.IGNORECASE)
_NAME = r"[^\s<>=:+\-*^\[\]0-9,][^\s<>=:+\-*^]*"
_UNLABELLED = re.compile(
    rf"""(?P<number>(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d+)?(?:[,.]\d+)*)|(?P<name>{_NAME})
    |(?P<implies><?->)|(?P<sign>[+-])|(?P<compare>[<>]=?|=[<>=]?)|(?P<symbol>\S)""",
    re.VERBOSE,
)
_TOKEN = re.compile(r"(?P<label>[^\s<>=:+*^-][^\s<>=:]{0,1023}+\s*+:)|" + _UNLABELLED.pattern, re.VERBOSE)
_INFINITE = ("inf", "infinity")
_MIRRORED = {"<": ">", ">": "<", "=": "="}
Token = tuple[str, str, int]  # Kind, text and line.


def parse_lp(source: Source) -> Problem:
    parser = _Parser(source)
    try:
        parser.run()
    except InputError as error:
        raise source.error(parser.line, error) from None
    return parser.draft.finish()


def _tokens(source: Source) -> Iterator[Token]:
    """A keyword counts at the start of a line, where it may stand, and unless the line uses it as a name."""
    section, line = "", 0
    for line, text in source.lines():
        text = text.partition("\\")[0]
        while header := _HEADER.match(text):
            kind, rest = str(header.lastgroup), text[header.end() :]
            if kind in ("objective", "rows"):
                if section != {"objective": "", "rows": "objective"}[kind]:
                    break
                rest = rest.lstrip().removeprefix(":")
            elif _USED_AS_NAME.match(rest):
                break
            yield "section", header[0].strip().lower() if kind == "objective" else kind, line
            section, text = kind, rest
        for match in (_TOKEN if ":" in text else _UNLABELLED).finditer(text):
            yield str(match.lastgroup), match[0], line
    while True:
        yield "section", "", line


class _Parser:
    def __init__(self, source: Source) -> None:
        self.draft = Draft(source)
        self.stream = _tokens(source)
        self.kind, self.text, self.line = next(self.stream)
        self.last_line = self.line
        self.binary: set[int] = set()
        self.coefficient = lru_cache(maxsize=4096)(finite_number)

    def run(self) -> None:
        if self.kind != "section" or not self.text.startswith("m"):
            raise self._unexpected("Minimize or Maximize")
        self.draft.maximize = self._take().startswith("max")
        if self.kind == "label":
            self._take()
        self.draft.offset = self._expression(OBJECTIVE)[0]
        if self.kind != "section":
            raise self._unexpected("+, - or Subject To")
        while self.text != "end":
            if not self.text:
                raise InputError("the file ends before End")
            section = self._take()
            while self.kind != "section":
                self._statement(section)
        self._take()
        if self.text:
            raise InputError(f"'{shorten(self.text)}' stands after End")
        for column in self.binary:
            self.draft.bound_lines.setdefault(column, self.line)
            self.draft.lower[column] = max(0.0, self.draft.lower.get(column, 0.0))
            self.draft.upper[column] = min(1.0, self.draft.upper.get(column, 1.0))

    def _take(self) -> str:
        text, self.last_line = self.text, self.line
        self.kind, self.text, self.line = next(self.stream)
        return text

    def _unexpected(self, wanted: str) -> InputError:
        if self.text in ("[", "^") or (self.text == "*" and self.kind == "symbol"):
            return unsupported("quadratic terms")
        if self.kind == "implies":
            return unsupported("indicator constraints")
        if not self.text:
            return InputError(f"the file ends before End: expected {wanted}")
        found = "the next section" if self.kind == "section" else f"'{shorten(self.text)}'"
        return InputError(f"expected {wanted}, but found {found}")

    def _statement(self, section: str) -> None:
        if section == "rows":
            self._row()
        elif section == "bounds":
            self._bound()
        elif section == "sos":
            raise unsupported("SOS constraints")
        elif section == "other":
            raise unsupported("lazy constraints, user cuts or general constraints")
        else:
            column = self._column()
            (self.draft.semi if section == "semi" else self.draft.integer).add(column)
            if section == "binary":
                self.binary.add(column)

    def _signs(self) -> float:
        sign = 1.0
        while self.kind == "sign":
            sign = -sign if self._take() == "-" else sign
        return sign

    def _expression(self, row: int, *, maybe_side: bool = False) -> tuple[float, int]:
        """Files the terms under `row`. Returns the sum of the constants, and the number of terms with a column.

        With `maybe_side`, a lone number may be all there is, so a name on the next line starts another row.
        """
        draft, constant, terms = self.draft, 0.0, 0
        more = self.kind in ("sign", "number", "name")
        while more:
            value, bare = self._signs(), self.kind != "number"
            if not bare:
                value *= self.coefficient(self.text)
                self._take()
                if self.text == "*":
                    self._take()
                    bare = True
            if self.kind == "name" and self.text.lower() in _INFINITE and bare:
                constant += value * math.inf
                self._take()
            elif self.kind == "name" and (bare or terms or not maybe_side or self.line == self.last_line):
                draft.entry_rows.append(row)
                draft.entry_columns.append(self._column())
                draft.entry_values.append(value)
                terms += 1
            elif bare:
                raise self._unexpected("a number or a column")
            else:
                constant += value
            more = self.kind == "sign"
        return constant, terms

    def _column(self) -> int:
        if self.kind != "name":
            raise self._unexpected("a column")
        if self.text.lower() == "nan":
            raise InputError(f"{self.text} is not a number")
        return self.draft.column(self._take())

    def _value(self) -> float:
        sign = self._signs()
        if self.kind != "number" and self.text.lower() not in _INFINITE:
            raise self._unexpected("a number")
        value = as_side(sign * number(self.text))
        self._take()
        return value

    def _comparison(self) -> str:
        if self.kind != "compare":
            raise self._unexpected("<=, >= or =")
        text = self._take()
        return "<" if "<" in text else ">" if ">" in text else "="

    def _row(self) -> None:
        draft, row = self.draft, len(self.draft.row_names)
        name = self._take()[:-1].rstrip() if self.kind == "label" else f"HiGHS_R{row}"
        empty = self.kind == "compare"
        constant, terms = self._expression(row)
        comparison = self._comparison()
        if terms or empty:
            limits = [(comparison, self._value())]
        else:  # The side comes first, as in "2 <= x + y" and "2 <= x + y <= 5".
            limits = [(_MIRRORED[comparison], as_side(constant))]
            constant = self._expression(row, maybe_side=True)[0]
            if self.kind == "compare":
                limits.append((self._comparison(), self._value()))
        if not math.isfinite(constant):
            raise InputError(f"row {shorten(name)} has an infinite constant among its terms")
        if self.text == ";":
            raise InputError("';' ends a row in lp_solve's dialect, but this must be CPLEX LP")
        if self.line == self.last_line and self.kind not in ("label", "section"):
            raise self._unexpected("the end of the row (columns belong on one side, and one number on the other)")
        lower, upper = _sides(limits)
        draft.row_names.append(name)
        draft.row_lower.append(-math.inf if lower is None else lower - constant)
        draft.row_upper.append(math.inf if upper is None else upper - constant)

    def _bound(self) -> None:
        limits = []
        if self.kind != "name" or self.text.lower() in _INFINITE:
            value = self._value()
            limits.append((_MIRRORED[self._comparison()], value))
        column = self._column()
        self.draft.bound_lines[column] = self.last_line
        if self.text.lower() == "free" and not limits:
            self._take()
            limits = [(">", -math.inf), ("<", math.inf)]
        elif self.kind == "compare" or not limits:
            limits.append((self._comparison(), self._value()))
        for bounds, bound in zip((self.draft.lower, self.draft.upper), _sides(limits)):
            if bound is not None:
                bounds[column] = bound


def _sides(limits: list[tuple[str, float]]) -> tuple[float | None, float | None]:
    if len(limits) == 2 and {limits[0][0], limits[1][0]} != {"<", ">"}:
        raise InputError("the two comparisons of a range must point the same way")
    sides = dict(limits)
    return sides.get("=", sides.get(">")), sides.get("=", sides.get("<"))
