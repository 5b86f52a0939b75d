"""Answers with a name and a value on each line: those of Clp and Cbc, Gurobi, COPT, cuOpt, SCIP, MIPLIB and Xpress."""

import re

from jaxbound.formats.answers.answer import Found, cut_off, require_solution, stated_objective, stated_status
from jaxbound.formats.source import Source
from jaxbound.formats.tables import Entry, entry
from jaxbound.model.problem import Problem, names_of
from jaxbound.runtime.errors import shorten

_CLP_LINE = re.compile(r"(?:\*\* ?)?(\d{1,12}) (.*\S) (\S+) (\S+)")
_SCIP_OBJECTIVE = r"(?i)^[ \t]*(?:objective\s+value\s*:|=obj=)"
_SCIP_NAME, _SCIP_VALUE = 32, 21  # These are the widths of the two fields in SCIP's dual solutions.


def clp(source: Source, problem: Problem) -> Found:
    """Read a solution of Clp or Cbc.

    It lists the columns, perhaps without their zeros. With `-printingOptions all`, the rows come before them.
    """
    lines = source.filled_lines()
    require_solution(source, *lines[0])
    tables: list[list[tuple[int, re.Match[str]]]] = []
    for line, text in lines[1:]:
        match = _CLP_LINE.fullmatch(" ".join(text.split()))
        if match is None:
            raise source.error(line, f"expected a number, a name and two values, not '{shorten(text.strip())}'")
        if not tables or int(match[1]) <= int(tables[-1][-1][1][1]):
            tables.append([])
        tables[-1].append((line, match))

    def entries(table: list[tuple[int, re.Match[str]]], names: tuple[str, ...], field: int) -> list[Entry]:
        return [entry(source, line, _restored(match[2], int(match[1]), names), match[field]) for line, match in table]

    objective = stated_objective(source, r"objective\s+value\s+(\S+)")
    if len(tables) > 2:
        raise source.error(tables[2][0][0], "the numbers start again here, after the rows and the columns")
    if len(tables) == 2:
        return Found(entries(tables[1], problem.column_names, 3), entries(tables[0], problem.row_names, 4), objective)
    return Found(entries(tables[0], problem.column_names, 3) if tables else [], None, objective, sparse=True)


def _restored(name: str, place: int, names: tuple[str, ...]) -> str:
    """Clp drops the spaces in names, and makes up its own for rows that have none."""
    own = names[place] if place < len(names) else name
    return own if name == own.replace(" ", "") or own == f"HiGHS_R{place}" else name


def commented(source: Source, problem: Problem) -> Found:
    """Read a .sol file of Gurobi, COPT or cuOpt, or Gurobi's .attr, which has the same lines in sections."""
    stated = in_comments(source)
    sections: dict[str, list[Entry]] = {"solution": []}
    current: list[Entry] | None = sections["solution"]
    for line, text in source.filled_lines():
        words = text.split()
        if words[0].upper() == "SECTION" and len(words) == 2 and words[1].isalpha():
            current = sections.setdefault(words[1].lower(), []) if words[1].lower() in ("solution", "pi") else None
        elif current is not None and words[0][0] != "#" and words[0].upper() != "GRB_ATTR_FILE_VERSION":
            current.append(pair(source, line, words))
    return stated._replace(point=sections["solution"] or None, duals=sections.get("pi"))


def in_comments(source: Source) -> Found:
    """Reads the status and the objective that comments state, as in `# Objective value: 29`."""
    status = stated_status(source, r"^[ \t]*#[ \t]*(?:\w+[ \t]+)?status[ \t]*[:=](.*)")
    objective = r"^[ \t]*#[ \t]*(?:primal\s+)?objective\s+value[\s:=]+((?:[-+.\d]|nan|inf)\S*)"
    return Found(objective=stated_objective(source, objective), status=status)


def summary(source: Source, problem: Problem) -> Found:
    """Reads the summary that cuPDLPx writes beside its files of bare values."""
    status = stated_status(source, r"termination\s+reason\s*:(.*)")
    return Found(objective=stated_objective(source, r"primal\s+objective\s+value\s*:\s*(\S+)"), status=status)


def scip(source: Source, problem: Problem) -> Found:
    """Read a solution of SCIP, or one for MIPLIB's checker, which states the objective as `=obj=`.

    Both leave out zeros. SCIP ends a line with the column's cost, as in `(obj:3)`.
    """
    point = []
    for line, text in source.filled_lines():
        words = re.sub(r"(?i)\(obj:[^)]*\)\s*$", "", text).split() or [text]
        if re.match(r"\s*(solution status|no solution|=infeas=)", text, re.IGNORECASE):
            require_solution(source, line, re.sub(r"(?i)=infeas=", "infeasible", text.rpartition(":")[2]))
        elif not re.match(_SCIP_OBJECTIVE, text) and (words[0][0] != "#" or words[0] in problem.column_names):
            point.append(pair(source, line, words))
    return Found(point, None, stated_objective(source, rf"{_SCIP_OBJECTIVE}[ \t]*(\S+)"), sparse=True)


def is_scip_duals(source: Source, problem: Problem) -> bool:
    """Return whether the file holds SCIP's duals. Only their layout marks them, and they leave out zeros."""
    lines = [text for _, text in source.filled_lines()]
    laid_out = (len(text.split()) == 2 and len(text) == max(_SCIP_NAME, text.find(" ")) + _SCIP_VALUE for text in lines)
    return all(laid_out) and lines[0].split()[0] in names_of(problem, "row")


def scip_duals(source: Source, problem: Problem) -> Found:
    """Read SCIP's duals. A name with a star is that of a column's bound, and is passed over."""
    pairs = [pair(source, line, text.split()) for line, text in source.filled_lines()]
    return Found(duals=[each for each in pairs if not str(each.name).endswith("*")], sparse=True)


def slx(source: Source, problem: Problem) -> Found:
    """Read Xpress's .slx, in which C is a value, D a dual, S a slack and R a reduced cost."""
    tables: dict[str, list[Entry]] = {kind: [] for kind in "CDSR"}
    for line, text in source.filled_lines()[1:]:
        kind, *words = text.split()
        if kind.upper() == "ENDATA":
            return Found(tables["C"] or None, tables["D"] or None)
        if kind.upper() not in tables or not words:
            raise source.error(line, f"expected C, D, S or R, a name and a number, not '{shorten(text.strip())}'")
        tables[kind.upper()].append(pair(source, line, words))
    raise cut_off(source, "ENDATA")


def pair(source: Source, line: int, words: list[str]) -> Entry:
    """Read the words of a line as a name and a number."""
    if len(words) < 2:
        raise source.error(line, f"expected a name and a number, not '{shorten(words[0])}'; the file may be cut off")
    return entry(source, line, " ".join(words[:-1]), words[-1])
