"""Which methods to run: the one that was asked for, or what `auto` makes of the model's shape."""

from dataclasses import replace

from jaxbound.clock import cores
from jaxbound.model.problem import Problem
from jaxbound.solvers.driver import Plan
from jaxbound.solvers.lanes import Entry
from jaxbound.solvers.methods.ascent import ascent
from jaxbound.solvers.methods.dantzig_wolfe.network import mostly_networks
from jaxbound.solvers.methods.empty import best_bounds
from jaxbound.solvers.methods.ipm import ipm
from jaxbound.solvers.methods.sifting import sifting
from jaxbound.solvers.methods.simplex import dual_simplex, presolved_simplex, primal_simplex

ENTRIES = {
    name: Entry(name, method)
    for name, method in {"simplex": primal_simplex, "sifting": sifting, "dual": dual_simplex, "ipm": ipm}.items()
}
METHODS = ("auto", *ENTRIES, "dantzig-wolfe")
_PRESOLVED = Entry("dual", presolved_simplex)
_WIDE = 10  # Columns for each row, from which sifting's core is much smaller than the model.
_LARGE = 20_000  # Nonzeros. HiGHS solves a smaller model before another method is set up.


def for_a_solve(problem: Problem, method: str = "auto", decomposition: Entry | None = None) -> Plan:
    """Each stage after the first is only reached if those before fail or fall short."""
    if not problem.matrix.nnz:
        return [[Entry("simplex" if method == "auto" else method, best_bounds)]]
    if method != "auto":
        return [[decomposition or ENTRIES[method]]]
    plan = [*_side_by_side(_PRESOLVED, replace(ENTRIES["ipm"], role="rival")), [ENTRIES["simplex"]]]
    if decomposition is not None:
        return [[decomposition], *plan]
    if _suits_sifting(problem):
        # Sifting is soon done, unless most columns must leave the bound at which they start. Then the IPM takes over.
        return [_side_by_side(ENTRIES["sifting"], replace(ENTRIES["ipm"], role="rescue"))[0], *plan]
    return plan


def for_a_bound(problem: Problem) -> Plan:
    """Ascent first, unless the model is too small for it, or sifting starts with an ascent of its own if that pays."""
    plan = for_a_solve(problem)
    return plan if problem.matrix.nnz < _LARGE or _suits_sifting(problem) else [[Entry("ascent", ascent)], *plan]


def suits_decomposition(problem: Problem) -> bool:
    """Whether blocks are worth looking for. Only with shortest paths to price by does Dantzig-Wolfe beat HiGHS."""
    return problem.matrix.nnz >= _LARGE and mostly_networks(problem)


def _suits_sifting(problem: Problem) -> bool:
    return problem.shape[1] >= _WIDE * problem.shape[0] and problem.matrix.nnz >= _LARGE


def _side_by_side(first: Entry, second: Entry) -> Plan:
    return [[first, second]] if cores() > 1 else [[first], [second]]
