"""Taking a start from a user's own `highspy.Highs`, and leaving a solution there."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from jaxbound.highs.conversions import as_basis, as_highs_basis, as_highs_solution, finite
from jaxbound.highs.solver import SPARE_PIVOTS
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem
from jaxbound.runtime.threads import ThreadPool


def held_in(highs: Any, problem: Problem) -> tuple[Floats | None, Floats | None, Basis | None]:
    """The point, the duals and the basis that the instance holds, as far as they still fit its model."""
    (rows, columns), found, basis = problem.shape, highs.getSolution(), as_basis(highs.getBasis())
    x = finite(found.col_value, found.value_valid and len(found.col_value) == columns)
    duals = finite(found.row_dual, found.dual_valid and len(found.row_dual) == rows)
    return x, duals, basis if basis and len(basis.basic) == rows + columns else None


def leave_basis(highs: Any, problem: Problem, basis: Basis, accepts: Callable[[Floats], bool]) -> bool:
    """Lets HiGHS confirm an optimal basis, and says whether it did so at a point that the caller accepts.

    Only this gives the user's instance a status, an objective and a basis. A model with columns that are not
    continuous is left alone, since HiGHS would solve it as a MIP.
    """
    if any(kind != highspy.HighsVarType.kContinuous for kind in highs.getLp().integrality_):
        return False
    ours = {
        "solver": "simplex",
        "output_flag": False,
        "time_limit": np.inf,
        "simplex_iteration_limit": SPARE_PIVOTS,
    }
    theirs = {name: highs.getOptionValue(name)[1] for name in ours}
    try:
        for name, value in ours.items():
            highs.setOptionValue(name, value)
        highs.setBasis(as_highs_basis(problem, basis))
        # A thread's first run fixes the size of its HiGHS thread pool, so this run gets a thread of its own.
        with ThreadPool("jaxbound-handover", for_user=True) as thread:
            thread.submit(highs.run).result()
    finally:
        for name, value in theirs.items():
            highs.setOptionValue(name, value)
    is_optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return is_optimal and accepts(np.array(highs.getSolution().col_value))


def leave_solution(highs: Any, problem: Problem, x: Floats | None, duals: Floats | None) -> None:
    """Replaces whatever solution and status the instance holds. The vectors are in the problem's own sense."""
    highs.clearSolver()
    if x is not None or duals is not None:
        highs.setSolution(as_highs_solution(problem, x, duals))
