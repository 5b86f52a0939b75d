"""PDHG as a whole method: iterate on the presolved model, polish the duals and the point, and postsolve them.

The iterations pace everything. A time limit changes nothing until its last part, which is kept for a last polishing.
The method returns, and so hands over to HiGHS, if it stalls or if the model seems infeasible or unbounded.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from jaxbound.highs.solver import Outcome
from jaxbound.methods.iterates import Iterate, Iterates, Kind, Run, SolverStatus
from jaxbound.methods.pdhg.estimates import dual_estimate, primal_estimate
from jaxbound.methods.pdhg.main_run import FIRST_STEPS, MainRun
from jaxbound.runtime.deadline import Deadline

_NEAR = 12.0  # Polishing can close the gap once the estimated gap is within this many times its tolerance.
_FAR = 100.0  # The end is far at this many times the tolerance. A nearer run gets more iterations in proportion.
_POLISH_GROWTH = 1.5  # Between two polishes, the iterations grow by at least this factor.
_PROGRESS_GROWTH = 4.0  # A bound that only shows progress is proved whenever the iterations grow by this factor.
_CONTINUATION_SHARE = 0.25  # The continuation of the point, and that of the duals, take this share of the iterations.
_MOST_FAILURES = 6  # The method has stalled after this many polishes that fell short of a gap that seemed closed.
_PRESOLVE_SHARE = 0.2  # For a bound, presolve gets this share of a time limit, since any time left gives some bound.
_PRESOLVE_SECONDS = 2e-6  # Presolve takes at least this long for each nonzero, and is not begun with less time.
_CLOSING_SHARE = 0.22  # This share of a time limit is kept for the last polishing.


def pdhg(run: Run, most_steps: float = math.inf, far_steps: float = math.inf) -> Iterates:
    """Finds a point and duals. It gives up after about `most_steps` iterations, or `far_steps` if the end is far."""
    search = partial(_close_the_gap, most_steps=most_steps, far_steps=far_steps)
    yield from _with_presolve(run, search, _before_closing(run.deadline), for_bound=False)


def pdhg_bound(run: Run) -> Iterates:
    """Finds only duals, and says when their bound seems within the gap."""
    if run.problem.matrix.nnz:
        patience = run.deadline.within(_PRESOLVE_SHARE * run.deadline.left)
        yield from _with_presolve(run, _raise_the_bound, patience, for_bound=True)


def _with_presolve(
    run: Run, search: Callable[[Run, MainRun, Deadline], Iterates], patience: Deadline, *, for_bound: bool
) -> Iterates:
    """Searches the presolved model if that is to be had in time, and the original if postsolve ruins the duals."""
    iterating = _before_closing(run.deadline)
    has_time = patience.left > _PRESOLVE_SECONDS * run.problem.matrix.nnz
    is_cold = run.start.x is None and run.start.duals is None  # A start cannot be carried into the presolved model.
    reduction = run.presolve.reduction(patience) if has_time and is_cold else None
    main = MainRun(run, reduction if reduction and reduction.problem.matrix.nnz else None, 0, for_bound=for_bound)
    yield from search(run, main, iterating)
    if main.is_misled:
        main = MainRun(run, None, main.iterations, for_bound=for_bound)
        yield from search(run, main, _before_closing(run.deadline))
    yield Iterate(Kind.APPROXIMATE, main.iterations)  # The last iterations count too.


def _close_the_gap(run: Run, main: MainRun, iterating: Deadline, most_steps: float, far_steps: float) -> Iterates:
    failures = 0
    while main.goes_on and failures < _MOST_FAILURES:
        if main.iterations >= min(most_steps, far_steps * max(1.0, _FAR / max(1.0, main.least_excess))):
            return
        if not (yield from main.advance(iterating)):
            return
        if iterating.passed:
            yield from _last_polish(main, run.deadline)
            iterating = _before_closing(run.deadline)
        elif _is_near(main):
            yield from _attempt(run, main, iterating)
            failures += main.excess <= 1
        elif _owes_a_bound(main):
            yield from main.prove(main.continuation(_usual_steps(main), iterating, primal=False), iterating)


def _attempt(run: Run, main: MainRun, deadline: Deadline) -> Iterates:
    """Polishes the point, and first the duals if a better bound is both needed and likely to be enough."""
    problem, steps = main.problem, _usual_steps(main)
    # The bound will hardly be better than either objective of the iterate itself.
    best_case = max(problem.objective(main.x), dual_estimate(problem, main.x, main.duals).objective)
    x = main.continuation(steps, deadline, primal=True)
    needs_a_bound = problem.objective(x) > _ceiling(run, main.bound)
    if needs_a_bound and (problem.objective(x) <= _ceiling(run, best_case) or _owes_a_bound(main)):
        yield from main.prove(main.continuation(steps, deadline, primal=False), deadline)
    # Where postsolve ruins the duals, its points are still good, and this is the last chance of one.
    yield from main.offer(x, math.inf if main.is_misled else _ceiling(run, main.bound), deadline)


def _last_polish(main: MainRun, deadline: Deadline) -> Iterates:
    """Makes the best of the time that is left. The duals get a third, since a point is harder to polish."""
    for_duals = deadline.within(deadline.left / 3)
    yield from main.prove(main.continuation(_last_steps(main, for_duals), for_duals, primal=False), for_duals)
    yield from main.offer(main.continuation(_last_steps(main, deadline), deadline, primal=True), math.inf, deadline)


def _raise_the_bound(run: Run, main: MainRun, iterating: Deadline) -> Iterates:
    failures = 0
    while main.goes_on and failures < _MOST_FAILURES:
        if not (yield from main.advance(iterating)):
            return
        is_first = not main.proved_at and main.steps >= FIRST_STEPS
        if iterating.passed or is_first or _is_near(main) or _owes_a_bound(main):
            objective, error = primal_estimate(main.problem, main.x, np.abs(main.duals) + np.abs(main.duals).mean())
            # With no point to polish, the duals get both shares.
            steps = min(2 * _usual_steps(main), main.steps_within(run.deadline.left / 2))
            yield from main.prove(main.continuation(steps, run.deadline, primal=False), run.deadline)
            if abs(objective - main.bound) + error <= run.criteria.gap_tolerance(objective):
                yield SolverStatus(Outcome.OPTIMAL, main.iterations)
                return
            failures += main.excess <= 1
            iterating = _before_closing(run.deadline) if iterating.passed else iterating


def _is_near(main: MainRun) -> bool:
    return main.excess <= _NEAR and main.steps >= max(FIRST_STEPS, _POLISH_GROWTH * main.polished_at)


def _owes_a_bound(main: MainRun) -> bool:
    return main.steps >= _PROGRESS_GROWTH * max(FIRST_STEPS, main.proved_at)


def _usual_steps(main: MainRun) -> float:
    return _CONTINUATION_SHARE * main.steps


def _last_steps(main: MainRun, deadline: Deadline) -> float:
    """A last continuation leaves half of the time to the polishing after it."""
    return min(_usual_steps(main), main.steps_within(deadline.left / 2))


def _before_closing(deadline: Deadline) -> Deadline:
    return deadline.within((1 - _CLOSING_SHARE) * deadline.left)


def _ceiling(run: Run, bound: float) -> float:
    """A point with an objective up to this would end the run, given that bound."""
    within_gap = bound + run.criteria.gap_tolerance(bound) if math.isfinite(bound) else -math.inf
    return within_gap if run.criteria.threshold is None else max(within_gap, run.criteria.threshold)
