"""A model file, in the format that its name asks for."""

import gzip
import os
import re
from typing import TYPE_CHECKING

from jaxbound.formats.writers.lp import lp_lines
from jaxbound.formats.writers.mps import mps_lines
from jaxbound.runtime.errors import InputError
from jaxbound.runtime.files import FilePath, require_writable, write_atomically

if TYPE_CHECKING:
    from jaxbound.model.problem import Problem


def write_model(problem: "Problem", path: FilePath) -> None:
    """Writes `problem` to `path`, as `Problem.write` describes."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {type(path).__name__}")
    ending = re.search(r"\.(mps|lp)(\.gz)?$", os.fspath(path).lower())
    if ending is None:
        raise InputError(f"cannot write {path}: its name must end in .mps or .lp, or in those and .gz")
    require_writable(path)
    content = "\n".join([*(mps_lines if ending[1] == "mps" else lp_lines)(problem), ""]).encode()
    write_atomically(path, gzip.compress(content) if ending[2] else content)
