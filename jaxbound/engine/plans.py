"""Which methods to run: the one that was asked for, or what `auto` makes of the model's shape."""

import math
from dataclasses import replace

from jaxbound.engine.driver import Plan
from jaxbound.engine.incumbents import Incumbents
from jaxbound.engine.workers import Task, always
from jaxbound.methods.dantzig_wolfe.network import mostly_networks
from jaxbound.methods.empty import solve_empty
from jaxbound.methods.ipm import ipm
from jaxbound.methods.pdhg.method import pdhg, pdhg_bound
from jaxbound.methods.sifting import sifting
from jaxbound.methods.simplex import dual_simplex, presolved_simplex, primal_simplex
from jaxbound.model.problem import Problem

TASKS = {
    "simplex": Task("simplex", primal_simplex),
    "sifting": Task("sifting", sifting),
    "dual": Task("dual", dual_simplex),
    "ipm": Task("ipm", ipm),
    "pdhg": Task("pdhg", pdhg, on_kernels=True),
}
METHODS = ("auto", *TASKS, "dantzig-wolfe")
_PRESOLVED = Task("dual", presolved_simplex)
_LAST_RESORT = replace(TASKS["simplex"], dropped_on_stall=lambda incumbents: incumbents.has_point)
_WIDE = 10  # With this many columns for each row, sifting's working set is much smaller than the model.
_TINY = 2000  # A model with fewer nonzeros is solved before PDHG could show a first bound.
_LARGE = 20_000  # HiGHS's simplex solves a model with fewer nonzeros before another method is set up.
_TALL = 10_000  # A model with more rows is usually so sparse that pivots cost little, and the simplex beats the IPM.
_OPENING_SECONDS = 0.25  # Where the simplex beats the IPM on a model with fewer rows, it mostly does so within this.
_PROMISING_GAP = 0.1  # Sifting whose gap is still wider after its head start is no longer the favourite.


def for_a_solve(problem: Problem, method: str = "auto", decomposition: Task | None = None) -> Plan:
    """Each stage after the first is only reached if those before fail or fall short."""
    if not problem.matrix.nnz:
        return [[Task("simplex" if method == "auto" else method, solve_empty)]]
    if method == "pdhg":
        return [[TASKS["pdhg"]], *_in_turn(problem)]
    if method != "auto":
        return [[decomposition or TASKS[method]]]
    ipm_leads_from = _OPENING_SECONDS if _suits_ipm(problem) else math.inf
    general = [
        replace(_PRESOLVED, favoured=lambda _, seconds: seconds < ipm_leads_from),
        replace(TASKS["ipm"], favoured=lambda _, seconds: seconds >= ipm_leads_from),
        *([TASKS["pdhg"]] if problem.matrix.nnz >= _TINY else []),
    ]
    if decomposition is not None:
        return [[replace(decomposition, dropped_on_stall=always)], general, [_LAST_RESORT]]
    if _suits_sifting(problem):
        general.insert(0, replace(TASKS["sifting"], specialised=True, favoured=_is_closing, dropped_on_stall=always))
    return [general, [_LAST_RESORT]]


def for_a_bound(problem: Problem, *, repeatable: bool) -> Plan:
    """PDHG comes first, unless the model is small or suits sifting. A repeatable plan runs one method at a time."""
    if not problem.matrix.nnz:
        return for_a_solve(problem)
    rest = _in_turn(problem) if repeatable else for_a_solve(problem)
    if _suits_sifting(problem):
        return [[replace(TASKS["sifting"], dropped_on_stall=always)], *rest] if repeatable else rest
    if problem.matrix.nnz < _LARGE:
        return rest
    return [[Task("ascent", pdhg_bound)], *([task for task in stage if task.name != "pdhg"] for stage in rest)]


def suits_decomposition(problem: Problem) -> bool:
    """Whether blocks are worth looking for. Only with shortest paths to price by does Dantzig-Wolfe beat HiGHS."""
    return problem.matrix.nnz >= _LARGE and mostly_networks(problem)


def _in_turn(problem: Problem) -> Plan:
    """HiGHS's methods one after another, with the likeliest winner first."""
    first, second = (TASKS["ipm"], _PRESOLVED) if _suits_ipm(problem) else (_PRESOLVED, TASKS["ipm"])
    return [[first], [second], [_LAST_RESORT]]


def _is_closing(incumbents: Incumbents, _: float) -> bool:
    return incumbents.objective is None or incumbents.gap <= _PROMISING_GAP


def _suits_ipm(problem: Problem) -> bool:
    return problem.matrix.nnz >= _LARGE and problem.shape[0] < _TALL


def _suits_sifting(problem: Problem) -> bool:
    return problem.shape[1] >= _WIDE * problem.shape[0] and problem.matrix.nnz >= _LARGE
