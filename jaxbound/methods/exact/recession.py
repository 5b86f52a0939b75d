"""Decides in exact rationals whether a model that HiGHS calls unbounded has an improving ray.

HiGHS stops at its first ray, which can be thousands of exact pivots away from a true ray or from the optimum. The
least cost over the recession cone, within a box, is an LP that has an optimum, so refinement comes near to that. If
the least cost is zero, its duals are feasible for the model, as in the first phase of the dual simplex method.
"""

from typing import NamedTuple

import numpy as np

from jaxbound.methods.exact.hidden_rows import pivots_after
from jaxbound.methods.exact.refinement import Refinement
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.cones import recession_cone
from jaxbound.model.problem import Problem
from jaxbound.proof.arithmetic.vectors import Sparse, dot
from jaxbound.repair.points import repair_ray
from jaxbound.runtime.deadline import Deadline


class DualFeasible(NamedTuple):
    """A basis and its duals, whose finite bound rules out any improving ray."""

    basis: Basis
    duals: Sparse


def ray_or_duals(problem: Problem, guess: Floats | None, deadline: Deadline) -> Sparse | DualFeasible:
    """Returns an improving ray or feasible duals, of which every model has exactly one. The `guess` is tried first."""
    if guess is not None and (ray := repair_ray(problem, guess, deadline)):
        return ray
    pivots = pivots_after(Refinement(recession_cone(problem, reach=1.0), deadline).finished())
    *_, (_, ray, duals) = pivots.vertices()
    if dot(problem.cost, ray) < 0:
        return ray
    return DualFeasible(Basis(*(np.pad(each, (0, problem.shape[0])) for each in pivots.basis)), duals)
