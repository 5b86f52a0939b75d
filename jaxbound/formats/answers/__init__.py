"""Another solver's answer, as that solver wrote it. The format is told from the content."""

import io
import re
import tokenize
from collections.abc import Callable

import numpy as np

from jaxbound.formats.answers import bases, glpk, highs, lines
from jaxbound.formats.answers.answer import OPENING, Answer, Found, answer_of, require_values
from jaxbound.formats.answers.auxiliary import answer_to_written_file
from jaxbound.formats.answers.cplex import cplex
from jaxbound.formats.answers.documents import document
from jaxbound.formats.answers.matching import unit_by_length
from jaxbound.formats.answers.mosek import mosek
from jaxbound.formats.answers.plain import table
from jaxbound.formats.answers.soplex import soplex
from jaxbound.formats.models import as_problem
from jaxbound.formats.source import Source, decode, name_of, read_packed, unpack
from jaxbound.formats.writers.portable import AUXILIARY
from jaxbound.model.arrays import as_floats, refuse_first
from jaxbound.model.problem import Problem, names_of
from jaxbound.runtime.errors import InputError, shorten
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly

_MPS_NAME = r"(?:\*.*\n\s*)*name\b.*\n\s*"
# Each entry has the pattern that the text starts with, the format's name, and its reader.
_READERS: tuple[tuple[str, str, Callable[[Source, Problem], Found]], ...] = (
    (r"model\s+status\s*\n", "highs", highs.raw),
    (r"columns\s+index\s", "highs", highs.pretty),
    (r"\d{1,12}\s+\d{1,12}\s+:\s+number\s+of\s+columns", "highs", highs.old_raw),
    (r"highs(?:_basis_file)?\s+v\d", "highs basis", bases.highs_basis),
    (r"(?:.*\n)*?[ \t]*s\s+(?:bas|ipt|mip)\s+\d+\s+\d+\s", "glpk", glpk.written),
    (r"problem:.*\n\s*rows:", "glpk report", glpk.report),
    (r"(?:<\?xml|<!doctype|<!--|<cplexsolution)", "cplex", cplex),
    (r"name\s*:.*\n\s*problem\s+status\s*:", "mosek", mosek),
    (r"soplex\s+(?:version|status)|no\s+(?:primal|dual)\s+\w+\s+available", "soplex", soplex),
    (r"(?:.*\n)*?[ \t]*(?:primal|dual)\s[\w ]+\(name,\s+(?:id,\s+)?value\):", "soplex", soplex),
    (r"(?:.*\n)*?[ \t]*=(?:obj|infeas)=(?:\s|\Z)", "miplib", lines.scip),
    (r"#\s*(?:solution|attribute\s+file)\s+for\s+model|#\s*objective\s+value\s*=", "gurobi", lines.commented),
    (r"#\s*objective\s+value\s+[^:\s]", "copt", lines.commented),
    (r"#\s*status\s*:.*\s*(?:#\s*objective\s+value.*\s*)?(?:\S+ +[^\s,;]+[ \t]*$|\Z)", "cuopt", lines.commented),
    (r"(?:.*\n)?termination\s+reason\s*:", "summary", lines.summary),
    (r"(?:solution\s+status|objective\s+value)\s*:|no\s+solution\s+available", "scip", lines.scip),
    (r"[^#\n].*objective\s+value\s+\S+\s*(?:\n\s*(?:\*\*)?\s*\d+\s+\S+\s+\S+\s+\S|\Z)", "clp", lines.clp),
    (rf"{_MPS_NAME}[cdsr]\s", "xpress", lines.slx),
    (rf"{_MPS_NAME}(?:(?:xu|xl|ul|ll|bs)\s|endata)", "mps basis", bases.mps_basis),
)
_XPRESS_ADVICE = "write a .slx file instead, with writeslxsol and the flag d for duals"
_AMPL = (
    "AMPL's .sol, whose values have no names and follow the order of the .nl file; "
    "have the solver write its own solution file, or save a CSV file of names and values"
)
_REFUSED = (
    (r"(?:.*\n)*?(?:options\s*\n(?:\s*\d+[ \t]*\n){7}|objno\s+\d+\s+-?\d+\s*\n)", _AMPL),
    (r"problem\s+statistics", f"Xpress's printed report (.prt); {_XPRESS_ADVICE}"),
    (r'\d+,"[^"]*","[a-z]","[a-z*]{2}",', f"Xpress's .asc; {_XPRESS_ADVICE}"),
    (
        r"(?:.*\n)*?\s*value\s+of\s+objective\s+function:",
        "lp_solve's printout; write its basis with -wbas instead, or a CSV file of names and values",
    ),
    (
        rf"{_MPS_NAME}(?:rows|objsense)\s|(?:\\.*\n\s*)*(?:min|max)(?:imi[sz]e)?\s*\n",
        "a model, and not an answer to one",
    ),
)


def read_answer(path: FilePath, problem: Problem | FilePath) -> Answer:
    """Read another solver's solution or basis, or a table or JSON of values by name.

    The format is told from the content.

    Args:
        path: The file, which may be packed, or "-" for standard input.
        problem: The model that was solved, or its path.

    Returns:
        The point, duals, objective and basis that the file holds, in the order of the model.

    Raises:
        InputError: The file is damaged, holds no solution, or belongs to another model.
        OSError: The file cannot be opened.
    """
    return require_values(read_preferring(path, as_problem(problem), ""))


@soundly
def read_preferring(path: FilePath, problem: Problem, unit: str) -> Answer:
    """Reads an answer, or a solver's summary of one. `unit` settles values that could be of rows or of columns."""
    packed, name = read_packed(path), name_of(path)
    if packed.startswith(b"PK") and b"xl/workbook" in packed:
        raise InputError(f"{name}: this is an Excel workbook (.xlsx); save the sheet as CSV instead")
    data = unpack(packed, name)
    if data.startswith(b"\x93NUMPY"):
        return _npy(data, name, problem, unit)
    if data.startswith(b"\x06\0\0\0binary"):
        raise InputError(f"{name}: this is {_AMPL}")
    source = decode(data, name)

    def read(model: Problem) -> Answer:
        return answer_of(source, *_find(source, model, unit), model)

    try:
        return read(problem)
    except InputError:
        if answer := answer_to_written_file(read, problem, named=AUXILIARY in source.text):
            return answer
        raise


def _find(source: Source, problem: Problem, unit: str) -> tuple[str, Found]:
    opening = source.text.lstrip()[:OPENING]
    for pattern, kind, reader in _READERS:
        if re.match(pattern, opening, re.IGNORECASE | re.MULTILINE):
            return kind, reader(source, problem)
    for pattern, description in _REFUSED:
        if re.match(pattern, opening, re.IGNORECASE):
            raise InputError(f"{source.name}: this is {description}")
    if re.match(r'\{|\[\s*(?:[{"\]]|[-\d.e+]+\s*[,\]]\s*(?:[-\d]|\Z))', opening):
        return document(source, problem, unit)
    if lines.is_scip_duals(source, problem):
        return "scip", lines.scip_duals(source, problem)
    stated = lines.in_comments(source)
    return "table", table(source, problem, unit, may_be_series=True)._replace(objective=stated.objective)


def _npy(data: bytes, name: str, problem: Problem, unit: str) -> Answer:
    try:
        array = as_floats(np.load(io.BytesIO(data), allow_pickle=False), "it")
    except (ValueError, EOFError, SyntaxError, TypeError, MemoryError, OverflowError, tokenize.TokenError) as error:
        raise InputError(f"{name}: not a readable .npy array of numbers ({shorten(error, 100)})") from None
    values = array.ravel() if array.ndim == 2 and 1 in array.shape else array
    if values.ndim != 1 or (unit and len(values) not in problem.shape):
        rows, columns = problem.shape
        raise InputError(f"{name} has shape {array.shape}, but the model has {rows} rows and {columns} columns")
    unit = unit_by_length(problem, len(values), name, unit)
    names = names_of(problem, unit).names
    refuse_first(~np.isfinite(values), lambda k: f"{name}[{k}] ({unit} {shorten(names[k])}) is {values[k]}")
    if unit == "row":
        return Answer(name, "npy", duals=values)
    return Answer(name, "npy", x=values)
