"""Which methods to run: the one that was asked for, or what `auto` makes of the model's shape."""

from dataclasses import replace

from jaxbound.control.kinds import Role
from jaxbound.model.problem import Problem
from jaxbound.solvers.driver import Plan
from jaxbound.solvers.methods.dantzig_wolfe.network import mostly_networks
from jaxbound.solvers.methods.empty import solve_empty
from jaxbound.solvers.methods.ipm import ipm
from jaxbound.solvers.methods.pdhg import ascent
from jaxbound.solvers.methods.sifting import sifting
from jaxbound.solvers.methods.simplex import dual_simplex, presolved_simplex, primal_simplex
from jaxbound.solvers.workers import Task, always

ENTRIES = {
    name: Task(name, method)
    for name, method in {"simplex": primal_simplex, "sifting": sifting, "dual": dual_simplex, "ipm": ipm}.items()
}
METHODS = ("auto", *ENTRIES, "dantzig-wolfe")
_PRESOLVED = Task("dual", presolved_simplex)
_LAST_RESORT = replace(ENTRIES["simplex"], dropped_on_stall=lambda incumbents: incumbents.has_point)
_WIDE = 10  # Columns for each row, from which sifting's core is much smaller than the model.
_LIVE = 2000  # Nonzeros. A smaller model is solved before a first bound could be shown.
_LARGE = 20_000  # Nonzeros. HiGHS solves a smaller model before another method is set up.


def for_a_solve(problem: Problem, threads: int, method: str = "auto", decomposition: Task | None = None) -> Plan:
    """Each stage after the first is only reached if those before fail or fall short."""
    if not problem.matrix.nnz:
        return [[Task("simplex" if method == "auto" else method, solve_empty)]]
    if method != "auto":
        return [[decomposition or ENTRIES[method]]]
    live = [Task("ascent", ascent, Role.BACKGROUND)] if problem.matrix.nnz >= _LIVE else []
    if threads > 1:
        plan = [[_PRESOLVED, replace(ENTRIES["ipm"], role=Role.RIVAL), *live], [_LAST_RESORT]]
    else:
        plan = [[_PRESOLVED, *live], [ENTRIES["ipm"]], [_LAST_RESORT]]
    if decomposition is not None:
        return [[replace(decomposition, dropped_on_stall=always)], *plan]
    if _suits_sifting(problem):
        # Sifting is soon done, unless most columns must leave the bound at which they start. Then the IPM takes over.
        rescue = [replace(ENTRIES["ipm"], role=Role.RESCUE)] if threads > 1 else []
        return [[replace(ENTRIES["sifting"], dropped_on_stall=always), *rescue], *plan]
    return plan


def for_a_bound(problem: Problem, threads: int) -> Plan:
    """Ascent first, unless the model is too small for it, or sifting starts with an ascent of its own if that pays."""
    plan = for_a_solve(problem, threads)
    if problem.matrix.nnz < _LARGE or _suits_sifting(problem):
        return plan
    return [[Task("ascent", ascent, dropped_on_stall=always)], *plan]


def suits_decomposition(problem: Problem) -> bool:
    """Whether blocks are worth looking for. Only with shortest paths to price by does Dantzig-Wolfe beat HiGHS."""
    return problem.matrix.nnz >= _LARGE and mostly_networks(problem)


def _suits_sifting(problem: Problem) -> bool:
    return problem.shape[1] >= _WIDE * problem.shape[0] and problem.matrix.nnz >= _LARGE
