"""Which methods to run: the one that was asked for, or what `auto` makes of the model's shape."""

from dataclasses import replace
from functools import partial

import numpy as np

from jaxbound.clock import cores
from jaxbound.highs import Outcome
from jaxbound.kernels import import_seconds
from jaxbound.model.problem import Problem
from jaxbound.monitor.tracker import Effort
from jaxbound.solvers.ascent import ascent
from jaxbound.solvers.dantzig_wolfe.network import mostly_networks
from jaxbound.solvers.driver import Entry, Plan
from jaxbound.solvers.ipm import ipm
from jaxbound.solvers.iterates import Iterate, Iterates, Run
from jaxbound.solvers.sifting import sifting
from jaxbound.solvers.simplex import dual_simplex, presolved_simplex, primal_simplex

ENTRIES = {
    "simplex": Entry("simplex", primal_simplex),
    "sifting": Entry("sifting", sifting),
    "dual": Entry("dual", dual_simplex),
    "ipm": Entry("ipm", ipm),
}
METHODS = ("auto", *ENTRIES, "dantzig-wolfe")
_PRESOLVED = Entry("dual", presolved_simplex)
_WIDE = 10  # Columns for each row.
_LARGE = 20_000  # Nonzeros. A smaller model is solved before the kernels would be compiled.


def automatic(problem: Problem, decomposition: Entry | None) -> Plan:
    """Each stage after the first is only reached if those before fail or fall short."""
    rival = ENTRIES["ipm"]
    general = [[_PRESOLVED, replace(rival, delay=0.05)]] if cores() > 1 else [[_PRESOLVED], [rival]]
    plan = [*general, [ENTRIES["simplex"]]]
    if decomposition is not None:
        return [[decomposition], *plan]
    if _suits_sifting(problem):
        # Sifting is soon done, unless most columns must leave the bound at which they start. Then the IPM takes over.
        rescue = replace(rival, delay=1 + import_seconds() + 3e-6 * problem.matrix.nnz)
        return [[Entry("sifting", partial(sifting, thrifty=True)), *[rescue] * (cores() > 1)], *plan]
    return plan


def for_a_bound(problem: Problem) -> Plan:
    """Ascent first, unless the model is too small for it, or sifting starts with an ascent of its own if that pays."""
    alone = problem.matrix.nnz >= _LARGE and not _suits_sifting(problem)
    return [*[[Entry("ascent", ascent)]] * alone, *automatic(problem, None)]


def _suits_sifting(problem: Problem) -> bool:
    return problem.shape[1] >= _WIDE * problem.shape[0] and problem.matrix.nnz >= _LARGE


def suits_decomposition(problem: Problem) -> bool:
    """Whether blocks are worth looking for. Only with shortest paths to price by does Dantzig-Wolfe beat HiGHS."""
    return problem.matrix.nnz >= _LARGE and mostly_networks(problem)


def without_matrix(method: str = "auto") -> Plan:
    """For a model with no nonzeros, which HiGHS would only call empty."""
    return [[Entry("simplex" if method == "auto" else method, _best_bounds)]]


def _best_bounds(run: Run) -> Iterates:
    """Each column goes to its best bound."""
    problem = run.problem
    rest = np.clip(0.0, problem.lower, problem.upper)
    x = np.where(problem.cost > 0, problem.lower, np.where(problem.cost < 0, problem.upper, rest))
    if np.any((problem.row_lower > 0) | (problem.row_upper < 0)):
        yield Iterate(0, verdict=Outcome.INFEASIBLE)
    elif np.isinf(x).any():
        yield Iterate(0, verdict=Outcome.UNBOUNDED)
    else:
        yield Iterate(0, np.zeros(problem.shape[0]), x, urgent=True, effort=Effort.final())
