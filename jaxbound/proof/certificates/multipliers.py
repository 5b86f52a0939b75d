"""A certificate's steps, unrolled into one sum of the model's own rows and bounds.

Each step bounds some columns by one inequality and the other columns' bounds. Going back through the steps hands the
weight of every derived bound on to those. The weight that reaches the cutoff joins that of the objective.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from jaxbound.model.problem import Problem, derived
from jaxbound.proof.verifier import as_number

_NOISE = 1e-13  # Of the largest weight. In floats, a reduced cost that is exactly zero comes out about this large.
End = tuple[int, int]  # A row or a column; and 1 for its lower end, or -1 for its upper one.


class Multipliers(NamedTuple):
    """The weights of `way * (value - end) >= 0`. They add up to `objective` times the minimised costs."""

    rows: dict[End, Any]
    bounds: dict[End, Any]
    objective: Any


def unroll(problem: Problem, certificate: Mapping[str, Any], number: Callable[[Any], Any]) -> Multipliers:
    """For a valid certificate of a bound or of infeasibility. `number` is `Fraction`, or `float` for rough weights."""
    sign, matrix = -1 if problem.maximize else 1, derived(problem).by_rows
    weight = int(certificate["claim"] == "bound")
    costs = {j: sign * number(cost) for j, cost in enumerate(problem.cost.tolist()) if cost}

    def row(i: int, way: int) -> dict[int, Any]:
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        return {j: way * number(a) for j, a in zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist())}

    def inequality(step: Mapping[str, Any]) -> dict[int, Any]:
        """The left side of `... <= limit`."""
        return costs if step["side"] == "cutoff" else row(step["row"], 1 if step["side"] == "upper" else -1)

    ends = {1: problem.lower.tolist(), -1: problem.upper.tolist()}
    tightened = [_tighten(ends, inequality(step), step["bounds"]) for step in certificate["steps"]]
    rows: dict[End, Any] = defaultdict(int)
    bounds: dict[End, Any] = defaultdict(int)
    if crossed := [j for j, (low, high) in enumerate(zip(ends[1], ends[-1])) if low > high]:
        bounds[crossed[0], 1] = bounds[crossed[0], -1] = number(1)
        weight = 0
    else:
        reduced = defaultdict(int, costs if weight else {})
        for i, written in enumerate(certificate["duals"]):
            if dual := sign * number(as_number(written, "a dual")):
                rows[i, 1 if dual > 0 else -1] += abs(dual)
                for j, entry in row(i, 1).items():
                    reduced[j] -= entry * dual
        bounds.update({(j, 1 if value > 0 else -1): abs(value) for j, value in reduced.items() if value})

    for step, made in zip(reversed(certificate["steps"]), reversed(tightened)):
        entries = inequality(step)
        own = {j: bounds.pop((j, way)) / abs(entries[j]) for j, way in made if (j, way) in bounds}
        if not (total := sum(own.values())):
            continue
        for j, entry in entries.items():
            if share := total - own.get(j, 0):
                bounds[j, 1 if entry > 0 else -1] += abs(entry) * share
        if step["side"] == "cutoff":
            weight += total
        else:
            rows[step["row"], -1 if step["side"] == "upper" else 1] += total
    return Multipliers(rows, bounds, weight)


def _tighten(ends: dict[int, list[Any]], entries: dict[int, Any], claims: list[Any]) -> set[End]:
    """The ends that these claims made tighter."""
    made = set()
    for j, written in claims:
        way, value = -1 if entries[j] > 0 else 1, as_number(written, "a bound")
        if way * value > way * ends[way][j]:
            ends[way][j] = value
            made.add((j, way))
    return made


def conflict(problem: Problem, certificate: Mapping[str, Any]) -> list[str]:
    """The rows and bounds that a proof of infeasibility uses, those with the largest weights first."""
    found = unroll(problem, certificate, float)
    words = {1: "lower", -1: "upper"}
    weights: dict[str, float] = defaultdict(float)
    for (i, _), weight in found.rows.items():
        weights[f"row {problem.row_names[i]}"] += weight
    noise = _NOISE * max([*found.rows.values(), *found.bounds.values()], default=0.0)
    for (j, way), weight in found.bounds.items():
        if weight > noise and abs((problem.lower if way > 0 else problem.upper)[j]) < float("inf"):
            weights[f"{words[way]} bound of {problem.column_names[j]}"] += weight
    return sorted(weights, key=lambda name: -weights[name])
