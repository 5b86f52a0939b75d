"""A search for a conflict that is also irreducible to a floating-point solver.

Terms that cancel in a file's decimals may leave 1e-17 of a column in doubles. An exact conflict then needs a member
that only keeps that column from reaching 1e17, and which looks needless to a reader. Another conflict nearby often has
no such member. Every conflict on the way is irreducible, so the search can stop at any time.
"""

from collections.abc import Iterator

import numpy as np

from jaxbound.model.problem import Problem
from jaxbound.proof.arithmetic.rounding import nearest
from jaxbound.proof.certificates.multipliers import Member
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.iis.farkas import Multipliers, farkas_vertex

# A member whose terms are below this share of the largest in the sum only cancels rounding errors.
_NEGLIGIBLE = 1e-12
# The search makes at most this many trials, each of which solves an LP as large as the model.
_MOST_TRIALS = 12
# Those LPs have at most this many nonzeros together, so a large model gets fewer trials or none.
_MOST_NONZEROS = 200_000


def better_conditioned(problem: Problem, vertex: Multipliers, deadline: Deadline) -> Iterator[Multipliers]:
    """Yields irreducible conflicts with ever fewer negligible members, by avoiding rows whose terms fail to cancel."""
    excluded: set[Member] = set()
    tried: set[Member] = set()
    fewest = len(_negligible(problem, vertex))
    for _ in range(min(_MOST_TRIALS, _MOST_NONZEROS // max(1, problem.matrix.nnz))):
        row = next((each for each in _suspects(problem, vertex) if each not in tried), None)
        if row is None:
            return
        tried.add(row)
        other = farkas_vertex(problem, _inequalities(problem) - excluded - {row}, deadline, tentative=True)
        if other is None or (count := len(_negligible(problem, other))) > fewest:
            continue
        vertex = other
        excluded.add(row)
        if count < fewest:
            fewest = count
            yield vertex


def _inequalities(problem: Problem) -> set[Member]:
    limits = {"row": (problem.row_lower, problem.row_upper), "column": (problem.lower, problem.upper)}
    return {
        Member(kind, k, side)
        for kind, both in limits.items()
        for side, values in zip(("lower", "upper"), both)
        for k in np.flatnonzero(np.isfinite(values)).tolist()
    }


def _sizes(problem: Problem, vertex: Multipliers) -> dict[Member, float]:
    return {
        each: nearest(weight) * max(map(abs, each.terms(problem).values()), default=1.0)
        for each, weight in vertex.items()
    }


def _negligible(problem: Problem, vertex: Multipliers) -> set[Member]:
    sizes = _sizes(problem, vertex)
    limit = _NEGLIGIBLE * max(sizes.values())
    return {each for each, size in sizes.items() if size < limit}


def _suspects(problem: Problem, vertex: Multipliers) -> list[Member]:
    """The other rows that share a column with a negligible member, those that matter least to the conflict first."""
    negligible = _negligible(problem, vertex)
    columns = {j for each in negligible for j in each.terms(problem)}
    rows = [each for each in vertex if each.kind == "row" and each not in negligible]
    return sorted((row for row in rows if columns & row.terms(problem).keys()), key=_sizes(problem, vertex).__getitem__)
