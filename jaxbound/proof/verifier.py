"""Replays a certificate in exact rationals. To trust a bound, this file and the model's reader are all you must trust.

Take a minimisation, and any feasible x whose objective is at most the cutoff.
1. Each step derives bounds on columns from one inequality that x satisfies, so x stays within the implied bounds.
2. For any duals y, and z = c - A'y:  c.x + offset = offset + z.x + y.(Ax) >= L(y). The Lagrangian dual function L
   takes each of these terms at its least.
So every feasible point has an objective of at least min(cutoff, L(y)). With c = 0, offset = 0 and no cutoff, L(y) > 0
says 0 > 0 of any feasible point, so there is none. A maximisation is negated first.

A point that satisfies every row and column bound gives a primal bound. If a ray satisfies them too, with
the finite ones taken as zero, and lowers the objective, there is no optimum.
"""

import json
import math
import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from jaxbound.formats.models import as_problem
from jaxbound.formats.source import read_text
from jaxbound.model.problem import Problem
from jaxbound.model.requirements import crossed_bounds_allowed
from jaxbound.runtime.errors import InputError, shorten
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly

# A certificate carries the format version that introduced its claim, so that earlier releases read all that they can.
VERSIONS = {"bound": 1, "infeasible": 1, "unbounded": 1, "feasible": 2}
# This limits a numerator, a denominator, and the common denominator of a vector.
MAX_DIGITS = 30_000
MAX_BITS = int(MAX_DIGITS * math.log2(10))
Limit = Fraction | None  # None is infinite.


@dataclass(frozen=True)
class Verdict:
    """The outcome of `verify`. It is true if the certificate is valid.

    Attributes:
        valid: Whether the certificate proves its claim.
        bound: The dual bound that was confirmed, or None if there is none.
        infeasible: Whether the model was confirmed to be infeasible.
        reason: What was confirmed, or why the certificate was rejected.
        primal_bound: The objective value that a feasible point was confirmed to reach, or None if there is no point.
        unbounded: Whether the model was confirmed to be unbounded.
    """

    valid: bool
    bound: float | None
    infeasible: bool
    reason: str
    primal_bound: float | None = None
    unbounded: bool = False

    def __bool__(self) -> bool:
        return self.valid


class _Rejected(Exception):
    pass


def verify(problem: Problem | FilePath, certificate: Mapping[str, Any] | FilePath) -> Verdict:
    """Replays a certificate in exact rationals.

    Args:
        problem: A model, or the path of its file.
        certificate: A certificate, or the path of a JSON file that holds one.

    Returns:
        The verdict. A certificate that is damaged or cannot be read is rejected.

    Raises:
        InputError: The model cannot be read.
    """
    with crossed_bounds_allowed():  # A certificate of `iis` may rest on them.
        problem = as_problem(problem)
    return judge(problem, certificate)[0]


@soundly
def judge(problem: Problem, certificate: Any) -> tuple[Verdict, Any]:
    """Returns the verdict on `certificate` for `problem`, and the very content that was judged."""
    try:
        content = _load(certificate) if isinstance(certificate, str | os.PathLike) else certificate
        return _replay(problem, content), content
    except _Rejected as rejection:
        return Verdict(False, None, False, str(rejection)), None


def _replay(problem: Problem, certificate: Any) -> Verdict:
    _require(isinstance(certificate, Mapping), "a certificate must be a JSON object")
    for field in ("version", "fingerprint", "claim", "bound", "cutoff", "duals", "steps"):
        _require(field in certificate, f"the field '{field}' is missing")
    version, claim, cutoff = certificate["version"], certificate["claim"], certificate["cutoff"]
    newest = max(VERSIONS.values())
    _require(type(version) is int and 1 <= version <= newest, f"this release reads the format versions 1 to {newest}")
    is_same = certificate["fingerprint"] == problem.fingerprint
    _require(is_same, "it is for another model: the fingerprints differ, as they do if only the order has changed")
    _require(isinstance(claim, str) and claim in VERSIONS, f"the claim must be one of {', '.join(VERSIONS)}")
    _require(version == VERSIONS[claim], f"the claim '{claim}' has the format version {VERSIONS[claim]}")
    least, most = ("most", "least") if problem.maximize else ("least", "most")
    if claim == "feasible":
        _require(certificate["bound"] is None, "a proof of feasibility claims no dual bound")
        primal = _primal_bound(problem, certificate)
        return Verdict(True, None, False, f"the model is feasible, and the optimum is at {most} {primal!r}", primal)
    if claim == "unbounded":
        _require(certificate["bound"] is None, "a proof of unboundedness claims no bound")
        _objective(problem, certificate.get("point"), "point")
        _require(_objective(problem, certificate.get("ray"), "ray") < 0, "the ray does not improve the objective")
        return Verdict(True, None, False, "the model is unbounded", unbounded=True)
    has_point = certificate.get("point") is not None or certificate.get("primal_bound") is not None
    _require(claim == "bound" or not has_point, "a proof of infeasibility has no point")
    infeasible, sign = claim == "infeasible", -1 if problem.maximize else 1
    _require(not infeasible or cutoff is None, "a proof of infeasibility may not use a cutoff")
    _require(not infeasible or certificate["bound"] is None, "a proof of infeasibility claims no bound")

    weight = 0 if infeasible else sign
    costs, offset = [weight * Fraction(c) for c in problem.cost.tolist()], weight * Fraction(problem.offset)
    cutoff = None if cutoff is None else sign * as_number(cutoff, "cutoff")
    duals = [sign * y for y in _vector(certificate["duals"], problem.shape[0], "duals")[0]]
    lower, upper = _limits(problem.lower), _limits(problem.upper)
    row_lower, row_upper = _limits(problem.row_lower), _limits(problem.row_upper)
    matrix = problem.matrix.tocsr()

    def row(i: int) -> dict[int, Fraction]:
        part = slice(matrix.indptr[i], matrix.indptr[i + 1])
        return {j: Fraction(a) for j, a in zip(matrix.indices[part].tolist(), matrix.data[part].tolist())}

    _require(isinstance(certificate["steps"], list), "'steps' must be a list")
    for number, step in enumerate(certificate["steps"]):
        place = f"step {number}"
        _require(isinstance(step, Mapping), f"{place} must be an object")
        i, side = step.get("row"), step.get("side")
        if side == "cutoff":
            entries, limit = {j: c for j, c in enumerate(costs) if c}, None if cutoff is None else cutoff - offset
        else:
            _require(
                type(i) is int and 0 <= i < len(duals) and side in ("lower", "upper"), f"{place} names no row's side"
            )
            entries, limit = row(i), (row_upper if side == "upper" else row_lower)[i]
        if limit is None:
            raise _Rejected(f"{place} uses a side that is infinite, or a cutoff that is not given")
        if side == "lower":
            entries, limit = {j: -a for j, a in entries.items()}, -limit
        _tighten(entries, limit, step.get("bounds"), lower, upper, place)

    dual_bound: Limit = None  # Where the bounds of a column or a row cross, it is +infinity.
    ranges = zip(lower + row_lower, upper + row_upper)
    if not any(low is not None and high is not None and low > high for low, high in ranges):
        dual_bound, reduced = offset, list(costs)
        for i, y in enumerate(duals):
            if y:
                dual_bound += _least(y, row_lower[i], row_upper[i], "the dual of row", i)
                for j, a in row(i).items():
                    reduced[j] -= a * y
        dual_bound += sum(
            _least(z, lower[j], upper[j], "the reduced cost of column", j) for j, z in enumerate(reduced) if z
        )

    if infeasible:
        _require(dual_bound is None or dual_bound > 0, "the duals do not show that the model is infeasible")
        return Verdict(True, None, True, "the model is infeasible")
    bound = sign * as_number(certificate["bound"], "bound")
    _require(cutoff is None or bound <= cutoff, "the claimed bound goes beyond the cutoff")
    _require(dual_bound is None or bound <= dual_bound, "the claimed bound is stronger than the duals prove")
    shown = sign * _down(bound) + 0.0
    if not has_point:
        return Verdict(True, shown, False, f"the optimum is at {least} {shown!r}")
    primal = _primal_bound(problem, certificate)
    return Verdict(True, shown, False, f"the optimum is at {least} {shown!r}, and at {most} {primal!r}", primal)


def _primal_bound(problem: Problem, certificate: Mapping[str, Any]) -> float:
    sign = -1 if problem.maximize else 1
    ceiling = sign * as_number(certificate.get("primal_bound"), "primal_bound")
    _require(_objective(problem, certificate.get("point"), "point") <= ceiling, "the point does not reach primal_bound")
    return -sign * _down(-ceiling) + 0.0


def _down(value: Fraction) -> float:
    _require(abs(value) <= sys.float_info.max, "a claimed bound is beyond the range of a double")
    return float(value) if float(value) <= value else math.nextafter(float(value), -math.inf)


def _objective(problem: Problem, listed: Any, what: str) -> Fraction:
    """The minimised objective of a feasible "point", or its rate along a "ray". Sums are kept over one denominator."""
    vector, common = _vector(listed, problem.shape[1], what)
    whole, matrix = [x.numerator * (common // x.denominator) for x in vector], problem.matrix
    activities = [Fraction(0)] * problem.shape[0]
    for j, x in enumerate(whole):
        part = slice(matrix.indptr[j], matrix.indptr[j + 1] if x else 0)
        for i, a in zip(matrix.indices[part].tolist(), matrix.data[part].tolist()):
            activities[i] += Fraction(a) * x
    scale = common if what == "point" else 0
    ranges: dict[str, Any] = {
        "column": (whole, problem.lower, problem.upper),
        "row": (activities, problem.row_lower, problem.row_upper),
    }
    for unit, (values, lower, upper) in ranges.items():
        for k, (value, low, high) in enumerate(zip(values, _limits(lower), _limits(upper))):
            inside = (low is None or low * scale <= value) and (high is None or value <= high * scale)
            _require(inside, f"the {what} leaves the range of {unit} {k}")
    total = Fraction(problem.offset) * scale + sum(Fraction(c) * x for c, x in zip(problem.cost.tolist(), whole) if x)
    return (-total if problem.maximize else total) / common


def _tighten(
    entries: dict[int, Fraction], limit: Fraction, claims: Any, lower: list[Limit], upper: list[Limit], place: str
) -> None:
    """From sum(a_j x_j) <= limit: a_j x_j is at most the limit less the least that the other columns add."""
    least = {j: a * end for j, a in entries.items() if (end := lower[j] if a > 0 else upper[j]) is not None}
    total = sum(least.values())
    _require(isinstance(claims, list), f"{place} needs a list of bounds")
    for claim in claims:
        _require(isinstance(claim, list) and len(claim) == 2, f"{place}: a bound is a column and a number")
        j, value = claim[0], as_number(claim[1], place)
        _require(type(j) is int and j in entries, f"{place} bounds a column that is not in its row")
        _require(value.denominator.bit_count() == 1, f"{place}: the denominator of a bound must be a power of two")
        _require(len(least) - (j in least) == len(entries) - 1, f"{place}: another column of the row is unbounded")
        _require(
            entries[j] * value >= limit - total + least.get(j, 0), f"{place}: the bound on column {j} does not follow"
        )
        bounds, tighter = (upper, min) if entries[j] > 0 else (lower, max)
        bounds[j] = value if (old := bounds[j]) is None else tighter(old, value)


def _least(factor: Fraction, lower: Limit, upper: Limit, what: str, index: int) -> Fraction:
    end = lower if factor > 0 else upper
    if end is None:
        raise _Rejected(f"{what} {index} points at an infinite bound")
    return factor * end


def _limits(values: Any) -> list[Limit]:
    return [Fraction(value) if math.isfinite(value) else None for value in values.tolist()]


def _vector(listed: Any, size: int, field: str) -> tuple[list[Fraction], int]:
    """The numbers, and their common denominator."""
    _require(isinstance(listed, list) and len(listed) == size, f"'{field}' must be a list of {size} numbers")
    numbers, common = [], 1
    for k, each in enumerate(listed):
        numbers.append(as_number(each, f"{field.removesuffix('s')} {k}"))
        common = math.lcm(common, numbers[-1].denominator)
        if common.bit_length() > MAX_BITS:
            raise _Rejected(f"the common denominator of '{field}' is over the limit of {MAX_DIGITS} digits")
    return numbers, common


def as_number(value: Any, place: str) -> Fraction:
    """Reads `value`, an integer, a double, or a string "p" or "p/q". A rejection names its `place`."""
    if isinstance(value, float) and math.isfinite(value):
        return Fraction(value)
    too_long = f"{place} is longer than the limit of {MAX_DIGITS} digits"
    if type(value) is int:
        _require(value.bit_length() <= MAX_BITS, too_long)
        return Fraction(value)
    _require(isinstance(value, str), f"{place} is not a finite number")
    _require(all(len(part) <= MAX_DIGITS for part in value.lstrip("-").split("/", 1)), too_long)
    match = re.fullmatch(r"(-?[0-9]+)(?:/(0*[1-9][0-9]*))?", value)
    if match is None:
        raise _Rejected(f"{place} is not an integer or a fraction p/q: '{shorten(value)}'")
    # Decimal reads integers that are too long for int().
    return Fraction(int(Decimal(match[1])), int(Decimal(match[2] or 1)))


def _load(path: FilePath) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        _require(len(dict(pairs)) == len(pairs), "a field is given twice")
        return dict(pairs)

    try:  # A long integer stays text, to meet the same limit as any other number.
        text = read_text(path).text
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=lambda n: int(n) if len(n) < 20 else n)
    except InputError as error:
        raise _Rejected(str(error)) from None
    except (ValueError, RecursionError) as error:
        raise _Rejected(f"it is damaged or cut off, and not valid JSON: {error}") from None


def _require(condition: object, reason: str) -> None:
    if not condition:
        raise _Rejected(reason)
