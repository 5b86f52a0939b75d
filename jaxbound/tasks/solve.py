"""`solve`, and its form for a model that the user already has in HiGHS."""

import inspect
import os
from collections.abc import Collection, Set
from dataclasses import replace
from functools import partial
from typing import Any

import highspy

from jaxbound.engine import plans
from jaxbound.engine.directions.strategies import Directions
from jaxbound.engine.options import DEFAULT_ROUNDS, OnCheck, as_criteria, as_options
from jaxbound.engine.race import Task
from jaxbound.engine.result import Result
from jaxbound.engine.run import run
from jaxbound.engine.schedules import Schedule
from jaxbound.engine.starts import as_start
from jaxbound.formats.answers.answer import Answer
from jaxbound.formats.blocks import read_blocks
from jaxbound.formats.models import as_problem
from jaxbound.highs.handover import held_in, leave_basis, leave_solution
from jaxbound.methods.dantzig_wolfe.loop import DEFAULT_SEARCH, DEFAULT_WINDOW, SEARCHES, DantzigWolfe
from jaxbound.methods.dantzig_wolfe.network import all_networks
from jaxbound.methods.dantzig_wolfe.pricers import PricerFactory
from jaxbound.methods.empty import solve_empty
from jaxbound.model.arrays import NOISE, Floats
from jaxbound.model.basis import guess_basis
from jaxbound.model.blocks import Blocks, detect
from jaxbound.model.problem import Problem
from jaxbound.model.residuals import TRUSTED, accepted_point
from jaxbound.runtime.deadline import interruptible
from jaxbound.runtime.errors import InputError, notice, real_or_nan, require_choice, shorten
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.monitor.replay import Recording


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
    start: Any = None,
) -> Result:
    """Solve until a feasible point is within `gap` of a proved bound, or within `abs_gap`.

    A time limit, Ctrl-C and `on_check` all end the run with the best point and bound so far.

    Args:
        problem: A model, or the path of its file.
        gap: The relative gap at which to stop, as a number or as text such as "1%".
        abs_gap: The absolute gap at which to stop. By default it is the smaller of 1e-6 and `gap`.
        method: "auto" runs the methods that suit the model side by side. "pdhg" is the first-order method, on a CPU
            or a GPU. "ipm" is HiGHS's interior-point method, and "simplex" and "dual" are its primal and dual simplex.
            "sifting" is for wide models, and "dantzig-wolfe" for those with blocks.
        blocks: For Dantzig-Wolfe, a block file, a label for each row (None for a linking row), or "auto".
        time_limit: The seconds after which to stop.
        on_check: A function that is given each bound evaluation as a `Check`, and may return True to stop the run.
        directions: The direction strategies of the line searches, by name or as functions.
        rounds: How often one bound evaluation may search again from its best point.
        schedule: When the simplex methods, sifting and Dantzig-Wolfe evaluate the bound, as for `Monitor`. PDHG
            follows it only if it counts iterations.
        search: The bound of Dantzig-Wolfe: "classic", "wentges", "parametric", "window", "peaks" or "tangent".
        window: The interval of theta that the searches "window", "peaks" and "tangent" cover.
        pricer: For Dantzig-Wolfe, a function from a block to its `Pricer`, or to None for the built-in one.
        record: A `Recording` that collects the duals of each bound evaluation.
        device: Where the kernels run, as for `Evaluator`.
        threshold: The run also stops once the optimum is known to lie on one side of this value.
        exact: Whether to insist on a point that is proved feasible in exact rationals.
        threads: The most cores to use. With 1 and no time limit, "pdhg" gives the same digits in every run.
        start: An answer in any form that `check` takes, for this model or another of its shape. Its basis is used if
            it has one, and else its point and duals. A poor start costs time, and never the result. From a rough
            result, `gap=1e-9` soon gives a vertex with accurate duals, which a wide gap does not promise.

    Returns:
        A `Result`, whose `status` says why the run ended.

    Raises:
        InputError: If the model or an option cannot be used.
    """
    problem = as_problem(problem)
    require_choice(method, plans.METHODS, "method")
    require_choice(search, SEARCHES, "search")
    window = _as_window(window)
    if pricer is not None and not callable(pricer):
        raise InputError(f"pricer must be a function from a block to its pricer, not {shorten(repr(pricer))}")
    if record is not None and not isinstance(record, Recording):
        raise InputError(f"record must be a jaxbound.Recording, not {shorten(repr(record))}")
    criteria = as_criteria(problem, gap, abs_gap, threshold, exact)
    chosen = {"directions": directions, "rounds": rounds, "schedule": schedule, "device": device, "threads": threads}
    options = as_options(problem, on_check=on_check, **chosen)
    options = replace(
        options,
        on_frame=None if record is None else partial(record.add, problem),
        repeatable=method == "pdhg" and options.threads == 1 and time_limit is None,
    )
    with interruptible(time_limit) as deadline:
        structure = _structure(problem, method, blocks) if problem.matrix.nnz else None
        decomposition = Task("dantzig-wolfe", DantzigWolfe(structure, search, window, pricer)) if structure else None
        if method == "auto":
            plan: plans.Plan = partial(plans.auto, decomposition=decomposition)
        else:
            plan = plans.only(decomposition or plans.TASKS.get(method) or Task(method, solve_empty))
        known = as_start(problem, start, crosses_over=method == "auto")
        return run(problem, criteria, deadline, known, plan=plan, options=options)


def solve_highs(highs: Any, **options: Any) -> Result:
    """`solve` for the model in a `highspy.Highs`, whose `getSolution()` then gives the point and the duals.

    The run starts from the basis, or the point and duals, that the instance holds. The work is done on a copy, so its
    model and options stay as they were. A run that ends on the optimum also leaves a basis there, if HiGHS confirms it.
    The instance then holds that vertex, which need not be the result's `x`. Integer and semi-continuous columns are
    relaxed.

    Args:
        highs: A `highspy.Highs` that holds a model.
        **options: Any keyword arguments of `solve`.

    Returns:
        The `Result` of `solve`.

    Raises:
        InputError: If the model or an option cannot be used.
    """
    if not isinstance(highs, highspy.Highs):
        raise InputError(f"solve_highs needs a highspy.Highs, not {shorten(repr(highs))}")
    if unknown := sorted(options.keys() - inspect.signature(solve).parameters.keys() | options.keys() & {"problem"}):
        raise InputError(f"solve_highs has no option {shorten(unknown[0])}")
    problem = Problem.from_highs(highs)
    options.setdefault("start", _held_by(highs, problem))
    result = solve(problem, **options)
    basis = result._basis() if result._basis and result.status == "gap_reached" else None
    if basis is None and result.x is not None and result.gap <= NOISE:
        basis = guess_basis(problem, result.x, 0.0)

    def agrees(x: Floats) -> bool:
        """HiGHS's tolerances can accept a point that the proof has ruled out."""
        objective = problem.objective(x)
        low, high = sorted((result.bound, objective if result.objective is None else result.objective))
        noise = NOISE * max(abs(low), abs(high), 1.0)
        return low - noise <= objective <= high + noise and accepted_point(problem, x, TRUSTED) is not None

    if basis is None or not leave_basis(highs, problem, basis, agrees):
        leave_solution(highs, problem, result.x, None if result.status == "infeasible" else result.duals)
    return result


def _held_by(highs: Any, problem: Problem) -> Answer | None:
    x, duals, basis = held_in(highs, problem)
    if x is None and duals is None and basis is None:
        return None
    return Answer("the Highs", "Highs", duals, x, basis=basis)


def _as_window(window: object) -> tuple[float, float]:
    ends = list(map(real_or_nan, window)) if isinstance(window, Collection) and not isinstance(window, Set) else []
    if not (len(ends) == 2 and ends[0] <= ends[1]):
        raise InputError(f"window must be two numbers S <= T, not {shorten(repr(window))}")
    return ends[0], ends[1]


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
    elif not isinstance(blocks, Collection):
        raise InputError(f"blocks must be a file, a label for each row, or 'auto', not {shorten(repr(blocks))}")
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
