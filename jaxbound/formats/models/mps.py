"""Reading MPS files, free or fixed. This file finds the sections, and mps_data.py reads their data lines.

docs/formats.md gives the reading chosen where dialects disagree.
"""

import re
from collections.abc import Iterator

import numpy as np

from jaxbound.formats.models.draft import unsupported
from jaxbound.formats.models.mps_comments import Comments, read_comments
from jaxbound.formats.models.mps_data import Data
from jaxbound.formats.models.words import Line, Words
from jaxbound.formats.source import LineError, Source
from jaxbound.model.arrays import Indices
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, shorten

_REFUSED = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION"], "quadratic objective"),
    **dict.fromkeys(["SOS", "SETS"], "sos"),
    **dict.fromkeys(["PWLOBJ", "PWLNAM", "PWLCON"], "piecewise"),
    **dict.fromkeys(["LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS"], "lazy"),
    "GENCONS": "general",
    "QCMATRIX": "quadratic rows",
    "CSECTION": "cones",
    "INDICATORS": "indicators",
    "SCENARIOS": "scenarios",
}
_WITH_DATA = {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"}
_WITH_ARGUMENT = {"OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION", "LAZYCONS", "SCENARIOS"}
_SECTIONS = {"NAME", "ENDATA", *_WITH_DATA, *_WITH_ARGUMENT, *_REFUSED}
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, None))


def parse_mps(source: Source, maximize: bool | None) -> Problem:
    """Parse an MPS file in free format, or failing that in fixed format, whose names may hold spaces.

    If both fail, the error is that of the attempt that got further. The arguments are those of `parse_model`.
    """
    comments = read_comments(source)
    try:
        reader = _MpsReader(source, Words.of_text(source.text), comments)
    except LineError as free_error:
        try:
            reader = _MpsReader(source, Words.of_lines(_fixed_lines(source)), comments)
        except LineError as fixed_error:
            raise (fixed_error if fixed_error.line > free_error.line else free_error) from None
    return reader.finish(maximize)


def _fixed_lines(source: Source) -> Iterator[Line]:
    """A blank column name stands for the one above. A misplaced line becomes one word, which no section takes."""
    section, name = "", ""
    for line, text in source.lines():
        words = text.split()
        if not words or text[0] == "*":
            continue
        indented = text[0].isspace()
        if words[0].upper() in _SECTIONS and (len(words) == 1 or not indented):
            section = words[0].upper()
        elif section in _WITH_DATA:
            if any(text[start:end].strip() for start, end in _GAPS):
                yield line, indented, [f"(not in the columns of fixed MPS) {text.strip()}"]
                return
            fields = [text[start:end].strip() for start, end in _FIELDS]
            if section == "COLUMNS" and "'MARKER'" not in text.upper():
                name = fields[1] = fields[1] or name
            words = [field for field in fields if field]
        yield line, indented, words


class _MpsReader:
    def __init__(self, source: Source, words: Words, comments: Comments) -> None:
        self._source, self._words, self._comments = source, words, comments
        self._data = Data(source, words, comments.objective)
        self._section = ""
        self._senses: dict[bool, tuple[int, str]] = {}  # This is what OBJSENSE says, in the form of `Comments.senses`.
        try:
            self._read_sections()
        except LineError as error:
            cut_off = error.line == words.numbers[-1] and not source.text.rstrip().upper().endswith("ENDATA")
            if cut_off and self._section != "ENDATA":
                raise source.error(error.line, f"the file ends before ENDATA ({error.cause})") from None
            raise
        if self._section != "ENDATA":
            raise source.error(int(words.numbers[-1]), "the file ends before ENDATA")

    def finish(self, maximize: bool | None) -> Problem:
        draft, rhs, comments = self._data.draft, self._data.settle_rows(), self._comments
        draft.offset = -rhs
        if rhs and comments.by_lp_solve and draft.maximize:
            draft.note(f"the objective constant is {-rhs!r}, since lp_solve negates it under OBJSENSE MAX")
        elif rhs and (comments.by_glpk or comments.by_lp_solve):
            draft.offset = rhs
            writer = "GLPK" if comments.by_glpk else "lp_solve"
            draft.note(f"the objective constant is {rhs!r}, since {writer} does not negate it as other writers do")
        if maximize is None:
            self._refuse_contradiction(self._senses or comments.senses)
            if not self._senses:
                self._infer_sense()
        return draft.finish(*self._data.settle_bounds(), maximize)

    def _refuse_contradiction(self, senses: dict[bool, tuple[int, str]]) -> None:
        if len(senses) > 1:
            (_, first), (line, second) = sorted(senses.values())
            raise self._source.error(line, f"{second} contradicts {first}: give --maximize or --minimize")

    def _infer_sense(self) -> None:
        """Take the sense from the comments and the NAME line, since neither OBJSENSE nor the user gives it."""
        draft, comments = self._data.draft, self._comments
        if True in comments.senses:
            draft.maximize = True
            draft.note(f"the objective is maximised, as {comments.senses[True][1]} says")
        elif comments.was_maximized:
            draft.note("lp_solve has negated the objective, so this minimum is minus the model's maximum")
        elif not comments.senses and comments.doubt:
            draft.note(f"the objective is minimised, since {comments.doubt} gives no clear sense; else give --maximize")
        elif not comments.senses and (comments.by_glpk or self._data.objective == "OBJROW"):
            writer = "GLPK" if comments.by_glpk else "Clp"
            draft.note(f"{writer} writes no sense, so the objective is minimised; else give --maximize")

    def _read_sections(self) -> None:
        words = self._words
        flush = np.flatnonzero(~words.indented)
        kept = np.ones(len(words.firsts), dtype=bool)
        kept[flush] = words.vocabulary.map(words.at(flush, 0), lambda word: word[0] != "*", bool)
        lines = np.flatnonzero(kept)
        maybe = np.flatnonzero((words.counts[lines] < 3) | ~words.indented[lines] | (np.arange(len(lines)) == 0))
        maybe = maybe[words.vocabulary.map(words.at(lines[maybe], 0), lambda word: word.upper() in _SECTIONS, bool)]
        key, start = "", 0
        for place in maybe.tolist():
            line = int(lines[place])
            if self._is_header(line, declared=bool(self._data.draft.row_names) or key == "ROWS"):
                self._read_lines(key, lines[start:place])
                key, start = self._enter(line), place + 1
        self._read_lines(key, lines[start:])

    def _is_header(self, line: int, *, declared: bool) -> bool:
        """A column or a set may be called RHS, so a header stands alone, or with an argument where data cannot."""
        key, *rest = (word.upper() for word in self._words.line(line))
        if key == "NAME":
            return self._section in ("", "ENDATA", "OBJSENSE", "OBJSENS")
        may_have_argument = key in _WITH_ARGUMENT and not (self._words.indented[line] and declared)
        return not rest or (may_have_argument and (len(rest) == 1 or key == "CSECTION"))

    def _enter(self, line: int) -> str:
        key, *rest = self._words.line(line)
        key = key.upper()
        if key == "CSECTION" and rest:
            raise self._error(line, unsupported(_REFUSED[key]))
        if key in _REFUSED:
            return key
        if self._section == "ENDATA":
            return "ENDATA"
        self._section = key
        if key in _WITH_ARGUMENT and rest:
            self._setting(key, line, rest)
        return key

    def _read_lines(self, key: str, lines: Indices) -> None:
        if key in _WITH_DATA:
            return self._data.read(key, lines)
        for line in lines.tolist():
            words = self._words.line(line)
            if key in _REFUSED:  # Some writers leave such a section empty, so only a line of data is refused.
                raise self._error(line, unsupported(_REFUSED[key]))
            if key in _WITH_ARGUMENT:
                self._setting(key, line, words)
            elif words[0][0] != "*":
                place = "after ENDATA" if key == "ENDATA" else "outside any section of an MPS file"
                raise self._error(line, f"'{shorten(' '.join(words))}' stands {place}")

    def _setting(self, key: str, line: int, words: list[str]) -> None:
        text = " ".join(words)
        if key == "OBJNAME":
            if self._data.objective is not None or self._data.draft.row_names:
                raise self._error(line, "OBJNAME must come before ROWS")
            self._data.objective = text
        elif re.fullmatch(r"(MIN|MAX)(IMI[SZ]E)?", text.upper()):
            maximize = self._data.draft.maximize = text.upper().startswith("MAX")
            self._senses.setdefault(maximize, (int(self._words.numbers[line]), f"OBJSENSE {text}"))
        else:
            raise self._error(line, f"the objective sense must be MIN or MAX, not '{shorten(text)}'")

    def _error(self, line: int, cause: object) -> InputError:
        return self._source.error(int(self._words.numbers[line]), cause)
