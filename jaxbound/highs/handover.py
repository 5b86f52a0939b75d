"""Leaving a solution in a user's own `highspy.Highs`."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from jaxbound.highs.conversions import as_highs_basis, as_highs_solution
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem
from jaxbound.runtime.threads import SerialExecutor

_CONFIRMING_ITERATIONS = 100  # Under another scaling, HiGHS may need some pivots to see that a basis is optimal.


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
        "simplex_iteration_limit": _CONFIRMING_ITERATIONS,
    }
    theirs = {name: highs.getOptionValue(name)[1] for name in ours}
    try:
        for name, value in ours.items():
            highs.setOptionValue(name, value)
        highs.setBasis(as_highs_basis(problem, basis))
        # A thread's first run fixes the size of its HiGHS thread pool, so this run gets a thread of its own.
        with SerialExecutor("highs-handover") as thread:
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
