"""PDHG as a whole method: iterate on the presolved model, polish the duals and the point, and postsolve them.

The iterations pace everything. A time limit changes nothing until it is time for a last polishing.
The method returns, and so hands over to HiGHS, if it stalls or if the model seems infeasible or unbounded.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from jaxbound.highs.presolve import Reduction
from jaxbound.highs.solver import Outcome
from jaxbound.methods.iterates import Feedback, Iterate, Iterates, Kind, Run, SolverStatus
from jaxbound.methods.pdhg.closing import Closing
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
_REDUCED = 0.9  # Presolve pays if it leaves less than this share of the rows, the columns or the nonzeros.
# A run on the original model is likely to beat a new start if it lacks only this share of the gap's digits.
_LAST_DIGITS = 0.4
_GRACE = 6  # Such a run goes on until its iterations have grown by this factor.


def pdhg(run: Run, most_steps: float = math.inf, far_steps: float = math.inf, *, at_once: bool = False) -> Iterates:
    """Finds a point and duals. It gives up after about `most_steps` iterations, or `far_steps` if the end is far.

    With `at_once`, it begins on the original model while another method presolves, and starts again if that pays.
    """

    def is_spent(main: MainRun) -> bool:
        return main.iterations >= min(most_steps, far_steps * max(1.0, _FAR / max(1.0, main.least_excess)))

    iterations = 0
    if at_once and _is_cold(run) and not _presolve_pays(run):
        iterations = yield from _ahead_of_presolve(run, is_spent)
        if run.deadline.passed or not _presolve_pays(run):
            return
    main = MainRun(run, _reduction(run, Closing(run.deadline).latest), iterations, for_bound=False)
    yield from _close_the_gap(run, main, is_spent)
    # Duals that postsolve makes huge mean that tiny violations are worth much. So only the bound is sought without it.
    if main.is_misled and not run.deadline.passed:
        yield from _raise_the_bound(run, main := MainRun(run, None, main.iterations, for_bound=True))
    yield Iterate(Kind.APPROXIMATE, main.iterations)  # The last iterations count too.


def pdhg_bound(run: Run) -> Iterates:
    """Finds only duals, and says when their bound seems within the gap."""
    if not run.problem.matrix.nnz:
        return
    main = MainRun(run, _reduction(run, run.deadline.within(_PRESOLVE_SHARE * run.deadline.left)), 0, for_bound=True)
    seems_done = yield from _raise_the_bound(run, main)
    if main.is_misled and not run.deadline.passed:
        seems_done = yield from _raise_the_bound(run, main := MainRun(run, None, main.iterations, for_bound=True))
    yield SolverStatus(Outcome.OPTIMAL, main.iterations) if seems_done else Iterate(Kind.APPROXIMATE, main.iterations)


def _ahead_of_presolve(
    run: Run, is_spent: Callable[[MainRun], bool]
) -> Generator[Iterate | SolverStatus, Feedback, int]:
    """Works on the original model until the presolved one is the better choice, and returns its iterations."""
    main, last_step = MainRun(run, None, 0, for_bound=False), math.inf

    def gives_way(main: MainRun) -> bool:
        nonlocal last_step
        if last_step == math.inf and _presolve_pays(run):
            is_promising = main.excess * run.criteria.gap**_LAST_DIGITS <= 1
            last_step = main.steps * (_GRACE if is_promising else 1)
        return main.steps >= last_step or is_spent(main)

    yield from _close_the_gap(run, main, gives_way)
    yield Iterate(Kind.APPROXIMATE, main.iterations)
    return main.iterations


def _reduction(run: Run, patience: Deadline) -> Reduction | None:
    """The presolved model, if it is to be had in time and has anything left to iterate on."""
    has_time = patience.left > _PRESOLVE_SECONDS * run.problem.matrix.nnz
    reduction = run.presolve.reduction(patience) if has_time and _is_cold(run) else None
    return reduction if reduction and reduction.problem.matrix.nnz else None


def _is_cold(run: Run) -> bool:
    """A start cannot be carried into the presolved model."""
    return run.start.x is None and run.start.duals is None


def _presolve_pays(run: Run) -> bool:
    """Whether presolve has ended, and has removed enough to be worth a new start and the postsolving."""
    reduction = run.presolve.finished
    if reduction is None:
        return False
    before, after = (np.array([*each.shape, each.matrix.nnz]) for each in (run.problem, reduction.problem))
    return bool((after < _REDUCED * before).any())


def _close_the_gap(run: Run, main: MainRun, gives_up: Callable[[MainRun], bool]) -> Iterates:
    failures, closing = 0, Closing(run.deadline)
    while main.goes_on and failures < _MOST_FAILURES and not gives_up(main):
        if not (yield from main.advance(closing.latest)):
            return
        if _must_close(main, closing):
            yield from _last_polish(main, run.deadline)
            closing = Closing(run.deadline)
        elif _is_near(main):
            yield from _attempt(run, main, closing.latest)
            failures += main.excess <= 1
        elif _owes_a_bound(main):
            duals = main.continuation(_usual_steps(main), closing.latest, primal=False)
            yield from main.prove(duals, closing.latest)


def _attempt(run: Run, main: MainRun, deadline: Deadline) -> Iterates:
    """Polishes the point, and first the duals if a better bound is likely to be enough, and to double the room."""
    problem, steps = main.problem, _usual_steps(main)
    # The bound will hardly be better than either objective of the iterate itself.
    best_case = max(problem.objective(main.x), dual_estimate(problem, main.x, main.duals).objective)
    x = main.continuation(steps, deadline, primal=True)
    # Polishing raises the objective, and needs room for that under the ceiling.
    room, best_room = (_ceiling(run, bound) - problem.objective(x) for bound in (main.bound, best_case))
    if room < max(0.0, best_room / 2) and (best_room >= 0 or _owes_a_bound(main)):
        yield from main.prove(main.continuation(steps, deadline, primal=False), deadline)
    # Where postsolve ruins the duals, its points are still good, and this is the last chance of one.
    yield from main.offer(x, math.inf if main.is_misled else _ceiling(run, main.bound), deadline)


def _last_polish(main: MainRun, deadline: Deadline) -> Iterates:
    """Makes the best of the time that is left. The duals get a third, since a point is harder to polish."""
    for_duals = deadline.within(deadline.left / 3)
    yield from main.prove(main.continuation(_last_steps(main, for_duals), for_duals, primal=False), for_duals)
    yield from main.offer(main.continuation(_last_steps(main, deadline), deadline, primal=True), math.inf, deadline)


def _raise_the_bound(run: Run, main: MainRun) -> Generator[Iterate | SolverStatus, Feedback, bool]:
    """Returns whether the bound seems within the gap."""
    failures, closing = 0, Closing(run.deadline)
    while main.goes_on and failures < _MOST_FAILURES:
        if not (yield from main.advance(closing.latest)):
            break
        is_first = not main.proved_at and main.steps >= FIRST_STEPS
        must_close = _must_close(main, closing)
        if must_close or is_first or _is_near(main) or _owes_a_bound(main):
            objective, error = primal_estimate(main.problem, main.x, np.abs(main.duals) + np.abs(main.duals).mean())
            # With no point to polish, the duals get both shares.
            steps = min(2 * _usual_steps(main), main.steps_within(run.deadline.left / 2))
            yield from main.prove(main.continuation(steps, run.deadline, primal=False), run.deadline)
            if abs(objective - main.bound) + error <= run.criteria.gap_tolerance(objective):
                return True
            failures += main.excess <= 1
            closing = Closing(run.deadline) if must_close else closing
    return False


def _is_near(main: MainRun) -> bool:
    return main.excess <= _NEAR and main.steps >= max(FIRST_STEPS, _POLISH_GROWTH * main.polished_at)


def _owes_a_bound(main: MainRun) -> bool:
    return main.steps >= _PROGRESS_GROWTH * max(FIRST_STEPS, main.proved_at)


def _usual_steps(main: MainRun) -> float:
    return _CONTINUATION_SHARE * main.steps


def _last_steps(main: MainRun, deadline: Deadline) -> float:
    """A last continuation leaves half of the time to the polishing after it."""
    return min(_usual_steps(main), main.steps_within(deadline.left / 2))


def _must_close(main: MainRun, closing: Closing) -> bool:
    return closing.is_due(is_near=min(main.excess, main.least_excess) <= _NEAR)


def _ceiling(run: Run, bound: float) -> float:
    """A point with an objective up to this would end the run, given that bound."""
    within_gap = bound + run.criteria.gap_tolerance(bound) if math.isfinite(bound) else -math.inf
    return within_gap if run.criteria.threshold is None else max(within_gap, run.criteria.threshold)
