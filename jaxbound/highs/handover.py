"""Leaving a solution in a user's own `highspy.Highs`."""

from typing import Any

import highspy
import numpy as np

from jaxbound.highs.conversions import as_highs_basis, as_highs_solution
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem

_CONFIRMING = 100  # Iterations that another scaling may need to see that a basis is optimal.


def leave_solution(highs: Any, problem: Problem, x: Floats | None, duals: Floats | None, basis: Basis | None) -> None:
    """Puts a solution, in the problem's own sense, into a user's `highspy.Highs`.

    `setSolution` would erase the basis, and leave the objective and the reduced costs wrong. So an optimal basis is
    handed over in its place, and HiGHS confirms it with no iterations.
    """
    if basis is not None and not problem.integer.any() and _confirms(highs, as_highs_basis(problem, basis)):
        return
    if x is not None or duals is not None:
        highs.setSolution(as_highs_solution(problem, x, duals))


def _confirms(highs: Any, basis: Any) -> bool:
    ours = {"solver": "simplex", "output_flag": False, "time_limit": np.inf, "simplex_iteration_limit": _CONFIRMING}
    theirs = {name: highs.getOptionValue(name)[1] for name in ours}
    try:
        for name, value in ours.items():
            highs.setOptionValue(name, value)
        highs.setBasis(basis)
        highs.run()
    finally:
        for name, value in theirs.items():
            highs.setOptionValue(name, value)
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
