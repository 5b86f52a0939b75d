"""One minimisation in HiGHS: its options, its runs, and what they found."""

from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np

from jaxbound.highs.conversions import as_basis, as_highs_basis, as_highs_solution, finite
from jaxbound.highs.running import run_interruptibly, start_thread_pool
from jaxbound.model.arrays import Floats, Mask
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem
from jaxbound.runtime.deadline import Deadline

_STRATEGY = highspy.simplex_constants.SimplexStrategy
PRIMAL_SIMPLEX, DUAL_SIMPLEX = int(_STRATEGY.kSimplexStrategyPrimal), int(_STRATEGY.kSimplexStrategyDual)
FITTING_SIMPLEX = int(_STRATEGY.kSimplexStrategyChoose)  # This is the primal one if the basis is feasible.
INTERIOR = "ipx"  # The solver is named, since the one that "ipm" stands for can change.
DEFAULT_TOLERANCE, LEAST_TOLERANCE = 1e-7, 1e-10  # These are HiGHS's own tolerance, and the least that it accepts.
TIGHT_TOLERANCE = 10 * LEAST_TOLERANCE  # HiGHS still reaches this on most models.
SPARE_PIVOTS = 1000  # Under another scaling or tolerance, HiGHS gets this many pivots to confirm an optimal basis.
# HiGHS would otherwise refuse entries over 1e15, and take costs from 1e20 as infinite.
_FAITHFUL = {"output_flag": False, "large_matrix_value": np.inf, "infinite_cost": np.inf}
# With no time limit, presolve's search for dependent equations can take twice as long as the whole solve.
_DEPENDENT_EQUATIONS = 1 << 10
_RETRY_OPTIONS = ("simplex_strategy", "primal_feasibility_tolerance", "dual_feasibility_tolerance")


class Outcome(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    PAUSED = "paused"  # The run reached its iteration limit.
    STOPPED = "stopped"  # The run reached its deadline.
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
        self.set(
            simplex_iteration_limit=highspy.kHighsIInf if iterations is None else min(iterations, highspy.kHighsIInf)
        )
        run_interruptibly(self._highs, self._highs.run, deadline, interior=self._interior)
        info = self._highs.getInfo()
        counts = (info.simplex_iteration_count, info.ipm_iteration_count, info.crossover_iteration_count)
        self.iterations += sum(max(0, count) for count in counts)
        outcome = _OUTCOMES.get(self._highs.getModelStatus(), Outcome.FAILED)
        return Outcome.STOPPED if outcome is Outcome.FAILED and deadline.passed else outcome

    def run_or_retry(self, deadline: Deadline, doubted: tuple[Outcome, ...] = (Outcome.FAILED,)) -> Outcome:
        """Runs, and after a doubted outcome starts afresh with each simplex method in turn, at HiGHS's tolerance."""
        outcome = self.run(deadline)
        if outcome not in doubted:
            return outcome
        usual = {name: self._highs.getOptionValue(name)[1] for name in _RETRY_OPTIONS}
        self.set_tolerance(DEFAULT_TOLERANCE)
        for strategy in (DUAL_SIMPLEX, PRIMAL_SIMPLEX):
            if outcome in doubted:
                self.restart()
                self.set(solver="simplex", simplex_strategy=strategy)
                outcome = self.run(deadline)
        self.set(**usual)
        return outcome

    def solution(self) -> Solution:
        found = self._highs.getSolution()
        return Solution(finite(found.col_value, found.value_valid), finite(found.row_dual, found.dual_valid))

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

    @property
    def largest_infeasibility(self) -> float:
        """How far the basic solution is beyond a bound, even within the tolerance."""
        return self._highs.getInfo().max_primal_infeasibility

    def farkas_vector(self) -> Floats | None:
        """The Farkas certificate that the simplex ended on. Asking where there is none would start another solve."""
        return finite(self._highs.getDualRay()[2], True) if self._highs.getDualRayExist()[1] else None

    def primal_ray(self) -> Floats | None:
        return finite(self._highs.getPrimalRay()[2], True) if self._highs.getPrimalRayExist()[1] else None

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
        return partial(as_basis, self._highs.getBasis())

    def start_from(self, problem: Problem, basis: Basis) -> None:
        if self._loaded:
            self._highs.setBasis(as_highs_basis(problem, basis))

    def cross_over(self, problem: Problem, x: Floats, duals: Floats | None, deadline: Deadline) -> bool:
        """Pushes a point and duals to a vertex nearby, as the next run's start. It says whether it reached one."""
        if not self._loaded or not problem.matrix.nnz or deadline.passed:
            return False

        def push() -> None:
            start_thread_pool()
            self._highs.crossover(as_highs_solution(problem, x, duals))

        run_interruptibly(self._highs, push, deadline, interior=True)
        self.iterations += max(0, self._highs.getInfo().crossover_iteration_count)
        return self._highs.getBasis().valid

    def refactorise(self) -> None:
        """Makes the next run compute its point afresh, without the errors that updates have piled up."""
        if (basis := self._highs.getBasis()).valid:
            self._highs.setBasis(basis)

    def restart(self) -> None:
        """Forgets the basis."""
        self._highs.clearSolver()
