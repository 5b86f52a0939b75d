"""The model's own row and column bounds on which a certificate of infeasibility rests, with their multipliers.

Each step of a certificate bounds some columns by one row and the other columns' bounds. Going back through the steps
hands the multiplier of every implied bound on to those. Which bounds are used is decided exactly. The multipliers are
floats, and only serve to put the bounds in order.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from flint import fmpq

from jaxbound.model.problem import Problem, derived, sign
from jaxbound.proof.arithmetic.rounding import nearest
from jaxbound.proof.arithmetic.vectors import combine
from jaxbound.proof.verifier import as_number
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.floating import soundly

_OPPOSITE = {"lower": "upper", "upper": "lower"}


class Member(NamedTuple):
    """One inequality of a model: the "lower" or "upper" `side` of the "row" or "column" at a `position`."""

    kind: str
    position: int
    side: str

    def name(self, problem: Problem) -> str:
        """Returns the name that its row or column has in `problem`."""
        return (problem.row_names if self.kind == "row" else problem.column_names)[self.position]

    def terms(self, problem: Problem) -> dict[int, float]:
        """Returns its coefficients in `problem`, by column."""
        if self.kind == "column":
            return {self.position: 1.0}
        matrix = derived(problem).by_rows
        part = slice(matrix.indptr[self.position], matrix.indptr[self.position + 1])
        return dict(zip(matrix.indices[part].tolist(), matrix.data[part].tolist()))


def described(problem: Problem, members: Iterable[Member]) -> list[dict[str, Any]]:
    """Returns the public form of these `members` of `problem`: the rows and then the columns, in the model's order."""
    return [
        {"kind": each.kind, "index": each.position, "name": each.name(problem), "side": each.side}
        for each in sorted(members, key=lambda each: (each.kind != "row", each))
    ]


@soundly
def multipliers(problem: Problem, certificate: Mapping[str, Any]) -> dict[Member, float]:
    """Returns a rough multiplier for each inequality that a valid `certificate` of infeasibility uses."""
    limits = {"lower": problem.lower.tolist(), "upper": problem.upper.tolist()}
    steps = certificate["steps"]
    tightened = [_tighten(limits, _entries(problem, step), step["bounds"]) for step in steps]
    used: dict[Member, float] = defaultdict(float)
    if crossed := [j for j, (low, high) in enumerate(zip(limits["lower"], limits["upper"])) if low > high]:
        used.update({Member("column", crossed[0], side): 1.0 for side in limits})
    else:
        used.update(_of_duals(problem, certificate["duals"]))
    for step, implied in zip(reversed(steps), reversed(tightened)):
        entries = _entries(problem, step)
        own = {each.position: used.pop(each) / abs(entries[each.position]) for each in implied if each in used}
        if not own:
            continue
        total = sum(own.values())
        used[Member("row", step["row"], step["side"])] += total
        for j, entry in entries.items():
            if len(own) > 1 or j not in own:
                used[Member("column", j, _side(entry))] += abs(entry) * (total - own.get(j, 0.0))
    return dict(used)


def _of_duals(problem: Problem, written: list[Any]) -> dict[Member, float]:
    flip = int(sign(problem))
    duals = {i: flip * fmpq(*as_number(each, "a dual").as_integer_ratio()) for i, each in enumerate(written) if each}
    reduced = {j: -value for j, value in combine(derived(problem).by_rows, duals, Deadline()).items()}
    return {
        Member(kind, place, _side(value)): abs(nearest(value))
        for kind, vector in (("row", duals), ("column", reduced))
        for place, value in vector.items()
        if value
    }


def _side(coefficient: Any) -> str:
    """The bound at which a term with this coefficient is least."""
    return "lower" if coefficient > 0 else "upper"


def _entries(problem: Problem, step: Mapping[str, Any]) -> dict[int, float]:
    """The step's row, as the left side of `... <= limit`."""
    terms = Member("row", step["row"], step["side"]).terms(problem)
    return terms if step["side"] == "upper" else {j: -entry for j, entry in terms.items()}


def _tighten(limits: dict[str, list[Any]], entries: dict[int, float], claims: list[Any]) -> list[Member]:
    """Applies a step's claims to the limits, and returns the bounds that became tighter."""
    tightened = []
    for j, written in claims:
        side, value = _OPPOSITE[_side(entries[j])], as_number(written, "a bound")
        if value > limits[side][j] if side == "lower" else value < limits[side][j]:
            limits[side][j] = value
            tightened.append(Member("column", j, side))
    return tightened
