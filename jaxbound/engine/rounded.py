"""Solves a model that only the rounding of its numbers to doubles makes infeasible.

Solvers have absolute tolerances, so where the numbers are large they call such a model infeasible and give no point.
A model with slightly wider rows has one. It is a relaxation, so whatever its duals prove holds for the model too.
"""

import math
from collections.abc import Callable

import numpy as np

from jaxbound.engine.incumbents import Incumbents
from jaxbound.engine.result import Result
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.model.residuals import ROUNDING
from jaxbound.proof.certificates.rounded_data import is_narrow, rounding_explains, widened

# Numbers that were only read are off by less than this. A point uses all the room that it gets, so this is tried first.
_READING_ERROR = 2.0**-51


def look_past_rounding(incumbents: Incumbents, solve: Callable[[Problem], Result]) -> None:
    """Replaces a proof of infeasibility that rounding explains by what the widened model gives.

    Args:
        incumbents: Those of a run whose methods have ended.
        solve: Makes a run with the same criteria and deadline on another model, without calling this function.
    """
    problem, is_infeasible = incumbents.problem, incumbents.best.value == math.inf
    is_held_up = incumbents.infeasible_by_rounding and not incumbents.done
    if incumbents.criteria.exact or not (is_infeasible or is_held_up):
        return
    x = incumbents.suspect_point if incumbents.x is None else incumbents.x
    if x is None and is_narrow(problem, incumbents.bound._conflict):
        rough = solve(_loosened(problem))
        x = rough.x if rough._point is None else rough._point.x
        if x is None and rough.status in ("time_limit", "interrupted"):
            incumbents.start_over(rough._bound._proof, None)
    if x is None or (is_infeasible and not rounding_explains(problem, incumbents.bound.certificate or {}, x)):
        return
    relaxed = solve(widened(problem, x, _READING_ERROR))
    if relaxed.status in ("infeasible", "unproved"):
        relaxed = solve(widened(problem, x))
    incumbents.start_over(relaxed._bound._proof, relaxed.x)
    if relaxed.status == "unbounded":
        incumbents.reported = "unbounded"  # It has no proof, as its point is not one of the model.


def _loosened(problem: Problem) -> Problem:
    """Returns a relaxation without the narrow contradictions, whose solution shows how large the terms are."""

    def room(bounds: Floats) -> Floats:
        return np.where(np.isfinite(bounds), ROUNDING * np.abs(bounds), 0.0)

    return problem.replace(
        row_lower=problem.row_lower - room(problem.row_lower),
        row_upper=problem.row_upper + room(problem.row_upper),
        lower=problem.lower - room(problem.lower),
        upper=problem.upper + room(problem.upper),
    )
