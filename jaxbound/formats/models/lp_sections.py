"""The sections of an LP file. The format reserves no words, so a keyword must be told from a column of that name."""

import re
from typing import NamedTuple

import numpy as np

from jaxbound.formats.models.words import Words
from jaxbound.formats.source import Source
from jaxbound.runtime.errors import shorten

SENSE = r"(?:min|max)(?:imi[sz]e|imum)?"
_HEADER = re.compile(
    rf"""(?:(?P<objective>{SENSE})|(?P<rows>subject\ to|such\ that|s\.t\.|st\.?)|(?P<bounds>bounds?)
    |(?P<integer>gen(?:erals?)?|integers?)(?!\ constraints)|(?P<binary>bin(?:ary|aries)?)
    |(?P<semi>semi-continuous|semis?)|(?P<sos>sos[12]?)|(?P<end>end)
    |(?P<lazy>lazy\ constraints|user\ cuts)|(?P<general>general\ constraints)|(?P<piecewise>pwlobj)
    |(?P<objectives>multi-objectives?)|(?P<scenarios>scenario(?=\ \S)))(?=[ :]|$)""",
    re.IGNORECASE | re.VERBOSE,
)
_MAY_OPEN = re.compile(
    rf"(?:{SENSE}|s[a-z.-]*0?|b[a-z]+|gen[a-z]*|integers?|end|lazy|user|pwlobj)(?::|$)", re.IGNORECASE
)
_USED_AS_NAME = re.compile(r" ?(?:[:<>=+-]|free(?: |$))", re.IGNORECASE)
_FOLLOWS = {"objective": "", "rows": "objective"}
_LISTS = ("integer", "binary", "semi")


class Header(NamedTuple):
    """The keyword that opens a section."""

    kind: str
    text: str
    line: int  # This is its place among the lines that are not blank.
    first: int  # This is the place of its first word.
    length: int  # This counts its words.
    colon: bool  # Whether its last word goes on with a colon, and so counts as a label.


def find_sections(source: Source, words: Words, *, by_a_program: bool) -> tuple[list[Header], list[str]]:
    """Returns the headers, and notices of any that could be names. A known program's indentation is trusted."""
    candidates = _candidates(words)
    uses = np.bincount(words.ids, minlength=len(words.vocabulary.texts))
    for header in candidates:
        uses[words.ids[header.first : header.first + header.length]] -= 1
    flush = not any(words.indented[header.line] for header in candidates[:1])
    headers: list[Header] = []
    notices = []
    for header in candidates:
        before = headers[-1].kind if headers else ""
        is_last_word = header.first + 1 == len(words.ids)
        if before != _FOLLOWS.get(header.kind, before):
            continue
        if not headers or header.length > 1 or header.colon or (header.kind == "end" and is_last_word):
            headers.append(header)
            continue
        indented, is_column = bool(words.indented[header.line]), uses[words.ids[header.first]] > 0
        place = f"'{shorten(header.text)}' on line {words.numbers[header.line]}"
        if flush and indented and (is_column or by_a_program):
            if not by_a_program:
                notices.append(f"{place} is read as a column and not as a keyword, since it is indented")
            continue
        if is_column and not (flush and _bodies_are_indented(words, candidates)):
            cause = f"'{shorten(header.text)}' may be a section's keyword, or the column of that name"
            raise source.error(
                int(words.numbers[header.line]), f"{cause}: rename the column, or write the model as MPS"
            )
        if flush and indented and before in _LISTS:
            notices.append(f"{place} is read as a section's keyword; if it is a column, rename it")
        headers.append(header)
    return headers, notices


def _candidates(words: Words) -> list[Header]:
    """Find the keywords that open a line or follow the objective's keyword, and that are not used as names there."""
    may_open = words.vocabulary.map_shapes(lambda word: bool(_MAY_OPEN.match(word)), bool)
    found: list[Header] = []
    for line in np.flatnonzero(may_open[words.ids[words.firsts]]).tolist():
        first, end = int(words.firsts[line]), int(words.firsts[line] + words.counts[line])
        while match := _HEADER.match(text := " ".join(words.vocabulary[words.ids[first : min(end, first + 3)]])):
            kind, rest = str(match.lastgroup), text[match.end() :]
            if kind not in _FOLLOWS and _USED_AS_NAME.match(rest):
                break
            if kind in _FOLLOWS and any(each.kind == kind for each in found[:2]):
                break
            if first and words.vocabulary.texts[words.ids[first - 1]][-1] in "+-<>=*" and kind != "end":
                break
            found.append(Header(kind, match[0], line, first, len(match[0].split()), rest.startswith(":")))
            first += found[-1].length
            if kind in _LISTS or found[-1].colon:
                break
    return found


def _bodies_are_indented(words: Words, candidates: list[Header]) -> bool:
    others = np.delete(words.indented, [header.line for header in candidates])
    return bool(others.all())
