"""The tests that CVXPY and PuLP ship for their solvers, run from the installed packages."""

import importlib
import unittest

import pulp
import pytest
from cvxpy.tests.solver_test_helpers import StandardTestInfeasibleProblems, StandardTestLPs

from jaxbound.interfaces import cvxpy as for_cvxpy
from jaxbound.interfaces import pulp as for_pulp

# test_lp_7 is for one solver in extended precision, and imports it.
CVXPY_TESTS = [
    getattr(suite, name)
    for suite in (StandardTestLPs, StandardTestInfeasibleProblems)
    for name in vars(suite)
    if name.startswith("test_lp") and name != "test_lp_7"
]
PULP_SUITE = importlib.import_module(f"pulp.tests.{'test_pulp' if for_pulp.IS_PULP_3 else 'solver_common'}")
PULP_TESTS = unittest.defaultTestLoader.getTestCaseNames(PULP_SUITE.BaseSolverTest.PuLPTest)


@pytest.mark.parametrize("test", CVXPY_TESTS, ids=lambda test: test.__name__)
def test_cvxpys_standard_lps(test):
    test(solver=for_cvxpy.Jaxbound())


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")
@pytest.mark.parametrize("name", PULP_TESTS)
def test_pulps_solver_tests(name, tmp_path, monkeypatch):
    class Case(PULP_SUITE.BaseSolverTest.PuLPTest):
        solveInst = for_pulp.Jaxbound

    if not for_pulp.IS_PULP_3:  # These are the settings of PuLP's HiGHS interface, and two tests that it skips.
        config = PULP_SUITE.PulpTestConfig
        Case.pulp_test_overrides = {
            "test_repeated_name": PULP_SUITE.ALLOW_REPEATED_VAR_NAMES,
            "test_initial_value": config(warm_start=True),
            "test_logPath": config(skip=False, check_log_path=True),
            "test_dual_variables_reduced_costs": config(skip=False),
            "test_sequential_solve": config(skip=False),
        }

    monkeypatch.chdir(tmp_path)
    try:
        Case(name).debug()
    except pulp.PulpSolverError as error:
        if "is an integer variable" not in str(error):
            raise
        pytest.skip("the model is not an LP, and is refused")
