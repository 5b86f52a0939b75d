"""Conflicts and rays, against a simplex method in fractions that owes nothing to jaxbound."""

import json
import signal
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from click.testing import CliRunner
from hypothesis import given, settings

import jaxbound
from jaxbound import InputError, Problem
from jaxbound.cli import app
from jaxbound.model.requirements import crossed_bounds_allowed
from jaxbound.proof.arithmetic.limits import OutOfTime
from jaxbound.proof.certificates.multipliers import Member
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.iis import iis as search
from jaxbound.tasks.iis.circuits import circuit_among
from tests.models import INF, PLAN_LP, SEEDS, optimum, plan, random_problem
from tests.proof.test_both_sides import ill_scaled, tableau_optimum

TWO_CONFLICTS = """Maximize
 gain: a + b + c + d
Subject To
 idle: a + c <= 100
 need: 2 a + b >= 8.5
 balance: c - d = 3
Bounds
 a <= 3
 b <= 1
 c <= 2
End
"""


def only(problem, members):
    """The feasibility problem of just these members."""
    limits = {"row": (problem.row_lower, problem.row_upper), "column": (problem.lower, problem.upper)}
    kept = {kind: [np.full(len(low), -INF), np.full(len(low), INF)] for kind, (low, _) in limits.items()}
    for each in members:
        side = each["side"] == "upper"
        kept[each["kind"]][side][each["index"]] = limits[each["kind"]][side][each["index"]]
    return Problem(0 * problem.cost, problem.matrix, *kept["row"], *kept["column"], maximize=problem.maximize)


def assert_proved_by_its_members(problem, conflict):
    certificate = json.loads(json.dumps(conflict.certificate))
    assert jaxbound.verify(problem, certificate).infeasible
    part = only(problem, conflict.members)
    assert jaxbound.verify(part, certificate | {"fingerprint": part.fingerprint}).infeasible


def shifted(seed):
    base, rng = random_problem(seed, 4, 3), np.random.default_rng(seed)
    shift = rng.integers(-4, 5, 4)
    return base.replace(row_lower=base.row_lower + shift, row_upper=base.row_upper + shift)


def widened(problem):
    """An infeasibility in the last digits of a row's terms counts as the rounding of decimals."""
    ends = np.array([problem.lower, problem.upper])
    room = 1e-11 * (abs(problem.matrix) @ np.where(np.isfinite(ends), np.abs(ends), 0).max(axis=0))
    lower, upper = (
        np.where(np.isfinite(side), 1e-11 * np.abs(side), 0) for side in (problem.row_lower, problem.row_upper)
    )
    return problem.replace(row_lower=problem.row_lower - room - lower, row_upper=problem.row_upper + room + upper)


def cycle(length):
    matrix = np.eye(length) - np.roll(np.eye(length), 1, axis=1)
    return Problem(np.ones(length), matrix, 1, INF, -INF, INF, row_names=[f"need{k}" for k in range(length)])


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


@pytest.mark.parametrize("family", [shifted, ill_scaled])
@settings(max_examples=40)
@given(seed=SEEDS)
def test_a_conflict_is_infeasible_and_needs_every_member(family, seed):
    problem = family(seed)
    conflict = jaxbound.iis(problem)
    if conflict is None:
        assert tableau_optimum(widened(problem) if family is ill_scaled else problem) < INF
        return
    members = conflict.members
    assert conflict.irreducible and tableau_optimum(only(problem, members)) == tableau_optimum(conflict.problem) == INF
    assert all(tableau_optimum(only(problem, members[:k] + members[k + 1 :])) == 0 for k in range(len(members)))
    assert_proved_by_its_members(problem, conflict)


@given(SEEDS)
def test_a_result_lists_all_that_its_proof_uses(seed):
    problem = shifted(seed)
    result = jaxbound.solve(problem)
    assert (result.conflict is not None, result.ray is not None) == (
        tableau_optimum(problem) == INF,
        tableau_optimum(problem) == -INF,
    )
    if result.conflict:
        assert tableau_optimum(only(problem, result.conflict)) == INF


def test_a_bound_with_a_tiny_multiplier_is_listed():
    problem = Problem([0, 0], [[1, 1e-30]], 2, INF, 0, 1)
    used = [(each["name"], each["side"]) for each in jaxbound.solve(problem).conflict]
    assert used == [("r0", "lower"), ("c0", "upper"), ("c1", "upper")]


def test_a_long_conflict_is_whole_in_json_and_short_in_the_message(tmp_path):
    cycle(30).write(tmp_path / "cycle.lp")
    report = json.loads(run("solve", tmp_path / "cycle.lp", "--json").stdout)
    assert report["conflict"] == [{"kind": "row", "index": k, "name": f"need{k}", "side": "lower"} for k in range(30)]
    assert report["ray"] is None and "and 22 more (`conflict`" in report["message"]


@pytest.mark.parametrize("maximize", [True, False])
def test_a_ray_names_its_columns(maximize):
    cost, names = np.array([1, 0, 0]) * (1 if maximize else -1), ["sell", "stock", "idle"]
    problem = Problem(cost, [[1, 4, 1]], 0, 0, [0, -INF, 0], [INF, 0, 1], maximize=maximize, column_names=names)
    result = jaxbound.solve(problem)
    assert result.summary()["ray"] == {"sell": 1.0, "stock": -0.25} and result.conflict is None
    assert result.message.endswith("sell rises, stock falls")


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_the_command_shows_and_writes_one_of_two_conflicts(tmp_path, ending):
    (model := tmp_path / "model.lp").write_text(TWO_CONFLICTS)
    part, proof = tmp_path / f"part.{ending}", tmp_path / "proof.json"
    done = run("iis", model, "--write", part, "--certificate", proof)
    shown = [line.split(maxsplit=1)[1] for line in done.stdout.splitlines()[1:]]
    assert done.exit_code == 0 and shown in (
        ["need: 2 a + b >= 8.5", "a <= 3", "b <= 1"],
        ["balance: c - d = 3  (as >=)", "c <= 2", "d >= 0"],
    )
    assert jaxbound.verify(model, proof).infeasible
    written = jaxbound.read(part)
    assert written.shape == (1, 2) and tableau_optimum(written) == INF and shown[0].startswith(written.row_names[0])
    report = json.loads(run("iis", model, "--json").stdout)
    assert (report["status"], len(report["members"]), report["irreducible"]) == ("infeasible", 3, True)


def test_an_empty_row_is_a_conflict_by_itself(tmp_path):
    conflict = jaxbound.iis(Problem([1, 1], [[1, 1], [0, 0]], 1, INF, 0, 5))
    assert conflict.irreducible and conflict.members == [{"kind": "row", "index": 1, "name": "r1", "side": "lower"}]
    conflict.problem.write(tmp_path / "part.lp")
    assert jaxbound.solve(tmp_path / "part.lp").status == "infeasible"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAN_LP, "the model is feasible"),
        ("Minimize\n c: - x\nSubject To\n r: x - y <= 1\nEnd\n", "the model is feasible"),
        ("Minimize\n c: x\nSubject To\n a: x = 0.1\n b: y = 0.2\n r: x + y = 0.3\nEnd\n", "the model is feasible"),
        ("Minimize\n c: x\nSubject To\n r: 2 x = 1\nGenerals\n x\nEnd\n", "relaxation is feasible"),
    ],
    ids=["bounded", "unbounded", "decimal", "integer"],
)
def test_a_feasible_model_gets_a_plain_answer(tmp_path, text, words):
    (model := tmp_path / "model.lp").write_text(text)
    done = run("iis", model, "--write", tmp_path / "part.lp")
    assert done.exit_code == 0 and words in done.stdout and not (tmp_path / "part.lp").exists()


def test_an_infeasibility_within_the_tolerance_is_found():
    assert len(jaxbound.iis(Problem([1, 1], [[1, -1], [1, -1]], [1 + 1e-9, -INF], [INF, 1], -INF, INF)).members) == 2


@pytest.mark.parametrize(("decimals", "idle"), [(False, 3000), (True, 3000), (True, 1)])
@pytest.mark.parametrize("place", [0, 1])
def test_large_terms_hide_no_conflict_and_neither_does_one_that_rounding_explains(decimals, idle, place):
    """The idle columns make the model too large for `solve` to finish it exactly without being asked."""
    pair = [[1, -1], [1, -1]], [2.0**-30, -INF], [INF, 0], [1e6, 0], [INF, INF]
    parts, total = ([0.1, 0.2], 0.3) if decimals else ([1, 2], 3)
    blocks = [([[1, 1]], [total], [total], parts, parts), (np.ones((1, idle)), [-INF], [1], [0] * idle, [1] * idle)]
    blocks.insert(place, pair)
    matrices, *bounds = zip(*blocks)
    problem = Problem(np.ones(4 + idle), sp.block_diag(list(map(sp.csr_array, matrices))), *map(np.concatenate, bounds))
    conflict = jaxbound.iis(problem)
    assert conflict.irreducible and [each["name"] for each in conflict.members] == [f"r{place}", f"r{place + 1}"]
    assert_proved_by_its_members(problem, conflict)


def test_names_that_look_like_numbers_or_sums_are_quoted(tmp_path):
    Problem([1, 1, 1], [[-1, -2, -1]], 3, 5, 0, 1, column_names=["2x", "a-b", "y"]).write(tmp_path / "odd.mps")
    shown = [line.split(maxsplit=1)[1] for line in run("iis", tmp_path / "odd.mps").stdout.splitlines()[1:]]
    assert shown == ['r0: - "2x" - 2 "a-b" - y >= 3', '"2x" >= 0', '"a-b" >= 0', "y >= 0"]


def test_a_time_limit_before_any_verdict(tmp_path):
    with pytest.raises(TimeoutError):
        jaxbound.iis(cycle(30), time_limit=0)
    cycle(30).write(tmp_path / "cycle.lp")
    done = run("iis", tmp_path / "cycle.lp", "--time-limit", 0, "--json")
    assert (done.exit_code, json.loads(done.stdout)["status"]) == (1, "time_limit")


@pytest.mark.parametrize(("stop", "code"), [(OutOfTime, 1), (KeyboardInterrupt, 130)])
def test_a_search_that_is_stopped_keeps_the_conflict_so_far(monkeypatch, tmp_path, stop, code):
    def stopped(*_):
        raise stop

    monkeypatch.setattr(search, "farkas_vertex", stopped)
    (model := tmp_path / "model.lp").write_text(TWO_CONFLICTS)
    conflict = jaxbound.iis(model)
    assert not conflict.irreducible and run("iis", model).exit_code == code
    assert_proved_by_its_members(jaxbound.read(model), conflict)


def test_bad_arguments(tmp_path):
    with pytest.raises(InputError, match="time_limit"):
        jaxbound.iis(plan(), time_limit=-1)
    with pytest.raises(TypeError, match="positional"):
        jaxbound.iis(plan(), 5)
    assert ".mps or .lp" in str(run("iis", "example:crew", "--write", tmp_path / "part.txt").exception)


def two_stores(hours):
    """Each store loses a little in each hour and cannot be refilled, and the two share their first level."""
    chain = sp.eye_array(hours, hours + 1, k=1, format="csc") - 0.9999 * sp.eye_array(hours, hours + 1, format="csc")
    matrix = sp.block_array([[chain[:, :1], chain[:, 1:], None], [chain[:, :1], None, chain[:, 1:]]])
    lower, upper = np.full(2 * hours + 1, -INF), np.append(10, np.full(2 * hours, INF))
    lower[[hours, -1]] = 9.999
    return Problem(np.zeros(2 * hours + 1), matrix, -INF, 0, lower, upper)


def test_a_chain_whose_exact_multipliers_are_too_long_for_a_certificate():
    problem = two_stores(2000)
    conflict = jaxbound.iis(problem)
    assert conflict.irreducible and len(conflict.members) == 2002
    assert_proved_by_its_members(problem, conflict)


@pytest.mark.parametrize("long", [1, 10**6])
def test_a_proof_that_merges_two_conflicts_is_reduced_without_exact_multipliers(monkeypatch, long):
    problem, duals = two_stores(3), [-(Fraction(0.9999) ** k) for k in (2, 1, 0)] * 2
    merged = jaxbound.iis(problem).certificate | {"duals": list(map(str, duals)), "steps": []}
    assert jaxbound.verify(problem, merged)
    monkeypatch.setattr(search, "prove_infeasible", lambda *_: merged)
    monkeypatch.setattr(search, "fits_a_certificate", lambda _: False)
    monkeypatch.setattr(search, "_LONG", long)
    conflict = jaxbound.iis(problem)
    assert conflict.irreducible and len(conflict.members) == 5
    assert_proved_by_its_members(problem, conflict)


@given(SEEDS)
def test_circuits_against_the_rank(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-1, 2, (rng.integers(1, 5), 3)) / 4
    ranks = [np.linalg.matrix_rank(np.delete(matrix, k, axis=0)) if len(matrix) > 1 else 0 for k in range(len(matrix))]
    members = [Member("row", k, "lower") for k in range(len(matrix))]
    found = circuit_among(Problem(np.zeros(3), matrix, 0, INF, 0, 1), members, Deadline()) == members
    assert found == ({*ranks, np.linalg.matrix_rank(matrix)} == {len(matrix) - 1})


def test_a_conflict_that_rests_on_no_rounding_error_is_preferred():
    """In decimals the first three rows conflict alone. In doubles they leave a trace of y, which needs a bound."""
    assert Fraction(0.1) + Fraction(0.2) != Fraction(0.3)
    matrix = [[1, 0, 0.1], [0, 1, 0.2], [-1, -1, -0.3], [-1, 0, -0.1]]
    problem = Problem([0, 0, 0], matrix, [1, 1, 0, -0.99], INF, [-INF, -INF, -1e3], [INF, INF, 1e3])
    assert [each["name"] for each in jaxbound.iis(problem).members] == ["r0", "r3"]


@pytest.mark.parametrize("name", ["galenet", "itest6", "forest6", "pang", "klein1"])
def test_netlib_conflicts_are_confirmed_by_scipy(data, name):
    problem = jaxbound.read(data / f"infeasible/{name}.mps.gz")
    conflict = jaxbound.iis(problem)
    members = conflict.members
    assert conflict.irreducible and optimum(conflict.problem) == INF
    assert all(optimum(only(problem, members[:k] + members[k + 1 :])) == 0 for k in range(len(members)))
    assert_proved_by_its_members(problem, conflict)


@pytest.mark.parametrize(
    ("rows", "columns", "kind", "sides"),
    [
        (([0, -1], [9, 1]), ([0, 5], [1, 3]), "column", ["lower", "upper"]),
        (([4, -1], [2, 1]), (0, 9), "row", ["lower", "upper"]),
        (([0, 2], [9, 1]), (0, 9), "row", ["lower"]),
        (([0, -1], [9, -2]), (0, 9), "row", ["upper"]),
    ],
    ids=["column", "row", "empty row above zero", "empty row below zero"],
)
def test_crossed_bounds_are_a_conflict(rows, columns, kind, sides):
    with crossed_bounds_allowed():
        problem = Problem([1, 1], [[1, 1], [0, 0]], *rows, *columns, maximize=True)
        conflict = jaxbound.iis(problem)
        assert_proved_by_its_members(problem, conflict)
    assert conflict.irreducible and [(each["kind"], each["side"]) for each in conflict.members] == [
        (kind, side) for side in sides
    ]


def test_only_iis_and_verify_read_crossed_bounds(tmp_path):
    (model := tmp_path / "model.lp").write_text(TWO_CONFLICTS.replace("b <= 1", "2 <= b <= 1"))
    part, proof = tmp_path / "part.lp", tmp_path / "proof.json"
    assert run("iis", model, "--write", part, "--certificate", proof).exit_code == 0
    assert [each["name"] for each in jaxbound.iis(part).members] == ["b", "b"]
    assert run("verify", model, proof, "--vipr", tmp_path / "proof.vipr").exit_code == 0
    with pytest.raises(InputError, match="above"):
        jaxbound.solve(model)


@pytest.mark.parametrize(("step", "status"), [("prove_infeasible", "interrupted"), ("farkas_vertex", "infeasible")])
def test_ctrl_c_gives_what_is_known_and_130(monkeypatch, tmp_path, step, status):
    def interrupted(*arguments, usual=getattr(search, step)):  # noqa: B008
        signal.raise_signal(signal.SIGINT)
        return usual(*arguments)

    monkeypatch.setattr(search, step, interrupted)
    cycle(30).write(model := tmp_path / "cycle.lp")
    done = run("iis", model, "--json", "--certificate", proof := tmp_path / "proof.json")
    assert (done.exit_code, json.loads(done.stdout)["status"]) == (130, status)
    assert proof.exists() == (status == "infeasible")


def test_the_files_are_written_even_if_the_report_cannot_be(monkeypatch, tmp_path):
    def closed(_):
        raise BrokenPipeError

    monkeypatch.setattr("jaxbound.cli.outputs.show", closed)
    cycle(3).write(model := tmp_path / "cycle.lp")
    run("iis", model, "--write", tmp_path / "part.lp", "--certificate", tmp_path / "proof.json")
    assert jaxbound.verify(model, tmp_path / "proof.json") and jaxbound.read(tmp_path / "part.lp").shape == (3, 3)
