"""Ascent: PDHG on the presolved model. Now and then its duals are polished, and both forms go to be checked.

Presolve is not rigorous, so it only helps to find duals. They are carried back, and proved on the original model.
"""

import time

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.control.kinds import Kind
from jaxbound.highs.presolve import Presolver
from jaxbound.highs.solver import Outcome
from jaxbound.kernels.pdhg import Pdhg
from jaxbound.kernels.polish import MOST_STEPS, Polisher
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.solvers.methods.iterates import Iterate, Iterates, Run, SolverStatus
from jaxbound.solvers.methods.working_set_pdhg import pdhg_for

_PRESOLVE_SHARE = 0.3  # Of the time left. If presolve takes longer, the walk is on the model as it is.
_PRESOLVE_SECONDS = 0.3  # So it is if presolve takes longer than this,
_PRESOLVE_PER_NONZERO = 2e-6  # and this much more for each nonzero: about a thousand steps.
_FIRST_STEPS = 200  # Earlier duals are not worth a polish and a check, which cost as much as some hundred steps.
_GROWTH = 2.0  # Of the steps from one check to the next, so that checks take a small share of a long run.
_POLISHING_SHARE = 0.5  # Of the steps since the last check,
_LEAST_POLISHING = 400  # or this many.
_LAST_SHARE = 0.25  # Of the time to a limit, which is kept for the last polish and its check.
_LOOKS = 3  # Between two readings of the walk, each of which costs about two steps.
_BREATH = 0.05  # Seconds between chances for the driver to pause the walk.


class _Space:
    """The model that the walk is on, and the way back from it."""

    def __init__(self, run: Run, *, presolve: bool) -> None:
        self._solver = Presolver(run.problem) if presolve else None
        patience = _PRESOLVE_SECONDS + _PRESOLVE_PER_NONZERO * run.problem.matrix.nnz
        deadline = run.deadline.within(min(patience, _PRESOLVE_SHARE * run.deadline.left))
        reduced = self._solver and self._solver.presolve(deadline)
        self.problem = reduced if reduced and reduced.matrix.nnz else run.problem
        self._reduced = self.problem is not run.problem

    def original(self, x: Floats, duals: Floats) -> Floats | None:
        return self._solver.postsolve_duals(self.problem, x, duals) if self._solver and self._reduced else duals


def ascent(run: Run, start: Floats | None = None) -> Iterates:
    """Ends when the bound seems within the gap, which it then says. Duals to start from rule out presolve."""
    if not run.problem.matrix.nnz:
        return
    paused = time.perf_counter()
    space = _Space(run, presolve=start is None)
    walking = run.deadline.within((1 - _LAST_SHARE) * run.deadline.left)
    pdhg = pdhg_for(space.problem, start, run.kernels, run.deadline)
    polish = Polisher(space.problem, run.kernels, pdhg.scaled if isinstance(pdhg, Pdhg) else None)
    while not run.deadline.passed:
        checked, breath = pdhg.steps, Deadline(_BREATH)
        x, y = pdhg.run()
        due = Deadline(time.perf_counter() - paused)  # It walks for at least as long as it has just stood still.
        while (pdhg.steps < max(_FIRST_STEPS, _GROWTH * checked) or not due.passed) and not walking.passed:
            if breath.passed:
                yield Iterate(Kind.ROUGH, pdhg.steps)
                breath = Deadline(_BREATH)
            x, y = pdhg.run(_LOOKS)
        if run.over.is_set() or not (np.isfinite(x).all() and np.isfinite(y).all()):
            return
        paused = time.perf_counter()
        most = max(_LEAST_POLISHING, int(_POLISHING_SHARE * (pdhg.steps - checked)))
        polished = polish(y, run.deadline, MOST_STEPS if walking.passed else most)
        if run.over.is_set():
            return
        if polished is not y and not run.deadline.passed:
            yield Iterate(Kind.RAW, pdhg.steps, space.original(x, y))
        feedback = yield Iterate(Kind.POLISHED, pdhg.steps, space.original(x, polished))
        estimate, error = _estimate(space.problem, x, y)
        if abs(estimate - feedback.bound) + error <= run.criteria.gap_tolerance(estimate):
            yield SolverStatus(Outcome.OPTIMAL, pdhg.steps)
            return
        if walking.passed:
            walking = run.deadline.within((1 - _LAST_SHARE) * run.deadline.left)


def _estimate(problem: Problem, x: Floats, y: Floats) -> tuple[float, float]:
    """A guess at the optimum from a point that is not quite feasible, and how far off it may be."""
    activities = problem.matrix @ x
    violations = np.abs(activities - np.clip(activities, problem.row_lower, problem.row_upper))
    return problem.objective(x), float(np.sum(violations * (np.abs(y) + np.abs(y).mean())))
