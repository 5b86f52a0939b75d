"""A certificate in VIPR (Cheung, Gleixner and Steffy), for a checker that owes nothing to jaxbound.

VIPR has no objective constant, so that is taken off the claim. It has no sound cutoff for a linear program either, so
the whole proof is written as one sum of the model's rows and bounds.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from jaxbound.errors import InputError
from jaxbound.floating import soundly
from jaxbound.formats.solutions import one_word
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.certificates.multipliers import End, unroll
from jaxbound.proof.verifier import as_number

_WAYS = {"G": (1,), "L": (-1,), "E": (1, -1)}


@soundly
def vipr_text(problem: Problem, certificate: Mapping[str, Any]) -> str:
    """For a certificate that `verify` accepts."""
    if certificate["claim"] == "unbounded":
        raise InputError("VIPR cannot state that a model is unbounded, so no file is written")
    matrix, constraints = derived(problem).by_rows, list[str]()

    def add(names: Iterable[str], lower: Any, upper: Any, vectors: Iterable[str]) -> dict[End, int]:
        places: dict[End, int] = {}
        for k, (name, low, high, vector) in enumerate(zip(names, lower.tolist(), upper.tolist(), vectors)):
            for kind, side in ({"E": low} if low == high else {"G": low, "L": high}).items():
                if math.isfinite(side):
                    places |= {(k, way): len(constraints) for way in _WAYS[kind]}
                    constraints.append(f"{_name(name)} {kind} {_number(side)} {vector}")
        return places

    units = (_vector([(j, 1)]) for j in range(problem.shape[1]))
    bound_places = add(problem.column_names, problem.lower, problem.upper, units)
    bound_count, indices, entries = len(constraints), matrix.indices.tolist(), matrix.data.tolist()
    vectors = (_vector(zip(indices[a:b], entries[a:b])) for a, b in zip(matrix.indptr, matrix.indptr[1:]))
    row_places = add(problem.row_names, problem.row_lower, problem.row_upper, vectors)

    found, sign = unroll(problem, certificate, Fraction), -1 if problem.maximize else 1
    scale = Fraction(sign) / found.objective if found.objective else Fraction(1)
    weights: dict[int, Fraction] = defaultdict(Fraction)
    for places, multipliers in ((bound_places, found.bounds), (row_places, found.rows)):
        for (k, way), weight in multipliers.items():
            weights[places[k, way]] += scale * way * weight
    claim, solutions, conclusion = _claim(problem, certificate)
    lines = [
        "VER 1.0",
        f"VAR {problem.shape[1]}",
        *map(_name, problem.column_names),
        "INT 0",
        f"OBJ {problem.sense}",
        _vector(enumerate(problem.cost.tolist())),
        f"CON {len(constraints)} {bound_count}",
        *constraints,
        f"RTP {claim}",
        f"SOL {len(solutions)}",
        *solutions,
        "DER 1",
        f"{conclusion} {{ lin {_vector(sorted(weights.items()))} }} -1",
    ]
    return "\n".join(lines) + "\n"


def _claim(problem: Problem, certificate: Mapping[str, Any]) -> tuple[str, list[str], str]:
    """What is to be proved, the points that show one side, and the inequality that shows the other."""
    if certificate["claim"] == "infeasible":
        return "infeas", [], "absurd G 1 0"
    bound = _number(as_number(certificate["bound"], "bound") - Fraction(problem.offset))
    other, solutions = "-inf" if problem.maximize else "inf", []
    if certificate.get("point") is not None:
        point = [as_number(each, "point") for each in certificate["point"]]
        other = _number(sum((Fraction(cost) * x for cost, x in zip(problem.cost.tolist(), point) if x), Fraction()))
        solutions = [f"point {_vector(enumerate(point))}"]
    if problem.maximize:
        return f"range {other} {bound}", solutions, f"bound L {bound} OBJ"
    return f"range {bound} {other}", solutions, f"bound G {bound} OBJ"


def _name(name: str) -> str:
    word = one_word(name).encode("ascii", "backslashreplace").decode()
    return f"_{word}" if word.startswith("%") else word


def _number(value: float | Fraction) -> str:
    """Decimal prints integers that are too long for str()."""
    numerator, denominator = value.as_integer_ratio()
    return f"{Decimal(numerator)}" if denominator == 1 else f"{Decimal(numerator)}/{Decimal(denominator)}"


def _vector(entries: Iterable[tuple[int, Any]]) -> str:
    words = [f"{place} {_number(value)}" for place, value in entries if value]
    return " ".join([str(len(words)), *words])
