import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import jaxbound
from jaxbound import InputError, Notice, Problem
from jaxbound.model.blocks import detect
from jaxbound.model.examples import crew, production
from tests.models import INF, PLAN_LP, flow_problem, plan

GOOD = {"cost": [1, 2], "matrix": [[1, 1]], "row_lower": [0], "row_upper": [4], "lower": [0, 0], "upper": [3, 3]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower": [0, 5]}, "column y: lower bound 5 is above upper bound 3"),
        ({"row_lower": [7]}, "row cap: lower bound 7 is above upper bound 4"),
        ({"cost": [1, INF]}, "column y: the cost is inf"),
        ({"upper": [np.nan, 1]}, "column x: the upper bound is NaN"),
        ({"lower": [INF, 0], "upper": INF}, "column x: the lower bound is inf"),
        ({"matrix": [[1, np.nan]]}, "row cap, column y: the coefficient is NaN"),
        ({"cost": [1, 2, 3]}, r"cost has shape \(3,\), but the model has 2 columns"),
        ({"matrix": [1, 1]}, "two dimensions"),
        ({"cost": [1j, 2]}, "real numbers"),
        ({"offset": np.nan}, "offset"),
    ],
)
def test_bad_data_names_its_place(change, message):
    with pytest.raises(InputError, match=message):
        Problem(**GOOD | change, row_names=["cap"], column_names=["x", "y"])


def test_the_data_is_a_private_copy():
    cost, matrix = np.array([1.0, 2.0]), sp.csc_array([[1.0, 1.0]])
    problem = Problem(**GOOD | {"cost": cost, "matrix": matrix})
    cost[0] = matrix.data[0] = 9
    assert problem.fingerprint == Problem(**GOOD).fingerprint


def test_the_fingerprint_is_of_the_numbers_alone():
    messy = sp.coo_array(([1, 0.5, 0.5, 0], ([0, 0, 0, 0], [1, 0, 0, 1])))
    assert (
        Problem(**GOOD | {"matrix": messy, "lower": -0.0}, row_names=["a"]).fingerprint == Problem(**GOOD).fingerprint
    )
    changes = [{key: np.nextafter(np.array(value, float), 9)} for key, value in GOOD.items()] + [
        {"maximize": True},
        {"offset": 1},
        {},
    ]
    assert len({Problem(**GOOD | change).fingerprint for change in changes}) == len(changes)


def test_from_highs_relaxes_and_refuses(tmp_path):
    (path := tmp_path / "plan.lp").write_text(PLAN_LP)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    assert Problem.from_highs(highs).fingerprint == Problem.from_highs(highs.getLp()).fingerprint == plan().fingerprint
    highs.changeColBounds(1, 4, 15)
    highs.changeColIntegrality(1, highspy.HighsVarType.kSemiContinuous)
    with pytest.warns(Notice, match="relaxed"):
        assert Problem.from_highs(highs).fingerprint == plan().fingerprint
    highs.passHessian(2, 2, 1, [0, 1, 2], [0, 1], [-1.0, -1.0])
    with pytest.raises(InputError, match="quadratic"):
        Problem.from_highs(highs)


def test_linprog_arguments_and_marginals():
    model = {"c": [-1, 4, 1], "A_ub": [[-3, 1, 0], [1, 2, 0]], "b_ub": [6, 4], "A_eq": [[1, 0, -1]], "b_eq": [2]}
    model["bounds"] = [(None, None), (-3, None), (0, 5)]
    found = linprog(**model)
    assert jaxbound.prove(Problem.from_linprog(**model), found).value == pytest.approx(found.fun, abs=1e-9)
    with pytest.raises(InputError, match="A_ub has shape"):
        Problem.from_linprog([1, 2], [[1, 2, 3]], [1])


def test_blocks_are_found_in_any_row_order():
    flows = flow_problem(nodes=20, sources=8)
    order = np.random.default_rng(0).permutation(flows.shape[0])
    shuffled = Problem(flows.cost, flows.matrix[order], flows.row_lower[order], flows.row_upper[order], 0, INF)
    assert detect(shuffled).summary() == {"blocks": 8, "linking_rows": 63, "linking_columns": 0, "master_columns": 0}
    assert detect(production()).count > 1
    assert detect(crew(60, 1500)) is None


@pytest.mark.parametrize(("name", "blocks"), [("ken-07", 49), ("ken-11", 121), ("pds-02", 11), ("pds-06", 11)])
def test_blocks_of_public_models(data, name, blocks):
    assert detect(jaxbound.read(data / "kennington" / f"{name}.mps.gz")).count == blocks
