"""Iterative refinement, on a model whose rows are all `= 0`.

The errors of a solution are worked out exactly and magnified, and HiGHS solves for their correction from the same
basis. That doubles the digits to which the basis is right. The method is from Gleixner, Steffy and Wolter,
"Iterative refinement for linear programming" (2016).
"""

from collections.abc import Iterator

import numpy as np

from jaxbound.highs.editable import EditableSolver
from jaxbound.highs.solver import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Outcome
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.arithmetic.rounding import exact, nearest
from jaxbound.proof.arithmetic.vectors import Sparse, add_multiple, as_doubles, as_rationals, combine
from jaxbound.runtime.deadline import Deadline

# After this many rounds the basis rarely changes, and exact pivots take over.
_ROUNDS = 4
# HiGHS solves each correction to this tolerance, and errors are magnified by at most its inverse. With more, the steps
# that break ties between optimal vertices, which are not small, would be beyond HiGHS's range.
_TOLERANCE = 2.0**-30
# Larger numbers would harm HiGHS's accuracy. A magnified cost or distance is cut to this, as it only has to be large.
OUT_OF_RANGE = 1e12
# A correction may take this many simplex iterations, and one more for each row.
_SPARE_ITERATIONS = 1000


class Refinement:
    """One run of iterative refinement, on a minimisation whose rows are all `= 0`.

    Attributes:
        solver: The HiGHS instance that solves the corrections.
        basis: The best basis so far, or None.
        verdict: The outcome of HiGHS's first solve, or None before that.
        feasible: Whether HiGHS has found an optimum within its tolerances.
        converged: Whether it has also solved every correction to optimality.
    """

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem, self.deadline = problem, deadline
        self.solver = EditableSolver(problem, solver="simplex", simplex_strategy=DUAL_SIMPLEX)
        self.basis: Basis | None = None
        self.verdict: Outcome | None = None
        self.feasible = self.converged = False
        self._z: Sparse = {}
        self._y: Sparse = {}

    def solutions(self) -> Iterator[tuple[Sparse, Sparse]]:
        """Yields ever closer points and duals. Wherever that ends, `basis` is the one to go on from."""
        outcome, scales = self._first_solve(), (1.0, 1.0)
        self.solver.set_tolerance(_TOLERANCE)
        self.basis, self.feasible = self.solver.basis(), outcome is Outcome.OPTIMAL
        self.verdict = outcome
        for done in range(_ROUNDS if self.feasible else 0):
            if done:
                scales = self._magnify(duals_too=done > 1)
                outcome = self.solver.run(self.deadline, _SPARE_ITERATIONS + self.problem.shape[0])
            (z, y), basis = self.solver.solution(), self.solver.basis()
            if outcome is Outcome.INFEASIBLE:
                self.basis = basis or self.basis
            # A run that fails with a solution has only missed the tolerance, and the next round can mend that.
            if outcome not in (Outcome.OPTIMAL, Outcome.FAILED) or z is None or y is None or basis is None:
                return
            self.basis = basis
            for total, correction, scale in zip((self._z, self._y), (z, y), scales):
                add_multiple(total, 1 / exact(scale), as_rationals(correction), self.deadline)
            yield self._z, self._y
        self.converged = outcome is Outcome.OPTIMAL

    def finished(self) -> "Refinement":
        """Runs all the rounds, for a caller who needs only the basis."""
        list(self.solutions())
        return self

    def farkas_vector(self) -> Floats | None:
        """Returns HiGHS's reason for a verdict of infeasibility. Only the dual simplex ends on one."""
        if (farkas := self.solver.farkas_vector()) is not None:
            return farkas
        self.solver.set_costs(np.zeros(self.problem.shape[1]))  # Without costs, the last basis is dual feasible.
        self.solver.set(simplex_strategy=DUAL_SIMPLEX)
        self.solver.run(self.deadline, _SPARE_ITERATIONS + self.problem.shape[0])
        return self.solver.farkas_vector()

    def _first_solve(self) -> Outcome:
        """Presolve leaves no basis when it finds no optimum. The primal simplex then ends where exact pivots will."""
        outcome = self.solver.run(self.deadline)
        self.solver.set(presolve="off")
        if outcome not in (Outcome.OPTIMAL, Outcome.STOPPED):
            self.solver.restart()
            self.solver.set(simplex_strategy=PRIMAL_SIMPLEX)
            outcome = self.solver.run(self.deadline)
        return outcome

    def _magnify(self, *, duals_too: bool) -> tuple[float, float]:
        """Gives HiGHS the LP of the magnified errors, and returns the primal and the dual magnification.

        The duals wait for a round, since the point's pivots meet reduced costs that would defeat the ratio test.
        """
        problem, (rows, columns), basis = self.problem, self.problem.shape, self.basis
        assert basis is not None
        residuals = -as_doubles(combine(problem.matrix, self._z, self.deadline), rows)
        lower, upper = _less(problem.lower, self._z), _less(problem.upper, self._z)
        reduced = _less(problem.cost, combine(derived(problem).by_rows, self._y, self.deadline))
        wrong = np.where(basis.basic[:columns], np.abs(reduced), np.where(basis.at_upper[:columns], reduced, -reduced))
        primal = _scale(np.concatenate([np.abs(residuals), lower, -upper]))
        dual = _scale(wrong[problem.lower < problem.upper]) if duals_too else 1.0
        with np.errstate(over="ignore"):
            lower, upper = (np.where(np.isinf(each), each, _cut(primal * each)) for each in (lower, upper))
            self.solver.set_bounds(np.arange(columns), lower, upper)
            self.solver.set_right_hand_sides(_cut(primal * residuals))
            self.solver.set_costs(_cut(dual * reduced))
        return primal, dual


def _cut(values: Floats) -> Floats:
    return np.clip(values, -OUT_OF_RANGE, OUT_OF_RANGE)


def _less(doubles: Floats, vector: Sparse) -> Floats:
    """The difference, rounded once."""
    result = doubles.copy()
    for place, value in vector.items():
        if np.isfinite(result[place]):
            result[place] = nearest(exact(float(result[place])) - value)
    return result


def _scale(errors: Floats) -> float:
    """The power of two that brings the largest error to about 1."""
    largest = max(float(errors.max(initial=0.0)), _TOLERANCE)
    return float(2.0 ** np.floor(-np.log2(min(largest, 1.0))))
