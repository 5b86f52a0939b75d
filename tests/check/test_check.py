import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import jaxbound
from experiments.support.common import run_highs
from jaxbound import InputError, Problem
from jaxbound.engine.run import run
from jaxbound.model.examples import production
from tests.answers import ANSWERS
from tests.models import INF, SEEDS, optimum, plan, random_problem, table

SAVED_AGAIN = {
    "as it is": str.encode,
    "utf-16 and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "upper": lambda text: text.upper().encode(),
    "lower": lambda text: text.lower().encode(),
    "tabs": lambda text: re.sub(" +", "\t", text).encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "a title": lambda text: f"Results of the plan\n{text}".encode(),
}


@pytest.mark.parametrize("kind", ANSWERS)
def test_every_format_passes_however_it_was_saved_or_is_refused(check, kind):
    for way, save in SAVED_AGAIN.items():
        try:
            report = check(save(ANSWERS[kind]))
        except InputError:
            assert way in ("a title", "tabs"), way
        else:
            assert report.passed and (report.objective, report.bound) == pytest.approx((112.5, 112.5)), way


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("chairs 11\ntables 15", "not feasible: it violates row labour by 0.05"),
        ("chairs 9\ntables 15", "gap of 0.0274 is above"),
        ("# Objective value = -112.5\nchairs 10\ntables 15", "check the sense"),
        ("wood 0\nlabour 0", "duals are wrong"),
        ("wood 0\nlabour 1.01", "duals are wrong"),
        ("NAME\nENDATA", "not optimal"),
    ],
)
def test_wrong_answers_fail(check, content, words):
    report = check(content)
    assert not report and words in report.message and report.bound == pytest.approx(112.5)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("constraint,slack\nwood,2.5\nlabour,0", "line 1: the values are headed 'slack'"),
        ("variable,reduced cost\nchairs,0\ntables,3.5", "headed 'reduced cost'"),
        ("# Objective value = 1\nchairs 10\n", "tables is missing, so it is cut off"),
        ("# Objective value = 1\nchairs 10\nstools 1\n", "line 3: the model has no column named stools"),
        ("wood,0\nlabour,see note", "line 2: labour: see note is not a number"),
        ("Infeasible - objective value 3\n 0 chairs 10 0\n", "line 1: the solver's status is 'Infeasible"),
        (ANSWERS["cplex"][:-30], "cut off"),
        (ANSWERS["cplex"].replace("<CPLEX", '<!DOCTYPE a [<!ENTITY b "1">]><CPLEX'), "entities are not expanded"),
        (ANSWERS["xpress"][:-8], "ends before ENDATA"),
        ("NAME\n XL chairs wood\n XL tables wood\nENDATA", "3 basic columns and rows"),
        ("0\n1\n", "may be a point or duals"),
        ("Value of objective function: 3\n", "lp_solve's printout"),
        (b"PK\x03\x04xl/workbook.xml", "Excel workbook"),
    ],
)
def test_refusals_name_the_cause(check, content, words):
    with pytest.raises(InputError, match=words):
        check(content)


def test_a_point_and_duals_in_two_files(check):
    assert "opposite sign" in check("wood 0\nlabour -1", ANSWERS["gurobi"]).message
    report = check(ANSWERS["gurobi"], "wood 5\nlabour 0")
    assert report.passed and "duals are wrong" in report.message and report.duals_gap > 1
    with pytest.raises(InputError, match="more than one"):
        check(ANSWERS["gurobi"], ANSWERS["scip"])


def test_printed_digits_are_allowed_for_and_no_more(check):
    problem = Problem([1, 1], [[3000, -7000]], 1000, 1000, [0, 1000], INF, column_names=["a", "b"])
    assert check("a 2333.67\nb 1000", problem=problem).passed
    assert not check("a 2333.67000001\nb 1000", problem=problem).passed


def test_integrality_and_the_relaxation(check):
    problem = Problem([1, 1], [[2, 2]], 3, INF, 0, 5, integer=True, row_names=["need"], column_names=["a", "b"])
    assert problem.fingerprint == Problem([1, 1], [[2, 2]], 3, INF, 0, 5).fingerprint
    assert (check("a 1.5\nb 0", problem=problem).worst, check("a 1.5\nb 0", "need 0.5", problem=problem).passed) == (
        "a",
        True,
    )
    assert "need not be the answer's fault" in check("a 2\nb 0", problem=problem).message
    assert check("a 2\nb 0", problem=problem, gap="30%").passed


def test_python_answers(monkeypatch):
    problem, point = plan(), {"tables": 15, "chairs": 10}
    for answers in (
        [point],
        [pd.Series(point)],
        [{"labour": 1, "wood": 0}],
        [[10, 15], [0, 1]],
        [jaxbound.solve(problem)],
    ):
        assert jaxbound.check(problem, *answers).passed
    large = production()
    highs = run_highs(large)[1]
    assert jaxbound.check(large, highs).passed and not jaxbound.check(large, np.zeros(large.shape[0])).passed
    results = []
    monkeypatch.setattr(
        "jaxbound.tasks.check.optimum.run", lambda *given, **named: results.append(run(*given, **named)) or results[-1]
    )
    assert jaxbound.check(large, highs.getSolution().col_value)
    assert sum(each.iterations for each in results) < highs.getInfo().simplex_iteration_count


@given(SEEDS)
def test_a_point_passes_exactly_if_it_is_optimal(seed):
    problem = random_problem(seed, open_share=0.0)
    other = jaxbound.solve(problem.replace(cost=np.random.default_rng(seed).integers(-1, 2, 6) + problem.cost)).x
    report = jaxbound.check(problem, other)
    assert report.passed == (abs(problem.objective(other) - optimum(problem)) < 1e-6)
    assert jaxbound.verify(problem, report.certificate).bound == pytest.approx(optimum(problem), abs=1e-7)


def test_real_answers(data):
    folder, passed = data / "answers", 0
    for entry in table(folder / "answers.csv"):
        try:
            report = jaxbound.check(
                folder / entry["model"], folder / entry["answer"], gap=0.1 if "mip" in entry["model"] else 1e-4
            )
        except InputError as error:
            assert re.search(r"this is (Xpress's|lp_solve's|an Excel)", str(error))
            continue
        assert report.passed, (entry, report.message)
        assert (report.objective, report.bound) == pytest.approx(
            (float(entry["objective"]), float(entry["optimum"])), rel=2e-5
        )
        passed += 1
    assert passed >= 155


def test_real_wrong_answers(data):
    for entry in table(data / "answers/wrong.csv"):
        try:
            report = jaxbound.check(data / "answers" / entry["model"], data / "answers" / entry["answer"])
        except InputError as error:
            assert re.search(entry["cause"], str(error).partition(": ")[2], re.IGNORECASE), error
        else:
            assert not report.passed and re.search(entry["cause"], report.message), report.message


@pytest.mark.parametrize("name", ["markov-chain", "markov-ladder", "uneven-equalities", "flux-trace"])
def test_a_point_that_only_a_tolerance_makes_feasible_fails(data, name):
    problem = jaxbound.read(data / "numerics" / f"{name}.lp")
    best = next(
        float(each["optimum"]) for each in table(data / "numerics/expected.csv") if each["file"] == f"{name}.lp"
    )
    report = jaxbound.check(problem, run_highs(problem)[1])
    assert report.passed == (abs(report.objective / best - 1) < 1e-4)
