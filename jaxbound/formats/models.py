"""Reading a model, whatever its format."""

import os
import re

from jaxbound.errors import InputError, shorten
from jaxbound.formats.lp import SENSE, parse_lp
from jaxbound.formats.mps import parse_mps
from jaxbound.formats.source import FilePath, Source, read_text
from jaxbound.model.examples import example
from jaxbound.model.problem import Problem

EXAMPLE_PREFIX = "example:"


def read(path: FilePath) -> Problem:
    """Read an MPS or CPLEX LP file, packed or not. "-" is standard input, and "example:NAME" a built-in model."""
    if os.fspath(path).startswith(EXAMPLE_PREFIX):
        return example(os.fspath(path).removeprefix(EXAMPLE_PREFIX))
    return parse_model(read_text(path))


def parse_model(source: Source) -> Problem:
    """The first line that is no comment tells the format."""
    for line, text in source.lines():
        text = text.strip()
        if not text or text[0] in "*\\":
            continue
        if re.match(r"(NAME|ROWS|OBJSENSE?|OBJNAME)\b", text, re.IGNORECASE):
            return parse_mps(source)
        semicolons = re.match(rf"{SENSE}\s*:", text, re.IGNORECASE) and re.search(r"(?m)^[^\\\n]*;", source.text)
        if semicolons or text.startswith(("/*", "//")):
            raise source.error(line, "this is lp_solve's dialect, not CPLEX LP; convert it with lp_solve's -wfmps")
        if re.match(rf"{SENSE}\b", text, re.IGNORECASE):
            return parse_lp(source)
        raise source.error(
            line, f"'{shorten(text)}' starts neither an MPS file (NAME or ROWS) nor an LP file (Minimize or Maximize)"
        )
    raise InputError(f"{source.name}: the file is empty, apart from comments")
