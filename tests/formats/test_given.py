"""Every function takes the same answers, and finds names by the same rule."""

import highspy
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxbound
from jaxbound import InputError, Notice, Problem
from jaxbound.formats.answers.given import as_answer, completed
from jaxbound.model.names import distinct
from jaxbound.model.requirements import crossed_bounds_allowed
from tests.models import INF, plan

DUALS = {"Labour": 1.0, "c_u_wood_": 0.0}


def highs(tmp_path):
    plan().write(tmp_path / "plan.mps")
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / "plan.mps"))
    solver.run()
    return solver


def file(tmp_path):
    (tmp_path / "duals.csv").write_text("labour,1\nwood,0\n")
    return tmp_path / "duals.csv"


FORMS = {
    "dict": lambda _: DUALS,
    "series": lambda _: pd.Series(DUALS),
    "answer": lambda _: jaxbound.Answer("mine", "array", np.array([0.0, 1.0])),
    "result": lambda _: jaxbound.solve(plan(), gap=1e-9),
    "bound": lambda _: jaxbound.prove(plan(), [0, 1]),
    "highs": highs,
    "file": file,
}


@pytest.mark.parametrize("form", FORMS)
def test_all_functions_take_the_same_answers(tmp_path, form):
    answer = FORMS[form](tmp_path)
    assert jaxbound.check(plan(), answer).passed
    assert jaxbound.prove(plan(), answer).value == pytest.approx(112.5)
    assert jaxbound.bound(plan(), answer).bound == pytest.approx(112.5)
    assert jaxbound.Monitor(plan(), directions="none").check(answer).simple == pytest.approx(112.5)
    assert jaxbound.solve(plan(), start=answer).bound == pytest.approx(112.5, rel=1e-4)


def test_refute_takes_an_infeasible_result():
    problem = plan().replace(row_lower={"wood": 89}, upper={"chairs": 1})
    assert jaxbound.refute(problem, jaxbound.solve(problem)).certificate["claim"] == "infeasible"


def test_prefer_settles_only_what_is_ambiguous():
    assert as_answer(plan(), [0, 1]).duals is None and as_answer(plan(), [0, 1], prefer="row").x is None
    assert as_answer(plan(), DUALS, prefer="column").duals.tolist() == [0, 1]
    assert as_answer(Problem([1, 1], [[1, 1]], 0, 1, 0, 1), [3], prefer="column").duals.tolist() == [3]
    both = as_answer(plan(), (np.array([10, 15]), [0, 1]))
    assert (both.x.tolist(), both.duals.tolist()) == ([10, 15], [0, 1])
    with pytest.raises(InputError, match="a point or duals"):
        as_answer(plan(), [0, 1], prefer="")


def test_a_start_may_be_for_another_model_of_the_same_shape(tmp_path):
    solver, old = highs(tmp_path), plan()
    later = Problem(old.cost, old.matrix, -INF, old.row_upper, 0, old.upper, column_names=["tables", "desks"])
    with pytest.warns(Notice, match="order is kept"):
        answer = as_answer(later, solver)
    from_basis = completed(later, jaxbound.Answer("basis", "Highs", basis=answer.basis))
    assert answer.x == pytest.approx([10, 15]) and from_basis.x == pytest.approx([10, 15])


def test_a_dict_in_replace_changes_only_what_it_names():
    problem = plan().replace(upper={"Chairs": 4}, row_upper={}, cost={"tables": -1})
    assert [each.tolist() for each in (problem.upper, problem.row_upper, problem.cost)] == [[4, 15], [90, 60], [3, -1]]
    for changes, cause in (({"stools": 1}, "stools"), ({"chairs": None}, "NaN"), ({"chairs": [1, 2]}, "one number")):
        with pytest.raises(InputError, match=cause):
            plan().replace(upper=changes)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["x", "X", "x#0", "x#1", "x#0#2", "y"]), min_size=1, max_size=6))
def test_keys_of_repeated_names_find_their_own_columns(names):
    cost = np.arange(len(names), dtype=float)
    problem = Problem(0 * cost, np.ones((1, len(names))), 0, 1, 0, 1, column_names=names)
    by_name = dict(reversed(list(zip(distinct(names), cost))))
    assert problem.replace(cost=by_name).cost.tolist() == cost.tolist()


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_crossed_bounds_are_held_only_on_request(tmp_path, ending):
    with crossed_bounds_allowed():
        problem = plan().replace(upper={"chairs": -1}, row_lower={"wood": 91})
        problem.write(path := tmp_path / f"crossed.{ending}")
        assert jaxbound.read(path).fingerprint == problem.fingerprint
    with pytest.raises(InputError, match="is above upper bound"):
        jaxbound.read(path)


def test_results_by_name_keep_repeated_names():
    names = {"row_names": ["r", "r"], "column_names": ["x", "x"]}
    problem = Problem([-1, -1], [[1, -4], [1, 0]], [0, 0], [0, INF], 0, INF, **names)
    assert jaxbound.solve(problem).ray == {"x#0": 1, "x#1": 0.25}
    result = jaxbound.solve(problem := problem.replace(upper={"x#0": 8}))
    assert result.x_by_name == pytest.approx({"x#0": 8, "x#1": 2})
    assert jaxbound.check(problem, result.x_by_name, result.duals_by_name).passed


@pytest.mark.parametrize("pair", [tuple, list])
@pytest.mark.parametrize("parts", [([1, 0], [1]), ({"c0": 1, "c1": 0}, {"r0": 1})])
def test_every_function_takes_a_point_with_duals(pair, parts):
    problem, answer = Problem([1, 2], [[1, 1]], 1, INF, 0, 9), pair(parts)
    assert jaxbound.check(problem, answer)
    assert jaxbound.prove(problem, answer).duals.tolist() == [1]
    assert jaxbound.bound(problem, answer).bound == pytest.approx(1)
    assert jaxbound.solve(problem, start=answer).objective == pytest.approx(1)
    with pytest.raises(InputError, match="differ in length"):
        jaxbound.bound(problem, [[1], [1, 0], [1]])
