"""Every function takes a library's model, with the user's own names, sense and constant."""

import warnings

import highspy
import linopy
import numpy as np
import pandas as pd
import pytest

import jaxbound
from jaxbound.formats.models import as_problem
from jaxbound.interfaces.linopy import solve as solve_linopy
from tests.interfaces.libraries import LIBRARIES, infeasible, plan

each_library = pytest.mark.parametrize("name", [name for name in LIBRARIES if name != "scipy"])


@each_library
@pytest.mark.parametrize("maximize", [False, True])
def test_a_model_that_highs_solved_is_checked_in_its_own_terms(name, maximize):
    library = LIBRARIES[name]
    model = library.build(plan(maximize))
    with pytest.raises(jaxbound.InputError, match="holds no answer"):
        jaxbound.check(model, model)
    optimum = library.solve(model, False).objective
    report, result = jaxbound.check(model, model), jaxbound.solve(model)
    assert report.passed and report.bound == pytest.approx(optimum) and jaxbound.verify(model, report.certificate)
    assert result.x_by_name["étagères"] == pytest.approx(15) and "Zürich" in result.duals_by_name
    assert not jaxbound.check(model, result.x_by_name | {"étagères": 14}).passed


@each_library
def test_scenarios_and_ranges_go_by_the_users_names(name):
    lp, library = plan(True), LIBRARIES[name]
    changed = lp._replace(columns=lp.columns | {"étagères": (5.5, 0, 3)})
    found = jaxbound.solve_scenarios(library.build(lp), changes=[{"upper:étagères": 3}])
    assert found.bounds[0] == pytest.approx(library.solve(library.build(changed), False).objective)
    assert jaxbound.ranges(library.build(lp), columns=["chaises"]).upper == pytest.approx([20])


@each_library
def test_a_conflict_has_the_users_names(name):
    conflict = jaxbound.iis(LIBRARIES[name].build(infeasible(True)))
    assert [(each["name"], each["side"]) for each in conflict.members] == [("trop", "lower"), ("étagères", "upper")]


@each_library
def test_integers_are_relaxed_with_a_notice(name):
    with pytest.warns(jaxbound.Notice, match="LP relaxation"):
        problem = as_problem(LIBRARIES[name].build(plan(True)._replace(integer=("chaises",))))
    assert np.array(problem.column_names)[problem.integer].tolist() == ["chaises"]


def test_highspy():
    highs = highspy.Highs()
    highs.silent()
    highs.maximize(2 * highs.addVariable(0, 3, name="x") + 1)
    assert jaxbound.solve(highs).x_by_name == {"x": 3} and jaxbound.check(highs, highs).bound == pytest.approx(7)


def test_cvxpy_arrays_parameters_and_piecewise_linear_functions(capsys):
    import cvxpy as cp

    from jaxbound.interfaces.cvxpy import Jaxbound

    x, price, target = cp.Variable((2, 3), name="x"), cp.Parameter(value=1.0), np.arange(6.0).reshape(2, 3)
    rows = [x >= target, x <= 9]
    least = cp.Problem(cp.Minimize(price * cp.sum(x) + cp.abs(x[0, 0] + 1)), rows)
    most = cp.Problem(cp.Maximize(price * price * cp.sum(x) + 1), rows)  # CVXPY compiles this anew for each price.
    assert jaxbound.solve(least).x_by_name["x[0,2]"] == pytest.approx(2)
    assert as_problem(least).row_lower[as_problem(least).row_names.index("constraint0[1,0]")] == 3
    solver = Jaxbound(gap=1e-9)
    for price.value in (1.0, 2.0, 3.0):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            most.solve(solver=solver)
        assert solver.result.bound == pytest.approx(54 * price.value**2 + 1)
        least.solve(solver=solver, verbose=price.value == 3)
        assert solver.result.bound == pytest.approx(15 * price.value + 1) and x.value == pytest.approx(target)
        assert rows[0].dual_value[1] == pytest.approx([price.value] * 3)
    assert "proved lower bound" in capsys.readouterr().out
    curved = cp.Problem(cp.Minimize(cp.sum_squares(x)))
    with pytest.raises(jaxbound.InputError, match="linear programs only"):
        jaxbound.solve(curved)
    with pytest.raises(cp.SolverError):
        curved.solve(solver=solver)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_cvxpy_refuses_what_is_an_lp_only_after_its_own_rewriting():
    import cvxpy as cp

    from jaxbound.interfaces.cvxpy import Jaxbound

    x, size = cp.Variable(), cp.Variable(pos=True)
    with pytest.raises(cp.SolverError, match="integer"):
        cp.Problem(cp.Maximize(x), [cp.FiniteSet(x, [1, 2, 3]), x <= 2.5]).solve(solver=Jaxbound())
    with pytest.raises(cp.SolverError, match="geometric"):
        cp.Problem(cp.Maximize(size), [size <= 6]).solve(solver=Jaxbound(), gp=True)
    assert x.value is None and size.value is None


def test_cvxpy_data_is_solved_only_with_its_problem():
    import cvxpy as cp

    from jaxbound.interfaces.cvxpy import Jaxbound

    model, solver = cp.Problem(cp.Maximize(cp.Variable(bounds=[0, 3]) + 1)), Jaxbound()
    data, chain, inverse = model.get_problem_data(solver)
    with pytest.raises(cp.SolverError, match="needs the problem"):
        solver.solve_via_data(data, False, False, {})
    model.unpack_results(chain.solve_via_data(model, data), chain, inverse)
    assert model.value == pytest.approx(4) and solver.result.bound == pytest.approx(4)


def test_a_cvxpy_equation_reads_the_same_from_either_side():
    import cvxpy as cp

    from jaxbound.interfaces.cvxpy import Jaxbound

    x, demand = cp.Variable(), cp.Parameter(value=3.0)
    for row in (demand == x, x == demand):
        model = cp.Problem(cp.Minimize(2 * x), [row])
        assert jaxbound.solve_scenarios(model, changes=[{"rhs:constraint0": 5}]).bounds == pytest.approx([10])
        model.solve(solver="HIGHS")
        price = float(row.dual_value)
        assert model.solve(solver=Jaxbound()) == pytest.approx(6) and row.dual_value == pytest.approx(price)


@pytest.mark.filterwarnings("ignore:Reading from a sparse CVXPY expression")
@pytest.mark.parametrize("form", [{"diag": True}, {"symmetric": True}, {"sparsity": ([0, 1], [0, 1])}])
def test_a_packed_cvxpy_variable_is_no_answer(form):
    import cvxpy as cp

    x = cp.Variable((2, 2), name="x", **form)
    model = cp.Problem(cp.Maximize(cp.sum(x)), [x <= 1])
    with pytest.raises(jaxbound.InputError, match="packs variable x"):
        jaxbound.check(model, model)


def test_a_pyomo_variable_whose_terms_vanish_keeps_its_bounds():
    import pyomo.environ as pyo

    import jaxbound.interfaces.pyomo

    model = pyo.ConcreteModel()
    model.gas, model.panels, model.unused = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(2, 3)), pyo.Var()
    model.sun = pyo.Param(initialize=0, mutable=True)
    model.need = pyo.Constraint(expr=model.gas + model.sun * model.panels >= 1)
    pyo.SolverFactory("jaxbound").solve(model)
    assert 2 <= model.panels.value <= 3 and model.unused.value is None
    model.panels.setlb(4)
    results = pyo.SolverFactory("jaxbound").solve(model, load_solutions=False)
    assert results.solver.termination_condition == "infeasible"
    model.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.sosno[model.gas] = 1
    with pytest.raises(jaxbound.InputError, match="special ordered sets"):
        jaxbound.solve(model)


def test_pyomo_fixed_variables_and_what_is_not_linear():
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x, model.on = pyo.Var(["a", "b"], bounds=(0, 9)), pyo.Var(domain=pyo.Binary)
    model.need = pyo.Constraint(expr=model.x["a"] + model.x["b"] + 1 >= 30 * model.on)
    model.on.fix(1)
    assert [each["name"] for each in jaxbound.iis(model).members] == ["need", "on", "x[a]", "x[b]"]
    model.need.set_value(model.x["a"] * model.on + 1 >= 3)
    model.cost = pyo.Objective(expr=model.x["a"] + model.on)
    assert jaxbound.solve(model).bound == pytest.approx(3) and model.on.fixed
    model.on.unfix()
    with pytest.raises(jaxbound.InputError, match="need is not linear"):
        jaxbound.solve(model)
    model.on.fix(1)
    model.one_of = pyo.SOSConstraint(var=model.x, sos=1)
    with pytest.raises(jaxbound.InputError, match="one_of is a SOSConstraint"):
        jaxbound.solve(model)


def test_pyomos_own_options_reach_one_call_only(tmp_path, capsys, monkeypatch):
    import pyomo.environ as pyo
    from pyomo.contrib.solver.common.factory import SolverFactory

    import jaxbound.interfaces.pyomo
    from jaxbound.interfaces import outcome

    calls = []
    monkeypatch.setattr(outcome, "solve", lambda problem, **own: calls.append(own) or jaxbound.solve(problem, **own))
    model, solver = LIBRARIES["pyomo"].build(plan(True)), pyo.SolverFactory("jaxbound", gap=1e-7)
    solver.options["method"] = "dual"
    solver.solve(
        model, tee=True, timelimit=50, warmstart=True, logfile=tmp_path / "log", options={"rounds": 2}, exact=True
    )
    assert calls[0].keys() == {"gap", "method", "time_limit", "start", "on_check", "rounds", "exact"}
    assert "proved upper" in capsys.readouterr().out and "proved upper" in (tmp_path / "log").read_text()
    assert pyo.check_optimal_termination(solver.solve(model)) and calls[1] == {"gap": 1e-7, "method": "dual"}
    results = SolverFactory("jaxbound", method="dual").solve(model, rel_gap=1e-8, rounds=2)
    assert calls[2] == {"gap": 1e-8, "method": "dual", "rounds": 2}
    assert results.objective_bound == results.extra_info.result.bound == pytest.approx(pyo.value(model.goal))


def masked_model(**scaling):
    model, towns, hours = linopy.Model(), pd.Index(["Oslo", "Åre"], name="town"), pd.RangeIndex(3, name="hour")
    mask = pd.DataFrame([[True, True, False], [True, True, True]], towns, hours)
    x = model.add_variables(0, 10, coords=[towns, hours], name="x", mask=mask, **scaling)
    need = pd.Series([12.0, 3.0, 4.0], hours)
    model.add_constraints(x.sum("town") >= need, name="need", mask=need != 3, **scaling)
    model.add_constraints(x.sum("hour") <= 30, name="cap", freeze=True, **scaling)
    model.add_objective((x * pd.Series([1.0, 2.0], towns)).sum(), **scaling)
    return model


@pytest.mark.filterwarnings("ignore:Variable .x. has absent slots")
@pytest.mark.parametrize("scaling", [{}, {"scaling": 10.0}])
def test_linopy_masks_scaling_and_files(scaling, tmp_path):
    ours, theirs = masked_model(**scaling), masked_model(**scaling)
    theirs.solve("highs", output_flag=False, basis_fn=tmp_path / "start.bas")
    result = solve_linopy(ours, warmstart_fn=tmp_path / "start.bas", log_fn=tmp_path / "log")
    assert result.x_by_name == pytest.approx(
        {"x[Oslo, 0]": 10, "x[Oslo, 1]": 0, "x[Åre, 0]": 2, "x[Åre, 1]": 0, "x[Åre, 2]": 4}
    )
    assert list(result.duals_by_name) == ["need[0]", "need[2]", "cap[Oslo]", "cap[Åre]"]
    assert ours.objective.value == pytest.approx(theirs.objective.value) and "proved" in (tmp_path / "log").read_text()
    np.testing.assert_allclose(ours.solution["x"], theirs.solution["x"], atol=1e-9)
    for name in ("need", "cap"):
        np.testing.assert_allclose(ours.constraints[name].dual, theirs.constraints[name].dual, atol=1e-9)
    ours.add_objective((ours["x"] * ours["x"]).sum(), overwrite=True)
    with pytest.raises(ValueError, match="quadratic"):
        solve_linopy(ours)
