"""The answers of first-order solvers: their points are read, and the objectives and statuses that they state count."""

import json

import pytest

import jaxbound
from jaxbound import InputError
from tests.models import plan

POINT, DUALS = {"tables": 15, "chairs": 10}, {"labour": 1, "wood": 0}
LINES = "chairs 10\ntables 15\n"
ARRAYS = json.dumps({"nCols": 2, "nRows": 2, "col_value": [10, 15], "col_dual": [0, 3.5], "row_dual": [0, 1]})


def cuopt(value):
    head = {"Termination reason": "Optimal", "Objective value for gain": value}
    return [json.dumps(head | {"Primal variables": POINT, "Dual variables": DUALS, "Reduced costs": {"0": 0}})]


def cuopt_server(value):
    solution = {"primal_solution": [10, 15], "dual_solution": [0, 1], "dual_objective": 7, "primal_objective": value}
    return [json.dumps({"response": {"solver_response": {"status": "Optimal", "solution": solution}}})]


def cupdlp(value):
    summary = {"dPrimalObj": 7, "dPrimalObjAverage": value, "terminationCode": "OPTIMAL"}
    return [ARRAYS, json.dumps(summary | {"terminationIterate": "AVERAGE_ITERATE"})]


STATED = {
    "cuopt.sol": lambda value: [f"# Status: Optimal\n# Objective value: {value}\n{LINES}"],
    "no status": lambda value: [f"# Objective value: {value}\n{LINES}"],
    "csv": lambda value: [f"# Status: Optimal\n# Primal objective value = {value}\nname,value\nchairs,10\ntables,15\n"],
    "json": lambda value: [json.dumps({"status": "optimal", "objective": value, "x": POINT})],
    "cupdlpx": lambda value: ["10\n15\n", f"Termination Reason: OPTIMAL\nPrimal Objective Value: {value:e}\n"],
    **{each.__name__: each for each in (cuopt, cuopt_server, cupdlp)},
}


@pytest.fixture
def files(tmp_path):
    def write(*texts):
        for k, text in enumerate(texts):
            (tmp_path / str(k)).write_text(text)
        return [tmp_path / str(k) for k in range(len(texts))]

    return write


@pytest.mark.parametrize("kind", STATED)
def test_a_stated_objective_is_tested(files, kind):
    assert jaxbound.check(plan(), *files(*STATED[kind](112.5))).passed
    report = jaxbound.check(plan(), *files(*STATED[kind](-112.5)))
    assert not report.passed and "objective" in report.message


@pytest.mark.parametrize("text", [ARRAYS, *cuopt(112.5), *cuopt_server(112.5)])
def test_the_duals_are_read(files, text):
    assert jaxbound.read_answer(*files(text), plan()).duals.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# Status: Infeasible\n", "status is 'Infeasible'"),
        (f"# Status: Unbounded\n# Objective value: -inf\n{LINES}", "status is 'Unbounded'"),
        ("# Status: TimeLimit\n", "status is 'TimeLimit'"),
        ('{"Termination reason": "Dual Infeasible", "Objective value for gain": -nan}', "'Dual Infeasible'"),
        ('{"Termination reason": "A numerical error was encountered."}', "numerical error"),
        ('{"dPrimalObj": 0.0, "terminationCode": "INFEASIBLE_OR_UNBOUNDED"}', "INFEASIBLE_OR_UNBOUNDED"),
        ('{"dPrimalObj": 112.5, "terminationCode": "OPTIMAL"}', "only an objective"),
        ("Termination Reason: PRIMAL_INFEASIBLE\nRuntime (sec): 1\n", "PRIMAL_INFEASIBLE"),
        ('{"SolutionInfo": {"Status": 9, "SolCount": 0}}', "time limit"),
    ],
)
def test_a_refusal_gives_the_solvers_status(files, text, cause):
    with pytest.raises(InputError, match=cause):
        jaxbound.check(plan(), *files(text))
