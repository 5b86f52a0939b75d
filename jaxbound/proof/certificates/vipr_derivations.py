"""Turns a certificate into VIPR derivations, each a nonnegative combination of inequalities that came before.

An implied bound gets a derivation of its own where it can. Two kinds cannot: VIPR has no sound way to assume an
objective cutoff in an LP, and a step that bounds many columns would repeat its row for each of them. Such steps are
deferred and folded into the last derivation. Their multipliers are rounded, because exact ones would collect a factor
in the denominator from every column, and the file would grow with the square of the proof.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from jaxbound.model.problem import Problem, derived, sign
from jaxbound.proof.verifier import as_number
from jaxbound.runtime.errors import InputError

End = tuple[int, int]  # This is a row or a column, and 1 for its lower bound or -1 for its upper bound.
Combination = dict[int, Fraction]  # This maps the number of a VIPR constraint to its multiplier.

MAX_EXTRA_DIGITS = 5000  # A multiplier that cannot be rounded may be this much longer than the longest dual.
_MAX_BOUNDS_PER_STEP = 8  # A step that bounds more columns is deferred, so that no row is repeated more often.
_MULTIPLIER_BITS = 80  # Rounding to this many bits loses far less than the outward rounding of a double leaves spare.


@dataclass(eq=False)
class Inequality:
    """An inequality `... >= rhs`, which is `orientation` times the VIPR constraint `number` unless that is None."""

    rhs: Fraction
    number: int | None = None
    orientation: int = 1
    weight: Fraction = Fraction(0)  # This is its multiplier in the last derivation.


class ImpliedBound(NamedTuple):
    """The derivation of `coefficient * x[column] >= rhs`."""

    column: int
    coefficient: int
    rhs: Fraction
    combination: Combination


class _Step(NamedTuple):
    """The `source` inequality and the column bounds `used` imply the bounds `implied`. The keys are columns."""

    source: Inequality
    entries: dict[int, Fraction]
    used: dict[int, Inequality]
    implied: dict[int, Inequality]


def derive(
    problem: Problem,
    certificate: Mapping[str, Any],
    bounds: Mapping[End, Inequality],
    rows: Mapping[End, Inequality],
    constraint_count: int,
) -> tuple[list[ImpliedBound], Combination]:
    """Returns the derivations of implied bounds, numbered from `constraint_count`, and the one that proves the claim.

    The certificate must be valid. `bounds` and `rows` hold the model's finite bounds, whose weights this sets.
    """
    sense, current = int(sign(problem)), dict(bounds)
    costs = {j: sense * Fraction(cost) for j, cost in enumerate(problem.cost.tolist()) if cost}
    cutoff = Inequality(Fraction(0))
    if certificate["cutoff"] is not None:
        cutoff.rhs = sense * (Fraction(problem.offset) - as_number(certificate["cutoff"], "cutoff"))
    derivations: list[ImpliedBound] = []
    deferred: list[_Step] = []
    numbered = [*bounds.values(), *rows.values()]
    for written in certificate["steps"]:
        if written["side"] == "cutoff":
            source, entries = cutoff, {j: -cost for j, cost in costs.items()}
        else:
            end = written["row"], 1 if written["side"] == "lower" else -1
            source, entries = rows[end], _row(problem, *end)
        step = _apply(source, entries, written["bounds"], current)
        if len(step.implied) > _MAX_BOUNDS_PER_STEP or any(p.number is None for p in (source, *step.used.values())):
            deferred.append(step)
            continue
        for j, bound in step.implied.items():
            bound.number = constraint_count + len(derivations)
            numbered.append(bound)
            derivations.append(ImpliedBound(j, _sign(entries[j]), bound.rhs, _premises(step, j)))

    duals = [sense * as_number(each, "a dual") for each in certificate["duals"]]
    objective_weight = int(certificate["claim"] == "bound")
    if crossed := _crossed(current) or _crossed(rows):
        objective_weight = 0
        for bound in crossed:
            bound.weight = Fraction(1)
    else:
        _weigh_lagrangian(problem, costs if objective_weight else {}, duals, current, rows)
    longest_dual = math.lcm(*(dual.denominator for dual in duals)).bit_length()
    for step in reversed(deferred):
        _fold(step, longest_dual + int(MAX_EXTRA_DIGITS * math.log2(10)))

    # The cutoff is no premise, so its weight joins that of the objective. With no weight the sum is a contradiction.
    total = objective_weight + cutoff.weight
    scale = sense / total if total else Fraction(1)
    return derivations, _combination([(each, scale * each.weight) for each in numbered if each.weight])


def _sign(value: Fraction) -> int:
    return 1 if value > 0 else -1


def _row(problem: Problem, i: int, factor: int) -> dict[int, Fraction]:
    matrix = derived(problem).by_rows
    span = slice(matrix.indptr[i], matrix.indptr[i + 1])
    return {j: Fraction(factor * a) for j, a in zip(matrix.indices[span].tolist(), matrix.data[span].tolist())}


def _apply(source: Inequality, entries: dict[int, Fraction], claims: Any, current: dict[End, Inequality]) -> _Step:
    """Replays one step of a certificate, and puts the bounds that it tightens into `current`."""
    used = {j: current[j, -_sign(a)] for j, a in entries.items() if (j, -_sign(a)) in current}
    implied = {}
    for j, written in claims:
        end = j, _sign(entries[j])
        rhs = end[1] * as_number(written, "a bound")
        if end not in current or rhs > current[end].rhs:
            current[end] = implied[j] = Inequality(rhs)
    return _Step(source, entries, used, implied)


def _premises(step: _Step, column: int) -> Combination:
    size = abs(step.entries[column])
    others = [(bound, abs(step.entries[j]) / size) for j, bound in step.used.items() if j != column]
    return _combination([(step.source, 1 / size), *others])


def _combination(terms: list[tuple[Inequality, Fraction]]) -> Combination:
    """Adds up by constraint, since both bounds of an equation are one VIPR constraint."""
    combination: Combination = defaultdict(Fraction)
    for inequality, weight in terms:
        assert inequality.number is not None
        combination[inequality.number] += inequality.orientation * weight
    return combination


def _crossed(bounds: Mapping[End, Inequality]) -> tuple[Inequality, Inequality] | None:
    """Returns the two bounds of a column or row whose lower bound exceeds its upper bound, if there is one."""
    pairs = ((bound, bounds[j, -1]) for (j, side), bound in bounds.items() if side > 0 and (j, -1) in bounds)
    return next(((lower, upper) for lower, upper in pairs if lower.rhs + upper.rhs > 0), None)


def _weigh_lagrangian(
    problem: Problem,
    costs: dict[int, Fraction],
    duals: list[Fraction],
    bounds: Mapping[End, Inequality],
    rows: Mapping[End, Inequality],
) -> None:
    """Weighs each row by its dual and each column bound by its reduced cost, which adds up to the costs."""
    reduced = defaultdict(Fraction, costs)
    for i, dual in enumerate(duals):
        if dual:
            rows[i, _sign(dual)].weight += abs(dual)
            for j, entry in _row(problem, i, 1).items():
                reduced[j] -= entry * dual
    for j, value in reduced.items():
        if value:
            bounds[j, _sign(value)].weight += abs(value)


def _fold(step: _Step, max_bits: int) -> None:
    """Moves the weight of a deferred step's implied bounds to its premises, without weakening the sum."""
    weights = {j: bound.weight for j, bound in step.implied.items() if bound.weight}
    if not weights:
        return
    # Any multiplier from this one upwards leaves every premise a nonnegative weight.
    multiplier = max(weight / abs(step.entries[j]) for j, weight in weights.items())
    if len(step.used) == len(step.entries):  # A column with no opposite bound could not absorb a rounding error.
        # The sum is no weaker than before exactly if multiplier * excess >= needed.
        excess = step.source.rhs + sum(abs(step.entries[j]) * bound.rhs for j, bound in step.used.items())
        needed = sum(weight * (step.implied[j].rhs + step.used[j].rhs) for j, weight in weights.items())
        rounded = _round_up(max(multiplier, needed / excess) if excess > 0 else multiplier)
        if rounded * excess >= needed:
            multiplier = rounded
    step.source.weight += multiplier
    for j, bound in step.used.items():
        bound.weight += abs(step.entries[j]) * multiplier - weights.get(j, 0)
        if bound.weight.denominator.bit_length() > max_bits:
            raise InputError(
                f"in VIPR this proof needs multipliers over the limit of {MAX_EXTRA_DIGITS} digits beyond those of "
                "its duals, so no file is written"
            )


def _round_up(value: Fraction) -> Fraction:
    unit = Fraction(2) ** (value.numerator.bit_length() - value.denominator.bit_length() - _MULTIPLIER_BITS)
    return math.ceil(value / unit) * unit
