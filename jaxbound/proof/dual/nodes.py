"""Fast safe bounds for problems made by `replace`, such as the nodes of a branch-and-bound tree.

One compiled pass evaluates the Lagrangian over the implied bounds of the root problem. Those bounds, and each step that
derived them, hold for any problem with the same matrix and tighter bounds.
"""

import math
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from jaxbound import native
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, minimized, root_of
from jaxbound.proof.dual.implied_bounds import ColumnBounds, tighten
from jaxbound.proof.dual.lagrangian import MIN_SCALE, Lagrangian, Proof

_MAX_LOSS = 1e-8  # If the fast proof may lose a larger share of the bound, the full prover takes over.


@dataclass
class _RootCache:
    """What all the nodes of one root problem share."""

    matrix: Any  # This is the native matrix, whose indices are validated only once.
    unbounded: ColumnBounds  # These bounds are all infinite, so they hold for any node.
    implied: ColumnBounds | None = None
    under_cutoff: ColumnBounds | None = None


_caches: WeakKeyDictionary[Problem, _RootCache] = WeakKeyDictionary()


def quick_proof(problem: Problem, duals: Floats, cutoff: float = math.inf, *, as_farkas: bool = False) -> Proof | None:
    """Returns a proof for the minimised problem, or None if a dual repair might give a better one.

    With `as_farkas`, `duals` is taken as a Farkas certificate, and the proof is one of infeasibility.
    """
    root, compiled = root_of(problem), native.base()
    if root is None or compiled is None or problem.matrix.indices.dtype != np.int32:
        return None
    if (cache := _caches.get(root)) is None:
        matrix = compiled.Matrix(root.matrix.indptr, root.matrix.indices, root.matrix.data, root.shape[0])
        cache = _caches[root] = _RootCache(matrix, ColumnBounds(np.full(2 * root.shape[1], np.inf)))
    node, duals = minimized(problem), duals.copy()
    cost, offset = (np.zeros(len(node.cost)), 0.0) if as_farkas else (node.cost, node.offset)

    def prove_over(column_bounds: ColumnBounds) -> Proof | None:
        reduced, errors = np.empty(len(cost)), np.empty(len(cost))
        vectors = cost, node.lower, node.upper, column_bounds.limits, node.row_lower, node.row_upper
        value, loss = cache.matrix.prove_lagrangian(*vectors, offset, duals, reduced, errors)
        if as_farkas and not value > 0:
            return None
        is_weak = not loss <= _MAX_LOSS * max(abs(value), MIN_SCALE) < math.inf
        if not as_farkas and (is_weak or column_bounds.cutoff < min(value, cutoff)):
            return None
        bound = math.inf if as_farkas else min(value, cutoff)
        return Proof(bound, column_bounds, duals, {}, reduced, errors, np.zeros(0, dtype=bool), value)

    if cache.implied is None and (proof := prove_over(cache.unbounded)):
        return proof
    if not _lies_within(problem, root):
        return prove_over(cache.unbounded)
    cache.implied = cache.implied or tighten(minimized(root))
    if len(cache.implied.crossed):
        return None
    if as_farkas or problem.cost is not root.cost or problem.offset != root.offset:
        return prove_over(cache.implied)
    if cache.under_cutoff is None:
        if proof := prove_over(cache.implied):
            return proof
        cache.under_cutoff = _with_guessed_cutoff(minimized(root), cache.implied, duals)
    return prove_over(cache.under_cutoff)


def _lies_within(problem: Problem, root: Problem) -> bool:
    lowers = (problem.lower, root.lower), (problem.row_lower, root.row_lower)
    uppers = (root.upper, problem.upper), (root.row_upper, problem.row_upper)
    return all(more is less or bool((more >= less).all()) for more, less in (*lowers, *uppers))


def _with_guessed_cutoff(root: Problem, implied: ColumnBounds, duals: Floats) -> ColumnBounds:
    """Returns implied bounds under a cutoff that is far enough above this node's bound to suit most other nodes."""
    dual_objective = Lagrangian(root).evaluate(duals, implied).dual_objective
    column_bounds = tighten(root, implied, dual_objective + abs(dual_objective) + 1.0)
    return implied if len(column_bounds.crossed) else column_bounds
