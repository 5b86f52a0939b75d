"""Reading a model, whatever its format."""

import os
import re
from typing import Any

from jaxbound.formats.libraries import from_library, is_model
from jaxbound.formats.models.dialects import mention_split_fluxes, other_format
from jaxbound.formats.models.lp import parse_lp
from jaxbound.formats.models.lp_sections import SENSE
from jaxbound.formats.models.mps import parse_mps
from jaxbound.formats.source import LineError, Source, name_of, read_text
from jaxbound.model.examples import example
from jaxbound.model.problem import Problem, with_sense
from jaxbound.runtime.errors import InputError, shorten
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly

EXAMPLE_PREFIX = "example:"
_FIRST_STATEMENT = re.compile(r"(?m)^[^\S\n]*+([^\s*\\].*)")


def read(path: Any, *, maximize: bool | None = None) -> Problem:
    """Read a model from an MPS or CPLEX LP file. The format is told from the content.

    Whatever is assumed about the file is reported as a `Notice` warning.

    Args:
        path: The file, which may be packed. "-" is standard input, and "example:NAME" is a built-in model. A model
            of a modelling library may take its place.
        maximize: The sense of the objective. It overrides the file's, which some writers leave out. None takes the
            file's sense.

    Returns:
        The model. Integer columns are relaxed, and marked in `Problem.integer`.

    Raises:
        InputError: The file is damaged, is in another format, or has parts that are not linear.
        OSError: The file cannot be opened.
    """
    if maximize not in (None, True, False):
        raise InputError(f"maximize must be True, False or None, not {shorten(repr(maximize))}")
    if is_model(path):
        return with_sense(from_library(path), maximize)
    if name_of(path).startswith(EXAMPLE_PREFIX):
        return with_sense(example(name_of(path).removeprefix(EXAMPLE_PREFIX)), maximize)
    return parse_model(read_text(path), maximize)


def as_problem(problem: Problem | FilePath) -> Problem:
    """Returns a model that is given as a `Problem`, as a path, or as the model of a modelling library."""
    if isinstance(problem, str | os.PathLike):
        return read(problem)
    return problem if isinstance(problem, Problem) else from_library(problem)


@soundly
def parse_model(source: Source, maximize: bool | None = None) -> Problem:
    """Parse a model, whose first line that is no comment tells the format. `maximize` is as for `read`."""
    first = _FIRST_STATEMENT.search(source.text)
    if first is None:
        raise InputError(f"{source.name}: the file is empty, apart from comments")
    mention_split_fluxes(source)
    text, line = first[1].strip(), source.text.count("\n", 0, first.start()) + 1
    if re.match(r"(NAME|ROWS|OBJSENSE?|OBJNAME)\b", text, re.IGNORECASE):
        return parse_mps(source, maximize)
    try:
        return _parse_other(source, maximize, text, line)
    except LineError as error:
        if message := other_format(source.text, text):
            raise source.error(error.line, message) from None
        raise


def _parse_other(source: Source, maximize: bool | None, text: str, line: int) -> Problem:
    """Read a file that is not MPS. `text` is its first statement, which stands on `line`."""
    c_comment = text.startswith(("/*", "//"))
    like_lp_solve = c_comment or re.match(rf"{SENSE}\s*:", text, re.IGNORECASE)
    if like_lp_solve and re.search(r"(?m)^[^\\\n/;]*+;", source.text):
        raise source.error(line, "this is lp_solve's dialect, not CPLEX LP; convert it with lp_solve's -wfmps")
    if c_comment:
        raise source.error(line, f"{text[:2]} starts no comment here: use a backslash in LP files, and * in MPS files")
    if re.match(rf"{SENSE}\b", text, re.IGNORECASE):
        return parse_lp(source, maximize)
    raise source.error(
        line, f"'{shorten(text)}' starts neither an MPS file (NAME or ROWS) nor an LP file (Minimize or Maximize)"
    )
