"""Changed costs on columns that only a cutoff bounds, as in energy models with a store."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxbound import Problem, bound_scenarios, verify
from tests.models import INF, SEEDS, optimum, sense


def island(hours, maximize=False):
    """Capacities of wind, gas and a store, and then each hour's wind, gas and level. Every limit is a row."""
    rng, hourly, one = np.random.default_rng(0), sp.eye_array(hours), np.ones((hours, 1))
    drawn = 0.997 * sp.csr_array(np.roll(np.eye(hours), 1, axis=0)) - hourly
    capacities = sp.block_diag([rng.uniform(0.05, 0.9, (hours, 1)), one, one])
    limits = sp.hstack([-capacities, sp.eye_array(3 * hours)])
    balance = sp.hstack([sp.csr_array((hours, 3)), hourly, hourly, 0.93 * drawn])
    demand, columns = rng.uniform(40, 70, hours), 3 + 3 * hours
    lower = np.concatenate([np.zeros(columns), np.full(3 * hours, -INF), demand])
    upper = np.concatenate([np.full(columns, INF), np.zeros(3 * hours), demand])
    cost = np.append(hours * np.array([11.3, 5.7, 0.9]), np.repeat([0.1, 30, 0], hours))
    matrix = sp.vstack([sp.eye_array(columns), limits, balance])
    problem = Problem(-cost if maximize else cost, matrix, lower, upper, -INF, INF, maximize=maximize)
    return problem, range(3 + hours, 3 + 2 * hours)


@pytest.fixture
def no_rationals(monkeypatch):
    monkeypatch.setattr("jaxbound.tasks.scenarios.family.repair", lambda *_: pytest.fail("duals were repaired"))


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("prices", [[41.3, 12.7, 25.1], [41.3, 0, 7.7]], ids=["positive", "with zero"])
def test_a_solved_scenario_is_proved_in_doubles(no_rationals, prices, maximize):
    problem, gas = island(120, maximize)
    result = bound_scenarios(problem, cost=dict.fromkeys(gas, sense(problem) * np.array(prices)))
    assert result.status == "finished" and set(result.statuses) == {"gap_reached"}
    result = pickle.loads(pickle.dumps(result))
    for k, bound in enumerate(result.bounds):
        assert verify(result.problem(k), result.certificate(k)).bound == bound
        assert bound == pytest.approx(optimum(result.problem(k)), rel=1e-7)


def test_the_duals_of_a_lower_price_bound_a_higher_one(no_rationals):
    problem, gas = island(12)
    result = bound_scenarios(problem, cost=dict.fromkeys(gas, np.linspace(20, 40, 400)), gap="1%")
    assert result.status == "finished" and result.solves < 130
    for k in np.flatnonzero(np.isnan(result.objectives))[::40]:
        assert verify(result.problem(k), result.certificate(k)).bound == result.bounds[k]
        assert 0.97 <= result.bounds[k] / optimum(result.problem(k)) <= 1 + 1e-12


@settings(max_examples=8)
@given(seed=SEEDS, least=st.sampled_from([-0.5, 0.01]), floor=st.sampled_from([-2, 0]), maximize=st.booleans())
def test_a_cutoff_is_shared_only_where_it_holds(seed, least, floor, maximize):
    """The first two columns are held by nothing but their costs and the last row, and the first may be negative."""
    rng, flip = np.random.default_rng(seed), -1 if maximize else 1
    matrix = np.vstack([rng.uniform(0.1, 1, (2, 3)), [-1, -1, 1]])
    problem = Problem(flip * np.array([1, 1, 1.3]), matrix, [1, 1, -3], INF, [floor, 0, 0], INF, maximize=maximize)
    costs = flip * rng.choice(least + np.array([0, 0.3, 900]), (2, 100))
    result = bound_scenarios(problem, cost=dict(enumerate(costs)), rhs={0: rng.uniform(1, 50, 100)}, best=1)
    for k in range(0, 100, 7):
        verdict = verify(result.problem(k), result.certificate(k))
        assert verdict.valid and verdict.bound == result.bounds[k], verdict.reason
        assert flip * result.bounds[k] <= flip * optimum(result.problem(k)) + 1e-7
