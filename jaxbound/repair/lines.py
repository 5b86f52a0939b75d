"""Turns the result of a batch of line searches into one safe dual bound."""

import math
from collections.abc import Iterator

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.lagrangian import MIN_SCALE, Proof
from jaxbound.repair.duals import repair
from jaxbound.repair.prover import Prover
from jaxbound.runtime.deadline import Deadline

_FALLBACK_LINES = 3  # This many further lines are tried if the best one cannot be proved.
_STEP_CHANGES = (0.0, 1e-13, 1e-10, 1e-7, 1e-4, 1e-2)  # A step is changed by these shares until its bound is finite.


def prove_near(
    prover: Prover, column_bounds: ColumnBounds, origin: Floats, step: Floats, tolerance: float
) -> tuple[Proof, float]:
    """Returns a proof at `origin + share * step` for a share at or near 1, and that share.

    The best step often ends at the edge of the interval on which the Lagrangian is finite, where one rounding error
    makes it infinite. Slightly shorter and longer steps are therefore tried too.
    """
    first = None
    for share in dict.fromkeys(1 + sign * change for change in _STEP_CHANGES for sign in (-1, 1)):
        with np.errstate(all="ignore"):
            proof = prover.lagrangian.evaluate(prover.lagrangian.clip(origin + share * step), column_bounds, tolerance)
        first = first or proof
        if proof.value > -math.inf:
            return proof, share
        if not step.any():
            break
    assert first is not None
    return first, 1.0


def prove_best_line(
    prover: Prover,
    column_bounds: ColumnBounds,
    origins: Floats,
    directions: Floats,
    values: Floats,
    thetas: Floats,
    simple: Floats,
    deadline: Deadline,
) -> tuple[Proof, int, float]:
    """Returns the best proof, with the index of its line and its theta.

    The best few lines are tried first, and then the origins. `simple` holds the simple bounds at the origins, with
    their wrong-signed duals clipped as a proof would clip them.
    """
    tolerance = 1e-11 * max(MIN_SCALE, abs(max(values[np.isfinite(values)], default=0.0)))
    best: tuple[Proof, int, float] | None = None
    best_value = -math.inf

    def attempts() -> Iterator[tuple[Proof, int, float]]:
        for pair in np.argsort(-values, kind="stable")[: 1 + _FALLBACK_LINES].tolist():
            if values[pair] > best_value + tolerance:
                yield from on_line(pair, origins[min(pair, len(origins) - 1)], directions[pair], float(thetas[pair]))
        for pair in np.argsort(-simple, kind="stable").tolist():
            if best is not None and not simple[pair] > best_value - tolerance:
                break
            yield prover.lagrangian.evaluate(prover.lagrangian.clip(origins[pair]), column_bounds, tolerance), pair, 0.0

    def on_line(pair: int, origin: Floats, direction: Floats, theta: float) -> Iterator[tuple[Proof, int, float]]:
        if math.isinf(theta):
            if farkas_proof := prover.prove_infeasible(math.copysign(1, theta) * direction, deadline, resolve=False):
                yield farkas_proof, pair, theta
            theta = math.copysign(1e9, theta)  # Under a cutoff, any point far enough along the line proves it.
        with np.errstate(over="ignore"):
            proof, share = prove_near(prover, column_bounds, origin, theta * direction, tolerance)
        yield proof, pair, theta * share
        if proof.value == -math.inf:  # A free column leaves the line one finite point, which is rarely a double.
            yield repair(prover.lagrangian, proof, tolerance, deadline), pair, theta

    for attempt in attempts():
        if best is None or attempt[0].value > best_value:
            best, best_value = attempt, attempt[0].value
    assert best is not None
    return best
