"""The quick proof for a problem made by `replace`: one compiled pass, over the box of the problem that it came from.

That box holds for any problem with the same rows and tighter bounds, and so does each step that derived it.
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
from jaxbound.proof.dual.lagrangian import Lagrangian, Proof

_WASTE = 1e-8  # Of the bound. Where the quick proof gives away more, the ladder does better.
_LEAST_SIZE = 1e-2  # Stands for the size of a bound that is near zero.
_NONE_SMALL = np.zeros(0, dtype=bool)


@dataclass
class _Kept:
    matrix: Any  # Compiled, with its indices checked once.
    open: ColumnBounds  # No limits at all, which holds for any bounds.
    implied: ColumnBounds | None = None
    under_cutoff: ColumnBounds | None = None


_kept: WeakKeyDictionary[Problem, _Kept] = WeakKeyDictionary()


def quick_proof(problem: Problem, duals: Floats, cutoff: float = math.inf, *, as_ray: bool = False) -> Proof | None:
    """Of the minimised problem. None unless the duals are so good that the ladder could add nothing."""
    root, compiled = root_of(problem), native.base()
    if root is None or compiled is None or problem.matrix.indices.dtype != np.int32:
        return None
    if (kept := _kept.get(root)) is None:
        matrix = compiled.Matrix(root.matrix.indptr, root.matrix.indices, root.matrix.data, root.shape[0])
        kept = _kept[root] = _Kept(matrix, ColumnBounds(np.full(2 * root.shape[1], np.inf)))
    own, duals = minimized(problem), duals.copy()
    cost, offset = (np.zeros(len(own.cost)), 0.0) if as_ray else (own.cost, own.offset)

    def over(column_bounds: ColumnBounds) -> Proof | None:
        reduced, errors = np.empty(len(cost)), np.empty(len(cost))
        vectors = cost, own.lower, own.upper, column_bounds.limits, own.row_lower, own.row_upper
        value, waste = kept.matrix.prove_lagrangian(*vectors, offset, duals, reduced, errors)
        if as_ray:
            return Proof(math.inf, column_bounds, duals, {}, reduced, errors, _NONE_SMALL, value) if value > 0 else None
        if not waste <= _WASTE * max(abs(value), _LEAST_SIZE) < math.inf or column_bounds.cutoff < min(value, cutoff):
            return None
        return Proof(min(value, cutoff), column_bounds, duals, {}, reduced, errors, _NONE_SMALL, value)

    if kept.implied is None and (proof := over(kept.open)):
        return proof
    if not _lies_within(problem, root):
        return over(kept.open)
    kept.implied = kept.implied or tighten(minimized(root))
    if len(kept.implied.crossed):
        return None
    if as_ray or problem.cost is not root.cost or problem.offset != root.offset:
        return over(kept.implied)
    if kept.under_cutoff is None:
        if proof := over(kept.implied):
            return proof
        kept.under_cutoff = _under_a_guess(minimized(root), kept.implied, duals)
    return over(kept.under_cutoff)


def _lies_within(problem: Problem, root: Problem) -> bool:
    lowers = (problem.lower, root.lower), (problem.row_lower, root.row_lower)
    uppers = (root.upper, problem.upper), (root.row_upper, problem.row_upper)
    return all(more is less or bool((more >= less).all()) for more, less in (*lowers, *uppers))


def _under_a_guess(root: Problem, implied: ColumnBounds, duals: Floats) -> ColumnBounds:
    """The cutoff is far enough beyond this node's bound for most other nodes too."""
    dual_objective = Lagrangian(root).evaluate(duals, implied).dual_objective
    column_bounds = tighten(root, implied, dual_objective + abs(dual_objective) + 1.0)
    return implied if len(column_bounds.crossed) else column_bounds
