"""MPS files, free or fixed. docs/formats.md gives the reading chosen where dialects disagree."""

import math
import re
from collections.abc import Callable
from functools import lru_cache, partial

from jaxbound.errors import InputError, shorten
from jaxbound.formats.draft import OBJECTIVE, Draft, as_side, unsupported
from jaxbound.formats.source import LineError, Source, finite_number, number
from jaxbound.model.problem import Problem

_DROPPED = -2  # The row number of an N row that is not the objective.
_REFUSED = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION"], "a quadratic objective"),
    **dict.fromkeys(["SOS", "SETS"], "SOS constraints"),
    **dict.fromkeys(["GENCONS", "PWLOBJ", "PWLNAM", "PWLCON"], "general or piecewise-linear constraints"),
    **dict.fromkeys(["LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS"], "lazy constraints or user cuts"),
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "INDICATORS": "indicator constraints",
}
_WITH_ARGUMENT = {"OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
_SECTIONS = {"NAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA", *_WITH_ARGUMENT, *_REFUSED}
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, None))
_IMPLIED = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf), "BV": (0.0, 1.0)}
_VALUED = {"LO", "LI", "UP", "UI", "FX", "SC", "SI"}


def parse_mps(source: Source) -> Problem:
    """Free format, or failing that fixed format, whose names may hold spaces. The error is that of the longer try."""
    try:
        draft = _Parser(source).run(fixed=False)
    except LineError as free_error:
        try:
            draft = _Parser(source).run(fixed=True)
        except LineError as fixed_error:
            raise (fixed_error if fixed_error.line > free_error.line else free_error) from None
    return draft.finish()


def _fixed_fields(line: str) -> list[str]:
    if any(line[start:end].strip() for start, end in _GAPS):
        raise InputError("the fields are not in the columns of fixed MPS, which names with spaces need")
    return [field for start, end in _FIELDS if (field := line[start:end].strip())]


class _Parser:
    def __init__(self, source: Source) -> None:
        self.draft = Draft(source)
        self.line = 0
        self.section = ""
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.objective: str | None = None
        self.sense_given = False
        self.in_integers = False
        self.sets: dict[str, str] = {}
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.coefficient = lru_cache(maxsize=4096)(finite_number)
        self.limit = lru_cache(maxsize=4096)(number)

    def run(self, *, fixed: bool) -> Draft:
        handle: Callable[[list[str]], None] = self._stray
        try:
            for self.line, text in self.draft.source.lines():  # noqa: B020
                words = text.split()
                if not words or text[0] == "*":
                    continue
                if (len(words) < 3 or self.section in ("", "ENDATA")) and self._is_header(words, text):
                    handle = self._enter(words)
                elif fixed and self.section in ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"):
                    handle(_fixed_fields(text))
                elif text[0] > " " and words[0] == "CSECTION":
                    raise unsupported(_REFUSED["CSECTION"])
                else:
                    handle(words)
            if self.section != "ENDATA":
                raise InputError("the file ends before ENDATA")
            self._settle_rows()
        except InputError as error:
            rest = self.draft.source.text.rstrip()
            cut = self.section != "ENDATA" and self.line == rest.count("\n") + 1 and "ENDATA" not in str(error)
            cut = cut and not rest.upper().endswith("ENDATA")
            raise self.draft.source.error(
                self.line, f"the file ends before ENDATA ({error})" if cut else error
            ) from None
        self._settle_columns()
        return self.draft

    def _is_header(self, words: list[str], text: str) -> bool:
        """A column or a set may be called RHS, so a header stands alone, or with an argument where data cannot."""
        key = words[0].upper()
        if key == "NAME":
            return self.section in ("", "ENDATA", "OBJSENSE", "OBJSENS")
        return key in _SECTIONS and (len(words) == 1 or (key in _WITH_ARGUMENT and (text[0] > " " or not self.rows)))

    def _enter(self, words: list[str]) -> Callable[[list[str]], None]:
        key = words[0].upper()
        if key in _REFUSED:
            return partial(self._refuse, _REFUSED[key])
        if self.section == "ENDATA":
            return self._stray
        self.section = key
        handlers = {
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._entries,
            "RHS": self._side,
            "RANGES": self._side,
            "BOUNDS": self._bound,
        }
        if key in _WITH_ARGUMENT and len(words) > 1:
            handlers[key](words[1:])
        return handlers.get(key, self._stray)

    def _refuse(self, feature: str, words: list[str]) -> None:
        """Refuses at the first line of data, since some writers leave such a section empty."""
        raise unsupported(feature)

    def _stray(self, words: list[str]) -> None:
        if words[0][0] != "*":
            place = "after ENDATA" if self.section == "ENDATA" else "outside any section of an MPS file"
            raise InputError(f"'{shorten(' '.join(words))}' stands {place}")

    def _sense(self, words: list[str]) -> None:
        if not re.fullmatch(r"(MIN|MAX)(IMI[SZ]E)?", " ".join(words).upper()):
            raise InputError(f"the objective sense must be MIN or MAX, not '{shorten(' '.join(words))}'")
        self.draft.maximize, self.sense_given = words[0].upper().startswith("MAX"), True

    def _objective_name(self, words: list[str]) -> None:
        if self.rows:
            raise InputError("OBJNAME must come before ROWS")
        self.objective = " ".join(words)

    def _row(self, words: list[str]) -> None:
        kind = words[0].upper()
        if kind[0] == "*":
            return
        if kind not in ("N", "L", "G", "E") or len(words) < 2 or (len(words) > 2 and words[2][0] not in "$*"):
            raise InputError(f"expected a row type (N, L, G or E) and a name, not '{shorten(' '.join(words))}'")
        name = words[1]
        if name in self.rows:
            raise InputError(f"row {shorten(name)} is declared twice")
        if kind != "N":
            self.rows[name] = len(self.kinds)
            self.kinds.append(kind)
            self.draft.row_names.append(name)
        elif self.objective in (None, name):
            self.objective, self.rows[name] = name, OBJECTIVE
        else:
            self.rows[name] = _DROPPED
            self.draft.note("there are several N rows: one is the objective, and the others are left out")

    def _entries(self, words: list[str]) -> None:
        draft, rows = self.draft, self.rows
        if len(words) < 3 or words[1] not in rows:
            if "'MARKER'" in (word.upper() for word in words[:3]):
                return self._marker(words[-1].upper())
            if words[0][0] == "*":
                return None
        if len(words) != 3 and (len(words) != 5 or words[3] not in rows):
            words = words[:1] + self._pairs(words[1:])
        column = draft.columns.setdefault(words[0], len(draft.columns))
        if self.in_integers:
            draft.integer.add(column)
        for k in range(1, len(words), 2):
            row = rows.get(words[k])
            if row is None:
                raise InputError(f"row {shorten(words[k])} is not declared")
            value = self.coefficient(words[k + 1])
            if row != _DROPPED:
                draft.entry_rows.append(row)
                draft.entry_columns.append(column)
                draft.entry_values.append(value)
        return None

    def _marker(self, kind: str) -> None:
        if kind not in ("'INTORG'", "'INTEND'"):
            raise unsupported("SOS constraints") if "SOS" in kind else InputError(f"unknown marker {shorten(kind)}")
        self.in_integers = kind == "'INTORG'"

    def _pairs(self, words: list[str]) -> list[str]:
        """Row names and values in turn, without a trailing comment."""
        for k in range(0, len(words), 2):
            if words[k][0] in "$*" and words[k] not in self.rows:
                words = words[:k]
                break
        if not words or len(words) % 2:
            raise InputError(
                f"expected a name, then pairs of a row and a number, but found '{shorten(' '.join(words))}'"
            )
        return words

    def _in_first_set(self, name: str) -> bool:
        first = self.sets.setdefault(self.section, name) if name else name
        if first != name:
            self.draft.note(f"there are several {self.section} sets: only the first, {shorten(first)}, is used")
        return first == name

    def _side(self, words: list[str]) -> None:
        named = words[0] not in self.rows or (len(words) % 2 == 1 and len(words) > 1 and words[1] in self.rows)
        if named and len(words) % 2 == 0 and not any(word[0] in "$*" for word in words):
            raise InputError(f"row {shorten(words[0])} is not declared, or a number is missing")
        if words[0][0] == "*" and named and (len(words) < 3 or words[1] not in self.rows):
            return
        pairs, sides = self._pairs(words[named:]), self.sides[self.section]
        used = self._in_first_set(words[0] if named else "")
        for name, token in zip(pairs[::2], pairs[1::2]):
            if name not in self.rows:
                raise InputError(f"row {shorten(name)} is not declared")
            row, value = self.rows[name], self.limit(token)
            if used and row != _DROPPED and sides.setdefault(row, value) != value:
                raise InputError(f"row {shorten(name)} has two different {self.section} values")

    def _bound(self, words: list[str]) -> None:
        draft, kind = self.draft, words[0].upper()
        if kind[0] == "*":
            return
        if kind not in _VALUED and kind not in _IMPLIED:
            raise InputError(f"{shorten(words[0])} is not a bound type")
        if len(words) > 3 and kind in _IMPLIED and words[3][0] in "$*":
            words = words[:3]
        if len(words) > 4 and words[4][0] in "$*":
            words = words[:4]
        set_name, name, token = self._bound_fields(kind, words)
        if name not in draft.columns:
            raise InputError(f"column {shorten(name)} is not declared")
        column, value = draft.columns[name], as_side(self.limit(token))
        if not self._in_first_set(set_name):
            return
        if kind in ("SC", "SI"):
            draft.semi.add(column)
            value = value or math.inf
        if kind in ("BV", "LI", "UI", "SI"):
            draft.integer.add(column)
        lower, upper = _IMPLIED.get(kind) or (value if kind[0] in "LF" else None, None if kind[0] == "L" else value)
        for side, bounds, bound in (("lower", draft.lower, lower), ("upper", draft.upper, upper)):
            if bound is not None and bounds.setdefault(column, bound) != bound:
                raise InputError(f"column {shorten(name)} has two different {side} bounds")
        draft.bound_lines[column] = self.line

    def _bound_fields(self, kind: str, words: list[str]) -> tuple[str, str, str]:
        """The set, the column and the value, of which the first and the last may be left out."""
        if len(words) == 4:
            return words[1], words[2], words[3]
        if len(words) == 3 and words[2] in self.draft.columns and (kind in _IMPLIED or kind == "SC"):
            return words[1], words[2], "0"
        if len(words) == 3 and words[1] in self.draft.columns:
            return "", words[1], words[2]
        if len(words) in (2, 3) and kind in _IMPLIED:
            return "", words[-1], "0"
        raise InputError(f"expected a bound type, a set, a column and a number, not '{shorten(' '.join(words))}'")

    def _settle_rows(self) -> None:
        draft, sides, ranges = self.draft, self.sides["RHS"], self.sides["RANGES"]
        if self.objective is not None and self.rows.get(self.objective) != OBJECTIVE:
            raise InputError(f"the objective {shorten(self.objective)} is not declared as an N row")
        if OBJECTIVE in ranges:
            draft.note("a range on the objective has no meaning, and is left out")
        if not self.sense_given and re.match(r"\s*\*SENSE:Max", draft.source.text, re.IGNORECASE):
            draft.maximize = True
            draft.note("the objective is maximised, as PuLP's comment *SENSE:Maximize says")
        draft.offset = -sides.get(OBJECTIVE, 0.0)
        for row, kind in enumerate(self.kinds):
            side = sides.get(row, 0.0)
            width = as_side(ranges.get(row, 0.0 if kind == "E" else math.inf))
            downwards = kind == "L" or (kind == "E" and width < 0)
            other = math.copysign(width, -1 if downwards else 1) + (0.0 if math.isinf(width) else side)
            draft.row_lower.append(as_side(other if downwards else side))
            draft.row_upper.append(as_side(side if downwards else other))

    def _settle_columns(self) -> None:
        draft = self.draft
        for column in draft.integer - draft.bound_lines.keys():
            draft.upper[column] = 1.0
            draft.note("integer columns with no bounds are read as binary, with bounds 0 and 1")
        for column, upper in draft.upper.items():
            if upper < 0 and column not in draft.lower:
                draft.lower[column] = -math.inf
                draft.note("a column with a negative upper bound and no lower bound is read as unbounded below")
