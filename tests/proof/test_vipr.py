"""The export to VIPR is valid, and grows no faster than the proof."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

import jaxbound
from jaxbound import InputError, Problem
from jaxbound.proof.certificates.vipr import vipr_text
from tests.models import INF, SEEDS, random_problem
from tests.proof.vipr_checker import check_vipr


def bounded_by_the_cutoff(size):
    """Every reduced cost is negative, and only the cutoff bounds the columns from above."""
    cost = np.random.default_rng(0).uniform(1, 2, size)
    problem = Problem(cost, np.ones((1, size)), 1, INF, 0, INF)
    return problem, by_steps(
        problem, [2.5], [{"side": "cutoff", "bounds": [[j, 10.001 / c] for j, c in enumerate(cost)]}], -20 * size, 10
    )


def bounded_by_one_row(size):
    weights = np.random.default_rng(0).uniform(1, 2, size)
    problem = Problem(-np.ones(size), weights[None], -INF, 10, 0, INF)
    step = {"row": 0, "side": "upper", "bounds": [[j, 10.001 / w] for j, w in enumerate(weights)]}
    return problem, by_steps(problem, [0], [step], -11 * size)


def chain(size, lower, cutoff=None):
    """Each row bounds a column by the one before it. The first is bounded by the cutoff, if there is one."""
    entries = np.random.default_rng(0).uniform(1, 1.001, size - 1)
    matrix = sp.diags_array([-np.ones(size - 1), entries], offsets=[0, 1], shape=(size - 1, size))
    rows = sp.vstack([matrix, sp.eye_array(1, size, k=size - 1)])
    upper = np.append(INF if cutoff else 1, np.full(size - 1, INF))
    problem = Problem(np.eye(1, size)[0], rows, [-INF] * (size - 1) + [2], [0] * (size - 1) + [INF], lower, upper)
    steps = [{"side": "cutoff", "bounds": [[0, 1]]}] if cutoff else []
    steps += [{"row": i, "side": "upper", "bounds": [[i + 1, 1]]} for i in range(size - 1)]
    steps += [{"row": size - 1, "side": "lower", "bounds": [[size - 1, 2]]}]
    return problem, by_steps(problem, [0] * size, steps, 1, cutoff)


def by_steps(problem, duals, steps, bound, cutoff=None):
    certificate = {"version": 1, "fingerprint": problem.fingerprint, "claim": "bound"}
    certificate |= {"bound": bound, "cutoff": cutoff, "duals": duals, "steps": steps}
    assert jaxbound.verify(problem, certificate).bound == bound
    return certificate


@pytest.mark.parametrize(
    "make",
    [bounded_by_the_cutoff, bounded_by_one_row, lambda size: chain(size, -INF), lambda size: chain(size, 0, 1)],
    ids=["cutoff", "long row", "free chain", "chain under a cutoff"],
)
def test_the_file_grows_in_proportion_to_the_proof(make):
    sizes = []
    for problem, certificate in map(make, (100, 400)):
        text = vipr_text(problem, certificate)
        assert check_vipr(text)[0] == certificate["bound"]
        sizes.append(len(text))
    assert sizes[1] < 5 * sizes[0]


def test_multipliers_that_cannot_be_rounded_have_a_limit():
    assert check_vipr(vipr_text(*chain(50, -INF, 1)))[0] == 1
    with pytest.raises(InputError, match="limit of 5000 digits"):
        vipr_text(*chain(600, -INF, 1))


@given(SEEDS)
def test_any_dual_bound_over_implied_bounds_is_exported(seed):
    problem, rng = random_problem(seed, 8, 14, open_share=0.15), np.random.default_rng(seed)
    evaluator = jaxbound.Evaluator(problem, cutoff=float(rng.integers(-60, 60)))
    bound = evaluator.tightest(*rng.normal(size=(2, 3, 8)))
    if math.isfinite(bound.value):
        ends = check_vipr(vipr_text(problem, bound.certificate))
        assert ends[problem.maximize] == Fraction(bound.value) - Fraction(problem.offset)


@pytest.mark.parametrize(("maximize", "claimed"), [(False, [-INF, 7]), (True, [7, INF])])
def test_a_feasible_point_alone_is_a_range_with_one_infinite_end(maximize, claimed):
    problem = Problem([1, 2], [[1, 1]], 1, INF, 0, INF, offset=10, maximize=maximize)
    certificate = {"version": 2, "fingerprint": problem.fingerprint, "claim": "feasible", "bound": None, "cutoff": None}
    certificate |= {"duals": [], "steps": [], "point": [1, 3], "primal_bound": 17}
    assert jaxbound.verify(problem, certificate).primal_bound == 17
    assert check_vipr(vipr_text(problem, certificate)) == claimed
    for forged in ({"point": [0, 0]}, {"point": None}, {"primal_bound": 18 if maximize else 16}, {"version": 1}):
        assert not jaxbound.verify(problem, certificate | forged)
