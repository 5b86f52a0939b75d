"""What an MPS file says outside its sections: who wrote it, and which objective is meant, in which sense."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxbound.formats.source import Source
from jaxbound.runtime.errors import shorten

_OPENING = re.compile(r"(?:\s*+\*.*+)*+")
_SENSE = r"(?P<sense>MIN|MAX)(?:IMI[SZ]E|IMI[SZ]ATION|IMUM)?\b"
# PuLP writes *SENSE:Maximize, and CMPL * OBJSENSE MAX. The sense may also be on a comment line of its own. If a verb
# follows, the comment is a sentence about the keyword.
_SENSE_COMMENT = re.compile(
    rf"\*[ \t]*+(?:OBJ(?:ECTIVE)?[ _]?)?SENSE?\b[ \t]*+[:=]?[ \t]*+(?:\n[ \t]*+\*[ \t]*+)?{_SENSE}"
    r"(?![ \t]++(?:is|was|has|does|means|can|may|must|will|would)\b)(?P<rest>.*)",
    re.IGNORECASE,
)
_DECORATION = re.compile(r"(?:[^\w(\n]|\([^()\n]*+\))*+")  # This is punctuation, and remarks in brackets.
_NAME_LINE = re.compile(r"\s*+(NAME\b.*)", re.IGNORECASE)
# A remark stands in brackets, or is the last word after the name.
_REMARK = re.compile(rf"(?:[(\[][ \t]*+|(?<!NAME)(?<=\S)[ \t]++(?=\w++[ \t]*+$)){_SENSE}[ \t]*+(?:[)\]](?!\w)|$)", re.I)
# LINDO and LINGO end the line in one of these ways. Others write (MAX) above costs that are already negated.
_BY_LINDO = re.compile(r"(?:\( M(?:AX|IN)\)|(?i:LIN[DG]O\s+GENERATED\s+MPS\s+FILE\s*\(\s*M(?:AX|IN)\s*\)))\s*$")
_OBJECTIVE_COMMENT = re.compile(r"\*[ \t]*+OBJNAME[ \t]++(\S+)[ \t]*$", re.IGNORECASE | re.MULTILINE)


class Comments(NamedTuple):
    """The facts in an MPS file's comments and NAME line."""

    by_glpk: bool
    by_lp_solve: bool
    was_maximized: bool  # Whether lp_solve says that the original model was a maximisation.
    objective: str | None  # This is the row that a comment names as the objective.
    senses: dict[bool, tuple[int, str]]  # This gives the line and text that first say to maximise (True) or minimise.
    doubt: str  # This is the first text that may say to maximise, but is not taken to.


def read_comments(source: Source) -> Comments:
    """Return the facts in the comments and the NAME line of an MPS file. A mere mention of "max" is none."""
    text = source.text
    opening = next(_OPENING.finditer(text))[0]
    senses: dict[bool, tuple[int, str]] = {}
    doubt = ""
    for kind, quoted, match, is_clear in _statements(text, len(opening)):
        maximize, described = match["sense"].upper() == "MAX", f"{kind} '{shorten(' '.join(quoted.split()))}'"
        if is_clear and maximize not in senses:
            senses[maximize] = text.count("\n", 0, match.end()) + 1, described
        elif maximize and not is_clear:
            doubt = doubt or described
    by_lp_solve = bool(re.search(r"(?i)<meta\s+creator='lp_solve", opening))
    return Comments(
        by_glpk=all(re.search(rf"(?mi)^\s*\*\s*{field}:", opening) for field in ("Problem", "Format")),
        by_lp_solve=by_lp_solve,
        was_maximized=by_lp_solve and bool(re.search(r"(?i)origsense='MAX'", opening)),
        objective=next((match[1] for match in _whole_lines(_OBJECTIVE_COMMENT, text)), None),
        senses=senses,
        doubt=doubt,
    )


def _statements(text: str, start: int) -> Iterator[tuple[str, str, re.Match[str], bool]]:
    """Yield each text that may give a sense, as its kind, its line's text, its match, and whether it clearly does."""
    for match in _whole_lines(_SENSE_COMMENT, text):
        yield "the comment", match[0], match, bool(_DECORATION.fullmatch(match["rest"]))
    if line := _NAME_LINE.match(text, start):
        by_lindo = _BY_LINDO.search(line[1])
        for match in _REMARK.finditer(text, *line.span(1)):
            is_last = not text[match.end() : line.end()].strip()
            says_min = match["sense"].upper() == "MIN" and text[match.start() - 1].isspace()  # load(min) is an index.
            yield "the line", line[1], match, bool(by_lindo and is_last) or says_min


def _whole_lines(comment: re.Pattern[str], text: str) -> list[re.Match[str]]:
    end = text.find("\n", text.rfind("*") + 1)  # No comment lies beyond the line of the last star.
    matches = comment.finditer(text, 0, len(text) if end < 0 else end)
    return [each for each in matches if not text[text.rfind("\n", 0, each.start()) + 1 : each.start()].strip(" \t*")]
