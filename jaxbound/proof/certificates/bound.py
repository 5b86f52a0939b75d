"""A proof as users get it: in their sense, and with its certificate."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, sign
from jaxbound.proof.arithmetic.rounding import exact
from jaxbound.proof.arithmetic.vectors import Sparse
from jaxbound.proof.certificates.multipliers import Member, multipliers
from jaxbound.proof.dual.lagrangian import Proof
from jaxbound.proof.points import Point
from jaxbound.proof.verifier import VERSIONS
from jaxbound.runtime.floating import soundly


@dataclass(frozen=True, eq=False)
class Bound:
    """A proved bound on the optimum: from below when minimising, from above when maximising.

    Attributes:
        value: The bound. "No bound" is -inf when minimising and +inf when maximising. The opposite infinity means that
            the model is proved infeasible.
        duals: The duals of the proof, as floats. The exact ones are in the certificate.
        pair: The index of the line on which a line search found the bound, or None.
        theta: The step along that line, or None.
    """

    value: float
    duals: Floats = field(repr=False)
    pair: int | None
    theta: float | None
    _problem: Problem = field(repr=False)
    _proof: Proof = field(repr=False)

    @cached_property
    def certificate(self) -> dict[str, Any] | None:
        """A JSON object that `verify` accepts, or None if there is no bound."""
        return None if self._proof.value == -math.inf else _certificate(self._problem, self._proof)

    @property
    def blocking(self) -> tuple[str, ...]:
        """The names of the columns that keep the bound infinite."""
        columns = self._proof.dual_infeasible.tolist() if self._proof.value == -math.inf else []
        return tuple(self._problem.column_names[j] for j in columns)

    @cached_property
    def _conflict(self) -> dict[Member, float]:
        """The multipliers of the inequalities that a proof of infeasibility uses. Any other proof has none."""
        return multipliers(self._problem, self.certificate or {}) if self._proof.value == math.inf else {}


@soundly
def as_bound(problem: Problem, proof: Proof, pair: int | None = None, theta: float | None = None) -> Bound:
    """Turns a `proof` for the minimised `problem` into the user's sense. `pair` and `theta` are as in `Bound`."""
    duals = 0.0 - proof.duals if problem.maximize else proof.duals + 0.0
    return Bound(sign(problem) * proof.value + 0.0, duals, pair, theta, problem, proof)


@soundly
def with_point(bound: Bound, point: Point | None) -> dict[str, Any] | None:
    """Returns the certificate of all that a dual `bound` and a `point` or its ray prove, if that is anything."""
    problem = bound._problem
    if point is None:
        return bound.certificate
    fields: dict[str, Any] = {"point": _written(point.rationals, problem.shape[1])}
    if point.ray is not None:
        return _blank(problem, "unbounded") | fields | {"ray": _written(point.ray, problem.shape[1])}
    fields["primal_bound"] = sign(problem) * point.value + 0.0
    return (bound.certificate or _blank(problem, "feasible")) | fields


def farkas_certificate(problem: Problem, duals: Sparse) -> dict[str, Any]:
    """Returns the certificate that `problem` is infeasible, from exact Farkas `duals` of its minimised form."""
    flip = int(sign(problem))
    return _blank(problem, "infeasible") | {
        "duals": _written({i: flip * y for i, y in duals.items()}, problem.shape[0])
    }


def _blank(problem: Problem, claim: str) -> dict[str, Any]:
    header = {"version": VERSIONS[claim], "fingerprint": problem.fingerprint, "claim": claim}
    return header | {"bound": None, "cutoff": None, "duals": [], "steps": []}


def _written(vector: Sparse, size: int) -> list[int | str]:
    return [_rational(vector[k]) if k in vector else 0 for k in range(size)]


def _rational(value: Any) -> int | str:
    """A form that every JSON reader takes exactly."""
    return int(value.p) if value.q == 1 and abs(value.p) < 2**53 else str(value)


@soundly
def _certificate(problem: Problem, proof: Proof) -> dict[str, Any]:
    flip, infeasible, steps = int(sign(problem)), proof.value == math.inf, _steps(proof)
    duals = [_rational(exact(y)) if y else 0 for y in (flip * proof.duals).tolist()]
    for i, y in proof.rationals.items():
        duals[i] = str(flip * y)
    return _blank(problem, "infeasible" if infeasible else "bound") | {
        "bound": None if infeasible else flip * proof.value + 0.0,
        "cutoff": flip * proof.column_bounds.cutoff if any(step["side"] == "cutoff" for step in steps) else None,
        "duals": duals,
        "steps": steps,
    }


def _steps(proof: Proof) -> list[dict[str, Any]]:
    system, steps = proof.column_bounds.system, []
    if system is None:
        return []
    for made in proof.column_bounds.steps_for(proof.used_slots):
        values = np.where(made.slots < system.columns, made.values, -made.values)
        claims = zip(made.sources.tolist(), (made.slots % system.columns).tolist(), values.tolist())
        for source, group in groupby(claims, key=itemgetter(0)):
            side = "cutoff" if source == system.objective else "upper" if source < system.uppers else "lower"
            row = None if side == "cutoff" else int(system.rows[source])
            steps.append({"row": row, "side": side, "bounds": [[column, value] for _, column, value in group]})
    return steps
