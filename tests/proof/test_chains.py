"""Models whose rows form long chains get proofs with short numbers, and exact work stops before it outgrows memory."""

import json
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from flint import fmpq
from hypothesis import given, settings

import jaxbound
from jaxbound import Problem
from jaxbound.proof.arithmetic import limits
from jaxbound.proof.arithmetic.limits import OutOfRoom
from jaxbound.proof.dual.implied_bounds import tighten
from jaxbound.repair.factors import Factors
from jaxbound.runtime.deadline import Deadline
from tests.iis.test_iis import assert_proved_by_its_members
from tests.models import INF, SEEDS, optimum


def tank(hours, kept=0.9991, *, cyclic=False, last=4000.0):
    """Each hour keeps a share of the level, pumps in up to 1.2 and draws 0.3, so the level stays below 1,000."""
    before = sp.eye_array(hours, k=-1) + cyclic * sp.eye_array(hours, k=hours - 1)
    lower, upper = np.zeros(2 * hours), np.repeat([INF, 1.2], hours)
    lower[hours - 1] = last
    matrix = sp.hstack([sp.eye_array(hours) - kept * before, -sp.eye_array(hours)])
    return Problem(np.repeat([0, 1], hours), matrix, -0.3, -0.3, lower, upper)


def with_limits_as_rows(problem):
    bounds = np.append(problem.row_lower, problem.lower), np.append(problem.row_upper, problem.upper)
    return Problem(problem.cost, sp.vstack([problem.matrix, sp.eye_array(problem.shape[1])]), *bounds, -INF, INF)


def test_implied_bounds_reach_the_end_of_a_chain_and_hold():
    hours, level = 1500, Fraction(0)
    for bound in tighten(tank(hours, last=0)).upper[:hours]:
        level = Fraction(0.9991) * level + Fraction(1.2) - Fraction(0.3)
        assert level <= bound <= float(level) * (1 + 1e-9)


@settings(max_examples=40)
@given(SEEDS)
def test_certificates_list_the_steps_of_a_tangled_chain(seed):
    rng, size = np.random.default_rng(seed), 60
    links = [rng.uniform(0.2, 0.9, size - k) * (rng.random(size - k) < 1 / k) for k in (1, 2, 5)]
    matrix = sp.eye_array(size) - sp.diags_array(links, offsets=[-1, -2, -5])
    signs, order = rng.choice([-1, 1], size), rng.permutation(size)
    cost = rng.normal(size=size) * (rng.random(size) < 0.1)
    problem = Problem(cost, (matrix * signs).tocsr()[order], -rng.random(size), rng.random(size), -INF, INF)
    bound = jaxbound.prove(problem, np.zeros(size))
    assert -INF < bound.value <= optimum(problem) + 1e-9 and jaxbound.verify(problem, bound.certificate)


@pytest.mark.parametrize("written", [lambda problem: problem, with_limits_as_rows], ids=["bounds", "rows"])
@pytest.mark.parametrize(("hours", "kept", "cyclic"), [(2100, 0.9991, False), (2100, 0.9991, True), (700, 0.9, True)])
def test_a_long_store_gets_its_conflict_with_short_numbers(written, hours, kept, cyclic):
    problem = written(tank(hours, kept, cyclic=cyclic))
    conflict = jaxbound.iis(problem)
    # Every hour's balance and pump is needed, and so is the last level.
    assert conflict.irreducible and len(conflict.members) == 2 * hours + 1
    assert len(json.dumps(conflict.certificate)) < 500 * hours
    assert_proved_by_its_members(problem, conflict)


def test_a_farkas_vector_in_doubles_refutes_a_cycle_with_one_sided_columns():
    problem = tank(2100, cyclic=True)
    bound = jaxbound.refute(problem, -(0.9991 ** np.arange(2100)[::-1]))
    assert jaxbound.verify(problem, bound.certificate).infeasible
    assert max(len(str(dual)) for dual in bound.certificate["duals"]) < 100


def solve_chain(length):
    equations = {k: {k: fmpq(1), k + 1: fmpq(2**53 - 1, 2**53)} for k in range(length)} | {length: {length: fmpq(1)}}
    return Factors(equations, Deadline()).solve({length: fmpq(1)})


def test_exact_work_stops_at_numbers_that_no_certificate_holds():
    assert solve_chain(100)[0] == fmpq(2**53 - 1, 2**53) ** 100
    with pytest.raises(OutOfRoom, match="digits"):
        solve_chain(5000)


def test_exact_work_stops_when_memory_runs_low(monkeypatch):
    monkeypatch.setattr(limits, "_free_bytes", lambda: 10**6)
    monkeypatch.setattr(limits, "_unchecked_bytes", 0)
    with pytest.raises(OutOfRoom, match="memory"):
        solve_chain(3000)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_limit_on_the_address_space_does_not_abort_the_process():
    script = """if True:
        import resource, psutil
        from flint import fmpq
        from jaxbound.proof.arithmetic.limits import OutOfRoom
        from jaxbound.repair.factors import Factors
        from jaxbound.runtime.deadline import Deadline

        factors = Factors({k: {k: fmpq(3)} for k in range(50_000)}, Deadline())
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 200 * 2**20, -1))
        try:
            factors.solve(dict.fromkeys(range(50_000), fmpq(2**150_000 + 1)))
        except OutOfRoom as error:
            print(error)
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "memory" in done.stdout
