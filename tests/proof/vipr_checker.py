"""A strict reader and checker of the part of VIPR that linear programs need. It shares nothing with jaxbound."""

import math
import re
from collections import Counter
from fractions import Fraction

RELATIONS = {"G": 1, "L": -1, "E": 0}


def check_vipr(text):
    """Returns the verified claim, "infeas" or a lower and an upper bound. An invalid file raises AssertionError."""
    words = iter(text.split())

    def expect(word):
        assert next(words) == word

    def number(word=None):
        word = word or next(words)
        assert re.fullmatch(r"-?\d+(/\d+)?", word) and str(Fraction(word)) == word
        return Fraction(word)

    def vector(size, first=None):
        pairs = [(int(next(words)), number()) for _ in range(int(first or next(words)))]
        assert len(dict(pairs)) == len(pairs) and all(0 <= place < size for place, _ in pairs)
        return {place: value for place, value in pairs if value}

    def constraint():
        assert not next(words).startswith("%")
        relation, rhs, first = RELATIONS[next(words)], number(), next(words)
        return relation, rhs, objective if first == "OBJ" else vector(columns, first)

    def activity(coefficients, point):
        return sum(value * point.get(place, 0) for place, value in coefficients.items())

    for word in ("VER", "1.0", "VAR"):
        expect(word)
    columns = int(next(words))
    assert not any(next(words).startswith("%") for _ in range(columns))
    for word in ("INT", "0", "OBJ"):
        expect(word)
    sense, objective = {"min": 1, "max": -1}[next(words)], vector(columns)
    expect("CON")
    count, bounds = int(next(words)), int(next(words))
    known = [constraint() for _ in range(count)]
    assert all(len(coefficients) == 1 for *_, coefficients in known[:bounds])
    expect("RTP")
    claim = next(words)
    claimed = [] if claim == "infeas" else [float(w) if "inf" in w else number(w) for w in (next(words), next(words))]
    expect("SOL")
    points = [(next(words), vector(columns))[1] for _ in range(int(next(words)))]
    for point in points:
        for relation, rhs, coefficients in known:
            assert relation * (activity(coefficients, point) - rhs) >= 0 and (
                relation or activity(coefficients, point) == rhs
            )
    if claimed and math.isfinite(claimed[::sense][1]):
        assert any(sense * activity(objective, point) <= sense * claimed[::sense][1] for point in points)
    expect("DER")
    for _ in range(int(next(words))):
        relation, rhs, coefficients = constraint()
        expect("{")
        expect("lin")
        weights, total = vector(len(known)), Counter()
        signs = {known[k][0] * (1 if weight > 0 else -1) for k, weight in weights.items()} - {0}
        assert len(signs) <= 1
        for k, weight in weights.items():
            total.update({place: weight * value for place, value in known[k][2].items()})
        total = {k: v for k, v in total.items() if v}
        combined_rhs = sum(weight * known[k][1] for k, weight in weights.items())
        absurd = not total and (next(iter(signs)) * combined_rhs > 0 if signs else combined_rhs != 0)
        assert absurd or (
            total == coefficients and signs <= {relation} and relation * (combined_rhs - rhs) >= 0 and relation
        )
        expect("}")
        expect("-1")
        known.append((relation, rhs, coefficients))
    assert next(words, None) is None
    if claimed and claimed[::sense][0] == -sense * math.inf:
        return claimed
    relation, rhs, coefficients = known[-1]
    if claim == "infeas":
        assert not coefficients and relation * rhs > 0
        return claim
    assert coefficients is objective and relation == sense and sense * rhs >= sense * claimed[::sense][0]
    return claimed
