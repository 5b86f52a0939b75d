"""One presolve that all methods share. It is not rigorous, so it only helps to find points and duals."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import highspy

from jaxbound.highs.conversions import as_basis, as_highs_solution, finite
from jaxbound.highs.running import run_interruptibly, start_thread_pool
from jaxbound.highs.solver import LEAST_TOLERANCE, Solution, Solver
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import InputError

_STATUS = highspy.HighsPresolveStatus
_TOLERANCES = ("primal_feasibility_tolerance", "mip_feasibility_tolerance")


class Presolve:
    """The first method that asks for the reduced model runs presolve, and the others wait for it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._lock = problem, threading.Lock()
        self._reduction: Reduction | None = None
        self._has_run = False

    @property
    def finished(self) -> "Reduction | None":
        """The reduction if it is there already. This neither begins presolve nor waits for it."""
        return self._reduction

    def reduction(self, deadline: Deadline) -> "Reduction | None":
        """Returns the reduction, or None if presolve ran out of time, or found the model infeasible or unbounded."""
        with self._lock:
            if not self._has_run and not deadline.passed:
                reduction = Reduction(self._problem)
                self._reduction = reduction if reduction.presolve(deadline) else None
                self._has_run = self._reduction is not None or not deadline.passed
            return self._reduction


class Reduction(Solver):
    """The reduced model as `problem`, and the way from its solutions back to the original model, from any thread."""

    problem: Problem

    def __init__(self, original: Problem) -> None:
        super().__init__(original)
        self._lock = threading.Lock()

    def presolve(self, deadline: Deadline) -> bool:
        if self._loaded:
            run_interruptibly(self._highs, self._highs.presolve, deadline, interior=False)
            if self._highs.getModelPresolveStatus() in (_STATUS.kReduced, _STATUS.kNotReduced, _STATUS.kReducedToEmpty):
                with suppress(InputError):  # Presolve may leave bounds that cross within its tolerance.
                    self.problem = Problem.from_highs(self._highs.getPresolvedLp())
                    return True
        return False

    def original_point(self, x: Floats) -> Floats | None:
        # Postsolve moves a value onto a bound that is within the tolerance, which would break the rows that hold it.
        found = self._postsolve(x, None, LEAST_TOLERANCE)
        return finite(found.col_value, found.value_valid)

    def original_duals(self, x: Floats, duals: Floats) -> Floats | None:
        """Postsolves the duals of a solution that need not be optimal or basic."""
        # Postsolve hands a bound's dual back to its row only if the point is at that bound, which an interior point
        # never is. With so large a tolerance every point is.
        found = self._postsolve(x, duals, 1e30)
        return finite(found.row_dual, found.dual_valid)

    def original_solution(self, reduced: Solution, *, basic: bool) -> Solution:
        x, duals = reduced
        if x is None or duals is None:
            return Solution(None, None)
        if not basic:
            return Solution(self.original_point(x), self.original_duals(x, duals))
        found = self._postsolve(x, duals)
        return Solution(finite(found.col_value, found.value_valid), finite(found.row_dual, found.dual_valid))

    def original_basis(self, solver: Solver) -> Callable[[], Basis | None]:
        """Returns a function that postsolves the basis of a solver at the reduced model's optimum."""
        solution, basis = solver._highs.getSolution(), solver._highs.getBasis()

        def postsolve() -> None:
            start_thread_pool()
            self._highs.postsolve(solution, basis)

        def postsolved() -> Basis | None:
            with self._lock:
                self.set(simplex_iteration_limit=0)  # Postsolve would otherwise go on to solve the original model.
                run_interruptibly(self._highs, postsolve, Deadline(), interior=False)
                return as_basis(self._highs.getBasis())

        return postsolved

    def _postsolve(self, x: Floats, duals: Floats | None, tolerance: float | None = None) -> Any:
        solution = as_highs_solution(self.problem, x, duals)
        with self._lock:
            usual = {name: self._highs.getOptionValue(name)[1] for name in _TOLERANCES}
            self.set(**{name: tolerance or value for name, value in usual.items()})
            self._highs.postsolve(solution)
            self.set(**usual)
            return self._highs.getSolution()
