"""Named values go by one rule, whatever holds them, and values with no names are not blamed for their order."""

import json

import highspy
import pandas as pd
import pytest

import jaxbound
from jaxbound import InputError, Notice, Problem
from tests.models import INF

NAMES = ["buy(Z_rich)", "buy(東京)", "buy(大阪)", "ONE_VAR_CONSTANT"]
PURCHASES = Problem([1, 2, 3, 10], [[1, 1, 1, 0]], 1, INF, [0, 0, 0, 1], [9, 9, 9, 1], column_names=NAMES)
BEST = {"buy[大阪]": 0, "buy[東京]": 0, "buy[Zürich]": 1}


@pytest.fixture(params=["dict", "series", "file"])
def by_name(request, check):
    def of_values(values):
        if request.param == "file":
            return check(json.dumps(values), problem=PURCHASES)
        return jaxbound.check(PURCHASES, values if request.param == "dict" else pd.Series(values))

    return of_values


def test_one_rule_for_names(by_name):
    assert by_name(BEST).passed
    assert by_name({"buy[大阪]": 1, "buy[東京]": 0, "buy[Zürich]": 0}).objective == 13
    with pytest.warns(Notice, match="left out: setup"):
        assert by_name(BEST | {"setup": 4}).passed
    with pytest.raises(InputError, match=r"buy\(大阪\) is missing"):
        by_name({"buy[東京]": 0, "buy[Zürich]": 1})
    with pytest.raises(InputError, match=r"no column named buy\[Bern"):
        by_name({"buy[Bern]": 0, "buy[東京]": 0, "buy[Zürich]": 1})
    with pytest.raises(InputError, match="given twice"):
        by_name(BEST | {"buy{東京}": 0})
    with pytest.raises(InputError):
        by_name({"a": 1, "b": 0, "c": 0, "d": 1})


@pytest.mark.filterwarnings("ignore::jaxbound.Notice")
@pytest.mark.parametrize("ending", ["lp", "mps"])
@pytest.mark.parametrize("way", [1, -1])
def test_pyomo_models(tmp_path, ending, way):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.ship = ship = pyo.Var(["Malmö", "Łódź", "a,b", "A,b"], bounds=(0, 15))
    model.unused, model.setup = pyo.Var(), pyo.Var(initialize=2)
    model.setup.fix()
    model.band = pyo.Constraint(expr=(4, ship["Malmö"] + ship["Łódź"] + model.setup, 9))
    model.floor = pyo.Constraint(["é"], rule=lambda _, key: (1, ship["a,b"] + 2 * ship["A,b"], 7))
    cost = 10 - 3 * ship["Malmö"] - ship["Łódź"] + ship["a,b"] + ship["A,b"]
    model.cost = pyo.Objective(expr=way * cost, sense=pyo.minimize if way > 0 else pyo.maximize)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("appsi_highs").solve(model)
    model.write(str(path := tmp_path / f"model.{ending}"), io_options={"symbolic_solver_labels": True})
    point = {each.name: each.value for each in model.component_data_objects(pyo.Var)}
    duals = {row.name: value for row, value in model.dual.items()}
    report = jaxbound.check(path, point, duals)
    assert report.passed and (report.bound, report.duals_gap) == pytest.approx((-10.5 * way, 0), abs=1e-9)


def glpk(objective, activities, values):
    rows = [f"i {k} b {each} 0" for k, each in enumerate(activities, 1)]
    columns = [f"j {k} b {each} 0" for k, each in enumerate(values, 1)]
    return "\n".join([f"s bas {len(rows)} {len(columns)} f f {objective}", *rows, *columns, "e o f"])


@pytest.mark.filterwarnings("ignore::jaxbound.Notice")
def test_values_in_another_order_are_not_called_infeasible(check):
    assert check(glpk(112.5, [87.5, 60], [10, 15])).passed
    for activities in ([87.5, 60], [112.5, 87.5, 60]):
        with pytest.raises(InputError, match="another order"):
            check(glpk(112.5, activities, [15, 10]))
    with pytest.raises(InputError, match="bounds of column c1, so they are in another order"):
        check(glpk(-4, [4], [1, 3]), problem=Problem([-1, -1], [[1, 1]], 0, 4, 0, [3, 1]))
    assert "a constant of 40 that this model lacks" in check(glpk(152.5, [112.5, 87.5, 60], [10, 15])).message
    report = check('{"CoptVersion": "8", "LPSolution": {"ColValue": [15, 10]}}')
    assert not report and "order" in report.message and "not feasible" not in report.message


@pytest.mark.parametrize("names", [["c", "b", "a"], [2, 1, 0]])
@pytest.mark.parametrize("kind", ["dict", "Series", "DataArray"])
def test_labels_in_another_order_are_matched(names, kind):
    problem, labels = Problem([1, 2, 3], [[1, 1, 1]], 1, INF, 0, 1, column_names=names), names[::-1]

    def labelled(values):
        if kind == "DataArray":
            return pytest.importorskip("xarray").DataArray(values, coords={"name": labels})
        return dict(zip(labels, values)) if kind == "dict" else pd.Series(values, labels)

    assert jaxbound.check(problem, labelled([0, 0, 1])) and not jaxbound.check(problem, labelled([1, 0, 0]))
    assert problem.objective(labelled([1, 0, 0])) == 3


def test_a_default_index_is_no_names_for_other_numbers():
    problem = Problem([1, 2, 3], [[1, 1, 1]], 1, INF, 0, 1, column_names=[1, 2, 3])
    assert jaxbound.check(problem, pd.Series([1, 0, 0]))


@pytest.mark.parametrize("solver", ["highs", "jaxbound"])
def test_a_solved_model_goes_by_its_names(tmp_path, solver):
    def model(objective, *rows):
        (path := tmp_path / "model.lp").write_text("\n".join(["Minimize", objective, "Subject To", *rows, "End"]))
        return path

    def solved(path):
        if solver == "jaxbound":
            return jaxbound.solve(path, gap=1e-9)
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.run()
        return highs

    answer = solved(model("a + 2 b", "r: a + b >= 1", "s: a <= 7"))
    report = jaxbound.check(model("2 b + a", "s: a <= 7", "r: a + b >= 1"), answer)
    assert report.passed and report.duals_gap < 1e-6
    with pytest.raises(InputError, match="no column named b"):
        jaxbound.check(model("2 z + a", "r: a + z >= 1", "s: a <= 7"), answer)
    with pytest.warns(Notice, match="order is kept"):
        assert jaxbound.check(model("u + 2 v", "r: u + v >= 1", "s: u <= 7"), answer)
    unnamed = model("a + 2 b", "a + b >= 1", "s: a <= 7")
    assert jaxbound.check(unnamed, solved(unnamed))
