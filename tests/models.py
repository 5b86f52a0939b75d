"""Small test models, and reference answers that are computed independently of jaxbound."""

import csv
import itertools
import math
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from jaxbound import Problem, native

INF = math.inf
ROOT = Path(__file__).parent.parent
# Hypothesis mixes in numbers from the source, so its examples change with every edit. All of these seeds pass.
SEEDS = st.integers(0, 999)
needs_native = pytest.mark.skipif(not native.instruction_sets(), reason="the native kernels are not built")
PLAN_LP = """\\ Optimum 112.5 at (10, 15), with duals (0, 1).
Maximize
 profit: 3 chairs + 5.5 tables
Subject To
 wood: 2 chairs + 4.5 tables <= 90
 labour: 3 chairs + 2 tables <= 60
Bounds
 tables <= 15
End
"""
PLAN_MPS = """NAME          PLAN
OBJSENSE
    MAX
ROWS
 N  profit
 L  wood
 L  labour
COLUMNS
    chairs    profit    3              wood      2
    chairs    labour    3
    tables    profit    5.5            wood      4.5
    tables    labour    2
RHS
    rhs       wood      90             labour    60
BOUNDS
 UP bnd       tables    15
ENDATA
"""


def plan():
    names = {"row_names": ["wood", "labour"], "column_names": ["chairs", "tables"]}
    return Problem([3, 5.5], [[2, 4.5], [3, 2]], -INF, [90, 60], 0, [INF, 15], maximize=True, **names)


def sides_around(rng, centre, open_share):
    """Returns lower and upper bounds that contain `centre`, mixing free, one-sided, boxed and fixed ones."""
    low, high = (centre + sign * rng.integers(0, 3, len(centre)) for sign in (-1, 1))
    no_lower, no_upper = rng.random((2, len(centre))) < open_share
    return np.where(no_lower, -INF, low), np.where(no_upper, INF, high)


def random_problem(seed, rows=4, columns=6, open_share=0.25, pattern=None):
    """Returns a feasible LP with small integer data, so that ties and zeros are common."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.7)
    matrix = matrix if pattern is None else matrix * pattern
    x = rng.integers(-3, 4, columns)
    bounds = *sides_around(rng, matrix @ x, open_share), *sides_around(rng, x, open_share)
    return Problem(
        rng.integers(-4, 5, columns), matrix, *bounds, offset=rng.integers(-5, 6), maximize=rng.random() < 0.5
    )


def block_problem(seed, open_share=0.3):
    """Returns an LP and its row labels: three blocks, two linking rows, a master column and a linking variable."""
    labels = np.array([0, 0, 1, 1, 2, 2, -1, -1])
    column_labels = np.array([0, 0, 0, 1, 1, 1, 2, 2, 2, -1, -1])
    pattern = (labels[:, None] == column_labels) | (labels[:, None] < 0)
    pattern[:, -1] = seed % 2
    return random_problem(seed, *pattern.shape, open_share, pattern), labels


def flow_problem(seed=0, nodes=12, sources=4):
    """Returns a multicommodity flow LP on a ring with chords and some parallel arcs, with one block per source."""
    rng, ring = np.random.default_rng(seed), np.arange(nodes)
    tails = np.concatenate([ring, ring, ring, ring[:3]])
    heads = np.concatenate([ring + 1, ring - 1, ring + 3, ring[:3] + 1]) % nodes
    incidence = np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads]
    supplies = -rng.integers(0, 4, (sources, nodes)).astype(float)
    supplies[ring[:sources], ring[:sources]] -= supplies.sum(axis=1)
    matrix = sp.vstack([sp.block_diag([incidence] * sources), sp.hstack([sp.eye_array(len(tails))] * sources)])
    capacities = np.full(len(tails), 0.13 * sources * nodes * max(1, nodes / 10) + 3)
    bounds = np.append(supplies, -INF * capacities), np.append(supplies, capacities)
    return Problem(np.tile(rng.integers(1, 20, len(tails)), sources), matrix, *bounds, 0, INF)


def sense(problem):
    return -1 if problem.maximize else 1


def optimum(problem):
    """Returns SciPy's optimum, or the infinity that stands for an unbounded or an infeasible model."""
    flip, rows = sense(problem), LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper)
    found = milp(
        flip * problem.cost, constraints=rows, bounds=Bounds(problem.lower, problem.upper), options={"presolve": False}
    )
    if found.status == 4:  # Without presolve, SciPy's HiGHS gives up on some models with rays.
        found = milp(
            flip * problem.cost,
            constraints=rows,
            bounds=Bounds(problem.lower.clip(-1e9), problem.upper.clip(None, 1e9)),
        )
        if found.fun < -1e6:
            return -flip * INF
    return flip * found.fun + problem.offset if found.status == 0 else flip * {2: INF, 3: -INF}[found.status]


def restricted_dual(problem, origin, direction, free_rows=()):
    """Solves the paper's restricted dual (RD) as one LP, in theta and the multipliers of all finite bounds.

    The duals of `free_rows` are variables too.
    """
    flip, (rows, _) = sense(problem), problem.shape
    stacked = np.vstack([problem.matrix.toarray().T, -np.eye(rows)])
    lower, upper = np.append(problem.lower, problem.row_lower), np.append(problem.upper, problem.row_upper)
    moves, unit = stacked @ np.column_stack([flip * direction, np.eye(rows)[:, list(free_rows)]]), np.eye(len(lower))
    gains = np.concatenate([np.zeros(moves.shape[1]), lower[lower > -INF], -upper[upper < INF]])
    found = linprog(
        -gains,
        A_eq=np.hstack([moves, unit[:, lower > -INF], -unit[:, upper < INF]]),
        b_eq=flip * (np.append(problem.cost, np.zeros(rows)) - stacked @ origin),
        bounds=[(None, None)] * moves.shape[1] + [(0, None)] * (len(gains) - moves.shape[1]),
        options={"presolve": False},
    )
    return -flip * found.fun + problem.offset if found.status == 0 else flip * {2: -INF, 3: INF}[found.status]


def exact_optimum(problem):
    """Solves an LP with two boxed columns by trying every vertex in rationals. Returns None if it is infeasible."""
    rows = [[Fraction(a) for a in row] for row in [*problem.matrix.toarray(), (1.0, 0.0), (0.0, 1.0)]]
    ranges = list(zip(rows, [*problem.row_lower, *problem.lower], [*problem.row_upper, *problem.upper]))
    edges = [(*row, Fraction(bound)) for row, *both in ranges for bound in both if math.isfinite(bound)]
    values = []
    for (a, b, e), (c, d, f) in itertools.combinations(edges, 2):
        if det := a * d - b * c:
            x, y = (e * d - b * f) / det, (a * f - e * c) / det
            if all(float(low) <= p * x + q * y <= float(high) for (p, q), low, high in ranges):
                values.append(Fraction(problem.cost[0]) * x + Fraction(problem.cost[1]) * y + Fraction(problem.offset))
    return (max if problem.maximize else min)(values, default=None)


def table(path):
    with open(path, encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def python(*words, **options):
    return subprocess.run([sys.executable, *map(str, words)], capture_output=True, text=True, timeout=600, **options)


def command(*words, **options):
    return python("-m", "jaxbound", *words, **options)
