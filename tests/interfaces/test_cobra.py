"""COBRApy's models, beside COBRApy's own solver."""

import pytest

import jaxbound
from jaxbound.formats.models import as_problem

cobra = pytest.importorskip("cobra", reason="COBRApy does not install beside the newest pandas")


@pytest.fixture(scope="module")
def textbook():
    return cobra.io.load_model("textbook")  # This model comes with the package.


@pytest.fixture
def cell(textbook):
    return textbook.copy()


def test_a_model_is_read_and_written_with_a_column_for_each_reaction(cell, tmp_path):
    jaxbound.read(cell).write(tmp_path / "cell.mps")
    starved = {"starved": {"lower:EX_glc__D_e": 0}}
    assert list(jaxbound.solve_scenarios(tmp_path / "cell.mps", changes=starved).statuses) == ["infeasible"]
    assert not jaxbound.read(cell, maximize=False).maximize


def test_cobrapys_own_files_get_a_remedy(cell, tmp_path):
    (tmp_path / "split.lp").write_text(cell.solver.to_lp())
    with pytest.warns(jaxbound.Notice) as notices:
        jaxbound.read(tmp_path / "split.lp")
    assert any("a forward and a reverse column" in str(each.message) for each in notices)
    for name, save in {"cell.xml": cobra.io.write_sbml_model, "cell.json": cobra.io.save_json_model}.items():
        save(cell, str(tmp_path / name))
        with pytest.raises(jaxbound.InputError, match="load it with COBRApy"):
            jaxbound.read(tmp_path / name)


def test_ranges_takes_reactions_and_says_when_a_share_looks_like_a_percentage(cell):
    found = jaxbound.ranges(cell, columns=cell.reactions[:3], within="10%")
    expected = cobra.flux_analysis.flux_variability_analysis(
        cell, cell.reactions[:3], fraction_of_optimum=0.9, processes=1
    )
    assert found.lower == pytest.approx(expected["minimum"].to_numpy(), abs=1e-4)
    with pytest.warns(jaxbound.Notice, match="10 means 1000%"):
        jaxbound.ranges(cell, columns=cell.reactions.PGI, within=10)


def test_a_misspelt_scenario_is_offered_its_name(cell):
    screen = jaxbound.solve_scenarios(cell, changes={"PGI": {"upper:PGI": 0}})
    with pytest.raises(jaxbound.InputError, match="the nearest is PGI"):
        screen.x("pgi")


def test_columns_are_reactions_and_a_solution_is_an_answer(cell):
    problem, solution = as_problem(cell), cell.optimize()
    assert list(problem.column_names) == cell.reactions.list_attr("id")
    assert list(zip(problem.lower, problem.upper)) == cell.reactions.list_attr("bounds")
    assert list(problem.row_names) == cell.metabolites.list_attr("id")
    report = jaxbound.check(cell, solution)
    assert report.passed and report.bound == pytest.approx(solution.objective_value)
    cell.reactions.PGI.knock_out()
    assert not jaxbound.check(cell, solution).passed


@pytest.mark.parametrize("solver", ["glpk", "scipy"])
def test_added_constraints_and_variables_count(cell, solver):
    cell.solver = solver
    reactions, spare = cell.reactions, cell.problem.Variable("spare", lb=0, ub=20)
    total = sum(each.forward_variable + each.reverse_variable for each in reactions[:40])
    ratio = reactions.PGI.flux_expression - 2 * reactions.G6PDH2r.flux_expression
    free = cell.slim_optimize()
    rows = [
        cell.problem.Constraint(total - spare, ub=100, name="enzymes"),
        cell.problem.Constraint(ratio + 1, lb=1, ub=1),
    ]
    cell.add_cons_vars([spare, *rows])
    optimum = cell.slim_optimize()
    with pytest.warns(jaxbound.Notice, match="must change theirs too"):
        assert jaxbound.solve(cell, gap=1e-8).bound == pytest.approx(optimum) and optimum < 0.99 * free
        assert jaxbound.check(cell, cell).passed


def test_a_starved_cell_shows_what_it_must_maintain(cell):
    cell.reactions.EX_glc__D_e.lower_bound = 0
    lines = str(jaxbound.iis(cell)).splitlines()
    assert lines[2].split() == ["100.0%", "1", "bound", "ATPM", ">=", "8.39"] and len(lines) <= 22
