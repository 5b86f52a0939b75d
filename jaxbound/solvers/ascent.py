"""Ascent on the device: PDHG's iterates go to the monitor, whose line searches turn them into bounds."""

import math
import time
from collections.abc import Generator, Iterator

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.monitor.tracker import Effort
from jaxbound.solvers.iterates import Advice, Iterate, Iterates, Run

_WARM_UP_STEPS = 80
_LEAST_NONZEROS = 100_000  # Below this, compiling takes longer than the warm start saves.
_LEAST_ROWS = 200  # With fewer rows to satisfy, a solve of the core costs less than the steps.
_TRIAL_STEPS = 400  # By then a usable box has given a bound of the right size.
_STEPS_PER_CHECK = 2.0  # Seconds of steps for each second of checks.
_MAX_SECONDS_BETWEEN_CHECKS = 0.8


def _walk(run: Run, start: Floats | None) -> Iterator[tuple[int, Floats, Floats]]:
    """The number of steps, x and y, at intervals that grow."""
    from jaxbound.kernels.pdhg import STEPS, Pdhg

    box = run.ladder.declared if run.ladder.unit_box else run.ladder.implied(run.deadline)
    walker, steps, looks = Pdhg(run.problem, box.lower, box.upper, start, run.device), 0, 2
    while not run.deadline.passed and not len(box.crossed):
        begun = time.perf_counter()
        x, y = walker.run(looks)
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            return
        steps, paused = steps + looks * STEPS, time.perf_counter()
        yield steps, x, y
        pace, checking = (paused - begun) / looks, time.perf_counter() - paused
        seconds = min(max(steps / STEPS * pace / 4, _STEPS_PER_CHECK * checking), _MAX_SECONDS_BETWEEN_CHECKS)
        looks = max(1, int(min(seconds, 0.8 * run.deadline.left - checking) / pace))


def warm_duals(run: Run) -> Generator[Iterate, Advice, Floats | None]:
    """A few steps, for a first bound and a guess at the columns that matter."""
    problem = run.problem
    used = problem.matrix @ np.clip(0.0, problem.lower, problem.upper)
    unmet = np.count_nonzero((used < problem.row_lower) | (used > problem.row_upper))
    if problem.matrix.nnz < _LEAST_NONZEROS or unmet < _LEAST_ROWS:
        return None
    duals = next((y for steps, _, y in _walk(run, None) if steps >= _WARM_UP_STEPS), None)
    if duals is not None:
        yield Iterate(0, duals, urgent=True, effort=Effort(repeat=False))
    return duals


def ascent(run: Run, start: Floats | None = None) -> Iterates:
    """Ends when the bound seems within the gap, which it then says, or when the box is too loose or progress stalls."""
    if not run.problem.matrix.nnz:
        return
    marks: list[tuple[int, float]] = []  # The shortfall, each time that the number of steps has doubled.
    for steps, x, y in _walk(run, start):
        advice = yield Iterate(steps, y, urgent=True, effort=Effort(climb=False))
        estimate, doubt = _estimate(run.problem, x, y)
        shortfall = abs(estimate - advice.bound) + doubt
        if shortfall <= run.target.slack(estimate):
            yield Iterate(steps, settled=True)
            return
        if steps >= (2 * marks[-1][0] if marks else _TRIAL_STEPS):
            too_loose = advice.bound == -math.inf or estimate - advice.bound > max(10 * doubt, 0.3 * abs(estimate))
            if too_loose or (len(marks) > 1 and shortfall > marks[-2][1] / 3):
                return
            marks.append((steps, shortfall))


def _estimate(problem: Problem, x: Floats, y: Floats) -> tuple[float, float]:
    """A guess at the optimum from a point that is not quite feasible, and how far off it may be."""
    activities = problem.matrix @ x
    violations = np.abs(activities - np.clip(activities, problem.row_lower, problem.row_upper))
    return problem.objective(x), float(np.sum(violations * (np.abs(y) + np.abs(y).mean())))
