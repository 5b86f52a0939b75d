"""The parts of the JAX kernels, with the sizes for a CPU and for a GPU, against SciPy and exact rationals."""

import gc
from fractions import Fraction

import jax
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings

import jaxbound
from experiments.support.baselines import by_sorting
from jaxbound.kernels.jax import JaxKernels, batch, platform
from jaxbound.kernels.jax.line import breakpoints
from jaxbound.kernels.jax.product import narrowed, pack, product
from jaxbound.kernels.jax.search import best_point
from jaxbound.kernels.protocol import Preconditioner, Vectors, Weights
from jaxbound.model.examples import crew
from tests.models import INF, SEEDS

TILINGS = pytest.mark.parametrize("tiling", [platform.CPU_TILING, platform.GPU_TILING], ids=["cpu", "gpu"])
searched = jax.jit(lambda line, trials: best_point(breakpoints(*line), 0.0, 0.0, 0.0, trials), static_argnums=1)


def with_lengths(lengths, rows, rng):
    indices = np.concatenate([np.sort(rng.choice(rows, each, replace=False)) for each in lengths])
    return sp.csc_array((rng.normal(size=len(indices)), indices, np.cumsum([0, *lengths])), (rows, len(lengths)))


def unpacked(packed, width):
    """The matrix that the tables stand for, with one row for each of its columns."""

    def sparse(table, width):
        owners = np.repeat(np.arange(len(table.values)), table.values.shape[1])
        return sp.csr_array((table.values.ravel(), (owners, table.indices.ravel())), (len(table.values), width))

    if packed.segments is None:
        return sparse(packed.head, width)
    totals = unpacked(packed.totals, len(packed.segments.values))[packed.places]
    return sparse(packed.head, width) + totals @ sparse(packed.segments, width)


@TILINGS
@settings(max_examples=25)
@given(seed=SEEDS)
def test_packing_loses_no_entry_in_its_own_shapes_or_in_another_matrixs(tiling, seed):
    rng, like = np.random.default_rng(seed), ()
    for _ in range(3):
        lengths = (rng.pareto(rng.choice([0.5, 1, 5]), rng.integers(1, 1100)) * 3).clip(0, 3000).astype(int)
        matrix = with_lengths(lengths, 3000, rng)
        packed = pack(matrix.indptr, matrix.indices, matrix.data, tiling.table, like)
        found, like = unpacked(packed, 3000), packed.shapes
        assert (found[: len(lengths)] != matrix.T).nnz == 0 == found[len(lengths) :].count_nonzero()


@TILINGS
def test_one_very_long_column_adds_little_padding(tiling):
    rng = np.random.default_rng(0)
    matrix = with_lengths([17_000, *rng.integers(0, 30, 8000), 900], 20_000, rng)
    packed, vectors = pack(matrix.indptr, matrix.indices, matrix.data, tiling.table), rng.normal(size=(20_000, 2))
    assert sum(map(np.prod, packed.shapes)) < 2 * matrix.nnz + len(packed.shapes) * tiling.table
    with platform.settings():
        assert np.asarray(jax.jit(product)(packed, vectors))[:8002] == pytest.approx(matrix.T @ vectors)


@pytest.mark.parametrize(
    ("odd_one", "dtype"),
    [(-128, np.int8), (128, np.float32), (0.5, np.float32), (0.1, float), (2**24 + 1, float), (1e300, float)],
)
def test_a_large_matrix_is_narrowed_only_as_far_as_changes_no_product(odd_one, dtype):
    rng = np.random.default_rng(0)
    matrix = with_lengths([17_000, *[1000] * 500], 20_000, rng).sign()
    matrix.data[-1], vectors = odd_one, rng.normal(size=(20_000, 1))
    packed = pack(matrix.indptr, matrix.indices, narrowed(matrix.data), platform.GPU_TILING.table)
    assert packed.head.values.dtype == packed.segments.values.dtype == dtype
    with platform.settings():
        found = np.asarray(jax.jit(product)(packed, vectors))[:501]
    np.testing.assert_allclose(found, matrix.T @ vectors, rtol=1e-12, atol=1e-10)


def exact_maximum(reduced, rates, lower, upper):
    """The best value at any breakpoint, in rationals."""
    columns = [(Fraction(float(z)), Fraction(float(h)), *ends) for z, h, *ends in zip(reduced, rates, lower, upper)]

    def value(theta):
        terms = [(z - theta * h, low if z > theta * h else high) for z, h, low, high in columns if z != theta * h]
        return sum(z * Fraction(float(x)) for z, x in terms) if all(np.isfinite(x) for _, x in terms) else -INF

    return float(max(value(z / h) for z, h, *_ in columns if h))


@TILINGS
@pytest.mark.parametrize("kind", [np.float32, np.float64])
@given(seed=SEEDS)
def test_the_search_with_ties_and_huge_or_infinite_bounds(tiling, kind, seed):
    """The rates are powers of two, so that the breakpoints are exact. The bounds hold 0, so that no line is endless."""
    rng, size = np.random.default_rng(seed), 24
    rates = rng.choice([-4, -1, 0, 0.5, 2], size) * 2.0 ** rng.integers(-20, 20)
    reduced = rng.integers(-2, 9, size) * 2.0 ** rng.choice([0, 0, -15, 15], size) + rates * rng.integers(-1, 2)
    upper = np.where(reduced > 0, rng.choice([1, 3, 1e6, 1e20, INF], size), 1)
    line = tuple(np.asarray(each, kind) for each in (reduced, rates, -rng.integers(0, 3, size), upper))
    with jax.enable_x64(kind is np.float64):
        best, _ = searched(line, tiling.trials)
    assert best.dtype == kind
    assert float(best) == pytest.approx(exact_maximum(*line), rel=100 * float(np.finfo(kind).eps))


def test_a_batch_that_does_not_fit_the_device_gets_narrower_tiles(monkeypatch):
    rng, widths, multiply = np.random.default_rng(0), set(), batch._Lane.tile
    problem = jaxbound.Problem(rng.normal(size=50), rng.normal(size=(9, 50)), -1, 1, 0, 1)

    def spy(*arguments):
        widths.add(len((tile := multiply(*arguments)).products))
        return tile

    monkeypatch.setenv("JAXBOUND_TILES", "gpu")
    monkeypatch.setattr(batch._Lane, "tile", spy)
    monkeypatch.setattr(platform, "free_memory", lambda _: 700_000)
    evaluator, pairs = jaxbound.Evaluator(problem, tighten=False, device="cpu"), rng.normal(size=(2, 21, 9))
    assert evaluator.lines(*pairs).values == pytest.approx([by_sorting(problem, *pair) for pair in zip(*pairs)])
    i, j = np.triu_indices(9, 1)
    expected = [by_sorting(problem, start, end - start) for start, end in zip(pairs[0, i], pairs[0, j])]
    assert evaluator.between(pairs[0, :9]).values == pytest.approx(expected)
    assert widths == {4}


def test_steppers_share_a_matrix_for_as_long_as_it_lives_but_not_their_iterates():
    kernels, matrix = JaxKernels("cpu", 2), sp.csc_array(np.eye(2))
    steppers = kernels.stepper(matrix), kernels.with_threads(1).stepper(matrix)
    assert steppers[0]._matrix is steppers[1]._matrix is not kernels.stepper(matrix.copy())._matrix
    for k, stepper in enumerate(steppers):
        stepper.start(
            Vectors(*np.zeros((5, 2))), np.zeros(2), np.full(2, k), Preconditioner(*np.ones((2, 2))), Weights()
        )
    assert [each.image()[1].tolist() for each in steppers] == [[0, 0], [1, 1]]
    del matrix
    gc.collect()
    assert not kernels._matrices


@pytest.mark.parametrize("sizes", ["cpu", "gpu"])
def test_a_changing_working_set_keeps_its_shapes(monkeypatch, sizes):
    monkeypatch.setenv("JAXBOUND_TILES", sizes)
    kernels, matrix, rng = JaxKernels("cpu", 1), crew(300, 20_000).matrix, np.random.default_rng(0)
    parts = (matrix[:, rng.choice(20_000, rng.integers(3500, 4000), replace=False)] for _ in range(40))
    shapes = {tuple(form.shapes for form in kernels.stepper(part)._matrix) for part in parts}
    assert len(shapes) <= 3
