"""Ascent on the device: PDHG's iterates go to the monitor, whose line searches turn them into bounds."""

import math

import numpy as np

from jaxbound.highs import Outcome
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.monitor.kinds import Kind
from jaxbound.solvers.methods.iterates import Claim, Iterate, Iterates, Run
from jaxbound.solvers.methods.walks import walk_for

_TRIAL_STEPS = 400  # By then a usable box has given a bound of the right size.
_GROWTH = 1.3  # Of the number of steps from one check to the next, since a check costs as much as a hundred steps.
_LOOSE_DOUBTS = 10  # The box is too loose if the bound is this many doubts from the estimate,
_LOOSE_SHARE = 0.3  # and this share of it.
_LEAST_PROGRESS = 3  # The factor by which the shortfall must fall while the steps double twice.


def ascent(run: Run, start: Floats | None = None) -> Iterates:
    """Ends when the bound seems within the gap, which it then says, or when the box is too loose or progress stalls."""
    if not run.problem.matrix.nnz:
        return
    walker = walk_for(run.problem, start, run.kernels, run.deadline)
    marks: list[tuple[int, float]] = []  # The shortfall, each time that the number of steps has doubled.
    while not run.deadline.passed:
        due = _GROWTH * walker.steps
        x, y = walker.run()
        while walker.steps < due and not run.deadline.passed:
            x, y = walker.run()
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            return
        advice = yield Iterate(Kind.ROUGH, walker.steps, y)
        estimate, doubt = _estimate(run.problem, x, y)
        shortfall = abs(estimate - advice.bound) + doubt
        if shortfall <= run.target.slack(estimate):
            yield Claim(Outcome.OPTIMAL, walker.steps)
            return
        if walker.steps >= (2 * marks[-1][0] if marks else _TRIAL_STEPS):
            too_loose = estimate - advice.bound > max(_LOOSE_DOUBTS * doubt, _LOOSE_SHARE * abs(estimate))
            stalled = len(marks) > 1 and shortfall > marks[-2][1] / _LEAST_PROGRESS
            if advice.bound == -math.inf or too_loose or stalled:
                return
            marks.append((walker.steps, shortfall))


def _estimate(problem: Problem, x: Floats, y: Floats) -> tuple[float, float]:
    """A guess at the optimum from a point that is not quite feasible, and how far off it may be."""
    activities = problem.matrix @ x
    violations = np.abs(activities - np.clip(activities, problem.row_lower, problem.row_upper))
    return problem.objective(x), float(np.sum(violations * (np.abs(y) + np.abs(y).mean())))
