"""The points that ranges are taken over: the feasible ones, or those of them whose objective is within a cutoff.

The cutoff becomes the last row of the model. Over a region that is empty, any bound can be proved, so a cutoff that is
taken from an optimum must not fall short of it by a rounding error.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from jaxbound.engine.options import Options
from jaxbound.engine.result import Result
from jaxbound.engine.run import run
from jaxbound.formats.answers.answer import Answer
from jaxbound.model.arrays import dot
from jaxbound.model.basis import Basis
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, minimized, sign, with_cost
from jaxbound.model.residuals import row_residuals
from jaxbound.proof.arithmetic.rounding import exact, rounded_down
from jaxbound.proof.certificates.rounded_data import ROUNDING_ERROR
from jaxbound.repair.worth import violations_worth
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.scenarios.solver import LEAST_GAP


class Region(NamedTuple):
    """The points of a model that are within a cutoff.

    Attributes:
        points: A minimisation with no costs, whose feasible points they are.
        cutoff: The cutoff in the model's own sense, or None.
        first: The solve of the model for its own objective.
        basis: The basis of `points` that this solve ended on, or None.
    """

    points: Problem
    cutoff: float | None
    first: Result
    basis: Basis | None


def up_to(problem: Problem, cutoff: float, start: Answer | None, options: Options, deadline: Deadline) -> Region:
    """Returns the region under a cutoff of the minimisation, which may be inf. The first solve shows if it is empty."""
    limited = _with_cutoff_row(problem, cutoff)
    if start is not None and limited is not problem:
        duals = None if start.duals is None else np.append(start.duals, 0.0)
        start = Answer(start.name, start.format, duals, start.x, basis=_with_slack(start.basis))
    first = run(limited, _criteria(problem), deadline, start, options=options)
    return _region(limited, cutoff, first, _basis_of(first))


def near_optimum(
    problem: Problem, share: float, start: Answer | None, options: Options, deadline: Deadline, *, exactly: bool
) -> Region:
    """Returns the region within a share of the optimum. It has no cutoff if no optimum was found."""
    first = run(problem, replace(_criteria(problem), exact=exactly), deadline, start, options=options)
    cutoff = math.inf if first.objective is None or deadline.passed else _cutoff_near(problem, first, share)
    limited, basis = _with_cutoff_row(problem, cutoff), _basis_of(first)
    return _region(limited, cutoff, first, basis if limited is problem else _with_slack(basis))


def _criteria(problem: Problem) -> TerminationCriteria:
    """A range can move many thousand times as far as its cutoff, so the optimum gets all the digits it can."""
    largest_cost = float(np.abs(problem.cost).max(initial=0.0))
    return TerminationCriteria.of(LEAST_GAP, LEAST_GAP * min(1.0, largest_cost or 1.0))


def _cutoff_near(problem: Problem, first: Result, share: float) -> float:
    """Returns the minimised objective plus that share of its size, or the least cutoff that leaves a point."""
    assert first.objective is not None and first.x is not None
    own, flip = minimized(problem), sign(problem)
    objective = flip * first.objective
    wanted = objective + share * abs(objective) if objective else objective
    is_proved = first.primal_bound == first.objective  # The point is feasible, and its objective is rounded up.
    if is_proved or wanted - objective > _criteria(problem).gap_tolerance(objective):
        return wanted
    duals = np.zeros(own.shape[0]) if first.duals is None else flip * first.duals
    # More room than the rounding errors take would fill the points with tiny values, which are slow to judge.
    rounding = ROUNDING_ERROR * dot(np.abs(own.cost), np.abs(first.x))
    rounding += dot(np.abs(duals), np.abs(row_residuals(own, first.x).lacks))
    mended = objective + violations_worth(own, first.x, duals, rounding)
    least = max(mended if mended < math.inf else objective, flip * first.bound)
    return max(wanted, math.nextafter(least + rounding, math.inf) if rounding else least)


def _with_cutoff_row(problem: Problem, cutoff: float) -> Problem:
    """Appends the row `cost @ x <= cutoff - offset` of the minimisation. Its bound is rounded up, to lose no point."""
    if cutoff == math.inf:
        return problem
    own, name = minimized(problem), "cutoff"
    while name in problem.row_names:
        name += "_"
    return Problem(
        problem.cost,
        sp.vstack([problem.matrix, sp.csc_array(own.cost[None, :])], format="csc"),
        np.append(problem.row_lower, -np.inf),
        np.append(problem.row_upper, -rounded_down(exact(own.offset) - exact(cutoff))),
        problem.lower,
        problem.upper,
        offset=problem.offset,
        maximize=problem.maximize,
        row_names=[*problem.row_names, name],
        column_names=problem.column_names,
    )


def _basis_of(first: Result) -> Basis | None:
    return first._basis() if first._basis else None


def _with_slack(basis: Basis | None) -> Basis | None:
    """Extends a basis by the cutoff's row."""
    return basis and Basis(np.append(basis.basic, True), np.append(basis.at_upper, False))


def _region(limited: Problem, cutoff: float, first: Result, basis: Basis | None) -> Region:
    shown = None if cutoff == math.inf else sign(limited) * cutoff + 0.0
    return Region(with_cost(limited, np.zeros(limited.shape[1])), shown, first, basis)
