"""A table is read as its writer meant it, or is refused."""

import shutil
import subprocess

import pandas as pd
import pytest

import jaxbound
from jaxbound import InputError, Problem
from tests.models import INF

THREE = Problem([2, 3, 4], [[1, 1, 1], [1, -1, 0]], [10, -INF], [INF, 2], 0, INF, column_names=list("abc"))


@pytest.fixture
def read(tmp_path):
    def of_text(text, problem=THREE):
        (path := tmp_path / "answer").write_text(text)
        return jaxbound.read_answer(path, problem)

    return of_text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a\t1,500\nb\t2.25\nc\t0", "line 1: in 1,500 the comma may mark decimals or thousands"),
        ("a 1,500\nb 2\nc 0", "decimals or thousands"),
        ("a;2,25\nb;1.500\nc;0", "line 2: in 1.500 the point may mark decimals or thousands"),
        ("name,start_value,final\na,6,1\nb,4,1\nc,0,0", "'start_value' or 'final'"),
        ("name,oldDual,new\nr0,6,1\nr1,4,1", "'oldDual' or 'new'"),
        ("name,marginal\na,0\nb,0\nc,1.5", "headed 'marginal'"),
        ("name dual_value\na 0\nb 0\nc 1.5", "headed 'dual_value'"),
        ("name,level\nr0,10\nr1,2", "headed 'level'"),
        (pd.Series([2.5, -0.5]).to_csv(index=False), "header that pandas writes"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "a\t1,500\nb\t2,25\nc\t0",
        "a;1.500\nb;2.25\nc;0",
        "name,start,final_value\na,6,1.5\nb,4,2.25\nc,0,0",
        "name,value_mw,marginal,upper\na,1.5,0,9\nb,2.25,0,9\nc,0,1,9",
        "Found by the dual simplex method\na 1.5\nb 2.25\nc 0",
        pd.Series([1.5, 2.25, 0]).to_csv(index=False),
        pd.DataFrame({"value": [1.5, 2.25, 0], "reduced_cost": [0, 0, 1]}, list("abc")).to_csv(),
        pd.DataFrame({"reduced_cost": [0, 0, 1], "status": "basic", "value": [1.5, 2.25, 0]}, list("abc")).to_csv(),
        pd.DataFrame({"what": list("abc"), "amount": [1.5, 2.25, 0]}).to_csv(),
    ],
)
def test_what_is_clear_is_read(read, text):
    assert read(text).x.tolist() == [1.5, 2.25, 0]


@pytest.mark.parametrize("text", ["0\n2.5\n3", "value\n0\n2.5\n3.0", "[0, 2.5, 3.0]"])
def test_a_first_zero_that_pandas_did_not_write_is_a_value(read, text):
    assert read(text).x.tolist() == [0, 2.5, 3]


def test_a_sparse_point_of_highs_may_be_all_zero(read):
    text = "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 0\n# Columns 0 sparse\n"
    assert read(text).x.tolist() == [0, 0, 0]


def test_clps_line_for_a_free_nonbasic_column(read):
    problem = Problem([0, -1], [[0, 1]], 1, INF, [-INF, 0], [INF, 9])
    text = "NAME BLANK VALUES\n BS c0 _dummy_ {}\n UL c1 _dummy_ 9.\nENDATA\n"
    assert jaxbound.check(problem, read(text.format(0.0), problem))
    with pytest.raises(InputError, match="c0 is superbasic"):
        read(text.format(3.5), problem)


@pytest.mark.skipif(not shutil.which("glpsol"), reason="glpsol is not installed")
@pytest.mark.parametrize(
    ("model", "same_order"),
    [
        ("var a>=0,<=9; var b>=0,<=9,integer; var c>=0,<=9; maximize o: b; r: a+b+c=15.5;", False),
        ("var a>=0; var b>=0; minimize o: b; r: a+b>=10;", False),
        ("var a>=0,<=9; var b>=0,<=9; var c>=0,<=9; r: a+b<=7; maximize o: c; s: a+b+c<=20;", False),
        ("var a>=0; var b>=0; minimize o: b; r: 1<=a+b<=4;", False),
        ("var a>=0; var b>=0; minimize o: a+2*b; r: 1<=a+b<=4;", True),
        ("var a>=0; var b>=0; maximize o: a+b; r: 1<=3e3*a-7e3*b<=4; s: 2<=3*a+11*b<=1e4;", True),
    ],
)
def test_glpsols_answers_beside_the_lp_file_that_it_writes(tmp_path, monkeypatch, model, same_order):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.mod").write_text(f"{model} end;\n")
    words = "glpsol -m m.mod --wlp m.lp --write written --output report"
    subprocess.run(words.split(), check=True, capture_output=True)
    assert jaxbound.check("m.lp", "report")
    if same_order:
        assert jaxbound.check("m.lp", "written").duals_gap < 1e-9 and jaxbound.check("m.lp", "written")
    else:
        with pytest.raises(InputError, match="another order"):
            jaxbound.check("m.lp", "written")


def test_a_missing_range_column_excuses_no_violation(read):
    problem = Problem([1, 0], [[1, -1]], 1, 1, 0, [INF, 3], column_names=["a", "~r_1"])
    verdicts = [jaxbound.check(problem, read(f"a {a}", problem), abs_gap=9).passed for a in (0.9, 1, 2.5, 4, 4.1)]
    assert verdicts == [False, True, True, True, False]
