"""Labelled strategies, schedules and rounds."""

import shutil
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import jaxbound
from jaxbound import InputError, plots
from jaxbound.tasks.sweep.jobs import gap_closed
from tests.cli.runner import command
from tests.models import ROOT, table

pytestmark = pytest.mark.usefixtures("in_process")
STUDY = {"methods": "simplex", "gap": "1%", "schedule": 20}


def lagged(state, lag):
    return state.previous[lag] - state.origin if len(state.previous) > lag else None


def closure(lag):
    return lambda state: lagged(state, np.max(lag))


class Lagged:
    def __init__(self, lag):
        self.lag = lag

    def __call__(self, state):
        return lagged(state, self.lag)


def test_a_study_tells_strategies_apart_in_its_table_and_its_plot(tmp_path):
    directions = {"off": "none", "rows": ["steps"], "all": "default"}
    rows = jaxbound.sweep("example:production", tmp_path, directions=directions, **STUDY)
    closed = [row["gap_closed"] for row in rows]
    assert [row["directions"] for row in rows] == list(directions) and min(row["checks"] for row in rows) > 10
    assert 0 == closed[0] < closed[1] < closed[2]
    others = [row | {"method": "ipm", "gap_closed": 0.0} for row in table(tmp_path / "results.csv")]
    assert [bar.get_width() for bar in plots.plot_sweep(rows + others).axes[1].patches] == [*closed, 0, 0, 0]


def test_gap_closed_leaves_out_the_evaluation_that_had_no_need_to_search():
    def record(simple, gain, done=False):
        return SimpleNamespace(simple=simple, gain=gain, done=done)

    history = [record(-np.inf, np.inf), record(80, 10), record(90, 2), record(99, 0, done=True)]
    assert gap_closed(SimpleNamespace(objective=100, history=history)) == pytest.approx((0.5 + 0.2) / 2)


def test_iterations_are_compared_within_a_method():
    base = {"model": "a", "status": "gap_reached", "seconds": 1, "gap_closed": None}
    runs = [("simplex", "x", 100), ("simplex", "y", 150), ("ipm", "x", 7)]
    rows = [base | dict(zip(("method", "directions", "iterations"), run)) for run in runs]
    assert [line.get_xdata()[1] for line in plots.plot_sweep(rows).axes[2].lines] == [1, 1.5, 1]
    assert not plots.plot_sweep([]).axes[0].lines


def test_partial_functions_are_named_with_their_arguments(models, tmp_path):
    near, far = partial(lagged, lag=0), partial(lagged, lag=3)
    rows = jaxbound.sweep(models / "plan0.lp", tmp_path / "out", directions=[near, far, ["zero", far]])
    assert [row["directions"] for row in rows] == ["lagged(lag=0)", "lagged(lag=3)", "zero+lagged(lag=3)"]
    with pytest.raises(InputError, match="both called <lambda>: give them labels"):
        jaxbound.sweep(models, tmp_path / "out", directions=[closure(0), closure(1)])


@pytest.mark.parametrize(
    "make", [lambda lag: partial(lagged, lag=lag), closure, Lagged, lambda k: closure(np.array([k]))]
)
def test_a_label_keeps_its_parameter(models, tmp_path, make):
    run = partial(jaxbound.sweep, models / "plan0.lp", tmp_path / "out")
    assert run(directions={"mine": make(1)}) == run(directions={"mine": make(1)})
    with pytest.raises(InputError, match="directions mine has changed"):
        run(directions={"mine": make(2)})


@pytest.mark.parametrize("directions", [{}, {"": "zero"}, {3: "zero"}, {"a": "typo"}, {"a": None}])
def test_wrong_labels_are_refused(tmp_path, directions):
    with pytest.raises(InputError):
        jaxbound.sweep("example:production", tmp_path / "out", directions=directions)


@pytest.mark.parametrize("change", [{"schedule": 10}, {"rounds": 1}])
def test_an_older_folder_was_made_with_the_default_schedule_and_rounds(tmp_path, change):
    release = ROOT / "tests/released/1a83ae1"
    with pytest.raises(InputError, match=f"holds a sweep with {next(iter(change))}"):
        jaxbound.sweep(release / "model.lp", shutil.copytree(release / "sweep", tmp_path / "out"), **change)


def test_the_flags_reach_the_solve_and_any_spelling_of_a_schedule_resumes(models, tmp_path, monkeypatch):
    def spy(problem, **options):
        asked.append((options["directions"], options["schedule"].iterations, options["rounds"]))
        return jaxbound.solve(problem, **options)

    asked, words = [], ["sweep", models / "plan0.lp", "--out", tmp_path / "out", "--rounds", 2]
    monkeypatch.setattr("jaxbound.tasks.sweep.jobs.solve", spy)
    for schedule in ("every:7", "7"):
        run = command(*words, "--schedule", schedule, "--directions", "k=1=zero,best", "--directions", "none")
        assert run.returncode == 0, run.stderr
    assert asked == [("zero,best", 7, 2), ("none", 7, 2)]
    assert [row["directions"] for row in table(tmp_path / "out/results.csv")] == ["k=1", "none"]
    assert "two sets have the label a" in command(*words, "--directions", "a=zero", "--directions", "a=best").stderr
