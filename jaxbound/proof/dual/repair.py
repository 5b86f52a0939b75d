"""Step 2 of a proof: move the duals, in exact rationals, until no reduced cost points at an infinite bound.

Nothing here needs to be trusted. It only proposes duals, which `Phi.evaluate` then judges.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np
from flint import fmpq

from jaxbound.clock import Deadline
from jaxbound.model.arrays import Floats, Indices
from jaxbound.proof.arithmetic.elimination import Elimination, OutOfTime, Sparse
from jaxbound.proof.arithmetic.rounding import exact, nearest
from jaxbound.proof.arithmetic.vectors import fits_a_certificate
from jaxbound.proof.dual.lagrangian import Lagrangian, Proof

_MAX_ROUNDS = 200
_MAX_IDLE_ROUNDS = 12  # Rounds that neither raise a finite bound nor find a new independent column.
_LEAST_PIVOT = 1e-11  # Of its column's largest entry. A smaller one would move the duals far.
_PIVOT_THRESHOLD = 0.02
_LONG = 20  # Times the mean length. Such an equation comes last, or it would fill in all that follow it.


def repair(lagrangian: Lagrangian, start: Proof, tolerance: float, deadline: Deadline) -> Proof:
    """The best of `start` and its repairs. Columns whose far bound costs more than `tolerance` are mended too."""
    best, proof, state = start, start, _Repair(lagrangian, start, deadline)
    try:
        idle = 0
        for _ in range(_MAX_ROUNDS):
            held = len(state.held)
            # A small reduced cost at a far bound may be quite right, so those wait until there is a bound to keep.
            if not state.mend(state.faults(proof) + (state.costly(proof, tolerance) if best.value > -np.inf else [])):
                break
            duals, rationals = state.duals()
            if not np.isfinite(duals).all():
                break
            proof = lagrangian.evaluate(duals, start.column_bounds, tolerance, rationals, deadline)
            if proof.value > best.value and fits_a_certificate(rationals):
                best = proof
            elif best.value > -np.inf or len(state.held) == held:
                idle += 1
            if idle > _MAX_IDLE_ROUNDS or best.value >= best.dual_objective - tolerance:
                break
    except OutOfTime:
        pass
    return best


class _Repair:
    """A fault is a column j, or n + i for row i: a row is a column with cost 0 and the one entry -1."""

    def __init__(self, lagrangian: Lagrangian, start: Proof, deadline: Deadline) -> None:
        self.lagrangian, self.start, problem = lagrangian, start, lagrangian.problem
        self.columns = problem.shape[1]
        self.system = Elimination(deadline)
        self.held: list[int] = []  # The faults whose reduced cost the system sets.
        self.origins: list[fmpq] = []  # Their reduced costs at the start.
        self.targets: list[fmpq] = []  # What they are set to: zero, or a little on their safe side.
        self.long = _LONG * problem.matrix.nnz / max(1, self.columns)
        self.seen: set[int] = set()
        self.may_fall = np.isfinite(np.concatenate([start.column_bounds.upper, problem.row_upper]))
        self.may_rise = np.isfinite(np.concatenate([start.column_bounds.lower, problem.row_lower]))
        two_way = (self.may_fall & self.may_rise)[self.columns :]
        self.freedom = np.where(two_way | (np.abs(start.duals) > 1e-9), 1.0, 1e-7).tolist()
        fragile = start.small & ~(self.may_fall & self.may_rise)[: self.columns]
        self.fragility = (abs(problem.matrix).sign() @ fragile.astype(float)).tolist()

    def faults(self, proof: Proof) -> list[int]:
        wrong_rows = np.flatnonzero(self.lagrangian.clip(proof.duals) != proof.duals) + self.columns
        settled = set(self.held)
        return [j for j in [*proof.dual_infeasible.tolist(), *wrong_rows.tolist()] if j not in settled]

    def costly(self, proof: Proof, tolerance: float) -> list[int]:
        """New columns whose small reduced cost meets a far bound, dearest first. The cheapest may stay as they are."""
        with np.errstate(all="ignore"):
            reach = np.where(proof.reduced > 0, -proof.column_bounds.lower, proof.column_bounds.upper)
            losses = np.where(proof.small & np.isfinite(reach), np.abs(proof.reduced) * reach, 0.0)
        losses[proof.dual_infeasible] = 0.0
        costly = np.flatnonzero(losses > tolerance * 1e-6)
        costly = costly[np.argsort(losses[costly])]
        costly = costly[np.cumsum(losses[costly]) > tolerance / 2]
        return [j for j in costly[::-1].tolist() if j not in self.seen]

    def mend(self, faults: list[int]) -> bool:
        """Whether that changed anything."""
        self.seen.update(faults)
        origins = self._at_start(faults)
        equations = {fault: self._equation(fault) for fault in faults}
        short = {fault: equation for fault, equation in equations.items() if len(equation) <= self.long}
        pending = Counter(i for equation in short.values() for i in equation)
        before = list(self.targets)
        for fault in chain(_peeling_order(short, pending), (each for each in equations if each not in short)):
            weights = self.system.add(equations[fault], partial(self._choose_pivot, equations[fault], pending))
            if weights is None:
                self.held.append(fault)
                self.origins.append(origins[fault])
                self.targets.append(fmpq(0))
            else:
                self._make_room(fault, origins[fault], weights)
        return self.targets != before

    def duals(self) -> tuple[Floats, Sparse]:
        moves = self.system.solve([origin - target for origin, target in zip(self.origins, self.targets)])
        rationals = {i: exact(float(self.start.duals[i])) + move for i, move in moves.items()}
        duals = self.start.duals.copy()
        duals[list(rationals)] = [nearest(value) for value in rationals.values()]
        return duals, rationals

    def _make_room(self, fault: int, origin: fmpq, weights: Sparse) -> None:
        """A dependent column cannot be set. Moving a column that it depends on to its safe side sets it instead."""
        value = origin + sum((weight * (self.targets[k] - self.origins[k]) for k, weight in weights.items()), fmpq(0))
        if self._allows(fault, value):
            return
        change = -value * (2 if self._allows(fault, -value) else 1)
        for k in sorted(weights, key=lambda k: -abs(nearest(weights[k]))):
            target = self.targets[k] + change / weights[k]
            if self._allows(self.held[k], target) and abs(nearest(weights[k])) > _LEAST_PIVOT:
                self.targets[k] = target
                return

    def _allows(self, fault: int, reduced: fmpq) -> bool:
        return reduced == 0 or bool((self.may_rise if reduced > 0 else self.may_fall)[fault])

    def _choose_pivot(self, equation: Sparse, pending: Counter[int], rest: Sparse) -> int | None:
        """A large entry, in a row whose dual may move both ways, and which few other delicate columns share."""
        sizes = {i: min(abs(nearest(value)), 1e300) for i, value in rest.items()}
        if max(sizes.values()) < _LEAST_PIVOT * max(abs(nearest(value)) for value in equation.values()):
            return None
        sizes = {i: size * self.freedom[i] for i, size in sizes.items()}
        least = _PIVOT_THRESHOLD * max(sizes.values())
        large = [i for i, size in sizes.items() if size >= least]
        return min(large, key=lambda i: (pending[i] > 0, self.fragility[i], -sizes[i]))

    def _equation(self, fault: int) -> Sparse:
        if fault >= self.columns:
            return {fault - self.columns: fmpq(-1)}
        matrix = self.lagrangian.problem.matrix
        entries = slice(matrix.indptr[fault], matrix.indptr[fault + 1])
        return {i: exact(value) for i, value in zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist())}

    def _at_start(self, faults: list[int]) -> dict[int, fmpq]:
        duals = self.start.duals
        columns: Indices = np.array([fault for fault in faults if fault < self.columns], dtype=np.int64)
        rows = {fault: exact(float(duals[fault - self.columns])) for fault in faults if fault >= self.columns}
        return dict(zip(columns.tolist(), self.lagrangian.exact_reduced_costs(columns, duals, {}))) | rows


def _peeling_order(equations: dict[int, Sparse], pending: Counter[int]) -> Iterator[int]:
    """An equation with an unknown of its own goes first: no later one has to eliminate it. Counts `pending` down."""
    sharing = defaultdict(list)
    for fault, equation in equations.items():
        for i in equation:
            sharing[i].append(fault)
    ready = [faults[0] for faults in sharing.values() if len(faults) == 1]
    others, done = list(reversed(equations)), set()
    while ready or others:
        fault = (ready or others).pop()
        if fault not in done:
            done.add(fault)
            for i in equations[fault]:
                pending[i] -= 1
                if pending[i] == 1:
                    ready += [each for each in sharing[i] if each not in done]
            yield fault
