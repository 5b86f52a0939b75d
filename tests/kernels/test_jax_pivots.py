"""The pivots in JAX, against HiGHS and the native kernel. All small models here share their programs."""

import gc

import jax
import numpy as np
import pytest
from hypothesis import given, settings

import jaxbound
from experiments.support.families import family
from experiments.support.pivots import as_tile
from jaxbound import Problem, native
from jaxbound.kernels import jax_state
from jaxbound.kernels.choice import choose_kernels
from jaxbound.kernels.jax import pivots, platform, tableau
from jaxbound.kernels.tableau import Ending
from jaxbound.model.basis import Basis, ranges
from jaxbound.model.problem import minimized
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.scenarios import bases
from tests.models import INF, SEEDS, needs_native, optimum, random_problem, sides_around

ENOUGH = 1000  # No scenario here needs so many pivots.
DEVICES = pytest.mark.parametrize("device", ["cpu", pytest.param("native", marks=needs_native)])


def solved(problem, scenarios, basis=None, device="cpu", max_pivots=ENOUGH):
    factored, changes = as_tile(problem, scenarios, basis)
    return choose_kernels(device, 1).tableau(factored).solve(changes, max_pivots)


def slack_basis(problem):
    rows, columns = problem.shape
    return Basis(np.arange(columns + rows) >= columns, np.zeros(columns + rows, bool))


def varied(problem, rng):
    """Changes some bounds, sides and costs, alone or together. Some become infinite, fixed or free."""
    columns, changed = problem.shape[1], rng.random((2, sum(problem.shape))) < rng.choice([0, 0.1, 0.5], (2, 1))
    lower, upper = np.where(changed[0], sides_around(rng, rng.integers(-3, 4, changed.shape[1]), 0.3), ranges(problem))
    cost = np.where(changed[1, :columns], rng.integers(-4, 5, columns), problem.cost)
    return Problem(cost, problem.matrix, lower[columns:], upper[columns:], lower[:columns], upper[:columns])


def lagrangian(problem, duals, cost):
    """The dual function, in which a reduced cost that is only rounding counts as 0."""
    reduced, (lower, upper) = np.append(cost - duals @ problem.matrix, duals), ranges(problem)
    counts = np.abs(reduced) > 1e-9 * max(1, np.abs(duals).max())
    return reduced[counts] @ np.where(reduced > 0, lower, upper)[counts]


def assert_right(scenarios, found):
    for scenario, ending, _, x, duals in zip(scenarios, *found, strict=True):
        best = optimum(scenario) - scenario.offset
        assert ending == {INF: Ending.INFEASIBLE, -INF: Ending.UNBOUNDED}.get(best, Ending.OPTIMAL)
        if ending == Ending.OPTIMAL:
            assert scenario.violation(x) < 1e-9
            assert [scenario.cost @ x, lagrangian(scenario, duals, scenario.cost)] == pytest.approx(
                [best] * 2, 1e-8, 1e-8
            )
        elif ending == Ending.INFEASIBLE:
            assert lagrangian(scenario, duals, 0) > 1e-9


def far_apart(count):
    """Returns a model, and scenarios that are further and further from it, so that they end in different stages."""
    rng, size = np.random.default_rng(0), 100
    problem = Problem(-rng.random(size), rng.normal(size=(size, size)), -INF, rng.uniform(1, 2, size), 0, 3)
    shares = np.linspace(0, 1, count) ** 4
    costs, sides = (1 + shares[:, None] * rng.uniform(-0.99, 3, (count, size)) for _ in range(2))
    return problem, [
        problem.replace(cost=problem.cost * c, row_upper=problem.row_upper * b) for c, b in zip(costs, sides)
    ]


@settings(max_examples=20)
@given(seed=SEEDS)
def test_every_kind_of_change_ends_as_in_highs_from_a_basis_that_suits_nothing(seed):
    rng, problem = np.random.default_rng(seed), minimized(random_problem(seed, 5, 9))
    scenarios = [varied(problem, rng) for _ in range(12)]
    assert_right(scenarios, solved(problem, scenarios, slack_basis(problem)))


@DEVICES
def test_the_same_optima_from_an_optimal_basis_with_a_gpus_sizes(device, monkeypatch):
    monkeypatch.setenv("JAXBOUND_TILES", "gpu")
    endings = set()
    for seed in range(6):
        rng, problem = np.random.default_rng(seed), minimized(random_problem(seed, 5, 9))
        if np.isfinite(optimum(problem)):
            scenarios = [varied(problem, rng) for _ in range(30)]
            assert_right(scenarios, found := solved(problem, scenarios, device=device))
            endings.update(found.endings)
    assert endings == {Ending.OPTIMAL, Ending.INFEASIBLE, Ending.UNBOUNDED}


@DEVICES
def test_a_public_family_with_a_gpus_sizes(device, data, monkeypatch):
    monkeypatch.setenv("JAXBOUND_TILES", "gpu")
    drawn = family("grid-1354", 4)
    scenarios = [drawn.scenario(k) for k in range(1, 4)]
    assert_right(scenarios, solved(drawn.problem, scenarios, device=device))


def test_one_line_search_flips_many_bounds():
    problem = Problem(np.arange(1.0, 101), np.ones((1, 100)), 0.5, 0.5, 0, 1)
    found = solved(problem, [problem.replace(row_lower=70.5, row_upper=70.5)])
    assert (found.pivots[0], found.duals[0, 0], found.x[0, 69:72].tolist()) == (1, 71, [1, 0.5, 0])


def test_finished_scenarios_leave_and_none_depends_on_the_others(monkeypatch):
    problem, scenarios = far_apart(24)
    factored, changes = as_tile(problem, scenarios)
    laid_out, programs, compiled = choose_kernels("cpu").tableau(factored), [], platform.compiled

    def watched(*arguments, **named):
        def call(shared, before, plan, room):
            programs.append((room, np.count_nonzero(plan[1:] >= 0)))
            return compiled(*arguments, **named)(shared, before, plan, room=room)

        return call

    monkeypatch.setattr(platform, "compiled", watched)
    found = laid_out.solve(changes, ENOUGH)
    assert_right(scenarios, found)
    in_stage = [sum(count for room, count in programs if room == each) for each in tableau.ROOMS]
    assert 24 == in_stage[0] > in_stage[1] > in_stage[2] > 0
    for k in (5, 14, 23):
        alone = laid_out.solve(changes.of(np.arange(24) == k), ENOUGH)
        assert all(np.array_equal(one[0], whole[k]) for one, whole in zip(alone, found))


def test_other_models_lengths_and_limits_need_no_new_program_and_leave_nothing_on_the_device():
    kernel, (problem, scenarios) = platform.compiled(pivots.advance, "cpu", static="room"), far_apart(3)
    gc.collect()
    programs, arrays = kernel._cache_size(), len(jax.live_arrays())
    solved(problem, scenarios)
    assert kernel._cache_size() <= programs + len(tableau.ROOMS)
    programs, small = kernel._cache_size(), minimized(random_problem(1))
    factored, changes = as_tile(small, [small] * 300, slack_basis(small))
    laid_out = choose_kernels("cpu").tableau(factored)
    assert laid_out.tile_length < 300 == len(laid_out.solve(changes, 2).endings)
    assert (kernel._cache_size(), len(jax.live_arrays())) == (programs, arrays)


def test_the_bound_rises_with_the_pivots_allowed():
    problem, scenarios = far_apart(2)
    scenario = scenarios[1].replace(cost=problem.cost)
    found = [solved(problem, [scenario], max_pivots=most) for most in (0, 1, 8)]
    assert [(each.endings[0], each.pivots[0]) for each in found] == [(Ending.STOPPED, most) for most in (0, 1, 8)]
    first, second, third = (lagrangian(scenario, each.duals[0], scenario.cost) for each in found)
    assert -INF < first < second < third < optimum(scenario)


@pytest.mark.parametrize("cause", ["deadline", "memory"])
def test_a_tile_that_ends_after_its_first_program_keeps_what_that_found(cause, monkeypatch):
    (problem, scenarios), deadline, calls, compiled = far_apart(2), Deadline(), [], platform.compiled
    factored, changes = as_tile(problem, scenarios)

    def program(*arguments, room):
        calls.append(room)
        if cause == "deadline":
            deadline.interrupt()
        elif len(calls) > 1:
            raise RuntimeError("RESOURCE_EXHAUSTED: out of memory")
        return compiled(pivots.advance, "cpu", static="room")(*arguments, room=room)

    monkeypatch.setattr(platform, "compiled", lambda *_, **__: program)
    found = choose_kernels("cpu").tableau(factored).solve(changes, ENOUGH, deadline)
    assert found.endings.tolist() == [Ending.OPTIMAL, Ending.STOPPED] and 0 < found.pivots[1] <= tableau.ROOMS[0]


def test_tiles_narrow_with_the_free_memory_and_then_highs_takes_over(monkeypatch):
    monkeypatch.setenv("JAXBOUND_TILES", "gpu")
    factored, widths = as_tile(*far_apart(2))[0], []
    for free in (INF, 1e7, 1e6):
        monkeypatch.setattr(platform, "free_memory", lambda _, free=free: free)
        laid_out = choose_kernels("cpu").tableau(factored)
        widths.append(laid_out and laid_out.tile_length)
    assert widths == [1024, 32, None]
    monkeypatch.setattr(platform, "free_memory", lambda _: INF)
    monkeypatch.setattr(tableau, "CACHE_BYTES", 8 * 100 * 100)
    assert choose_kernels("cpu").tableau(factored) is None


def test_with_no_compiler_highs_is_the_default(monkeypatch):
    monkeypatch.setattr(native, "instruction_sets", tuple)
    kernels = choose_kernels(None)
    assert kernels.name == "jax (cpu)" and kernels.tableau(as_tile(*far_apart(2))[0]) is None


@needs_native
def test_no_number_of_scenarios_takes_the_pivots_from_the_native_kernels(monkeypatch):
    drawn, asked = family("production", 20), []
    monkeypatch.setattr(bases, "_SCENARIOS_PER_RUN", 1e-9)
    monkeypatch.setattr(jax_state, "may_have_gpu", lambda: asked.append("gpu"))
    assert jaxbound.solve_scenarios(drawn.problem, rhs=drawn.rhs).status == "finished" and not asked


def test_solve_scenarios_proves_what_these_pivots_find(monkeypatch):
    drawn, optimal, solve = family("production", 20), [], tableau.JaxTableau.solve

    def counted(*arguments):
        found = solve(*arguments)
        optimal.append(np.count_nonzero(found.endings == Ending.OPTIMAL))
        return found

    monkeypatch.setattr(tableau.JaxTableau, "solve", counted)
    result = jaxbound.solve_scenarios(drawn.problem, rhs=drawn.rhs, device="cpu")
    assert sum(optimal) == 20
    assert result.bounds == pytest.approx([optimum(drawn.scenario(k)) for k in range(20)], rel=1e-6)
    assert drawn.scenario(7).objective(result.x(7)) == pytest.approx(result.bounds[7], rel=1e-6)
    assert jaxbound.verify(result.problem(7), result.certificate(7))
