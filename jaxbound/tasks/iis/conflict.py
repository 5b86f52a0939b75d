"""What `iis` returns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from flint import fmpq

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, derived
from jaxbound.model.requirements import crossed_bounds_allowed
from jaxbound.proof.arithmetic.rounding import nearest
from jaxbound.proof.certificates.bound import farkas_certificate
from jaxbound.proof.certificates.multipliers import Member, described
from jaxbound.runtime.errors import counted
from jaxbound.tasks.iis.families import Weighed, summary


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """Row and column bounds of a model that no point satisfies together.

    Printing it shows the members by family, which is a name without its index, in order of their weight in the proof.

    Attributes:
        members: A dict for each bound, with its `kind` ("row" or "column"), its `index` and `name` in the original
            model, and its `side` ("lower" or "upper"). The rows come first, in the model's order.
        irreducible: Whether it is proved, in exact rationals, that the rest is feasible without any one member.
        certificate: A proof that the original model is infeasible, which uses only the members. `verify` accepts it.
        problem: The conflict as a model of its own, with the original names. It has the members' rows and the columns
            in them. It has no costs, no integer columns, and no bound that is not a member.
    """

    members: list[dict[str, Any]]
    irreducible: bool
    certificate: dict[str, Any]
    problem: Problem
    _interrupted: bool = field(default=False, kw_only=True)
    _weighed: tuple[Weighed, ...] = field(default=(), kw_only=True)

    def __repr__(self) -> str:
        return f"<Conflict: {counted(len(self.members), 'member')}, irreducible={self.irreducible}>"

    def __str__(self) -> str:
        heading = repr(self)
        return "\n".join([heading, *summary(self._weighed)]) if self._weighed else heading  # Older pickles have none.

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def conflict_of(
    problem: Problem, members: Mapping[Member, Any], certificate: dict[str, Any], *, irreducible: bool
) -> Conflict:
    """Returns the conflict of these `members` of `problem`, each with its multiplier, which `certificate` proves."""
    limits = {
        "row": {"lower": problem.row_lower, "upper": problem.row_upper},
        "column": {"lower": problem.lower, "upper": problem.upper},
    }

    def weigh(member: Member) -> Weighed:
        limit, multiplier = float(limits[member.kind][member.side][member.position]), members[member]
        rounded = nearest(multiplier) if isinstance(multiplier, fmpq) else float(multiplier)
        return Weighed(member.kind, member.name(problem), member.side, limit, rounded)

    weighed = tuple(map(weigh, sorted(members)))
    return Conflict(
        described(problem, members), irreducible, certificate, _submodel(problem, members), _weighed=weighed
    )


def crossed_conflict(problem: Problem) -> Conflict | None:
    """Returns the two bounds of the first column or row whose lower bound is above its upper bound, if there is one."""
    for kind, crossed in (("column", problem.lower > problem.upper), ("row", problem.row_lower > problem.row_upper)):
        for place in np.flatnonzero(crossed).tolist():
            members = [Member(kind, place, side) for side in ("lower", "upper")]
            if not members[0].terms(problem):  # An empty row is zero, so one of its bounds is a conflict by itself.
                del members[int(problem.row_lower[place] > 0)]
            duals = {place: fmpq(1 if members[0].side == "lower" else -1)} if len(members) == 1 else {}
            with crossed_bounds_allowed():
                certificate = farkas_certificate(problem, duals)
                return conflict_of(problem, dict.fromkeys(members, 1.0), certificate, irreducible=True)
    return None


def relaxed_to(problem: Problem, members: Collection[Member]) -> Problem:
    """Returns `problem` with every bound that is not among the `members` made infinite."""

    def kept(kind: str, side: str, values: Floats) -> Floats:
        places = [each.position for each in members if (each.kind, each.side) == (kind, side)]
        result = np.full(len(values), -np.inf if side == "lower" else np.inf)
        result[places] = values[places]
        return result

    return problem.replace(
        row_lower=kept("row", "lower", problem.row_lower),
        row_upper=kept("row", "upper", problem.row_upper),
        lower=kept("column", "lower", problem.lower),
        upper=kept("column", "upper", problem.upper),
    )


def _submodel(problem: Problem, members: Collection[Member]) -> Problem:
    relaxed, rows = relaxed_to(problem, members), sorted({each.position for each in members if each.kind == "row"})
    matrix = derived(problem).by_rows[rows]
    used = {*matrix.indices.tolist(), *(each.position for each in members if each.kind == "column")}
    # A file can only state an empty row, such as `0 x >= 1`, with the help of some column.
    columns = np.array(sorted(used) or range(min(1, problem.shape[1])), dtype=np.int64)
    return Problem(
        np.zeros(len(columns)),
        matrix[:, columns],
        relaxed.row_lower[rows],
        relaxed.row_upper[rows],
        relaxed.lower[columns],
        relaxed.upper[columns],
        row_names=[problem.row_names[i] for i in rows],
        column_names=[problem.column_names[j] for j in columns.tolist()],
    )
