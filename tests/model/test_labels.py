import copy
import pickle
import warnings

import pandas as pd
import pytest

import jaxbound
from jaxbound import InputError, Notice, Problem
from tests.models import INF, plan

MATRIX = pd.DataFrame([[2, 4.5], [3, 2]], ["wood", "labour"], ["chairs", "tables"])
COST, UPPER = pd.Series({"tables": 5.5, "chairs": 3}), pd.Series({"tables": 15, "chairs": INF})
SIDES = pd.Series({"labour": 60, "wood": 90})


def test_series_are_put_into_the_order_of_the_names():
    names = {"row_names": ["wood", "labour"], "column_names": ["chairs", "tables"]}
    for matrix, given in ((MATRIX, {}), (MATRIX.to_numpy(), names), (MATRIX.iloc[::-1, ::-1], names)):
        problem = Problem(COST, matrix, -INF, SIDES, 0, UPPER, maximize=True, **given)
        assert (problem.fingerprint, problem.row_names) == (plan().fingerprint, plan().row_names)
    linear = Problem.from_linprog(-COST, MATRIX, SIDES)
    assert (linear.matrix.toarray().tolist(), linear.row_upper.tolist()) == ([[4.5, 2], [2, 3]], [90, 60])


def test_duals_and_points_go_by_their_labels():
    duals = pd.Series({"labour": 1.0, "wood": 0.0})
    assert jaxbound.prove(plan(), duals).value == pytest.approx(112.5)
    assert jaxbound.Monitor(plan(), directions="none").check(duals).simple == pytest.approx(112.5)
    assert jaxbound.Evaluator(plan()).simple(pd.DataFrame([duals, duals])).tolist() == [112.5, 112.5]
    assert plan().objective(pd.Series({"tables": 15, "chairs": 10})) == 112.5


@pytest.mark.parametrize(
    ("labels", "cause"), [(["wood", "steel"], "labour is missing"), (["wood", "wood", "labour"], "repeated")]
)
def test_a_partial_overlap_is_refused(labels, cause):
    with pytest.raises(InputError, match=cause):
        jaxbound.prove(plan(), pd.Series(0.0, labels))


def test_other_labels_keep_their_order_and_defaults_are_no_names():
    with pytest.warns(Notice, match="order is kept"):
        assert jaxbound.prove(plan(), pd.Series({"b": 0, "a": 1})).duals.tolist() == [0, 1]
    with pytest.warns(Notice, match="order is kept"):
        assert Problem([1, 1], MATRIX.to_numpy(), 0, 9, 0, 1).objective(pd.Series({"c1": 1, "c2": 0})) == 1
    with warnings.catch_warnings(action="error"):
        assert jaxbound.prove(plan(), pd.Series([0, 1])).duals.tolist() == [0, 1]


@pytest.mark.parametrize("name", ["offset", "cost", "matrix", "maximize", "row_names", "fingerprint", "shape", "lower"])
def test_attributes_are_read_only(name):
    with pytest.raises(AttributeError):
        setattr(plan(), name, -5)
    with pytest.raises(AttributeError):
        delattr(plan(), name)


def test_copies_stay_read_only():
    for problem in (plan(), copy.deepcopy(plan()), pickle.loads(pickle.dumps(plan()))):
        assert not any(each.flags.writeable for each in (problem.cost, problem.matrix.data, problem.matrix.indices))
