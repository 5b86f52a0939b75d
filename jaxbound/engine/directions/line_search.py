"""The line searches of one bound evaluation: the pool of duals, the batch of directions and the kernel calls."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from jaxbound.engine.directions.state import State, Strategy
from jaxbound.engine.directions.strategies import STRATEGIES
from jaxbound.kernels.protocol import Batch, Kernels
from jaxbound.model.arrays import NOISE, Floats
from jaxbound.model.problem import Problem, as_duals, require_finite, sign
from jaxbound.model.residuals import ROUNDING
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.repair.interior import interior_duals
from jaxbound.repair.prover import PROOF_SECONDS, Prover
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import InputError

_POOL_SIZE = 8  # Strategies see this many of the solver's latest dual vectors.
_STEPS_KEPT = 3  # Strategies see this many of the latest successful steps.
_AVERAGE_WEIGHT = 0.3  # The latest duals have this weight in the running average.
_MIN_BATCH = 3  # JAX has other kernels for smaller batches, which are not worth compiling here.


class BestLine(NamedTuple):
    """The best duals of a search, which are `origin + theta * direction` in the minimised problem.

    `value` is their unproved bound, `pair` is the index of their line, and `strategy` names the one that gained most.
    """

    value: float
    origin: Floats
    direction: Floats
    theta: float
    pair: int
    strategy: str


class DirectionSearch:
    """Keeps the history that direction strategies see, and maximises the Lagrangian along their lines."""

    def __init__(self, problem: Problem, prover: Prover, strategies: dict[str, Strategy], kernels: Kernels) -> None:
        self._problem, self._prover = problem, prover
        self._strategies, self._kernels = strategies, kernels
        self._pool: deque[Floats] = deque(maxlen=_POOL_SIZE)
        self._steps: deque[Floats] = deque(maxlen=_STEPS_KEPT)
        self._average = np.zeros(problem.shape[0])
        self._rng = np.random.default_rng(0)
        self._interior_cache: list[Floats | None] = []
        self._batch: tuple[ColumnBounds, Batch] | None = None

    def prepare(self, column_bounds: ColumnBounds) -> None:
        """Lays the model out for the kernels, and runs a trial search so that JAX compiles before any is timed."""
        if self._batch is None and self._strategies:
            self._batch = (
                column_bounds,
                self._kernels.batch(self._prover.problem, column_bounds.lower, column_bounds.upper),
            )
            self._batch[1].lines(self._average[None], np.zeros((_MIN_BATCH, len(self._average))))

    def remember(self, duals: Floats) -> None:
        """Adds the solver's latest duals to the pool and to the running average."""
        self._average = (1 - _AVERAGE_WEIGHT) * self._average + _AVERAGE_WEIGHT * duals if self._pool else duals
        self._pool.appendleft(duals)

    def search(
        self,
        value: float,
        best: Floats | None,
        pivots: Floats | None,
        column_bounds: ColumnBounds,
        rounds: int,
        deadline: Deadline,
    ) -> BestLine | None:
        """Runs rounds of line searches from the latest duals, and returns None if none beats their bound `value`."""
        if self._batch is None:
            return None
        if self._batch[0] is not column_bounds:
            self._batch = column_bounds, self._batch[1].with_bounds(column_bounds.lower, column_bounds.upper)
        found, origin = None, self._pool[0]
        gains = dict.fromkeys(self._strategies, 0.0)
        for _ in range(rounds):
            names, origins, directions = self._lines(self._state(origin, best, pivots, column_bounds))
            values, thetas = self._batch[1].lines(origins, directions)[:, : len(names)]
            values[np.isinf(thetas)] = -math.inf
            if not names or not values.max() > (value + ROUNDING * abs(value) if value > -math.inf else value):
                break
            pair = int(values.argmax())
            gains[names[pair]] += values[pair] - value
            value, start = float(values[pair]), origins[min(pair, len(origins) - 1)]
            found = BestLine(
                value, start, directions[pair], float(thetas[pair]), pair, max(gains, key=gains.__getitem__)
            )
            with np.errstate(all="ignore"):
                # The best theta may lie on the edge of the finite interval, so the next round starts short of it.
                self._steps.appendleft(found.theta * (1 - NOISE) * found.direction)
                origin = self._prover.lagrangian.clip(start + self._steps[0])
            if deadline.passed:
                break
        return found

    def _interior(self, column_bounds: ColumnBounds) -> Floats | None:
        if not self._interior_cache:
            self._interior_cache.append(interior_duals(self._prover.problem, column_bounds, Deadline(PROOF_SECONDS)))
        return self._for_user(self._interior_cache[0])

    def _for_user(self, duals: Floats | None) -> Any:
        """Returns a read-only view of the duals in the user's objective sense."""
        if duals is None:
            return None
        view = -duals if self._problem.maximize else duals.view()
        view.flags.writeable = False
        return view

    def _state(self, origin: Floats, best: Floats | None, pivots: Floats | None, column_bounds: ColumnBounds) -> State:
        latest, *earlier = map(self._for_user, self._pool)
        return State(
            problem=self._problem,
            origin=self._for_user(origin),
            duals=latest,
            previous=tuple(earlier),
            average=self._for_user(self._average),
            best=self._for_user(best),
            steps=tuple(map(self._for_user, self._steps)),
            pivots=self._for_user(pivots),
            lower=column_bounds.lower,
            upper=column_bounds.upper,
            rng=self._rng,
            interior=lambda: self._interior(column_bounds),
        )

    def _lines(self, state: State) -> tuple[list[str], Floats, Floats]:
        """Returns the strategy's name, the origin and the direction of each line, for the minimised problem."""
        names, origins, directions = [], [], []
        for name, strategy in self._strategies.items():
            with np.errstate(all="ignore"):
                proposed = strategy(state)
            starts, vectors = proposed if isinstance(proposed, tuple) and len(proposed) == 2 else (None, proposed)
            if vectors is None or not np.size(vectors):
                continue
            if STRATEGIES.get(name) is strategy:  # On data near the largest double, a built-in one may overflow.
                vectors = np.where(np.isfinite(vectors), vectors, 0.0)
            vectors = self._validated(vectors, f"the directions of strategy {name}")
            starts = [state.origin] if starts is None else self._validated(starts, f"the origins of strategy {name}")
            if len(starts) not in (1, len(vectors)):
                raise InputError(f"strategy {name} gave {len(starts)} origins but {len(vectors)} directions")
            for k in np.flatnonzero(vectors.any(axis=1)).tolist():
                names.append(name)
                origins.append(starts[min(k, len(starts) - 1)])
                directions.append(vectors[k])
        padding = [np.zeros(len(state.origin))] * (_MIN_BATCH - len(names))
        origins = [state.origin] if all(each is state.origin for each in origins) else origins + padding
        sense = sign(self._problem)
        return names, sense * np.array(origins), sense * np.array(directions + padding)

    def _validated(self, vectors: Any, what: str) -> Floats:
        array = as_duals(self._problem, vectors, what, batch=True)
        require_finite(self._problem, array, what)
        return array
