"""Bounds for many dual vectors or lines at once: NumPy in, kernels, proof, NumPy out."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxbound.clock import Deadline
from jaxbound.errors import InputError
from jaxbound.floating import soundly
from jaxbound.kernels.choice import choose_kernels
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, as_duals, minimized, require_finite, sign
from jaxbound.proof.certificates.bound import Bound, as_bound
from jaxbound.proof.dual.lines import prove_winner
from jaxbound.proof.dual.prover import Prover, as_cutoff

_REPAIR_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Lines:
    """For each line `origin + theta * direction`, the best value of phi and the theta at which it is reached.

    These are float64 values and not proofs. A value of the opposite infinity only suggests an infeasible model.
    """

    values: Floats
    thetas: Floats


class Evaluator:
    """The simple and the modified bound of one problem, in its own sense and with its objective constant.

    `tighten=False` keeps to the declared column bounds. A `cutoff` caps every value, and tightens the box to the
    points that are at least that good. `device` is "native", a JAX device, or a name such as "cpu" or "gpu:1" for
    the JAX kernels. By default it is a GPU if there is one, and else "native".
    """

    @soundly
    def __init__(
        self, problem: Problem, *, tighten: bool = True, cutoff: float | None = None, device: Any = None
    ) -> None:
        self.problem, self._sign = problem, sign(problem)
        self._prover, own_cutoff = Prover(minimized(problem)), as_cutoff(problem, cutoff)
        self._column_bounds = (
            self._prover.under(own_cutoff) if tighten else replace(self._prover.declared, cutoff=own_cutoff)
        )
        searched = self._prover.declared if len(self._column_bounds.crossed) else self._column_bounds
        kernels = choose_kernels(device, nonzeros=problem.matrix.nnz)
        self._batch = kernels.batch(self._prover.problem, searched.lower, searched.upper)

    def simple(self, duals: ArrayLike) -> Floats:
        """phi at each of (k, m) duals."""
        points = as_duals(self.problem, duals, batch=True)
        values = self._batch.simple(self._own(points))
        self._explain(values, duals=points)
        return self._values(values)

    def lines(self, origins: ArrayLike, directions: ArrayLike) -> Lines:
        """The best phi on each of k lines, from (k, m) origins and directions. A single one of either broadcasts."""
        return self._lines(self._search(*self._pairs(origins, directions)))

    def between(self, duals: ArrayLike) -> Lines:
        """The lines `y[i] + theta * (y[j] - y[i])` through (k, m) duals, in the order of `numpy.triu_indices(k, 1)`."""
        points = as_duals(self.problem, duals, batch=True)
        require_finite(self.problem, points, "duals")
        return self._lines(self._batch.between(self._own(points)))

    @soundly
    def tightest(self, origins: ArrayLike, directions: ArrayLike) -> Bound:
        """The best of these lines, proved. It is never worse than the best origin that can be proved."""
        starts, ways = self._pairs(origins, directions)
        if not len(ways):
            raise InputError("tightest needs at least one pair of an origin and a direction")
        values, thetas = self._search(starts, ways)
        starts, ways = self._own(starts), self._own(ways)
        found = prove_winner(
            self._prover,
            self._column_bounds,
            starts,
            ways,
            values,
            thetas,
            self._batch.simple(self._prover.lagrangian.clip(starts)),
            Deadline(_REPAIR_SECONDS),
        )
        return as_bound(self.problem, *found)

    def _pairs(self, origins: ArrayLike, directions: ArrayLike) -> tuple[Floats, Floats]:
        starts = as_duals(self.problem, origins, "origins", batch=True)
        ways = as_duals(self.problem, directions, "directions", batch=True)
        if len(ways) == 1 != len(starts):
            ways = np.broadcast_to(ways, starts.shape)
        if len(starts) not in (1, len(ways)):
            raise InputError(f"there are {len(starts)} origins but {len(ways)} directions")
        return starts, ways

    def _search(self, origins: Floats, directions: Floats) -> Floats:
        found = self._batch.lines(self._own(origins), self._own(directions))
        self._explain(found[0], origins=origins, directions=directions)
        return found

    def _explain(self, values: Floats, **inputs: Floats) -> None:
        """NaN or an infinity in the input always gives a value that is not finite, so only then is it looked for."""
        if not np.isfinite(values).all():
            for what, vectors in inputs.items():
                require_finite(self.problem, vectors, what)

    def _own(self, vectors: Floats) -> Floats:
        return -vectors if self.problem.maximize else vectors

    def _values(self, own: Floats) -> Floats:
        capped = np.full_like(own, math.inf) if len(self._column_bounds.crossed) else own
        return self._sign * np.minimum(capped, self._column_bounds.cutoff) + 0.0

    def _lines(self, found: Floats) -> Lines:
        return Lines(self._values(found[0]), found[1] + 0.0)
