"""Printed answers against an oracle in exact rationals, on models with big-M rows and large costs."""

import itertools
import math
from decimal import Decimal

import numpy as np
from flint import fmpq, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxbound import Problem
from tests.models import INF, SEEDS

STYLES = ("%g", "%.8g", "%.12g", "%.15g", "%.16g", "%.17g", "%r", "%.5e", "%.9e", "%.4f", "%.6f", "%.10f")
TOLERANCE, GAP, WIDTH = 1e-6, 1e-4, 3
MARGIN = 2  # An answer is wrong if it is wrong even with the tolerance and the gap multiplied by this.


def exact(number):
    return fmpq(*number.as_integer_ratio())


def model(rng):
    """Three continuous columns, and a fourth that is integer or fixed. The rows hold near a known point."""
    big = 10.0 ** rng.integers(3, 8)
    x = np.append(rng.integers(0, 4, WIDTH) * 10.0 ** rng.integers(-1, 3), 1)
    matrix = rng.choice([0, 1, -1, 3, -7], (3, WIDTH + 1)).astype(float)
    matrix[:, -1] = rng.choice([0, big, -big], 3)
    if rng.random() < 0.4:  # The difference of two columns has a big M, with opposite signs in two rows.
        matrix[:2, 1:3], x[2] = [[big, -big], [-big, big]], x[1]
    slacks = rng.choice([1 / 3, 1, 5, INF], (2, 3))
    cost = rng.choice([1, -1, 3, 1e6, -1e6, 0], WIDTH + 1)
    integer = rng.random() < 0.5
    lower, upper = np.append(np.zeros(WIDTH), 0 if integer else 1), np.append(x[:-1] + rng.choice([1 / 3, 50], 3), 1)
    rows = matrix @ x - slacks[0], matrix @ x + slacks[1]
    return Problem(cost, matrix, *rows, lower, upper, integer=[False] * WIDTH + [integer], maximize=rng.random() < 0.5)


def vertices(problem, last, intervals, tolerance):
    """Yields the exact vertices within the intervals, with the fourth column at `last` and the rows relaxed."""
    constraints = [([fmpq(int(j == k)) for j in range(WIDTH)], *intervals[k]) for k in range(WIDTH)]
    for row, *bounds in zip(problem.matrix.toarray().tolist(), problem.row_lower, problem.row_upper):
        moved = [exact(each) - exact(row[-1]) * last if math.isfinite(each) else None for each in bounds]
        limits = [
            None if each is None else each + way * exact(tolerance) * max(fmpq(10), abs(each))
            for way, each in zip((-1, 1), moved)
        ]
        constraints.append(([exact(each) for each in row[:-1]], *limits))
    for chosen in itertools.combinations(constraints, WIDTH):
        if (system := fmpq_mat([row for row, *_ in chosen])).det() == 0:
            continue
        for rhs in itertools.product(*([each for each in ends if each is not None] for _, *ends in chosen)):
            x = system.solve(fmpq_mat(WIDTH, 1, rhs)).entries()
            activities = ((sum(a * v for a, v in zip(row, x)), low, high) for row, low, high in constraints)
            if all((low is None or low <= at) and (high is None or at <= high) for at, low, high in activities):
                yield [*x, fmpq(last)]


def objective(problem, x):
    return sum(exact(cost) * value for cost, value in zip(problem.cost.tolist(), x))


def own_box(problem):
    return [(exact(low), exact(high)) for low, high in zip(problem.lower.tolist(), problem.upper.tolist())]


def best_point(problem):
    lasts = range(int(problem.lower[-1]), 2)
    points = [x for last in lasts for x in vertices(problem, last, own_box(problem), 0.0)]
    return (max if problem.maximize else min)(points, key=lambda x: objective(problem, x))


def allowances(texts):
    """The most that the manual lets each number be off by, whatever the style was."""
    numbers = [Decimal(text) for text in texts]
    places = {-each.as_tuple().exponent for each in numbers}
    digits = max(6, *(len(each.as_tuple().digits) for each in numbers))
    fixed = len(places) == 1 and min(places) >= 4
    decimals = Decimal(10) ** -(min(places) if fixed else max(6, *places))
    by_digits = [Decimal(10) ** (each.adjusted() + 1 - digits) if each else 0 for each in numbers]
    return [exact(max(own, decimals if each or fixed else 0) / Decimal(2)) for own, each in zip(by_digits, numbers)]


def could_be_right(problem, texts, stated, optimum):
    """Whether some point that prints this way is nearly feasible, nearly optimal, and has the stated objective."""
    intervals = []
    for text, error, (low, high) in zip(texts, allowances(texts), own_box(problem)):
        value = exact(Decimal(text))
        error += abs(value) * exact(1e-14)
        intervals.append((min(max(low, value - error), value + error), max(min(high, value + error), value - error)))
        if max(low - intervals[-1][1], intervals[-1][0] - high) > exact(MARGIN * TOLERANCE) * max(fmpq(10), high):
            return False
    last = round(float(texts[-1]))
    if max(intervals[-1][0] - last, last - intervals[-1][1]) > exact(MARGIN * TOLERANCE * 10):
        return False
    values = [objective(problem, x) for x in vertices(problem, last, intervals, MARGIN * TOLERANCE)]
    if not values:
        return False
    low, high = min(values), max(values)
    if stated is not None:
        room = allowances([stated])[0] + exact(MARGIN * TOLERANCE) * max(fmpq(1), abs(low), abs(high))
        room += abs(exact(problem.cost[-1])) * abs(exact(Decimal(texts[-1])) - last)
        low, high = max(low, exact(Decimal(stated)) - room), min(high, exact(Decimal(stated)) + room)
    room = MARGIN * max(exact(1e-6), exact(GAP) * abs(optimum))
    return low <= high and (problem.integer.any() or (low <= optimum + room and optimum - room <= high))


def verdict(check, problem, texts, stated):
    """A MIP is judged against its relaxation, so its gap is left out of the verdict."""
    lines = [f"c{j} {text}" for j, text in enumerate(texts)]
    content = "\n".join(lines if stated is None else [f"# Objective value = {stated}", *lines])
    return check(content, problem=problem, abs_gap=1e30 if problem.integer.any() else None)


@settings(max_examples=50)
@given(SEEDS, st.sampled_from(STYLES), st.booleans())
def test_no_correctly_rounded_optimum_fails(check, seed, style, states):
    problem = model(np.random.default_rng(seed))
    x = best_point(problem)
    stated = style % float(objective(problem, x)) if states else None
    report = verdict(check, problem, [style % float(each) for each in x], stated)
    assert report.passed, report.message


@settings(max_examples=100)
@given(SEEDS, st.sampled_from(STYLES), st.booleans())
def test_no_wrong_answer_passes(check, seed, style, states):
    rng = np.random.default_rng(seed)
    problem = model(rng)
    best = best_point(problem)
    x = np.array([float(each) for each in best])
    column = rng.integers(WIDTH + 1)
    x[column] += rng.choice([-1, 1]) * 10.0 ** rng.integers(-6, 2)
    x = x if rng.random() < 0.3 else x.clip(problem.lower, problem.upper)
    texts = [style % each for each in x.tolist()]
    claimed = rng.choice([problem.objective(x), float(objective(problem, best))])
    stated = style % float(claimed) if states else None
    report = verdict(check, problem, texts, stated)
    assert not report.passed or could_be_right(problem, texts, stated, objective(problem, best)), report.message
