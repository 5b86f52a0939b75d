"""Writes a certificate in the VIPR format, so that a checker which is independent of jaxbound can confirm it.

The format is from Cheung, Gleixner and Steffy, "Verifying Integer Programming Results" (2017). It has no objective
constant, so the constant is subtracted from the claim.
"""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from jaxbound.model.names import one_word
from jaxbound.model.problem import Problem, derived
from jaxbound.proof.certificates.vipr_derivations import End, Inequality, derive
from jaxbound.proof.verifier import as_number
from jaxbound.runtime.errors import InputError
from jaxbound.runtime.floating import soundly

_ORIENTATIONS = {"G": (1,), "L": (-1,), "E": (1, -1)}


@soundly
def vipr_text(problem: Problem, certificate: Mapping[str, Any]) -> str:
    """Returns the VIPR file of a certificate that `verify` accepts. Raises `InputError` if VIPR cannot hold it."""
    if certificate["claim"] == "unbounded":
        raise InputError("VIPR cannot state that a model is unbounded, so no file is written")
    matrix, constraints = derived(problem).by_rows, list[str]()

    def add(names: Iterable[str], lower: Any, upper: Any, vectors: Iterable[str]) -> dict[End, Inequality]:
        inequalities: dict[End, Inequality] = {}
        for k, (name, low, high, vector) in enumerate(zip(names, lower.tolist(), upper.tolist(), vectors)):
            for kind, side in ({"E": low} if low == high else {"G": low, "L": high}).items():
                if math.isfinite(side):
                    inequalities |= {
                        (k, orientation): Inequality(orientation * Fraction(side), len(constraints), orientation)
                        for orientation in _ORIENTATIONS[kind]
                    }
                    constraints.append(f"{_name(name)} {kind} {_number(side)} {vector}")
        return inequalities

    units = (_vector([(j, 1)]) for j in range(problem.shape[1]))
    bounds = add(problem.column_names, problem.lower, problem.upper, units)
    bound_count, indices, entries = len(constraints), matrix.indices.tolist(), matrix.data.tolist()
    vectors = (_vector(zip(indices[a:b], entries[a:b])) for a, b in zip(matrix.indptr, matrix.indptr[1:]))
    rows = add(problem.row_names, problem.row_lower, problem.row_upper, vectors)

    claim, solutions, conclusion = _claim(problem, certificate)
    derivations = []
    if conclusion:
        implied, last = derive(problem, certificate, bounds, rows, len(constraints))
        derivations = [
            _derivation(f"implied G {_number(rhs)} {_vector([(column, coefficient)])}", combination)
            for column, coefficient, rhs, combination in implied
        ]
        derivations.append(_derivation(conclusion, last))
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
        f"DER {len(derivations)}",
        *derivations,
    ]
    return "\n".join(lines) + "\n"


def _claim(problem: Problem, certificate: Mapping[str, Any]) -> tuple[str, list[str], str | None]:
    """Returns the relation to prove, the points that show the primal bound, and the dual bound's inequality if any."""
    if certificate["claim"] == "infeasible":
        return "infeas", [], "absurd G 1 0"
    other, solutions = "-inf" if problem.maximize else "inf", []
    if certificate.get("point") is not None:
        point = [as_number(each, "point") for each in certificate["point"]]
        other = _number(sum((Fraction(cost) * x for cost, x in zip(problem.cost.tolist(), point) if x), Fraction()))
        solutions = [f"point {_vector(enumerate(point))}"]
    if certificate["claim"] == "feasible":
        return f"range {other} inf" if problem.maximize else f"range -inf {other}", solutions, None
    bound = _number(as_number(certificate["bound"], "bound") - Fraction(problem.offset))
    if problem.maximize:
        return f"range {other} {bound}", solutions, f"bound L {bound} OBJ"
    return f"range {bound} {other}", solutions, f"bound G {bound} OBJ"


def _derivation(inequality: str, combination: Mapping[int, Fraction]) -> str:
    return f"{inequality} {{ lin {_vector(sorted(combination.items()))} }} -1"


def _name(name: str) -> str:
    word = one_word(name).encode("ascii", "backslashreplace").decode()
    return f"_{word}" if word.startswith("%") else word


def _number(value: float | Fraction) -> str:
    """Formats a number exactly. `Decimal` can print integers that are too long for `str`."""
    numerator, denominator = value.as_integer_ratio()
    return f"{Decimal(numerator)}" if denominator == 1 else f"{Decimal(numerator)}/{Decimal(denominator)}"


def _vector(entries: Iterable[tuple[int, Any]]) -> str:
    words = [f"{place} {_number(value)}" for place, value in entries if value]
    return " ".join([str(len(words)), *words])
