"""Presolve and postsolve. They are not rigorous, so they only help to find points and duals."""

from contextlib import suppress

import highspy

from jaxbound.clock import Deadline
from jaxbound.errors import InputError
from jaxbound.highs.conversions import as_highs_solution, finite
from jaxbound.highs.solver import Solution, Solver
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem


class Presolver(Solver):
    def presolve(self, deadline: Deadline) -> Problem | None:
        """The reduced model, if there is one to solve."""
        if self._loaded and not deadline.passed:
            self._interruptibly(self._highs.presolve, deadline)
            status = highspy.HighsPresolveStatus
            if self._highs.getModelPresolveStatus() in (status.kReduced, status.kNotReduced):
                with suppress(InputError):  # Presolve may leave bounds that cross within its tolerance.
                    return Problem.from_highs(self._highs.getPresolvedLp())
        return None

    def postsolve(self, problem: Problem, reduced: Solution) -> Solution:
        """A solution of the reduced model, which need not be optimal or basic, in terms of the original one."""
        if reduced.x is None or reduced.duals is None:
            return Solution(None, None)
        self._highs.postsolve(as_highs_solution(problem, *reduced))
        return Solution(self.solution().x, self.postsolve_duals(problem, reduced.x, reduced.duals))

    def postsolve_duals(self, problem: Problem, x: Floats, duals: Floats) -> Floats | None:
        # Postsolve hands a bound's dual back to its row only if the point is at that bound, which an interior point
        # never is. With these tolerances every point is.
        self.set(primal_feasibility_tolerance=1e30, mip_feasibility_tolerance=1e30)
        self._highs.postsolve(as_highs_solution(problem, x, duals))
        found = self._highs.getSolution()
        return finite(found.row_dual, found.dual_valid)
