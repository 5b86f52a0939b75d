"""Answers to a file that `Problem.write` wrote, in which other solvers see auxiliary columns."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.writers.lp import as_in_lp
from jaxbound.formats.writers.mps import as_in_mps
from jaxbound.formats.writers.portable import CONSTANT_COLUMN
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError

_AGREEMENT = 1e-4  # A slack must match its row to this share of the row's terms, which six printed digits do.


def answer_to_written_file(read: Callable[[Problem], Answer], problem: Problem, *, named: bool) -> Answer | None:
    """Read an answer that does not fit a model as an answer to the model's LP or MPS file, or return None.

    Unless an auxiliary column is `named` in the answer, its values must show that they belong to such columns.
    """
    for restate in (as_in_mps, as_in_lp):
        model = restate(problem)
        if model.matrix.shape == problem.shape:
            continue
        try:
            answer = read(written := Problem(**model._asdict()))
        except InputError:
            continue
        if named or _auxiliaries_agree(answer, written, problem.shape[1]):
            return _restricted(answer, written, problem)
    return None


def _auxiliaries_agree(answer: Answer, written: Problem, width: int) -> bool:
    if answer.x is None or (CONSTANT_COLUMN in written.column_names[width:] and answer.x[width] != 1):
        return False
    rows = written.matrix[written.matrix[:, width:].indices]
    return bool((np.abs(rows @ answer.x) <= _AGREEMENT * (1 + abs(rows) @ np.abs(answer.x))).all())


def _restricted(answer: Answer, written: Problem, problem: Problem) -> Answer:
    height, width = problem.shape
    vectors = {field: values for field, values in vars(answer).items() if isinstance(values, np.ndarray)}
    changes: dict[str, Any] = {
        field: values[: height if field.startswith("dual") else width] for field, values in vectors.items()
    }
    basis = answer.basis and _restricted_basis(answer.basis, written, problem)
    return replace(answer, basis=basis, **changes)


def _restricted_basis(basis: Basis, written: Problem, problem: Problem) -> Basis:
    """A row with a slack is basic if either of the two is, and is otherwise at the bound at which its slack is."""
    (height, width), first_row = problem.shape, written.shape[1]
    basic, at_upper = basis.basic.copy(), basis.at_upper.copy()
    rows = first_row + written.matrix[:, width:].indices
    slacks = np.arange(first_row - len(rows), first_row)
    basic[rows] |= basic[slacks]
    at_upper[rows] = at_upper[slacks]
    kept = np.r_[:width, first_row : first_row + height]
    return Basis(basic[kept], at_upper[kept])
