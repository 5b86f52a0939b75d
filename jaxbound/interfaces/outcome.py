"""What every interface does between reading a model and writing the answer back."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np
import scipy.sparse as sp

from jaxbound.engine.records import Check
from jaxbound.engine.result import Result, describe
from jaxbound.formats.libraries.parts import not_linear
from jaxbound.highs.solver import Outcome as HighsOutcome
from jaxbound.highs.solver import Solver
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import guess_basis
from jaxbound.model.problem import Problem, holes_of, minimized, sign
from jaxbound.model.residuals import TRUSTED
from jaxbound.runtime.deadline import Deadline, interruptible
from jaxbound.runtime.errors import InputError, shorten
from jaxbound.runtime.files import FilePath
from jaxbound.tasks.solve import solve

_OPTIONS = frozenset(inspect.signature(solve).parameters) - {"problem"}


@dataclass(frozen=True)
class Outcome:
    """What an interface writes back. There are duals wherever there is a point, and a Farkas vector if infeasible.

    `ending` is optimal, infeasible, unbounded, time_limit, interrupted, decided or unproved. Verdicts are proved.
    """

    ending: str
    result: Result
    x: Floats | None = None
    duals: Floats | None = None
    reduced_costs: Floats | None = None


def require_continuous(problem: Problem) -> None:
    """Refuses a model of which `solve` would solve only a relaxation."""
    if problem.integer.any():
        raise not_linear(f"{shorten(problem.column_names[problem.integer.argmax()])} is an integer variable")
    if holes_of(problem) is not None:
        raise not_linear("the model has semi-continuous variables")


def given(**options: Any) -> dict[str, Any]:
    """Returns those of a library's own options that the user has set."""
    return {name: value for name, value in options.items() if value is not None}


def start_at(problem: Problem, values: Sequence[float | None]) -> Floats:
    """Returns a model's current values as a start. A variable that has none starts as near to 0 as it may."""
    return np.clip(np.nan_to_num(np.array(values, dtype=float)), problem.lower, problem.upper)


@contextmanager
def log_streams(console: bool | None, path: FilePath | None = None) -> Iterator[list[TextIO]]:
    """Opens the places where a library's options send the log."""
    with ExitStack() as stack:
        files = [stack.enter_context(open(path, "w", encoding="utf-8"))] if path else []
        yield [sys.stdout, *files] if console else [*files]


def solve_for_library(problem: Problem, options: Mapping[str, Any], log: Sequence[TextIO] = ()) -> Outcome:
    """Calls `solve`. The problem's bounds may cross, which to these libraries is one more way to be infeasible."""
    if unknown := sorted(options.keys() - _OPTIONS):
        raise InputError(f"jaxbound has no option {shorten(unknown[0])}: it takes those of jaxbound.solve")
    solved, options = _uncrossed(problem), dict(options)
    if solved is not problem:
        options.pop("start", None)
    if log:
        _write(log, f"jaxbound: {repr(problem).strip('<>')}")
        options["on_check"] = _logging(log, options.get("on_check"))
    with interruptible(options.get("time_limit")) as deadline:
        result = solve(solved, **options)
        ending, duals = _ending(result), result.duals
        if ending == "optimal" and not _are_prices(solved, result):
            duals = _simplex_duals(solved, result, deadline)
            ending = ending if duals is not None else deadline.ending or "unproved"
    for heading, text in describe(result):
        _write(log, f"{heading:<13}{text}")
    rows = problem.shape[0]
    if result.x is None:
        return Outcome(ending, result, duals=_farkas_vector(solved, result)[:rows] if ending == "infeasible" else None)
    duals = np.full(rows, np.nan) if duals is None else duals[:rows]
    return Outcome(ending, result, result.x, duals, problem.cost - problem.matrix.T @ duals)


def _ending(result: Result) -> str:
    if result.status in ("infeasible", "unbounded") and not result.proved:
        return "unproved"
    return "optimal" if result.status == "gap_reached" else result.status


def _uncrossed(problem: Problem) -> Problem:
    """The same model, in which each upper bound that is below its lower bound is a further row."""
    rows, columns = problem.row_lower > problem.row_upper, problem.lower > problem.upper
    if not (rows.any() or columns.any()):
        return problem
    names = np.array([*problem.row_names, *problem.column_names], dtype=object)[np.append(rows, columns)]
    return Problem(
        problem.cost,
        sp.vstack([problem.matrix, problem.matrix[rows], sp.eye_array(len(columns), format="csr")[columns]]),
        np.append(problem.row_lower, np.full(len(names), -np.inf)),
        np.concatenate([np.where(rows, np.inf, problem.row_upper), problem.row_upper[rows], problem.upper[columns]]),
        problem.lower,
        np.where(columns, np.inf, problem.upper),
        offset=problem.offset,
        maximize=problem.maximize,
        row_names=[*problem.row_names, *(f"upper bound of {name}" for name in names)],
        column_names=problem.column_names,
    )


def _are_prices(problem: Problem, result: Result) -> bool:
    """Whether the duals are about as good as the bound says, with the model's own bounds alone.

    A proof may use bounds that the rows imply. Its duals then need not price those rows, and users read them as prices.
    """
    if result.duals is None or result.reduced_costs is None or result.objective is None:
        return False
    prices = sign(problem) * np.append(result.duals, result.reduced_costs)
    lower, upper = np.append(problem.row_lower, problem.lower), np.append(problem.row_upper, problem.upper)
    limits = np.where(prices > 0, lower, upper)
    finite = np.isfinite(limits)
    value = sign(problem) * np.sum(prices[finite] * limits[finite]) + problem.offset
    spread = abs(result.objective - result.bound)
    scale = max(1.0, abs(result.objective))
    share = TRUSTED + spread / scale
    is_dual_feasible = np.abs(prices[~finite]).max(initial=0.0) <= share * np.abs(problem.cost).max(initial=1.0)
    return bool(is_dual_feasible and abs(value - result.bound) <= share * scale)


def _simplex_duals(problem: Problem, result: Result, deadline: Deadline) -> Floats | None:
    """The optimal duals, by the simplex method from the result's point."""
    assert result.x is not None, "the gap is reached"
    solver = Solver(minimized(problem))
    basis = guess_basis(problem, result.x, 0.0)
    if np.count_nonzero(basis.basic) <= problem.shape[0]:
        solver.start_from(problem, basis)
    duals = solver.solution().duals if solver.run_or_retry(deadline) == HighsOutcome.OPTIMAL else None
    return None if duals is None else sign(problem) * duals + 0.0


def _farkas_vector(problem: Problem, result: Result) -> Floats:
    """The multiplier of each row in the proof, with those of the rows from which it has implied bounds."""
    vector = np.zeros(problem.shape[0])
    for member, weight in result._bound._conflict.items():
        if member.kind == "row":
            vector[member.position] += weight if member.side == "lower" else -weight
    return sign(problem) * vector


def _logging(log: Sequence[TextIO], on_check: Callable[[Check], Any] | None) -> Callable[[Check], Any]:
    def report(check: Check) -> Any:
        _write(log, f"{check.seconds:9.2f} s  objective {check.objective}  bound {check.bound.value}")
        return None if on_check is None else on_check(check)

    return report


def _write(log: Sequence[TextIO], line: str) -> None:
    for stream in log:
        print(line, file=stream, flush=True)
