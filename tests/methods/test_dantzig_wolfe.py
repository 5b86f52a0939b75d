"""Dantzig-Wolfe decomposition, its line searches and its pricers, against LP solves."""

import math
import threading
from contextlib import closing

import numpy as np
import pytest
from hypothesis import assume, example, given
from scipy.optimize import linprog

import jaxbound
from experiments.support.common import as_highs
from jaxbound import InputError, Priced, Problem
from jaxbound.methods.dantzig_wolfe.decomposition import Decomposition
from jaxbound.methods.dantzig_wolfe.loop import SEARCHES
from jaxbound.methods.dantzig_wolfe.modified_bound import LineSearch
from jaxbound.methods.dantzig_wolfe.network import network_pricer
from jaxbound.methods.dantzig_wolfe.piecewise import PiecewiseLinear
from jaxbound.model.blocks import Blocks
from jaxbound.model.examples import crew, production
from jaxbound.model.problem import minimized
from jaxbound.runtime.deadline import Deadline
from tests.models import INF, SEEDS, block_problem, flow_problem, optimum, restricted_dual, table


def decomposed(problem, labels):
    return closing(Decomposition(problem, Blocks.from_labels(problem, labels), None, Deadline()))


def line_through(decomposition, origin, direction, **options):
    points = [
        (k, decomposition.solve_block(k, np.zeros(len(decomposition.cost[block.columns]))))
        for k, block in enumerate(decomposition.blocks)
    ]
    return LineSearch(decomposition, origin, direction, points, **options)


@given(SEEDS)
@example(8959226)  # Here a block is unbounded at every theta, and the direction does not touch it.
def test_the_parametric_bound_equals_fresh_solves_and_the_restricted_dual(seed):
    problem, labels = block_problem(2 * seed)
    problem = minimized(problem)
    origin, direction = np.random.default_rng(seed).integers(-2, 3, (2, 8)) * (labels < 0) * 1.0
    assume(abs(problem.matrix).sum(axis=1).all())
    with decomposed(problem, labels) as decomposition:
        line = line_through(decomposition, origin[6:], direction[6:])
        theta, value = line.parametric()
        assert value == pytest.approx(restricted_dual(problem, origin, direction, free_rows=range(6)), abs=1e-7)
        assert line.parametric(peaks_only=True)[1] <= value + 1e-9
        if math.isfinite(value):
            assert line.price(theta).value == pytest.approx(value, abs=1e-7)
            window = line_through(decomposition, origin[6:], direction[6:], window=(theta - 1, theta + 1))
            assert max(each.value for each in window.tangent(50)) == pytest.approx(value, abs=1e-7)
        for k in range(3):
            function, rows = line.block_function(k), labels == k
            for at in (at for at in (-7.3, -0.41, 0.23, 1.7) if line.master_terms(at) > -INF):
                cost = (problem.cost - problem.matrix.T @ (origin + at * direction)) * (
                    abs(problem.matrix[rows]).sum(axis=0) > 0
                )
                block = Problem(
                    cost,
                    problem.matrix[rows],
                    problem.row_lower[rows],
                    problem.row_upper[rows],
                    problem.lower,
                    problem.upper,
                )
                assert function(at) == pytest.approx(optimum(block), abs=1e-7)


def test_an_unbounded_block_spoils_only_the_classic_bound():
    problem = Problem([-1, 0], [[1, -1], [1, 1]], [0, -INF], [0, 4], 0, INF)
    with decomposed(problem, [0, -1]) as decomposition:
        assert decomposition.price(np.zeros(1)).value == -INF
        assert line_through(decomposition, np.zeros(1), np.ones(1)).parametric() == (-0.5, -2)


def test_unsorted_breakpoints_are_mostly_never_evaluated(monkeypatch):
    breakpoints, evaluated, slope_after = (
        np.random.default_rng(0).permutation(10_001) * 1.0,
        [],
        PiecewiseLinear.slope_after,
    )
    monkeypatch.setattr(
        PiecewiseLinear, "slope_after", lambda self, theta: evaluated.append(theta) or slope_after(self, theta)
    )
    assert PiecewiseLinear(0, 1234.5, breakpoints, np.ones(10_001)).best() == 1234
    assert len(evaluated) < 50


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize(
    "problem", [production(4, 3, 3), flow_problem(), flow_problem(1, 30, 20)], ids=["plants", "flows", "many"]
)
def test_every_search_reaches_the_optimum(problem, search):
    result = jaxbound.solve(problem, gap=1e-7, method="dantzig-wolfe", search=search)
    assert result.status == "gap_reached" and result.bound == pytest.approx(optimum(problem), rel=2e-7)
    assert jaxbound.verify(problem, result.certificate)


@given(SEEDS)
def test_shortest_paths_equal_the_lp(seed):
    flows, rng = flow_problem(seed, sources=1), np.random.default_rng(seed)
    orientation, cost = rng.choice([-1, 1]), rng.integers(-(seed % 3), 12, flows.shape[1]) * 1.0
    supplies = orientation * flows.row_lower[:12]
    block = Problem(cost, flows.matrix[:12], supplies, supplies, 0, INF)
    answer = network_pricer(block, Deadline())(cost)
    assert answer.value == pytest.approx(optimum(block))
    if math.isfinite(answer.value):
        assert block.violation(np.bincount(answer.columns, answer.entries, len(cost))) == 0
        assert (
            answer.duals @ supplies == pytest.approx(answer.value)
            and (cost - block.matrix.T @ answer.duals).min() > -1e-9
        )
    assert network_pricer(Problem(cost, block.matrix, supplies, supplies, 0, 5), Deadline()) is None


@pytest.mark.parametrize("error", [0, 1000])
def test_a_users_pricer_is_used_and_not_trusted(error):
    def pricer(block):
        def price(cost):
            calls.append(found := linprog(cost, A_eq=block.matrix, b_eq=block.row_lower))
            return Priced(found.fun + error, np.arange(len(cost)), found.x, found.eqlin.marginals * (1 + error))

        return price

    problem, calls = flow_problem(), []
    result = jaxbound.solve(problem, method="dantzig-wolfe", blocks=FLOW_BLOCKS, pricer=pricer)
    assert calls and result.bound <= optimum(problem) + 1e-9
    assert error or result.status == "gap_reached"


def test_a_users_pricer_gets_each_of_many_blocks(monkeypatch):
    monkeypatch.setattr("jaxbound.methods.dantzig_wolfe.decomposition._MAX_BLOCKS", 4)
    matrix = np.vstack([np.kron(np.eye(5), [1, 1]), np.tile([1, 0], 5)])
    problem, shapes = Problem(np.tile([1, 2], 5), matrix, [*[1] * 5, 0], [*[1] * 5, 2], 0, INF), []
    options = {"method": "dantzig-wolfe", "blocks": [*range(5), None]}
    result = jaxbound.solve(problem, pricer=lambda block: shapes.append(block.shape), **options)
    assert shapes == [(1, 2)] * 5
    assert result.objective == pytest.approx(8) == jaxbound.solve(problem, **options).objective


FLOW_BLOCKS = [*np.arange(48) // 12, *[None] * 39]


@pytest.mark.parametrize("built_in", [0, 2])
def test_a_pricer_may_run_highs_with_its_own_thread_count(built_in):
    def pricer(block):
        threads.append(threading.current_thread())
        if len(threads) <= built_in:
            return None
        highs, columns = as_highs(block), np.arange(block.shape[1])
        highs.setOptionValue("threads", 3)
        highs.run()

        def price(cost):
            threads.append(threading.current_thread())
            highs.changeColsCost(len(cost), columns, cost)
            assert highs.run().name == "kOk"
            solution = highs.getSolution()
            return Priced(highs.getObjectiveValue(), columns, np.array(solution.col_value), np.array(solution.row_dual))

        return price

    problem, threads = flow_problem(), []
    result = jaxbound.solve(problem, gap=1e-7, method="dantzig-wolfe", blocks=FLOW_BLOCKS, pricer=pricer)
    assert result.method == "dantzig-wolfe" and result.bound == pytest.approx(optimum(problem))
    assert len(threads) > 4 and len(set(threads)) == 1 and not threads[0].is_alive()


@pytest.mark.parametrize("failing", ["factory", "pricer", "on_check"])
def test_an_error_in_user_code_is_raised_and_ends_the_pricer_thread(failing):
    def fail(_):
        raise LookupError

    def pricer(block):
        threads.append(threading.current_thread())
        return fail(block) if failing == "factory" else fail if failing == "pricer" else None

    threads, on_check = [], fail if failing == "on_check" else None
    with pytest.raises(LookupError):
        jaxbound.solve(flow_problem(), method="dantzig-wolfe", blocks=FLOW_BLOCKS, pricer=pricer, on_check=on_check)
    assert not threads[0].is_alive()


def test_a_model_without_block_structure_is_refused():
    with pytest.raises(InputError, match="no useful block structure"):
        jaxbound.solve(crew(40, 500), method="dantzig-wolfe")


def test_public_decompositions(data):
    for entry in table(data / "blocks/optima.csv"):
        problem = jaxbound.read(data / "blocks" / entry["model"])
        result = jaxbound.solve(
            problem, gap=1e-7, method="dantzig-wolfe", blocks=data / "blocks" / entry["decomposition"]
        )
        assert result.status == "gap_reached" and jaxbound.verify(problem, result.certificate), entry
        assert result.bound == pytest.approx(float(entry["optimum"]), rel=2e-7, abs=2e-7), entry
