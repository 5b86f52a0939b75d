"""A table of names and values, which holds either a point or duals."""

import re

from jaxbound.formats.answers.answer import Found
from jaxbound.formats.answers.matching import SAMPLE, unit_by_length, unit_by_names
from jaxbound.formats.source import Source
from jaxbound.formats.tables import DUAL_HEADING, Entry, NamedValues, read_headed
from jaxbound.model.problem import Problem, names_of
from jaxbound.runtime.errors import InputError, shorten

_POINT_HEADING = re.compile(r"value|primal|level|solution|activity|^x$", re.IGNORECASE)
_NO_DUALS = re.compile(r"slack|surplus|activit|rhs|residual", re.IGNORECASE)
_NO_POINT = re.compile(r"reduced|^rc$|^dj$|cost|bound", re.IGNORECASE)
_OTHER_UNIT = {
    "row": re.compile(r"primal|level", re.IGNORECASE),
    "column": re.compile(r"dual|marginal|shadow", re.IGNORECASE),
}
# These words may stand in a heading of values without making them any other than the solver's last.
_NEUTRAL = re.compile(r"final|opt\w*|best|val|values?|prices?|cost|var\w*|col\w*|rows?|con|constr\w*", re.IGNORECASE)
_COUNT_HEADING = re.compile(r"^(?:|index|idx|id|no\.?|number|#|lb|ub|unnamed.*)$|lower|upper", re.IGNORECASE)
_PANDAS_STYLES = re.compile(r"-?\d+"), re.compile(r"-?\d+(?:\.\d+|(?:\.\d+)?e[+-]\d+)")
_LINOPY_LABELS = re.compile(r"labels?", re.IGNORECASE)


def table(source: Source, problem: Problem, prefer: str = "", *, may_be_series: bool = False) -> Found:
    """Reads a table as a point or as duals, as its names, its headings, its length or else `prefer` show.

    With `may_be_series`, a first line of 0 may be the header that pandas gives a Series with no name.
    """
    known = {"row": names_of(problem, "row"), "column": names_of(problem, "column")}
    lines = [text for _, text in source.filled_lines()[:SAMPLE]]
    opening = [word for text in lines[:3] for word in _words(text)]
    words = {word.strip(' "') for text in lines for cut in ("[,;\t|]", r"\s", '"') for word in re.split(cut, text)}
    if not (unit := unit_by_names(problem, list(words - {""}))):
        by_heading = {"row": DUAL_HEADING, "column": _POINT_HEADING}
        unit = next((each for each, heading in by_heading.items() if any(map(heading.search, opening))), "")
    wanted = _POINT_HEADING if unit == "column" else DUAL_HEADING
    found = read_headed(source, known[unit or "row"], wanted)
    entries = found.entries
    if may_be_series and not found.heading:
        lengths = [size for each, size in zip(known, problem.shape) if (unit or prefer) in ("", each)]
        entries = _without_series_header(source, entries, lengths)
    if entries[0].name is None or not unit:
        unit = unit or (entries[0].name and prefer) or unit_by_length(problem, len(entries), source.name, prefer)
    above = [(line, text) for line, text in source.filled_lines() if line < entries[0].line]
    for line, text in above[-1:]:
        wrong = [word for word in _words(text) if (_NO_DUALS if unit == "row" else _NO_POINT).search(word)]
        if wrong and not any(wanted.search(word) for word in _words(text) if word not in wrong):
            raise _wrongly_headed(source, line, wrong[0], unit)
        _require_clear_heading(source, line, found, unit)
        if any(map(_LINOPY_LABELS.fullmatch, _words(text))) and entries[0].name not in known[unit]:
            entries = [each._replace(name=f"{'c' if unit == 'row' else 'x'}{each.name}") for each in entries]
    return Found(duals=entries) if unit == "row" else Found(point=entries)


def _wrongly_headed(source: Source, line: int, heading: str, unit: str) -> InputError:
    holds = "duals" if unit == "row" else "the columns' values"
    return source.error(line, f"the values are headed '{shorten(heading)}', but an answer must hold {holds}")


def _require_clear_heading(source: Source, line: int, found: NamedValues, unit: str) -> None:
    """Refuse values that are headed as something else, or as one kind among several, such as `start_value`."""
    if _OTHER_UNIT[unit].search(found.heading):
        raise _wrongly_headed(source, line, found.heading, unit)
    wanted = DUAL_HEADING if unit == "row" else _POINT_HEADING
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", found.heading)
    if all(wanted.search(word) or _NEUTRAL.fullmatch(word) for word in words):
        return
    explained = (_COUNT_HEADING, _NO_POINT, _NO_DUALS, _OTHER_UNIT[unit])
    for other in (other for other in found.others if not any(each.search(other) for each in explained)):
        choice = f"'{shorten(found.heading)}' or '{shorten(other)}'"
        raise source.error(line, f"the answer may be under {choice}; remove the column that is not it")


def _without_series_header(source: Source, entries: list[Entry], lengths: list[int]) -> list[Entry]:
    """Leave out a first 0 that the number of values shows to be a header. pandas prints the rest in one style."""
    first, *rest = entries
    if first.name is not None or first.text != "0" or not rest or len(rest) not in lengths:
        return entries
    if not any(all(style.fullmatch(each.text) for each in rest) for style in _PANDAS_STYLES):
        return entries
    if len(entries) in lengths:
        cause = "this 0 may be a value, or the header that pandas writes"
        raise source.error(first.line, f"{cause}; add names, or the heading 'value' or 'dual'")
    return rest


def _words(text: str) -> list[str]:
    """Return a heading's cells if it has delimiters, and else its words."""
    return [word.strip(' "#') for word in re.split(r"[,;\t|]" if re.search(r"[,;\t|]", text) else r"\s+", text)]
