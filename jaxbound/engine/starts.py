"""A user's answer as the start of a run."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.answers.given import NoAnswer, as_answer
from jaxbound.model.basis import guess_basis
from jaxbound.model.problem import Problem


def as_start(problem: Problem, start: Any, *, crosses_over: bool = False) -> Answer | None:
    """Takes any answer. If it has no basis but its point lies on a vertex, that vertex stands for one.

    A run that `crosses_over` makes a better basis from a point and duals than this guess.
    """
    if start is None:
        return None
    try:
        answer = as_answer(problem, start)
    except NoAnswer:  # In a loop of solves, one that left no values is followed by a cold start.
        return None
    if answer.basis is not None or answer.x is None or (crosses_over and answer.duals is not None):
        return answer
    basis = guess_basis(problem, answer.x, answer.x_errors)
    missing = problem.shape[0] - np.count_nonzero(basis.basic)
    if missing < 0:
        return answer
    if answer.duals is not None:  # At a degenerate vertex, the least reduced costs show what else is basic.
        reduced = np.abs(np.append(problem.cost - problem.matrix.T @ answer.duals, answer.duals))
        basis.basic[np.argsort(np.where(basis.basic, np.inf, reduced), kind="stable")[:missing]] = True
    return replace(answer, basis=basis)
