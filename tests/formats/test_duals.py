import shutil
import subprocess

import highspy
import numpy as np
import pytest

import jaxbound
from jaxbound import InputError
from jaxbound.formats.answers.given import with_duals
from jaxbound.formats.solutions import solution_text
from jaxbound.tasks.bound import find_bound
from tests.models import PLAN_LP, plan


def bound_from(*paths):
    answers = [with_duals(plan(), path) for path in paths]
    return find_bound(plan(), answers, 1e-4)


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "plan.lp").write_text(PLAN_LP)
    return path


def highs_with(model):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(model))
    return highs


def assert_optimal(path):
    result, (reading,) = bound_from(path)
    assert result.status == "bounded"
    assert 112.5 <= result.bound < 112.5001
    assert reading.objective == pytest.approx(112.5) and reading.violation < 1e-7


@pytest.mark.parametrize("style", [0, 1, 2])
def test_highs_solution_files(model, style):
    highs = highs_with(model)
    highs.run()
    highs.writeSolution(str(model.with_name("answer")), style)
    assert_optimal(model.with_name("answer"))


@pytest.mark.parametrize(
    "words",
    [
        "glpsol --lp plan.lp --write answer",
        "glpsol --lp plan.lp --interior --write answer",
        "clp plan.lp -solve -printingOptions all -solution answer",
    ],
)
def test_real_output_of_other_solvers(model, words):
    if not shutil.which(words.split()[0]):
        pytest.skip(f"{words.split()[0]} is not installed")
    subprocess.run(words.split(), cwd=model.parent, check=True, capture_output=True)
    assert_optimal(model.with_name("answer"))


def test_highs_reads_our_solution(model):
    (path := model.with_name("answer")).write_text(
        solution_text(plan(), "Optimal", np.array([10.0, 15]), np.array([0.0, 1]))
    )
    highs = highs_with(model)
    assert highs.readSolution(str(path), 0) == highspy.HighsStatus.kOk
    assert highs.getSolution().col_value == [10, 15]
    assert_optimal(path)


@pytest.mark.parametrize(
    "text",
    [
        "wood 0.25\nlabour 1.5",
        "labour,1.5\nwood,0.25\n",
        "Duals of 3 May\n\nname;dual\nwood;0,25\n;\nlabour;1,5\n",
        'row,activity,dual\n"wood",87,0.25\n"labour",60,1.5\n',
        ",name,value\n0,wood,0.25\n1,labour,1.5\n",
        "# a comment\nWOOD\t2.5e-1\nLABOUR\t+1.5\n",
        "0.25\n1.5\n",
        "wood,,0.25\nlabour,,1.5\n",
        "Dual values of the model\nnote,dual,name\nx,0.25,wood\ny,1.5,labour\n",
    ],
)
def test_tables(tmp_path, text):
    (path := tmp_path / "duals").write_text(text, encoding="utf-16")
    assert with_duals(plan(), path).duals.tolist() == [0.25, 1.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wod 0\nlabour 1", "line 1: the model has no row named wod"),
        ("wood 0\nlabour nan", "line 2: labour: nan is not a number"),
        ("wood 0\nwood 1", "given twice"),
        ("wood 0", "row labour is missing"),
        ("1\n2\n3", "values for 3 rows, but the model has 2"),
        ('wood,"1,500"\nlabour,1', "decimals or thousands"),
        ("wood 0\nlabour " + "1" * 5000, "longer than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_tables(tmp_path, text, message):
    (path := tmp_path / "duals").write_text(text)
    with pytest.raises(InputError, match=message):
        with_duals(plan(), path)


def test_npy_and_the_other_sign(tmp_path):
    np.save(path := tmp_path / "duals.npy", [0.0, -1.0])
    result, (reading,) = bound_from(path)
    assert (reading.sign, result.bound) == ("negated", pytest.approx(112.5))
    np.save(path, [0.0, np.nan])
    with pytest.raises(InputError, match="row labour"):
        with_duals(plan(), path)


def test_the_line_between_two_answers_beats_both(tmp_path):
    for name, duals in (("a", [0, 0.4]), ("b", [0, 1.7])):
        np.save(tmp_path / name, duals)
    result, readings = bound_from(tmp_path / "a.npy", tmp_path / "b.npy")
    assert min(reading.bound for reading in readings) > result.bound + 0.1
    assert result.bound == pytest.approx(112.5) and jaxbound.verify(plan(), result.certificate)
