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


def is_circuit(problem: Problem, members: Collection[Member], deadline: Deadline) -> bool:
    """Tests whether the left sides of some inequalities form a circuit modulo a prime.

    Args:
        problem: The model.
        members: Inequalities of the model.
        deadline: When to give up.

    Returns:
        Whether they do. If so, it is proved that they have a common point without any one of them.

    Raises:
        OutOfTime: The deadline has passed.
    """
    vectors = {k: _residues(each.terms(problem)) for k, each in enumerate(members)}
    factors = Factors(vectors, deadline)
    dependent = vectors.keys() - {pivot.equation for pivot in factors.pivots}
    return len(dependent) == 1 and len(factors.solve_transposed(vectors[dependent.pop()])) == len(vectors) - 1


def _residues(terms: dict[int, float]) -> dict[int, Any]:
    """None of them is zero, since a double is a power of two times an integer that is less than the prime."""
    ratios = {column: entry.as_integer_ratio() for column, entry in terms.items()}
    return {column: nmod(top % _PRIME, _PRIME) / (bottom % _PRIME) for column, (top, bottom) in ratios.items()}
