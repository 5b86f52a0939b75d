"""Writers of models, one file for each format. What they write reads back to the very same doubles."""

import gzip
import os
import re

from jaxbound.formats.writers.lp import lp_lines
from jaxbound.formats.writers.mps import mps_lines
from jaxbound.model.problem import Problem, holes_of
from jaxbound.runtime.errors import InputError, counted, notice
from jaxbound.runtime.files import FilePath, require_writable, write_atomically


def write_model(problem: Problem, path: FilePath) -> None:
    """Writes `problem` to `path`, as `Problem.write` describes."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {type(path).__name__}")
    ending = re.search(r"\.(mps|lp)(\.gz)?$", os.fspath(path).lower())
    if ending is None:
        raise InputError(f"cannot write {path}: its name must end in .mps or .lp, or in those and .gz")
    require_writable(path)
    content = "\n".join([*(mps_lines if ending[1] == "mps" else lp_lines)(problem), ""]).encode()
    write_atomically(path, gzip.compress(content) if ending[2] else content)
    if holes := holes_of(problem):
        notice(f"{path} holds the relaxation of {counted(len(holes.columns), 'semi-continuous column')}")
