"""What DOcplex's XML and JSON solutions share: they describe the Python model, and its LP file differs from that."""

import re
from collections.abc import Container

import numpy as np

from jaxbound.formats.tables import Entry
from jaxbound.model.problem import Problem

_LP_CHARACTERS = str.maketrans(" -+/\\<>", "_mp____")
_LP_NAME = re.compile(r"(?![0-9.~])[\w!#$%&~()/.,;?@`'{}|\"]+", re.ASCII)
_LONGEST_LP_NAME = 255


def name_in_model(name: str | None, index: str, letter: str, known: Container[str]) -> str:
    """Return the name that a row or column has in the model's file.

    Args:
        name: Its name in the solution, if it has one.
        index: Its index in the solution, from 0.
        letter: "x" for a column and "c" for a row. DOcplex numbers those whose names an LP file cannot hold.
        known: The names in the model's file.

    Returns:
        The name as DOcplex writes it in an LP file if the model has that, and else `name`.
    """
    if name and name in known:
        return name
    written = (name or "").translate(_LP_CHARACTERS)
    if _LP_NAME.fullmatch(written):
        written = f"_{written}" if written[0] in "eE" else written[:_LONGEST_LP_NAME]
    elif re.fullmatch(r"[0-9]{1,12}", index):
        written = f"{letter}{int(index) + 1}"
    return written if written in known or not name else name


def with_range_columns(point: list[Entry], problem: Problem, number_format: str) -> list[Entry]:
    """Add the columns that a solution lacks although they are not zero.

    An LP file states the ranged row `r` as an equation with a column `Rgr`, which the Python model does not have.

    Args:
        point: The nonzero values of the other columns.
        problem: The model.
        number_format: How the file prints a value, as `format` takes it.

    Returns:
        The point, with each such column at the value within its bounds that comes nearest to meeting its row.
    """
    given, matrix = {each.name: each.value for each in point}, problem.matrix
    missing = [j for j, name in enumerate(problem.column_names) if name.startswith("Rg") and name not in given]
    if not missing:
        return point
    activities = matrix @ np.array([given.get(name, 0.0) for name in problem.column_names])
    added = []
    for j in missing:
        if matrix.indptr[j + 1] - matrix.indptr[j] != 1 or problem.cost[j]:
            continue
        row, coefficient = matrix.indices[matrix.indptr[j]], float(matrix.data[matrix.indptr[j]])
        if problem.column_names[j] == f"Rg{problem.row_names[row]}" and np.isfinite(activities[row]):
            needed = (float(problem.row_upper[row]) - float(activities[row])) / coefficient
            text = format(min(max(needed, float(problem.lower[j])), float(problem.upper[j])), number_format)
            added.append(Entry(1, problem.column_names[j], float(text), text))
    return point + added
