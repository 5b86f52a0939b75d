"""Ascent on the device: PDHG's iterates go to the monitor, whose line searches turn them into bounds."""

import math
import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.kernels import kernels_fit
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.monitor.tracker import Effort
from jaxbound.solvers.iterates import Iterate, Iterates, Run

_TRIAL_STEPS = 400  # By then a usable box has given a bound of the right size.
_GROWTH = 1.1  # Of the number of steps from one check to the next, at least.


def _walk(run: Run, start: Floats | None) -> Generator[tuple[int, Floats, Floats], None, None]:
    """The number of steps, x and y. The walk goes on, on a thread of its own, while an iterate is being checked."""
    from jaxbound.solvers.walks import walk_for

    stop = run.deadline.within()
    walker = walk_for(run.problem, start, run.device, stop)

    def step_until(least: float, checked: threading.Event) -> tuple[Floats, Floats]:
        due = Deadline(1.0)
        while True:
            point = walker.run()
            if stop.passed or (checked.is_set() and (walker.steps >= least or due.passed)):
                return point

    with ThreadPoolExecutor(1, "jaxbound-ascent") as pool:
        try:
            x, y = walker.run()
            while np.isfinite(x).all() and np.isfinite(y).all():
                steps, checked, last = walker.steps, threading.Event(), stop.passed
                following = None if last else pool.submit(step_until, _GROWTH * steps, checked)
                yield steps, x, y
                checked.set()
                if following is None:
                    return
                x, y = following.result()
        finally:
            stop.cancel()


def ascent(run: Run, start: Floats | None = None) -> Iterates:
    """Ends when the bound seems within the gap, which it then says, or when the box is too loose or progress stalls."""
    if not run.problem.matrix.nnz or not kernels_fit(run.deadline):
        return
    run.compile_searches(run.deadline)
    marks: list[tuple[int, float]] = []  # The shortfall, each time that the number of steps has doubled.
    with closing(_walk(run, start)) as walk:
        for steps, x, y in walk:
            advice = yield Iterate(steps, y, urgent=True, effort=Effort(climb=False, repeat=False))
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
