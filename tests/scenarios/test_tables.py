"""Tables as people save them, and the command that reads them."""

import json

import pytest
from click.testing import CliRunner

from jaxbound import InputError, Problem
from jaxbound.cli import app
from jaxbound.formats.scenarios import read_scenarios
from tests.models import INF, PLAN_LP, plan, table

SAVED = {
    "plain": "name,rhs:wood,cost:chairs\nlow,1200,2.5\nhigh,90,-3\n",
    "european": "sep=;\r\nname;rhs:wood;cost:chairs\r\nlow;1200;2,5\r\nhigh;90;-3\r\n",
    "thousands": 'name,rhs:wood,cost:chairs\nlow,"1,200.00",2.5\nhigh,90,\u22123\n',
    "european thousands": "name;rhs:wood;cost:chairs\nlow;1.200,00;2,5\nhigh;90;-3\n",
    "titled": "Plans,,\n\nScenario\t RHS: Wood \tcost:chairs\t\nlow\t1 200\t2.5\t\n\t\t\t\nhigh\t90\t-3\t\n# end\n",
    "accounts": "Remarks,name,rhs:wood,cost:chairs\nok,low,1200,$2.50\n,high,90,($3.00)\n,Total,1290,-$0.50\n",
    "pandas": ",rhs:wood,cost:chairs\nlow,1.2E+03,2.5\nhigh,90.0,-3.0\n",
    "names last": ",rhs:wood,cost:chairs,case\n0,1200,2.5,low\n1,90,-3,high\n",
    "aligned": "name  rhs:wood  cost:chairs\nlow       1200          2.5\nhigh        90           -3\n",
}


def read(tmp_path, text, problem=None, encoding="utf-8"):
    (path := tmp_path / "table.csv").write_bytes(text.encode(encoding))
    names, changes = read_scenarios(path, problem or plan())
    return names, {kind: [values.tolist() for values in change.values()] for kind, change in changes.items()}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", SAVED)
def test_saved_forms(tmp_path, form, encoding):
    expected = ["low", "high"], {"rhs": [[1200, 90]], "cost": [[2.5, -3]]}
    assert read(tmp_path, SAVED[form], encoding=encoding) == expected


def test_names_may_hold_delimiters_and_colons(tmp_path):
    problem = Problem([1], [[1]], 0, INF, 0, 1, row_names=["flow[a,b]"], column_names=["x: y"])
    text = 'name;rhs:flow[a,b];upper:x: y\n"#1; or\nso";2;inf\n'
    assert read(tmp_path, text, problem) == (["#1; or\nso"], {"rhs": [[2]], "upper": [[INF]]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rhs:steel\n1\n", "line 1: rhs:steel: the model has no row named steel"),
        ("rhs:wood,rsh:labour\n1,2\n", "line 1: the heading rsh:labour names no change"),
        ("rhs:wood,labour\n1,2\n", "line 1: the heading labour names no change"),
        ("name,rhs:wood,rhs labour\na,1,2\n", "line 1: the heading rhs labour names no change"),
        ("rhs:wood,rhs:wood\n1,2\n", "line 1: .* changed twice"),
        ("wood,labour\n1,2\n", "line 1: no heading names a change"),
        ("rhs:wood\n", "no scenario below"),
        ("rhs:wood,cost:chairs\n1,2\n,3\n", "line 3: rhs:wood: the cell is empty; to list only what changes"),
        ("rhs:wood\n1\n\n3\n", "line 3: rhs:wood: the cell is empty"),
        ("rhs:wood,cost:chairs\n1,2\n3\n", "line 3: cost:chairs: the cell is empty"),
        ("rhs:wood,cost:chairs\n1,2,5\n", "line 2: the value 5 in column 3 has no heading"),
        ("rhs:wood,cost:chairs\n1,NaN\n", "line 2: cost:chairs: NaN is not a number"),
        ("rhs:wood,cost:chairs\n1,2\n#N/A,#N/A\n", "line 3: rhs:wood: #N/A is not a number"),
        ("rhs:wood,cost:chairs\n1,2\n1,inf\n", "line 3: cost:chairs cannot be inf"),
        ('rhs:wood,cost:chairs\n"1,200",2\n', "line 2: in 1,200 the comma may mark decimals or thousands"),
        ("rhs:wood;cost:chairs\n1.200;2,5\n", "line 2: in 1.200 the point may mark decimals or thousands"),
    ],
)
def test_errors_name_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_the_command_writes_each_scenario_and_a_summary(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.lp").write_text(PLAN_LP)
    (tmp_path / "table.csv").write_text("name,rhs:wood,lower:tables\n=usual,90,0\nscarce,20,0\ncrossed,90,16\n")
    words = "scenarios plan.lp table.csv --out out.csv --best 2 --threshold 50 --plot out.svg --json"
    run = CliRunner().invoke(app, words, catch_exceptions=False)
    summary, rows = json.loads(run.stdout), table("out.csv")
    assert run.exit_code == 0 and (tmp_path / "out.svg").stat().st_size
    assert summary["statuses"] == {"gap_reached": 2, "infeasible": 1} and summary["best"] == [0, 1]
    assert [float(row.pop("bound")) for row in rows] == pytest.approx([112.5, 30, -INF])
    assert [list(row.values()) for row in rows] == [
        ["'=usual", "112.5", "gap_reached", "True", "1"],
        ["scarce", "30.0", "gap_reached", "False", "2"],
        ["crossed", "", "infeasible", "False", ""],
    ]


def test_the_example_runs_and_a_time_limit_shows_in_the_exit_code(tmp_path):
    words = ["scenarios", "example:production", "example:markets", "--out", str(tmp_path / "out.csv")]
    run = CliRunner().invoke(app, words, catch_exceptions=False)
    assert run.exit_code == 0 and "an estimate" in run.stdout and len(table(tmp_path / "out.csv")) == 2000
    assert CliRunner().invoke(app, [*words, "--time-limit", "0"]).exit_code == 1
