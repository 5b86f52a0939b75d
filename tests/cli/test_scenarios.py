"""`jaxbound scenarios --solve`."""

import csv
import json
from unittest import mock

import numpy as np
import pytest

from jaxbound import Problem
from tests.cli.runner import command
from tests.models import INF, plan

TABLE = "scenario,change,value\nlow,rhs:wood,45\nno tables,upper:tables,0\nnone,rhs:wood,-1\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def scenarios(*words, problem=None, table=TABLE):
        (problem or plan()).write("model.mps")
        (tmp_path / "table.csv").write_text(table)
        done = command("scenarios", "model.mps", "table.csv", "--out", "out.csv", *words)
        out = tmp_path / "out.csv"
        return done, list(csv.DictReader(out.read_text().splitlines())) if out.exists() else None

    return scenarios


def numbers(lines, heading):
    return [float(line[heading]) if line[heading] else None for line in lines]


def test_values_and_duals_are_shown(run, tmp_path):
    done, lines = run("--solve", "--show", "chairs", "--show", "Labour", "--show", "chairs", "--plot", "plot.png")
    assert done.returncode == 0 and "2 gap_reached, 1 infeasible" in done.stdout, done.stderr
    assert list(lines[0]) == ["name", "bound", "objective", "status", "chairs", "Labour"]
    assert [line["name"] for line in lines] == ["low", "no tables", "none"]
    # With 45 of wood both rows bind, and without tables labour alone does.
    assert numbers(lines, "chairs") == pytest.approx([360 / 19, 20, None])
    assert numbers(lines, "Labour") == pytest.approx([5 / 19, 1, None])
    assert (tmp_path / "plot.png").stat().st_size


def test_what_is_shown_gives_each_scenarios_objective(run):
    wood = np.linspace(-5, 120, 700)
    table = "rhs:wood\n" + "\n".join(map(str, wood))
    lines = run("--solve", "--show", "chairs", "--show", "tables", table=table)[1]
    assert [not line["chairs"] for line in lines] == (wood < 0).tolist()
    x = np.array([numbers(lines, name) for name in ("chairs", "tables")], dtype=float)
    assert plan().cost @ x == pytest.approx(np.array(numbers(lines, "objective"), dtype=float), nan_ok=True)


def test_a_name_with_two_meanings_shows_both(run):
    names = {"row_names": ["x", "Y"], "column_names": ["x", "y", "status"]}
    problem = Problem([2, 3, 1], [[1, 0, 0], [0, 1, 0]], 1, INF, [0, 0, 7], INF, **names)
    lines = run("--solve", "--show", "x", "--show", "Y", "--show", "status", problem=problem, table="rhs:x\n5\n")[1]
    assert list(lines[0])[4:] == ["value:x", "dual:x", "Y", "value:status"]
    assert [float(cell) for cell in list(lines[0].values())[4:]] == pytest.approx([5, 2, 3, 7])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--solve", "--show", "chair"], "no column or row named chair; the nearest is chairs"),
        (["--show", "chairs"], "--show needs --solve"),
        (["--solve", "--best", "2"], "--best chooses"),
        (["--solve", "--threshold", "0"], "--threshold chooses"),
    ],
)
def test_a_wrong_request_is_refused_before_any_solve(run, words, message):
    with mock.patch("jaxbound.tasks.scenarios.solving.solve_table") as solve:
        done, lines = run(*words)
    assert done.returncode == 2 and message in done.stderr and lines is None and not solve.called


@pytest.mark.parametrize(("words", "gap"), [([], 1e-6), (["--gap", "1e-3"], 1e-3)])
def test_a_solve_has_its_own_default_gap(run, words, gap):
    from jaxbound.tasks.scenarios import solving

    with mock.patch.object(solving, "Goal", wraps=solving.Goal) as goal:
        run("--solve", *words)
    assert goal.call_args.args[0] == gap


def test_no_time_leaves_every_line_and_no_value(run):
    done, lines = run("--solve", "--show", "chairs", "--time-limit", "1e-9", "--json")
    assert done.returncode == 1 and json.loads(done.stdout)["status"] == "time_limit"
    assert [(line["status"], line["chairs"]) for line in lines] == [("time_limit", "")] * 3


@pytest.mark.parametrize(("words", "text"), [([], "bounded"), (["--solve", "--show", "wood"], "solved")])
def test_a_terminal_sees_the_progress(run, monkeypatch, words, text):
    monkeypatch.setattr("jaxbound.cli.terminal._REFRESH_SECONDS", 0)
    monkeypatch.setattr("jaxbound.cli.terminal.sys", mock.Mock(**{"stderr.isatty.return_value": True}))
    with mock.patch("rich.progress.Progress.update") as update:
        assert run(*words)[0].returncode == 0
    states = [call.kwargs for call in update.call_args_list]
    assert any(each["completed"] == each["total"] == 3 and each["description"].startswith(text) for each in states)
