"""`jaxbound ranges`: its table, its files and its errors."""

import json

import pytest

import jaxbound
from jaxbound import Problem, plots
from tests.cli.runner import command
from tests.models import INF, PLAN_LP, table


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.lp").write_text(PLAN_LP)
    return tmp_path


def test_the_table_is_rounded_outwards_and_counts_what_is_settled():
    run = command("ranges", "plan.lp", "wood", "chairs", "labour", "--within", "0")
    lines = {line.split()[1]: line.split()[2:] for line in run.stdout.splitlines()}
    assert run.returncode == 0 and 10 - 1e-6 < float(lines["chairs"][0]) < 10 < float(lines["chairs"][1]) < 10 + 1e-6
    assert "fixed        1 of 1 column" in run.stdout and "never bind   1 of 2 rows" in run.stdout


def test_names_stay_text_in_the_files(folder):
    names = ["=1+1", r"a$\bad$"]
    Problem([1, 0], [[1, -1]], -INF, 0, [1, 0], INF).write(path := folder / "odd.mps")
    path.write_text(path.read_text().replace("c0", names[0]).replace("c1", names[1]))
    run = command("ranges", "odd.mps", "--cutoff", "2", "--out", "out.csv", "--plot", "out.svg")
    assert run.returncode == 0, run.stderr
    first, second = table("out.csv")
    assert (first["name"], float(first["upper"]), float(first["at_optimum"])) == ("'=1+1", pytest.approx(2), 1)
    assert (second["name"], second["upper"], second["reached_upper"]) == (names[1], "inf", "")
    assert names[1] in (folder / "out.svg").read_text()


def test_a_name_of_both_a_column_and_a_row_gives_both():
    Problem([1], [[2]], 1, 4, 0, INF, row_names=["x"], column_names=["x"]).write("same.mps")
    found = json.loads(command("ranges", "same.mps", "x", "--json").stdout)["ranges"]
    assert [(line["kind"], line["reached_upper"]) for line in found] == [("column", 2), ("row", 4)]


@pytest.mark.parametrize(
    ("words", "code", "text"),
    [
        (["--cutoff", "113", "--plot", "out.png"], 0, "infeasible"),
        (["--time-limit", "0", "--plot", "out.png"], 1, "time_limit"),
        (["labor"], 2, "error: the model has no column or row named labor; the nearest is labour\n"),
        (["--within", "1%", "--cutoff", "3"], 2, "not both"),
        (["--out", "plan.lp"], 2, "already reads"),
    ],
)
def test_endings(words, code, text):
    run = command("ranges", "plan.lp", *words)
    assert run.returncode == code and text in run.stdout + run.stderr


def test_the_plot_has_the_widest_ranges_and_their_optimum():
    found = jaxbound.ranges(Problem([1] * 70, [[1] * 70], 0, INF, 1, range(2, 72)))
    (axes,) = plots.plot_ranges(found).axes
    assert [(bar.get_x(), bar.get_width()) for bar in axes.patches] == [(1, width) for width in range(11, 71)]
    assert axes.lines[0].get_xdata().tolist() == [1] * 60 and axes.get_yticklabels()[0].get_text() == "c10"
