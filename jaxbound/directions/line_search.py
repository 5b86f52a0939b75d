"""The line searches of one check: the pool of duals, the batch of directions, and the kernels that search it."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.directions.state import State, Strategy
from jaxbound.directions.strategies import STRATEGIES
from jaxbound.errors import InputError
from jaxbound.kernels.protocol import Batch, Kernels
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, as_duals, require_finite, sign
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.interior import interior_duals
from jaxbound.proof.dual.prover import PROOF_SECONDS, Prover

_POOL_SIZE = 8  # The earlier duals that strategies may see,
_STEPS_KEPT = 3  # and the earlier moves.
_MEMORY = 0.3  # The weight of the latest duals in their running average.
_LEAST_BATCH = 3  # JAX has other kernels for smaller batches, which are not worth compiling here.
_LEAST_GAIN = 1e-12  # A smaller share of the value is rounding error.
_INSIDE = 1 - 1e-9  # The best theta may lie on the edge of the finite interval, so the next round starts short of it.


class Found(NamedTuple):
    """The best point of a check is `origin + theta * direction`, in the minimised problem."""

    value: float
    origin: Floats
    direction: Floats
    theta: float
    pair: int
    strategy: str  # The one that gained most.


class LineSearch:
    def __init__(self, problem: Problem, prover: Prover, strategies: dict[str, Strategy], kernels: Kernels) -> None:
        self._problem, self._prover = problem, prover
        self._strategies, self._kernels = strategies, kernels
        self._pool: deque[Floats] = deque(maxlen=_POOL_SIZE)
        self._steps: deque[Floats] = deque(maxlen=_STEPS_KEPT)
        self._average = np.zeros(problem.shape[0])
        self._rng = np.random.default_rng(0)
        self._inside: list[Floats | None] = []
        self._placed: tuple[ColumnBounds, Batch] | None = None

    def prepare(self, column_bounds: ColumnBounds) -> None:
        """Lays the model out for the kernels. The first search is a trial, since JAX compiles during it."""
        if self._placed is None and self._strategies:
            self._placed = (
                column_bounds,
                self._kernels.batch(self._prover.problem, column_bounds.lower, column_bounds.upper),
            )
            self._placed[1].lines(self._average[None], np.zeros((_LEAST_BATCH, len(self._average))))

    def remember(self, duals: Floats) -> None:
        self._average = (1 - _MEMORY) * self._average + _MEMORY * duals if self._pool else duals
        self._pool.appendleft(duals)

    def search(
        self,
        value: float,
        best: Floats | None,
        pivots: Floats | None,
        column_bounds: ColumnBounds,
        rounds: int,
        deadline: Deadline,
    ) -> Found | None:
        """Rounds of line searches from the latest duals, whose phi is `value`. None if no line does better."""
        if self._placed is None:
            return None
        if self._placed[0] is not column_bounds:
            self._placed = column_bounds, self._placed[1].with_bounds(column_bounds.lower, column_bounds.upper)
        found, origin = None, self._pool[0]
        gains = dict.fromkeys(self._strategies, 0.0)
        for _ in range(rounds):
            names, origins, directions = self._lines(self._state(origin, best, pivots, column_bounds))
            values, thetas = self._placed[1].lines(origins, directions)[:, : len(names)]
            values[np.isinf(thetas)] = -math.inf
            if not names or not values.max() > (value + _LEAST_GAIN * abs(value) if value > -math.inf else value):
                break
            pair = int(values.argmax())
            gains[names[pair]] += values[pair] - value
            value, start = float(values[pair]), origins[min(pair, len(origins) - 1)]
            found = Found(value, start, directions[pair], float(thetas[pair]), pair, max(gains, key=gains.__getitem__))
            with np.errstate(all="ignore"):
                self._steps.appendleft(found.theta * _INSIDE * found.direction)
                origin = self._prover.lagrangian.clip(start + self._steps[0])
            if deadline.passed:
                break
        return found

    def _interior(self, column_bounds: ColumnBounds) -> Floats | None:
        if not self._inside:
            self._inside.append(interior_duals(self._prover.problem, column_bounds, Deadline(PROOF_SECONDS)))
        return self._shown(self._inside[0])

    def _shown(self, duals: Floats | None) -> Any:
        """A read-only view in the user's sense."""
        if duals is None:
            return None
        shown = -duals if self._problem.maximize else duals.view()
        shown.flags.writeable = False
        return shown

    def _state(self, origin: Floats, best: Floats | None, pivots: Floats | None, column_bounds: ColumnBounds) -> State:
        latest, *earlier = map(self._shown, self._pool)
        return State(
            problem=self._problem,
            origin=self._shown(origin),
            duals=latest,
            previous=tuple(earlier),
            average=self._shown(self._average),
            best=self._shown(best),
            steps=tuple(map(self._shown, self._steps)),
            pivots=self._shown(pivots),
            lower=column_bounds.lower,
            upper=column_bounds.upper,
            rng=self._rng,
            interior=lambda: self._interior(column_bounds),
        )

    def _lines(self, state: State) -> tuple[list[str], Floats, Floats]:
        names, origins, directions = [], [], []
        for name, strategy in self._strategies.items():
            with np.errstate(all="ignore"):
                proposed = strategy(state)
            starts, ways = proposed if isinstance(proposed, tuple) and len(proposed) == 2 else (None, proposed)
            if ways is None or not np.size(ways):
                continue
            if STRATEGIES.get(name) is strategy:  # On data near the largest double, a built-in one may overflow.
                ways = np.where(np.isfinite(ways), ways, 0.0)
            ways = self._checked(ways, f"the directions of strategy {name}")
            starts = [state.origin] if starts is None else self._checked(starts, f"the origins of strategy {name}")
            if len(starts) not in (1, len(ways)):
                raise InputError(f"strategy {name} gave {len(starts)} origins but {len(ways)} directions")
            for k in np.flatnonzero(ways.any(axis=1)).tolist():
                names.append(name)
                origins.append(starts[min(k, len(starts) - 1)])
                directions.append(ways[k])
        filler = [np.zeros(len(state.origin))] * (_LEAST_BATCH - len(names))
        origins = [state.origin] if all(each is state.origin for each in origins) else origins + filler
        flip = sign(self._problem)
        return names, flip * np.array(origins), flip * np.array(directions + filler)

    def _checked(self, vectors: Any, what: str) -> Floats:
        array = as_duals(self._problem, vectors, what, batch=True)
        require_finite(self._problem, array, what)
        return array
