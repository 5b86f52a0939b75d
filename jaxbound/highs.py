"""The one wrapper around `highspy.Highs`. It solves minimisations, and nothing that it returns is trusted."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np

from jaxbound.clock import Deadline
from jaxbound.errors import InputError
from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.model.basis import Basis, ranges
from jaxbound.model.problem import Problem

PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1
FITTING_SIMPLEX = 0  # The primal one from a feasible basis, and else the dual one.
INTERIOR = "ipx"  # By name, since which solver "ipm" stands for can change.
_CONFIRMING = 100  # Iterations that another scaling may need to see that a basis is optimal.
_NO_LIMIT = 2**31 - 1
# HiGHS would otherwise refuse entries over 1e15, and take costs from 1e20 as infinite.
_FAITHFUL = {"output_flag": False, "large_matrix_value": np.inf, "infinite_cost": np.inf}
# With no time limit, presolve's search for dependent equations can take twice as long as the whole solve.
_DEPENDENT_EQUATIONS = 1 << 10


class Outcome(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    PAUSED = "paused"  # At the iteration limit.
    STOPPED = "stopped"  # At the deadline.
    FAILED = "failed"


_STATUS = highspy.HighsModelStatus
_OUTCOMES = {
    _STATUS.kOptimal: Outcome.OPTIMAL,
    _STATUS.kInfeasible: Outcome.INFEASIBLE,
    _STATUS.kUnbounded: Outcome.UNBOUNDED,
    _STATUS.kIterationLimit: Outcome.PAUSED,
    _STATUS.kTimeLimit: Outcome.STOPPED,
    _STATUS.kInterrupt: Outcome.STOPPED,
}


class Solution(NamedTuple):
    x: Floats | None
    duals: Floats | None


class Solver:
    def __init__(self, problem: Problem, **options: Any) -> None:
        self._highs = highspy.Highs()
        self.iterations = 0
        self._interior = False
        self.set(**_FAITHFUL, presolve_rule_off=_DEPENDENT_EQUATIONS, threads=1, **options)
        # HiGHS drops entries up to 1e-9. A lower limit also changes its presolve, and can double a solve.
        if np.abs(problem.matrix.data).min(initial=1.0) <= 1e-9 or options.get("presolve") == "off":
            self.set(small_matrix_value=1e-12)
        (rows, columns), matrix = problem.shape, problem.matrix
        self._loaded = (
            self._highs.passModel(
                *(columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)),
                *(problem.offset, problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper),
                *(matrix.indptr, matrix.indices, matrix.data, np.zeros(columns, dtype=np.int32)),
            )
            != highspy.HighsStatus.kError
        )

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise ValueError(f"HiGHS rejects the option {name}={value!r}")
        if "solver" in options:
            self._interior = options["solver"] == INTERIOR

    def set_tolerance(self, tolerance: float) -> None:
        self.set(primal_feasibility_tolerance=tolerance, dual_feasibility_tolerance=tolerance)

    def run(self, deadline: Deadline, iterations: int | None = None) -> Outcome:
        """Goes on from the last basis, for at most that many simplex iterations."""
        if not self._loaded:
            return Outcome.FAILED
        if deadline.passed:
            return Outcome.STOPPED
        self.set(simplex_iteration_limit=_NO_LIMIT if iterations is None else min(iterations, _NO_LIMIT))
        self._interruptibly(self._highs.run, deadline)
        info = self._highs.getInfo()
        counts = (info.simplex_iteration_count, info.ipm_iteration_count, info.crossover_iteration_count)
        self.iterations += sum(max(0, count) for count in counts)
        outcome = _OUTCOMES.get(self._highs.getModelStatus(), Outcome.FAILED)
        return Outcome.STOPPED if outcome is Outcome.FAILED and deadline.passed else outcome

    def solution(self) -> Solution:
        found = self._highs.getSolution()
        return Solution(_finite(found.col_value, found.value_valid), _finite(found.row_dual, found.dual_valid))

    @property
    def objective(self) -> float:
        return self._highs.getObjectiveValue()

    @property
    def status(self) -> str:
        """The last run's status in HiGHS's words."""
        return self._highs.modelStatusToString(self._highs.getModelStatus()) if self._loaded else "Model rejected"

    def infeasibility(self, *, primal: bool) -> float:
        info = self._highs.getInfo()
        if not (info.num_primal_infeasibilities if primal else info.num_dual_infeasibilities):
            return 0.0
        return info.sum_primal_infeasibilities if primal else info.sum_dual_infeasibilities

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
        self._highs.postsolve(_as_highs_solution(problem, *reduced))
        return Solution(self.solution().x, self.postsolve_duals(problem, reduced.x, reduced.duals))

    def postsolve_duals(self, problem: Problem, x: Floats, duals: Floats) -> Floats | None:
        # Postsolve hands a bound's dual back to its row only if the point is at that bound, which an interior point
        # never is. With these tolerances every point is.
        self.set(primal_feasibility_tolerance=1e30, mip_feasibility_tolerance=1e30)
        self._highs.postsolve(_as_highs_solution(problem, x, duals))
        found = self._highs.getSolution()
        return _finite(found.row_dual, found.dual_valid)

    def dual_ray(self) -> Floats | None:
        """The ray that the simplex method ended on. Asking where there is none would start another solve."""
        return _finite(self._highs.getDualRay()[2], True) if self._highs.getDualRayExist()[1] else None

    def primal_ray(self) -> Floats | None:
        return _finite(self._highs.getPrimalRay()[2], True) if self._highs.getPrimalRayExist()[1] else None

    def inverse_rows(self, count: int, seed: int) -> Floats | None:
        """Some rows of the basis inverse: the duals move along one of them in each pivot."""
        rows = self._highs.getNumRow()
        if not rows or not self._highs.getBasis().valid or not self.iterations:
            return None
        chosen = np.random.default_rng(seed).permutation(rows)[:count]
        found = [self._highs.getBasisInverseRow(int(row)) for row in chosen]
        return np.array([row for _, row in found]) if all(ok == highspy.HighsStatus.kOk for ok, _ in found) else None

    def basic_columns(self) -> Mask:
        basic = np.zeros(self._highs.getNumCol(), dtype=bool)
        if self._highs.getNumNz():
            status, variables = self._highs.getBasicVariables()
            basic[variables[variables >= 0] if status == highspy.HighsStatus.kOk else slice(None)] = True
        return basic

    def basis(self) -> Basis | None:
        return self.frozen_basis()()

    def frozen_basis(self) -> Callable[[], Basis | None]:
        """The basis as it is now, read only if it is asked for: that takes as long as a proof."""
        return partial(_as_basis, self._highs.getBasis())

    def start_from(self, problem: Problem, basis: Basis) -> None:
        if self._loaded:
            self._highs.setBasis(_as_highs_basis(problem, basis))

    def refactorise(self) -> None:
        """Makes the next run compute its point afresh, without the errors that updates have piled up."""
        if (basis := self._highs.getBasis()).valid:
            self._highs.setBasis(basis)

    def restart(self) -> None:
        """Forgets the basis."""
        self._highs.clearSolver()

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, matrix: Any) -> None:
        self._highs.addCols(len(cost), cost, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def delete_columns(self, columns: Indices) -> None:
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def set_costs(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_sides(self, values: Floats) -> None:
        """Makes every row an equation."""
        self._highs.changeRowsBounds(len(values), np.arange(len(values), dtype=np.int32), values, values)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def _interruptibly(self, call: Any, deadline: Deadline) -> None:
        """Presolve and the simplex method read their time limit as they go, so lowering it stops them at no cost.

        The interior-point method copies it at the start, and has to be stopped through a callback.
        """
        highs, inner = self._highs, deadline.within()

        def poll(event: Any) -> None:
            event.interrupt(inner.passed)

        def work() -> None:
            with inner.watched_by(lambda: highs.setOptionValue("time_limit", 0.0)):
                highs.setOptionValue("time_limit", highs.getRunTime() + inner.left)  # The limit counts all runs.
                if inner.passed:
                    highs.setOptionValue("time_limit", 0.0)
                call()

        if self._interior:
            highs.cbIpmInterrupt.subscribe(poll)
        try:
            if threading.current_thread().name.startswith("jaxbound"):
                return work()
            # Ctrl-C only reaches a main thread that waits. And HiGHS keeps a pool for each calling thread, whose size
            # is fixed by its first run there: a user's own runs must not meet ours.
            with ThreadPoolExecutor(1, "jaxbound-highs") as pool:
                try:
                    return pool.submit(work).result()
                finally:
                    inner.cancel()
        finally:
            if self._interior:
                highs.cbIpmInterrupt.unsubscribe(poll)


def leave_solution(highs: Any, problem: Problem, x: Floats | None, duals: Floats | None, basis: Basis | None) -> None:
    """Puts a solution, in the problem's own sense, into a user's `highspy.Highs`.

    `setSolution` would erase the basis, and leave the objective and the reduced costs wrong. So an optimal basis is
    handed over in its place, and HiGHS confirms it with no iterations.
    """
    if basis is not None and not problem.integer.any() and _confirms(highs, _as_highs_basis(problem, basis)):
        return
    if x is not None or duals is not None:
        highs.setSolution(_as_highs_solution(problem, x, duals))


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
    return highs.getModelStatus() == _STATUS.kOptimal


def _as_basis(found: Any) -> Basis | None:
    status = highspy.HighsBasisStatus
    codes = np.array([each.value for each in (*found.col_status, *found.row_status)])
    return Basis(codes == int(status.kBasic), codes == int(status.kUpper)) if found.valid else None


def _as_highs_basis(problem: Problem, basis: Basis) -> Any:
    """Marked as alien, so that HiGHS mends one that is singular or of the wrong size."""
    status, (lower, upper) = highspy.HighsBasisStatus, ranges(problem)
    at_upper = (basis.at_upper | np.isinf(lower)) & np.isfinite(upper)
    choices = np.select([basis.basic, at_upper, np.isfinite(lower)], [0, 1, 2], 3)
    statuses = np.array([status.kBasic, status.kUpper, status.kLower, status.kZero], dtype=object)[choices].tolist()
    made = highspy.HighsBasis()
    made.col_status, made.row_status, made.alien = statuses[: problem.shape[1]], statuses[problem.shape[1] :], True
    return made


def _as_highs_solution(problem: Problem, x: Floats | None, duals: Floats | None) -> Any:
    solution = highspy.HighsSolution()
    if x is not None:
        solution.col_value, solution.row_value, solution.value_valid = x, problem.matrix @ x, True
    if duals is not None:
        solution.row_dual, solution.col_dual, solution.dual_valid = duals, problem.cost - problem.matrix.T @ duals, True
    return solution


def _finite(values: Any, valid: bool) -> Floats | None:
    array = np.array(values, dtype=np.float64)
    return array if valid and np.isfinite(array).all() else None
