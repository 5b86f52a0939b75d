"""`solve`, and its form for a model that the user already has in HiGHS."""

import os
from numbers import Real
from typing import Any

from jaxbound.control.criteria import TerminationCriteria
from jaxbound.control.options import DEFAULT_ROUNDS, resolve
from jaxbound.control.schedules import Schedule
from jaxbound.directions.strategies import Directions
from jaxbound.errors import InputError, as_time_limit, notice, require_choice
from jaxbound.files import FilePath
from jaxbound.floating import soundly
from jaxbound.formats.blocks import read_blocks
from jaxbound.formats.models import as_problem
from jaxbound.highs.handover import leave_solution
from jaxbound.model.basis import guess_basis
from jaxbound.model.blocks import Blocks, detect
from jaxbound.model.problem import Problem
from jaxbound.monitor.replay import Recording
from jaxbound.solvers import plans
from jaxbound.solvers.driver import Driver, OnCheck
from jaxbound.solvers.methods.dantzig_wolfe.loop import DEFAULT_SEARCH, DEFAULT_WINDOW, SEARCHES, Loop
from jaxbound.solvers.methods.dantzig_wolfe.network import all_networks
from jaxbound.solvers.methods.dantzig_wolfe.pricers import PricerFactory
from jaxbound.solvers.result import Result
from jaxbound.solvers.workers import Task

_OPTIMAL = 1e-9  # Within this gap a run has ended on the optimum.


@soundly
def solve(
    problem: Problem | FilePath,
    *,
    gap: float | str = 1e-4,
    abs_gap: float | None = None,
    method: str = "auto",
    blocks: Any = None,
    time_limit: float | None = None,
    on_check: OnCheck = None,
    directions: Directions = "default",
    rounds: int = DEFAULT_ROUNDS,
    schedule: Schedule | str | int = "adaptive",
    search: str = DEFAULT_SEARCH,
    window: tuple[float, float] = DEFAULT_WINDOW,
    pricer: PricerFactory | None = None,
    record: Recording | None = None,
    device: Any = None,
    threshold: float | None = None,
    exact: bool = False,
    threads: int | None = None,
) -> Result:
    """Solve until a feasible point is within `gap` of a proved bound, or within `abs_gap`.

    `method` is auto, simplex, sifting, dual, ipm or dantzig-wolfe. `on_check(check)` may return True to stop. That,
    Ctrl-C and `time_limit` all return the best point and bound so far. `directions`, `rounds`, `schedule` and
    `device` are as for `Monitor`, and `record` collects the duals of each check. With a `threshold`, the run also
    stops once the optimum is known to lie on one side of it. `exact` insists on a point that is proved feasible.
    `threads` limits the cores that are used.

    For Dantzig-Wolfe, `blocks` is a block file, a label for each row, or "auto". `search` and `window` choose how
    its bound is found, and `pricer(block)` may supply a pricer for any block.
    """
    problem = as_problem(problem)
    require_choice(method, plans.METHODS, "method")
    require_choice(search, SEARCHES, "search")
    if len(window) != 2 or not all(isinstance(end, Real) for end in window) or not window[0] <= window[1]:
        raise InputError(f"window must be two numbers S <= T, not {window!r}")
    criteria = TerminationCriteria.of(gap, abs_gap)
    options = resolve(
        problem,
        criteria,
        directions=directions,
        rounds=rounds,
        schedule=schedule,
        device=device,
        threads=threads,
        threshold=threshold,
        exact=exact,
    )
    driver = Driver(problem, options, as_time_limit(time_limit), on_check, record)
    structure = _structure(problem, method, blocks) if problem.matrix.nnz else None
    decomposition = Task("dantzig-wolfe", Loop(structure, search, window, pricer)) if structure else None
    return driver.run(plans.for_a_solve(problem, options.threads, method, decomposition), wants_point=True)


def solve_highs(highs: Any, **options: Any) -> Result:
    """`solve` for the model in a `highspy.Highs`, whose `getSolution()` then gives the point and the duals.

    The work is done on a copy, so its model and options stay as they were. A run that ends on the optimum
    leaves its basis there too, and HiGHS confirms it.
    """
    problem = Problem.from_highs(highs)
    result = solve(problem, **options)
    basis = result._basis() if result._basis and result.status == "gap_reached" else None
    if basis is None and result.x is not None and result.gap <= _OPTIMAL:
        basis = guess_basis(problem, result.x, 0.0)
    leave_solution(highs, problem, result.x, result.duals, basis)
    return result


def _structure(problem: Problem, method: str, blocks: Any) -> Blocks | None:
    if method not in ("auto", "dantzig-wolfe"):
        if blocks is not None:
            raise InputError(f"blocks are for the methods dantzig-wolfe and auto, not for {method}")
        return None
    if blocks is None and method == "auto":
        found = detect(problem) if plans.suits_decomposition(problem) else None
        return found if found and all_networks(problem, found) else None
    if blocks is None or (isinstance(blocks, str) and blocks == "auto"):
        found = detect(problem)
    elif isinstance(blocks, str | os.PathLike):
        found = read_blocks(blocks, problem)
    else:
        found = Blocks.from_labels(problem, blocks)
    if found and (found.rows[problem.matrix.indices] >= 0).any():
        return found
    if method == "dantzig-wolfe":
        raise InputError(
            "the model has no useful block structure for Dantzig-Wolfe: give its blocks, or use another method"
        )
    notice("the model has no useful block structure, so it is solved whole")
    return None
