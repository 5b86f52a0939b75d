"""An answer's point against the rows, the bounds, integrality, and the objective that the answer states."""

from typing import NamedTuple

import numpy as np

from jaxbound.formats.answers.answer import Answer
from jaxbound.model.arrays import Floats, dot
from jaxbound.model.problem import Problem, excesses

_MOST_OFFENDERS = 5


class Offender(NamedTuple):
    name: str
    kind: str  # "row", "bound" or "integrality".
    violation: float


def fractions(problem: Problem, x: Floats, errors: Floats | float) -> Floats:
    return np.where(problem.integer, np.abs(x - np.round(x)) - errors, 0.0)


def offenders(problem: Problem, x: Floats, errors: Floats | float, *, integral: bool) -> list[Offender]:
    """The worst first, by the measure of `Problem.violation`, less what the printed digits can explain."""
    rows, bounds = excesses(problem, x, errors)
    parts = [("row", problem.row_names, rows), ("bound", problem.column_names, bounds)]
    if integral:
        parts.append(("integrality", problem.column_names, fractions(problem, x, errors)))
    found = []
    for kind, names, amounts in parts:
        broken = np.flatnonzero(amounts > 0)
        worst = broken[np.argsort(-amounts[broken])[:_MOST_OFFENDERS]]
        found += [Offender(names[k], kind, float(amounts[k])) for k in worst.tolist()]
    return sorted(found, key=lambda each: -each.violation)[:_MOST_OFFENDERS]


def objective_error(problem: Problem, answer: Answer) -> float:
    return dot(np.abs(problem.cost), np.broadcast_to(answer.x_errors, problem.shape[1]))


def objective_fault(problem: Problem, answer: Answer, objective: float, tolerance: float) -> str:
    """What is wrong with the stated objective, if anything."""
    stated, offset = answer.objective, problem.offset
    room = objective_error(problem, answer) + answer.objective_error + tolerance * max(1.0, abs(objective))
    if stated is None or abs(stated - objective) <= room:
        return ""
    causes = {
        "the solver read the objective constant with the opposite sign": objective - 2 * offset,
        "the solver left out the objective constant": objective - offset,
        "the solver had the objective negated, so check the sense": -objective,
        "the solver had the costs negated, so check the sense": 2 * offset - objective,
    }
    cause = next((text for text, value in causes.items() if abs(stated - value) <= room), "its costs may be others")
    return f"the answer states the objective {stated:.12g}, but its point has {objective:.12g}: {cause}"
