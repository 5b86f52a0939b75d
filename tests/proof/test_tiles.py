"""A tile's bounds are compared with the Lagrangian in exact rationals, both compiled and in Python."""

import math
from fractions import Fraction

import numpy as np
import pytest

from jaxbound import Problem, native
from jaxbound.model.tiles import Changes, numbers_of
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.tiles import TileProver
from jaxbound.repair.tiles import PointTest


@pytest.fixture(params=["native", "python"], autouse=True)
def build(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(native, "base", lambda: None)


def tile_of(model, scenarios):
    slots = [np.flatnonzero(numbers_of(each) != numbers_of(model)) for each in scenarios]
    values = np.concatenate([numbers_of(each)[own] for each, own in zip(scenarios, slots)])
    return Changes(np.cumsum([0, *map(len, slots)]).astype(np.int32), np.concatenate(slots).astype(np.int32), values)


def no_limits(model):
    return ColumnBounds(np.full(2 * model.shape[1], np.inf))


def exact_lagrangian(scenario, duals):
    sides = np.where(duals > 0, scenario.row_lower, scenario.row_upper)
    value = Fraction(scenario.offset) + sum(Fraction(y) * Fraction(side) for y, side in zip(duals, sides) if y)
    for j, column in enumerate(scenario.matrix.toarray().T):
        reduced = Fraction(scenario.cost[j]) - sum(Fraction(y) * Fraction(a) for y, a in zip(duals, column))
        value += reduced * Fraction(scenario.lower[j] if reduced > 0 else scenario.upper[j])
    return value


@pytest.mark.parametrize("closely", [False, True])
def test_each_bound_is_just_below_the_exact_lagrangian_of_its_own_scenario(closely):
    rng = np.random.default_rng(0)
    matrix, duals = rng.normal(size=(3, 5)), rng.normal(size=(60, 3))
    model = Problem(rng.normal(size=5), matrix, [-1, -np.inf, 0], 2, -1e4, 1e4, offset=0.1)
    # Costs that cancel against the duals leave reduced costs that are nothing but rounding errors.
    changes = ({"cost": y @ matrix} if k % 3 else {"upper": rng.random(5)} for k, y in enumerate(duals))
    scenarios = [model.replace(**change, row_upper=rng.uniform(1, 3, 3)) for change in changes]
    bounds = TileProver(model).prove(tile_of(model, scenarios), duals, no_limits(model), closely=closely)
    assert (duals[:, 1] <= 0).all()
    for scenario, own, bound in zip(scenarios, duals, bounds):
        assert 0 <= exact_lagrangian(scenario, own) - Fraction(bound) < 1e-8


def test_no_bound_exceeds_the_cutoff_of_its_implied_bounds():
    model = Problem([1], [[1]], 5, np.inf, 0, np.inf)
    implied = ColumnBounds(np.array([3.0, 0.0]), cutoff=3.0)
    assert TileProver(model).prove(tile_of(model, [model]), np.array([[2.0]]), implied).tolist() == [3.0]


def test_only_a_contradiction_beyond_rounding_proves_infeasibility():
    model = Problem([7], [[1]], 0, np.inf, 0, 1)
    tile = tile_of(model, [model.replace(row_lower=[side]) for side in (0.5, 1, 1 + 1e-14, 1.001)])
    proved = TileProver(model).prove_infeasible(tile, np.ones((4, 1)), no_limits(model))
    assert proved.tolist() == [-math.inf] * 3 + [math.inf]


def test_only_a_point_that_is_off_by_rounding_passes():
    model = Problem([1, 2], [[1, 1]], 0.3, 0.3, 0, 0.25)
    x = np.array([[0.1, 0.2], [0.1, 0.2 + 1e-13], [0.3, 0], [np.nan, 0]])
    measured = PointTest(model).measure(tile_of(model, [model] * 4), x)
    assert measured.passes.tolist() == [True, False, False, False]
    assert measured.objectives[:3] == pytest.approx([0.5, 0.5, 0.25])
