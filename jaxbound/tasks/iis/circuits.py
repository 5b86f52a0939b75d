"""A proof of irreducibility that needs no long numbers.

Inequalities whose left sides are linearly independent always have a common point. So an infeasible set is irreducible
if its left sides form a circuit: they are dependent, but no longer without any one of them. Vectors that are
independent modulo a prime are independent over the rationals, so the test can work modulo a prime.
"""

from collections.abc import Collection
from typing import Any

from flint import nmod

from jaxbound.model.problem import Problem
from jaxbound.proof.certificates.multipliers import Member
from jaxbound.repair.factors import Factors
from jaxbound.runtime.deadline import Deadline

# Any odd prime is sound, and a large one rarely misses a circuit. Modulo this one, small powers of two all differ.
_PRIME = 2**62 - 57


def circuit_among(problem: Problem, members: Collection[Member], deadline: Deadline) -> list[Member]:
    """Returns the members whose left sides form a circuit modulo a prime, or none unless there is exactly one circuit.

    It is proved that those have a common point without any one of them. It may raise `OutOfTime`.
    """
    listed = list(members)
    vectors = {k: _residues(each.terms(problem)) for k, each in enumerate(listed)}
    if len(vectors) > len(set().union(*vectors.values())) + 1:
        return []
    factors = Factors(vectors, deadline)
    dependent = vectors.keys() - {pivot.equation for pivot in factors.pivots}
    if len(dependent) != 1:
        return []
    return [listed[k] for k in sorted(dependent.union(factors.solve_transposed(vectors[min(dependent)])))]


def _residues(terms: dict[int, float]) -> dict[int, Any]:
    """None of them is zero, since a double is a power of two times an integer that is less than the prime."""
    ratios = {column: entry.as_integer_ratio() for column, entry in terms.items()}
    return {column: nmod(top % _PRIME, _PRIME) / (bottom % _PRIME) for column, (top, bottom) in ratios.items()}
