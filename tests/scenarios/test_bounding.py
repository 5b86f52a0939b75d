"""What `bound_scenarios` solves, how it ends, and what it refuses."""

import itertools
import pickle
import signal
import threading
import tracemalloc

import numpy as np
import pytest
from click.testing import CliRunner

from experiments.support.families import family, large_model
from jaxbound import InputError, Problem, bound_scenarios, verify
from jaxbound.cli import app
from jaxbound.kernels.choice import GPU_NONZEROS, choose_kernels
from jaxbound.kernels.pool import DualPool, ScenarioTile
from jaxbound.tasks.scenarios import goals
from jaxbound.tasks.scenarios.bounding import bound_changes
from tests.engine.plans import set_clock
from tests.models import INF, optimum, plan

WOOD = np.random.default_rng(0).uniform(40, 120, 500)


def test_a_few_solves_bound_all_scenarios_and_do_so_again():
    result, again = (bound_scenarios(plan(), rhs={"wood": WOOD}) for _ in range(2))
    optima = np.array([optimum(result.problem(k)) for k in range(0, 500, 20)])
    assert 72 < result.solves < 130 and result.solves == np.isfinite(result.objectives).sum()
    assert result.estimated_gap <= 1e-3 and 0 <= (result.bounds[::20] - optima).mean() <= 2e-3 * optima.mean()
    assert result.best is None and result.beats_threshold is None
    assert np.array_equal(result.bounds, again.bounds)
    copied = pickle.loads(pickle.dumps(result))
    assert verify(copied.problem(-1), copied.certificate(-1)).bound == result.bounds[-1]


def test_usual_scenarios_need_only_warm_solves(monkeypatch):
    monkeypatch.setattr(
        "jaxbound.tasks.scenarios.solver.run", lambda *_, **__: pytest.fail("a warm solve was not proved")
    )
    changes = {"rhs": {"wood": WOOD - 50}, "upper": {"tables": WOOD[::-1] / 6}, "cost": {"chairs": WOOD % 7}}
    assert set(bound_scenarios(plan(), **changes).statuses) - {"bounded"} == {"gap_reached", "infeasible"}


def test_a_pool_that_does_not_help_leads_to_solving_all():
    """Each scenario needs a row that no other scenario needs."""
    result = bound_scenarios(Problem([1], np.ones((40, 1)), 0, INF, 0, INF), rhs=dict(enumerate(np.eye(40))))
    assert result.objectives.tolist() == [1] * 40 and result.estimated_gap < 1e-9


def test_one_farkas_vector_settles_many_scenarios():
    result = bound_scenarios(plan(), lower={"chairs": np.linspace(0, 40, 400)})
    assert [status == "infeasible" for status in result.statuses] == [False] * 200 + [True] * 200
    assert result.solves < 100 and verify(result.problem(399), result.certificate(399)).infeasible


def test_bounds_spare_the_solves_of_best_and_threshold():
    ranked = bound_scenarios(plan(), rhs={"wood": WOOD / 2}, best=3)
    assert ranked.best == np.argsort(-WOOD)[:3].tolist() and ranked.solves < 20
    level = optimum(plan().replace(row_upper=[45, 60]))
    decided = bound_scenarios(plan(), rhs={"wood": WOOD - 65}, threshold=level)
    assert decided.beats_threshold == (WOOD > 110).tolist() and decided.solves < (WOOD > 110).sum() + 20


def test_no_time_leaves_everything_undecided():
    result = bound_scenarios(plan(), rhs={"wood": WOOD}, threshold=100, best=2, time_limit=0)
    assert result.status == "time_limit" and result.best == [] and set(result.beats_threshold) == {None}
    assert (result.bounds == INF).all() and result.certificate(0) is None
    assert set(result.statuses) == {"time_limit"} and result.estimated_gap == INF


@pytest.mark.parametrize("poor", [0, 1, 2])
def test_a_tenth_of_the_scenarios_is_sampled_wherever_it_lies(poor):
    """The dear scenarios are as late in the run's own random order as one table in a thousand would have them."""
    late = np.random.default_rng(0).permutation(1000)[66 + poor :][::9][:100]
    demands = np.linspace(1, 9, 1000)
    demands[late] = 12
    result = bound_scenarios(Problem([1, 500], [[1, 1]], 1, INF, 0, [10, INF]), rhs={0: demands})
    assert result.bounds[late] == pytest.approx([1010] * 100) and result.solves < 300


def test_all_tests_of_the_estimate_together_seldom_miss_a_tenth():
    solves = goals._LEAST_SAMPLE * goals._SAMPLE_GROWTH ** np.arange(30)
    assert (0.9 ** ((solves + goals._LEAST_SAMPLE) // 2)).sum() < 1e-3


def test_the_size_of_the_table_chooses_the_device(monkeypatch):
    sizes = []

    def choose(device, threads, nonzeros):
        sizes.append(nonzeros)
        return choose_kernels(device, threads)

    monkeypatch.setattr("jaxbound.tasks.scenarios.bounding.choose_kernels", choose)
    problem = Problem(np.ones(100), np.eye(100), 0, INF, 0, 9)
    for count in (100, 40_000):
        bound_scenarios(problem, cost=dict.fromkeys(range(100), np.ones(count)), time_limit=0)
    assert sizes[0] < GPU_NONZEROS / 100 and sizes[1] > GPU_NONZEROS


def test_an_interrupt_returns_a_bound_for_every_scenario():
    raised = []

    def on_progress(findings, _):
        if findings.solves and not raised:
            raised.append(True)
            raise KeyboardInterrupt

    threads = threading.active_count()
    result = bound_changes(plan(), {"rhs": {"wood": WOOD}}, 0, None, None, None, None, 1, on_progress)
    assert (result.status, result.solves, threading.active_count()) == ("interrupted", 1, threads)
    assert np.isfinite(result.bounds).all() and verify(result.problem(7), result.certificate(7))


@pytest.mark.parametrize("moment", [1, 2, 5, 17, 40])
def test_ctrl_c_keeps_the_bounds_so_far_and_leaves_no_thread(moment):
    steps, threads = itertools.count(1), threading.active_count()

    def on_progress(*_):
        if next(steps) == moment:
            signal.raise_signal(signal.SIGINT)

    result = bound_changes(plan(), {"rhs": {"wood": WOOD}}, 0, None, None, None, None, 2, on_progress)
    assert (result.status, threading.active_count()) == ("interrupted", threads) and 0 < result.solves < 100
    assert np.isfinite(result.bounds).all() and verify(result.problem(7), result.certificate(7))


def test_an_error_in_a_callback_reaches_the_caller():
    threads = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        bound_changes(plan(), {"rhs": {"wood": WOOD}}, 0, None, None, None, None, 2, lambda *_: 1 / 0)
    assert threading.active_count() == threads


def test_a_time_limit_leaves_room_for_the_last_pass(monkeypatch):
    """The clock advances by a second with each batch of solves and each tile."""
    clock = [0.0]
    set_clock(monkeypatch, lambda: clock[0])

    def tick(*_):
        clock[0] += 1

    result = bound_changes(plan(), {"rhs": {"wood": np.tile(WOOD, 40)}}, 0, None, None, 60, None, 1, tick)
    assert result.status == "time_limit" and 50 <= clock[0] <= 60 and np.isfinite(result.bounds).all()


def test_a_file_that_cannot_be_written_costs_no_other_output(tmp_path, monkeypatch):
    def fail(path, _):
        raise InputError(f"cannot write {path}: the disk is full")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxbound.cli.outputs.write_atomically", fail)
    run = CliRunner().invoke(app, "scenarios example:production example:markets --out out.csv --plot out.svg")
    assert run.exit_code == 2 and "finished" in run.stdout and "the disk is full" in run.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["out.svg"]


def test_crossed_bounds_spoil_only_their_scenario():
    result = bound_scenarios(plan(), lower={"tables": [0, 16, 2]}, upper={"tables": [15, 15, 1]})
    assert result.statuses == ["gap_reached", "infeasible", "infeasible"] and result.bounds[1] == -INF
    with pytest.raises(InputError, match="scenario 1: column tables: lower bound 16 is above upper bound 15"):
        result.problem(1)
    assert bound_scenarios(plan(), lower={"tables": [16]}, threshold=0).beats_threshold == [False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "there are no scenarios"),
        ({"rhs": [1, 2]}, "rhs must be a dict or a DataFrame"),
        ({"rhs": {"steel": [1]}}, r"rhs\[steel\]: the model has no row named steel"),
        ({"cost": {-1: [1]}}, "there is no column -1"),
        ({"rhs": {"wood": [1, np.nan]}}, r"rhs\[wood\], scenario 1: the value is NaN"),
        ({"rhs": {"wood": [1, None]}}, r"rhs\[wood\], scenario 1: the value is NaN or missing"),
        ({"rhs": {"wood": np.ma.array([1, 2], mask=[0, 1])}}, "scenario 1: the value is NaN or missing"),
        ({"cost": {"chairs": [1, INF]}}, r"cost\[chairs\], scenario 1: the value is inf"),
        ({"upper": {"chairs": [-INF]}}, "scenario 0: the value is -inf"),
        ({"rhs": {"wood": [1, 2]}, "cost": {0: [1]}}, r"cost\[0\] has 1 value, but rhs\[wood\] has 2"),
        ({"rhs": {"wood": 3}}, "one value for each scenario"),
        ({"rhs": {"wood": [1]}, "row_upper": {0: [2]}}, "row_upper of row wood is changed twice"),
        ({"rhs": {"labour": [1]}}, "row labour is ranged"),
        ({"rhs": {"wood": [1]}, "best": 0}, "best must be"),
        ({"rhs": {"wood": [1]}, "threshold": np.nan}, "threshold must be"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        bound_scenarios(plan().replace(row_lower=[-INF, 0]), **arguments)


def test_frames_are_matched_by_their_labels():
    pandas = pytest.importorskip("pandas")
    rhs = pandas.DataFrame({"wood": [90, 0]}, index=["usual", "none"])
    cost = pandas.DataFrame({"tables": [7, 5.5]}, index=["none", "usual"])
    assert bound_scenarios(plan(), rhs=rhs, cost=cost).objectives.tolist() == [112.5, 0]
    with pytest.raises(InputError, match="other labels"):
        bound_scenarios(plan(), rhs=rhs, cost=cost.rename({"none": "other"}))


def test_a_large_table_is_read_in_place_and_guarded():
    count, rows = 60_000, 100
    problem = Problem(np.ones(rows), np.eye(rows), 0, INF, 0, 9)
    values = np.random.default_rng(0).uniform(1, 2, (rows, count))
    tracemalloc.start()
    result = bound_scenarios(problem, rhs=dict(enumerate(values)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 2 and np.allclose(result.bounds, values.sum(axis=0))
    values[3, 5] += 1
    with pytest.raises(InputError, match="scenario 5: its values have been altered"):
        result.problem(5)


def test_a_small_table_is_copied():
    values = np.array([90.0])
    result = bound_scenarios(plan(), rhs={"wood": values})
    values[0] = 1
    assert result.problem(0).row_upper[0] == 90


@pytest.mark.parametrize(("device", "threads"), [(None, 1), (None, None), ("cpu", None)])
def test_the_kernels_choose_the_best_vector(device, threads):
    rng = np.random.default_rng(0)
    pool = DualPool(rng.normal(size=70), rng.uniform(-3, 9, 70), rng.normal(size=(70, 5)), rng.normal(size=(70, 2)))
    tile = ScenarioTile(
        rng.normal(size=(5, 300)), rng.normal(size=(2, 300)), -rng.random((2, 300)), rng.random((2, 300))
    )

    def value(p, s):
        reduced = tile.costs[:, s] - pool.prices[p]
        ends = np.where(reduced > 0, tile.lower[:, s], tile.upper[:, s])
        return min(pool.cutoffs[p], pool.constants[p] + pool.slopes[p] @ tile.values[:, s] + reduced @ ends)

    chosen = choose_kernels(device, threads).pool(pool)(tile)
    assert len(chosen) == 300
    assert chosen[::10].tolist() == [np.argmax([value(p, s) for p in range(70)]) for s in range(0, 300, 10)]


def test_jax_gives_the_same_bounds():
    changes = {"rhs": {"wood": WOOD[:120]}, "upper": {"tables": WOOD[120:240] / 6}}
    usual, by_jax = (bound_scenarios(plan(), **changes, device=device) for device in (None, "cpu"))
    assert by_jax.bounds == pytest.approx(usual.bounds)


@pytest.mark.parametrize("name", ["storm", "grid-118"])
def test_public_families(data, name):
    drawn = family(name, 1000)
    result = bound_scenarios(drawn.problem, rhs=drawn.rhs)
    sample = [k for k, status in enumerate(result.statuses) if status == "bounded"][:10]
    optima = np.array([optimum(drawn.scenario(k)) for k in sample])
    assert result.solves < 300 and (result.bounds[sample] <= optima * (1 + 1e-9)).all()
    assert (optima - result.bounds[sample]).mean() <= 2e-3 * optima.mean()
    assert verify(drawn.scenario(sample[0]), result.certificate(sample[0])).bound == result.bounds[sample[0]]


def test_large_models_have_the_size_that_is_asked_for(data):
    assert large_model("ssn-300", 0.01).shape == (1 + 3 * 175, 89 + 3 * 706)
