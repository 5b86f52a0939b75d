"""The native code is built for 64-bit ARM, run under QEMU, and compared with SciPy, NumPy and exact rationals.

Pytest collects this file only when it is named, as .ci/native does, since it needs a cross compiler and an emulator.
"""

import math
import subprocess
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from experiments.support.baselines import by_sorting
from jaxbound import Problem, solve
from jaxbound.kernels.tableau import Ending, factorise
from jaxbound.model.problem import minimized
from jaxbound.model.tiles import numbers_of
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.scenarios.bases import optimal_basis
from jaxbound.tasks.scenarios.table import ScenarioTable
from tests.models import INF, ROOT, random_problem, restricted_dual
from tests.proof.test_range import anywhere
from tests.scenarios.test_solving import transport

SOURCES = ROOT / "jaxbound/native/src"
BINDINGS = {"base_module.cpp", "kernels_module.cpp", "tableau_module.cpp", "interpreter.cpp"}
COMPILER = ["aarch64-linux-gnu-g++", "-std=c++17", "-Wall", "-Wextra", "-Werror", "-Wno-psabi", f"-I{SOURCES}"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Builds driver.cpp, with the flags of CMakeLists.txt for the library, and returns a function that calls it."""
    folder = tmp_path_factory.mktemp("arm")
    for source in SOURCES.glob("*.cpp"):
        if source.name not in BINDINGS:
            contraction = "off" if source.name in ("lagrangian.cpp", "tiles.cpp") else "fast"
            subprocess.run([*COMPILER, "-O3", f"-ffp-contract={contraction}", "-c", source], cwd=folder, check=True)
    inputs = ROOT / "tests/native/driver.cpp", *folder.glob("*.o")
    subprocess.run([*COMPILER, "-static", "-pthread", *inputs, "-o", folder / "driver"], check=True)

    def call(function, *arrays, threads=1):
        flat = [np.asarray(array, np.float64).ravel() for array in arrays]
        message = b"".join(np.int64(len(array)).tobytes() + array.tobytes() for array in flat)
        words = ["qemu-aarch64", folder / "driver", function, str(threads)]
        rest = np.frombuffer(subprocess.run(words, input=message, stdout=subprocess.PIPE, check=True).stdout)
        answers = []
        while len(rest):
            answer, rest = np.split(rest[1:], rest[:1].view(np.int64))
            answers.append(answer)
        return answers

    return call


def compressed(matrix):
    return matrix.indptr, matrix.indices, matrix.data


def arrays_of(problem):
    vectors = problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper
    return *compressed(problem.matrix), *vectors, problem.offset


def exact_dual_function(problem, duals):
    """Duals that point at an infinite row bound count as zero. The columns must be boxed."""
    row_bounds = np.where(duals > 0, problem.row_lower, problem.row_upper)
    terms = zip(duals, row_bounds, problem.matrix.toarray())
    rows = [(Fraction(dual), Fraction(bound), row) for dual, bound, row in terms if math.isfinite(bound)]
    value = Fraction(problem.offset) + sum(dual * bound for dual, bound, _ in rows)
    for j, cost in enumerate(problem.cost):
        reduced = Fraction(cost) - sum(dual * Fraction(row[j]) for dual, _, row in rows)
        value += reduced * Fraction(problem.lower[j] if reduced > 0 else problem.upper[j])
    return value


@pytest.mark.parametrize("seed", range(24))
def test_small_models_with_every_kind_of_bound_agree_with_an_lp_solve(run, seed):
    problem = minimized(random_problem(seed, open_share=[0, 0.1, 0.3][seed % 3]))
    origins, directions = np.random.default_rng(seed).integers(-2, 3, (2, 3, 4)).astype(float)
    simple, lines, _, between = run("batch", *arrays_of(problem), origins, directions)
    pairs = [(origins[i], origins[j] - origins[i]) for i, j in zip(*np.triu_indices(3, 1))]
    assert simple == pytest.approx([restricted_dual(problem, origin, 0 * origin) for origin in origins], abs=1e-8)
    assert lines == pytest.approx([restricted_dual(problem, *line) for line in zip(origins, directions)], abs=1e-8)
    assert between == pytest.approx([restricted_dual(problem, *line) for line in pairs], abs=1e-8)


@pytest.mark.parametrize(("spread", "count", "threads"), [(0, 9, 1), (6, 9, 3), (0, 1, 3)])
def test_large_models_agree_with_sorting(run, spread, count, threads):
    rng = np.random.default_rng(spread)
    matrix = sp.hstack([sp.random_array((300, 6000), density=0.04, rng=rng), rng.normal(size=(300, 20))])
    problem = Problem(rng.normal(size=6020), matrix, -1, 2, -(10 ** rng.uniform(-spread, spread, 6020)), 1)
    origins, directions = rng.normal(size=(2, count, 300)) * 10 ** rng.uniform(-spread, spread, (2, count, 1))
    _, lines, thetas, between = run("batch", *arrays_of(problem), origins, directions, threads=threads)
    pairs = [(origins[i], origins[j] - origins[i]) for i, j in zip(*np.triu_indices(count, 1))]
    assert lines == pytest.approx([by_sorting(problem, *line) for line in zip(origins, directions)], rel=1e-9)
    assert between == pytest.approx([by_sorting(problem, *line) for line in pairs], rel=1e-9)
    best = origins + thetas[:, None] * directions
    assert run("batch", *arrays_of(problem), best, directions, threads=threads)[0] == pytest.approx(lines, rel=1e-9)


@pytest.mark.parametrize(("shape", "threads"), [((7, 5), 1), ((300, 2001), 3)])
def test_pdhg_agrees_with_numpy(run, shape, threads):
    rng, (rows, columns), iterations = np.random.default_rng(1), shape, 6
    matrix = rng.normal(size=shape) * (rng.random(shape) < 0.4 * rng.random((rows, 1))) / 30
    bounds = [rng.choice([way, way * INF], size) for size in shape for way in (-1, 1)]
    problem = Problem(rng.normal(size=columns), matrix, *bounds)
    point = anchor = rng.normal(size=columns + rows)
    start = np.split(anchor, [columns])
    factors = rng.uniform(0.5, 1, columns + rows)
    primal, dual = 0.5 * factors[:columns], 0.3 * factors[columns:]
    *found, distances = run(
        "pdhg",
        *arrays_of(problem),
        *compressed(problem.matrix.tocsr()),
        *start,
        *np.split(factors, [columns]),
        [0.5, 0.3],
        iterations,
        threads=threads,
    )
    for iteration in range(iterations):
        x, y = np.split(point, [columns])
        next_x = (x - primal * (problem.cost - y @ matrix)).clip(problem.lower, problem.upper)
        activity = matrix @ (2 * next_x - x) - y / dual
        image = np.append(next_x, dual * (activity.clip(problem.row_lower, problem.row_upper) - activity))
        terms = [(image - other) ** 2 / factors for other in (point, anchor)]
        squares = [part.sum() for each in terms for part in np.split(each, [columns])]
        point = np.average([2 * image - point, anchor], axis=0, weights=[iteration + 1, 1])
    assert np.concatenate(found) == pytest.approx(image)
    assert distances == pytest.approx(squares)


def prove(run, cases):
    arrays = [array for problem, duals in cases for array in (*arrays_of(problem), duals)]
    return np.concatenate(run("prove", len(cases), *arrays)).tolist()


def test_proofs_hold_over_the_whole_range_of_doubles(run):
    cases = [anywhere(np.random.default_rng(seed)) for seed in range(500)]
    bounds = prove(run, cases)
    assert all(bound <= exact_dual_function(*case) for bound, case in zip(bounds, cases, strict=True))
    assert np.isfinite(bounds).mean() > 0.8


def test_proofs_are_tight_where_reduced_costs_cancel(run):
    rng, cases = np.random.default_rng(0), []
    for _ in range(100):
        matrix, duals = rng.normal(size=(4, 3)), rng.normal(size=4)
        cases.append((Problem(duals @ matrix, matrix, -1, 1, -1e12, 1e12), duals))
    for bound, case in zip(prove(run, cases), cases, strict=True):
        assert 0 <= exact_dual_function(*case) - Fraction(bound) < 1e-12


def test_pivots_reach_the_optima_with_points_that_pass_and_bounds_that_hold(run):
    model, changes = transport(11)
    table = ScenarioTable(model, changes)
    basis = optimal_basis(model, None, Deadline())
    factored = factorise(model, basis, *np.zeros((2, sum(model.shape)), dtype=bool))
    lower, upper, *places = factored.factors.parts()
    scaled = *compressed(factored.matrix), factored.scales, factored.numbers, factored.basic, factored.entering
    factors = factored.at_upper, *compressed(lower), *compressed(upper), *places
    tile = *table.changes(np.arange(11)), *compressed(model.matrix), numbers_of(model)
    endings, objectives, passes, bounds = run("pivots", *scaled, *factors, *tile)
    optima = np.array([solve(table.problem(k), exact=True, gap=1e-12).primal_bound for k in range(11)])
    assert (endings == Ending.OPTIMAL).all()
    assert passes.all()
    assert objectives == pytest.approx(optima, rel=1e-9)
    assert bounds == pytest.approx(optima, rel=1e-9)
    assert (bounds <= optima).all()


def test_words_agree_with_python(run):
    text = "".join(np.random.default_rng(0).choice(["a", "é", "a_long_name", "1", " ", "\t", "\r", "\n"], 20_000))
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.split()]
    distinct = {word: place for place, word in enumerate(dict.fromkeys(text.split()))}
    ids, firsts, numbers, indented = run("words", list(text.encode()))
    assert ids.tolist() == [distinct[word] for word in text.split()]
    assert np.diff(firsts, append=len(ids)).tolist() == [len(line.split()) for _, line in lines]
    assert list(zip(numbers, indented)) == [(number, line[0].isspace()) for number, line in lines]
