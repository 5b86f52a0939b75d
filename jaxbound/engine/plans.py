"""Which methods run, and in which order: the one that was asked for, or what `auto` makes of the model's shape.

A plan yields stages, and the next is only begun if those before fall short. The tasks of a stage run side by side, in
their order, as far as there are cores. A plan may also yield duals that it has at hand, as an iterate.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from jaxbound.engine.race import Task
from jaxbound.engine.tracker import BoundTracker
from jaxbound.methods.dantzig_wolfe.network import mostly_networks
from jaxbound.methods.forecast import QUICK_SECONDS, TALL
from jaxbound.methods.ipm import ipm
from jaxbound.methods.iterates import Iterate, Kind, Method, Run
from jaxbound.methods.patience import delayed, until_stalled
from jaxbound.methods.pdhg.method import pdhg, pdhg_bound
from jaxbound.methods.sifting import sifting
from jaxbound.methods.simplex import (
    crossover,
    dual_simplex,
    presolved_simplex,
    primal_simplex,
    simplex_on_trial,
    warm_simplex,
)
from jaxbound.model.problem import Problem
from jaxbound.runtime.deadline import Deadline

Stage = Sequence[Task]
Steps = Iterator[Stage | Iterate]
Plan = Callable[[Run, BoundTracker], Steps]

TASKS = {
    "simplex": Task("simplex", primal_simplex),
    "sifting": Task("sifting", sifting),
    "dual": Task("dual", dual_simplex),
    "ipm": Task("ipm", ipm),
    "pdhg": Task("pdhg", pdhg, on_kernels=True),
}
METHODS = ("auto", *TASKS, "dantzig-wolfe")
_PRESOLVED = Task("dual", presolved_simplex)
_WIDE = 10  # With this many columns for each row, sifting's working set is much smaller than the model.
_TINY = 2000  # A model with fewer nonzeros is solved before PDHG could show a first bound.
_LARGE = 20_000  # HiGHS's simplex usually solves a model with fewer nonzeros before another method is set up.
_NARROW_GAP = 1e-5  # PDHG seldom reaches a narrower gap before HiGHS has ended.
_USUAL_STEPS = 16_000  # HiGHS seldom ends before PDHG has made this many iterations.
_BRIEF_PDHG = Task("pdhg", partial(pdhg, most_steps=_USUAL_STEPS), on_kernels=True)
_RACING_PDHG = Task("pdhg", partial(pdhg, at_once=True), on_kernels=True)
_YIELDING_PDHG = Task("pdhg", partial(pdhg, far_steps=_USUAL_STEPS, at_once=True), on_kernels=True)


def auto(run: Run, tracker: BoundTracker, decomposition: Task | None = None) -> Steps:
    """The start, then a method that is made for the model's shape, and then the general ones."""
    yield from _from_the_start(run)
    if decomposition is not None:
        yield [_with(decomposition, until_stalled)]
    general = _with_pdhg(run, _highs_methods(run.problem))
    if run.start.basis is not None:
        yield _after_a_head_start(run, Task("simplex", partial(warm_simplex, basis=run.start.basis)), general)
    elif run.start.x is not None:
        first, *others = _with_pdhg(run, [Task("simplex", crossover), *_highs_methods(run.problem)])
        yield _after_a_head_start(run, first, others)
    elif decomposition is None and _suits_sifting(run.problem):
        pdhg_first = sorted(general, key=lambda task: not task.on_kernels)  # PDHG too works only on the columns in use.
        yield _after_a_head_start(run, _with(TASKS["sifting"], until_stalled), pdhg_first)
    elif run.problem.matrix.nnz < _LARGE:
        yield _after_a_head_start(run, general[0], general[1:])
    elif run.threads - run.kernels.uses_host_cores < 2:
        # HiGHS's methods share a core. The simplex method may give it up, and then starts again on the next free one.
        yield _with_pdhg(run, [Task("dual", simplex_on_trial), *_general_methods()])
    else:
        yield general
    yield from _last_resort(tracker)


def only(task: Task) -> Plan:
    """The method that was asked for. PDHG hands over to HiGHS if it stalls."""

    def plan(run: Run, tracker: BoundTracker) -> Steps:
        yield from _from_the_start(run)
        yield [task]
        if task.on_kernels:
            yield from ([each] for each in _highs_methods(run.problem))
            yield from _last_resort(tracker)

    return plan


def for_a_bound(run: Run, tracker: BoundTracker) -> Steps:
    """PDHG comes first, unless the model is small or suits sifting."""
    if run.problem.matrix.nnz < _LARGE or _suits_sifting(run.problem):
        yield from auto(run, tracker)
    else:
        yield [Task("ascent", pdhg_bound)]
        yield _highs_methods(run.problem)
        yield from _last_resort(tracker)


def suits_decomposition(problem: Problem) -> bool:
    """Whether blocks are worth looking for. Only with shortest paths to price by does Dantzig-Wolfe beat HiGHS."""
    return problem.matrix.nnz >= _LARGE and mostly_networks(problem)


def _from_the_start(run: Run) -> Steps:
    if run.start.x is not None or run.start.duals is not None:
        yield Iterate(Kind.OPTIMAL, 0, run.start.duals, run.start.x)


def _with_pdhg(run: Run, highs: list[Task]) -> list[Task]:
    """HiGHS's methods and PDHG, in the order in which they get a core."""
    nonzeros, shares_a_core = run.problem.matrix.nnz, run.threads == 1 and run.kernels.uses_host_cores
    if nonzeros >= _TINY and not shares_a_core:
        keeps_one_waiting = run.threads == 2 and run.kernels.uses_host_cores and nonzeros >= _LARGE
        return [highs[0], _YIELDING_PDHG if keeps_one_waiting else _RACING_PDHG, *highs[1:]]
    # On one core, PDHG goes first where it is likely to win, but not for ever. Elsewhere it is left out.
    is_likely = nonzeros >= _LARGE and run.criteria.gap >= _NARROW_GAP
    return [_BRIEF_PDHG] * is_likely + highs


def _general_methods() -> list[Task]:
    """The methods that suit any model and need a core of their own."""
    return [TASKS["ipm"], _PRESOLVED]


def _highs_methods(problem: Problem) -> list[Task]:
    """The dual simplex and the interior-point method, with the likelier winner by the model's size first."""
    suits_ipm = problem.matrix.nnz >= _LARGE and problem.shape[0] < TALL
    return _general_methods() if suits_ipm else _general_methods()[::-1]


def _last_resort(tracker: BoundTracker) -> Steps:
    """The primal simplex method on the original model may find a point where presolve has led the others astray."""
    if not tracker.incumbents.has_point:
        yield [TASKS["simplex"]]


def _suits_sifting(problem: Problem) -> bool:
    return problem.shape[1] >= _WIDE * problem.shape[0] and problem.matrix.nnz >= _LARGE


def _after_a_head_start(run: Run, favourite: Task, others: list[Task]) -> Stage:
    """The others would only slow a short run of the favourite, so they join it once that has proved long."""
    seconds = QUICK_SECONDS * max(_LARGE, run.problem.matrix.nnz) if run.threads > 1 else 0.0
    return [favourite, *(_with(task, delayed, until=Deadline(seconds)) for task in others)]


def _with(task: Task, wrap: Callable[..., Method], **arguments: object) -> Task:
    return task._replace(method=wrap(task.method, **arguments))
