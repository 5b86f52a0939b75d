"""A family of scenarios as the kernels that pivot take it, and HiGHS's optima to hold them against."""

import highspy
import numpy as np

from experiments.support.common import run_highs
from jaxbound import Problem
from jaxbound.kernels.tableau import FactoredBasis, factorise
from jaxbound.model.basis import Basis
from jaxbound.model.tiles import Changes, numbers_of


def as_tile(problem: Problem, scenarios: list[Problem], basis: Basis | None = None) -> tuple[FactoredBasis, Changes]:
    """Returns a factorised basis of a minimisation, by default HiGHS's, and the changes that give the scenarios."""
    own, numbers = numbers_of(problem), np.array([numbers_of(each) for each in scenarios])
    owners, slots = np.nonzero(numbers != own)
    starts = np.searchsorted(owners, np.arange(len(scenarios) + 1))
    changes = Changes(starts.astype(np.int32), slots.astype(np.int32), numbers[owners, slots])
    lower, upper, _ = np.split(np.vstack([own, numbers]), 3, axis=1)
    fixed, free = (lower == upper).all(axis=0), (np.isinf(lower) & np.isinf(upper)).all(axis=0)
    return factorise(problem, basis or _optimal_basis(problem), fixed, free), changes


def _optimal_basis(problem: Problem) -> Basis:
    found, kinds = run_highs(problem)[1].getBasis(), highspy.HighsBasisStatus
    statuses = np.array([int(each) for each in (*found.col_status, *found.row_status)])
    return Basis(statuses == int(kinds.kBasic), statuses == int(kinds.kUpper))
