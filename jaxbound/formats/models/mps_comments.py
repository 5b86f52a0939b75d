"""What an MPS file says outside its sections: who wrote it, and which objective is meant, in which sense."""

import re
from typing import NamedTuple

from jaxbound.errors import shorten
from jaxbound.formats.source import Source

_OPENING = re.compile(r"(?:\s*+\*.*+)*+")
_SENSE = r"(?P<sense>MIN|MAX)(?:IMI[SZ]E)?"
# PuLP writes *SENSE:Maximize, and CMPL * OBJSENSE MAX. The sense may also be on a comment line of its own.
_SENSE_COMMENT = re.compile(
    rf"\*[ \t]*+(?:OBJSENSE?[ \t]*+(?:[:=]|\n[ \t]*\*)?|SENSE:)[ \t]*+{_SENSE}[ \t]*$", re.IGNORECASE | re.MULTILINE
)
_NAME_LINE = re.compile(rf"\s*+NAME\b.*?[(\[][ \t]*{_SENSE}[ \t]*[)\]]", re.IGNORECASE)
_OBJECTIVE_COMMENT = re.compile(r"\*[ \t]*+OBJNAME[ \t]++(\S+)[ \t]*$", re.IGNORECASE | re.MULTILINE)
_LONGEST_COMMENT = 1000  # A search for a comment ends this many characters after the last star.


class Comments(NamedTuple):
    """The facts in an MPS file's comments and NAME line.

    Attributes:
        by_glpk: Whether GLPK wrote the file.
        by_lp_solve: Whether lp_solve wrote the file.
        was_maximized: Whether lp_solve says that the original model was a maximisation.
        objective: The row that a comment names as the objective, if any.
        senses: The first statement of each sense, keyed by whether it says to maximise, as its line and its text.
    """

    by_glpk: bool
    by_lp_solve: bool
    was_maximized: bool
    objective: str | None
    senses: dict[bool, tuple[int, str]]


def read_comments(source: Source) -> Comments:
    """Return the facts in the comments and the NAME line of an MPS file. A mere mention of "max" is none."""
    text = source.text
    opening = next(_OPENING.finditer(text))[0]
    statements = [("the comment", match) for match in _whole_lines(_SENSE_COMMENT, text)]
    if name_line := _NAME_LINE.match(text, len(opening)):
        statements.append(("the line", name_line))
    senses: dict[bool, tuple[int, str]] = {}
    for kind, match in statements:
        if (maximize := match["sense"].upper() == "MAX") not in senses:
            line = text.count("\n", 0, match.end()) + 1
            senses[maximize] = line, f"{kind} '{shorten(' '.join(match[0].split()))}'"
    by_lp_solve = bool(re.search(r"(?i)<meta\s+creator='lp_solve", opening))
    return Comments(
        by_glpk=all(re.search(rf"(?mi)^\s*\*\s*{field}:", opening) for field in ("Problem", "Format")),
        by_lp_solve=by_lp_solve,
        was_maximized=by_lp_solve and bool(re.search(r"(?i)origsense='MAX'", opening)),
        objective=next((match[1] for match in _whole_lines(_OBJECTIVE_COMMENT, text)), None),
        senses=senses,
    )


def _whole_lines(comment: re.Pattern[str], text: str) -> list[re.Match[str]]:
    end = text.find("\n", text.rfind("*") + _LONGEST_COMMENT)
    matches = comment.finditer(text, 0, len(text) if end < 0 else end)
    return [each for each in matches if not text[text.rfind("\n", 0, each.start()) + 1 : each.start()].strip(" \t*")]
