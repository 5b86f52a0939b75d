"""A strict reader and checker of the part of VIPR that linear programs need. It shares nothing with jaxbound."""

import math
import re
from collections import Counter
from fractions import Fraction

WAYS = {"G": 1, "L": -1, "E": 0}


def check_vipr(text):
    """The claim that holds: "infeas", or the two ends of a range. Any fault is an AssertionError."""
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
        way, side, first = WAYS[next(words)], number(), next(words)
        return way, side, objective if first == "OBJ" else vector(columns, first)

    def at(coefficients, point):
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
    ends = [] if claim == "infeas" else [float(w) if "inf" in w else number(w) for w in (next(words), next(words))]
    expect("SOL")
    points = [(next(words), vector(columns))[1] for _ in range(int(next(words)))]
    for point in points:
        for way, side, coefficients in known:
            assert way * (at(coefficients, point) - side) >= 0 and (way or at(coefficients, point) == side)
    if ends and math.isfinite(ends[::sense][1]):
        assert any(sense * at(objective, point) <= sense * ends[::sense][1] for point in points)
    expect("DER")
    for _ in range(int(next(words))):
        way, side, coefficients = constraint()
        expect("{")
        expect("lin")
        weights, total = vector(len(known)), Counter()
        signs = {known[k][0] * (1 if weight > 0 else -1) for k, weight in weights.items()} - {0}
        assert len(signs) <= 1
        for k, weight in weights.items():
            total.update({place: weight * value for place, value in known[k][2].items()})
        total, reached = (
            {k: v for k, v in total.items() if v},
            sum(weight * known[k][1] for k, weight in weights.items()),
        )
        absurd = not total and (next(iter(signs)) * reached > 0 if signs else reached != 0)
        assert absurd or (total == coefficients and signs <= {way} and way * (reached - side) >= 0 and way)
        expect("}")
        expect("-1")
        known.append((way, side, coefficients))
    assert next(words, None) is None
    way, side, coefficients = known[-1]
    if claim == "infeas":
        assert not coefficients and way * side > 0
        return claim
    assert coefficients is objective and way == sense and sense * side >= sense * ends[::sense][0]
    return ends
