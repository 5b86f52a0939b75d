"""`Evaluator`: the Lagrangian dual bound for many dual vectors or lines at once, on NumPy arrays."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxbound.formats.models import as_problem
from jaxbound.kernels.choice import choose_kernels
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, as_duals, minimized, require_finite, sign
from jaxbound.proof.certificates.bound import Bound, as_bound
from jaxbound.repair.lines import prove_best_line
from jaxbound.repair.prover import Prover, as_cutoff
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import InputError, as_flag
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly

_REPAIR_SECONDS = 1.0  # `tightest` may spend this long on dual repair.


@dataclass(frozen=True, eq=False)
class Lines:
    """The results of exact line searches, one for each line `origin + theta * direction`.

    These are float64 values and not proofs. A value of +inf when minimising, or of -inf when maximising, only
    suggests that the model is infeasible.

    Attributes:
        values: The best value of the Lagrangian dual function on each line, of shape (k,).
        thetas: The step at which each value is reached, of shape (k,).
    """

    values: Floats
    thetas: Floats


class Evaluator:
    """The simple and the modified bound of one problem, in its own sense and with its objective constant.

    The simple bound is the Lagrangian dual function at a dual vector, and the modified bound is its best value on a
    line. Below, m is the number of rows and k is the size of a batch.

    Args:
        problem: A `Problem`, or the path of a model.
        tighten: Whether to use the column bounds that the rows imply. False keeps to the declared bounds.
        cutoff: An objective value that caps every bound. The implied bounds then need to hold only for the points
            that are at least this good, which makes them tighter.
        device: "native", a JAX device, or a name such as "cpu" or "gpu:1" for the JAX kernels. The default is "native",
            or a GPU if there is one and the model is large enough to repay the start of JAX.

    Attributes:
        problem: The `Problem` that is bounded.

    Raises:
        InputError: If an argument is invalid, the model is malformed, or the device does not exist.
    """

    @soundly
    def __init__(
        self, problem: Problem | FilePath, *, tighten: bool = True, cutoff: float | None = None, device: Any = None
    ) -> None:
        tighten, problem = as_flag(tighten, "tighten"), as_problem(problem)
        self.problem, self._sign = problem, sign(problem)
        self._prover, min_cutoff = Prover(minimized(problem)), as_cutoff(problem, cutoff)
        self._column_bounds = (
            self._prover.with_cutoff(min_cutoff) if tighten else replace(self._prover.declared, cutoff=min_cutoff)
        )
        searched = self._prover.declared if len(self._column_bounds.crossed) else self._column_bounds
        kernels = choose_kernels(device, nonzeros=problem.matrix.nnz)
        self._batch = kernels.batch(self._prover.problem, searched.lower, searched.upper)

    def simple(self, duals: ArrayLike) -> Floats:
        """Evaluates the Lagrangian dual function at each dual vector.

        Args:
            duals: Dual vectors of shape (k, m), or a single one of shape (m,).

        Returns:
            The values, of shape (k,). They are computed in float64, and are not proofs.

        Raises:
            InputError: If the duals have the wrong shape, or are not finite.
        """
        points = as_duals(self.problem, duals, batch=True)
        values = self._batch.simple(self._minimized(points))
        self._require_finite_inputs(values, duals=points)
        return self._values(values)

    def lines(self, origins: ArrayLike, directions: ArrayLike) -> Lines:
        """Finds the best value of the Lagrangian dual function on each line `origin + theta * direction`.

        Args:
            origins: A point on each line, of shape (k, m), or one of shape (m,) for all the lines.
            directions: The direction of each line, of shape (k, m), or one of shape (m,) for all the lines.

        Returns:
            The best value and its step for each of the k lines.

        Raises:
            InputError: If the shapes do not match the model or each other, or an entry is not finite.
        """
        return self._lines(self._search(*self._pairs(origins, directions)))

    def between(self, duals: ArrayLike) -> Lines:
        """Searches the line `y[i] + theta * (y[j] - y[i])` through each pair of dual vectors.

        Args:
            duals: The dual vectors y, of shape (k, m).

        Returns:
            The best value and its step for each pair, in the order of `numpy.triu_indices(k, 1)`.

        Raises:
            InputError: If the duals have the wrong shape, or are not finite.
        """
        points = as_duals(self.problem, duals, batch=True)
        require_finite(self.problem, points, "duals")
        return self._lines(self._batch.between(self._minimized(points)))

    @soundly
    def tightest(self, origins: ArrayLike, directions: ArrayLike) -> Bound:
        """Searches the lines as `lines` does, and proves the best bound that it finds.

        Args:
            origins: A point on each line, of shape (k, m), or one of shape (m,) for all the lines.
            directions: The direction of each line, of shape (k, m), or one of shape (m,) for all the lines.

        Returns:
            A proved bound, which is never worse than that of the best origin that can be proved.

        Raises:
            InputError: If there is no line, the shapes do not match, or an entry is not finite.
        """
        points, vectors = self._pairs(origins, directions)
        if not len(vectors):
            raise InputError("tightest needs at least one pair of an origin and a direction")
        values, thetas = self._search(points, vectors)
        points, vectors = self._minimized(points), self._minimized(vectors)
        found = prove_best_line(
            self._prover,
            self._column_bounds,
            points,
            vectors,
            values,
            thetas,
            self._batch.simple(self._prover.lagrangian.clip(points)),
            Deadline(_REPAIR_SECONDS),
        )
        return as_bound(self.problem, *found)

    def _pairs(self, origins: ArrayLike, directions: ArrayLike) -> tuple[Floats, Floats]:
        points = as_duals(self.problem, origins, "origins", batch=True)
        vectors = as_duals(self.problem, directions, "directions", batch=True)
        if len(vectors) == 1 != len(points):
            vectors = np.broadcast_to(vectors, points.shape)
        if len(points) not in (1, len(vectors)):
            raise InputError(f"there are {len(points)} origins but {len(vectors)} directions")
        return points, vectors

    def _search(self, origins: Floats, directions: Floats) -> Floats:
        found = self._batch.lines(self._minimized(origins), self._minimized(directions))
        self._require_finite_inputs(found[0], origins=origins, directions=directions)
        return found

    def _require_finite_inputs(self, values: Floats, **inputs: Floats) -> None:
        """NaN or an infinity in the input always gives a value that is not finite, so only then is it looked for."""
        if not np.isfinite(values).all():
            for what, vectors in inputs.items():
                require_finite(self.problem, vectors, what)

    def _minimized(self, vectors: Floats) -> Floats:
        """The vectors as duals of the minimised problem."""
        return -vectors if self.problem.maximize else vectors

    def _values(self, values: Floats) -> Floats:
        capped = np.full_like(values, math.inf) if len(self._column_bounds.crossed) else values
        return self._sign * np.minimum(capped, self._column_bounds.cutoff) + 0.0

    def _lines(self, found: Floats) -> Lines:
        return Lines(self._values(found[0]), found[1] + 0.0)
