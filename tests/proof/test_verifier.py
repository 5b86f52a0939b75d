import copy
import json

import pytest

import jaxbound
from jaxbound import Problem
from tests.models import INF, plan

# Minimise x - y with x + y >= 2, y - x <= 1 and y <= 3: the optimum is -1. Written out, so that it pins format 1.
MODEL = Problem([1, -1], [[1, 1], [-1, 1], [0, 1]], [2, -INF, -INF], [INF, 1, 3], 0, INF)
STORED = {
    "version": 1,
    "fingerprint": "sha256:429949780265be2bdf4337fa504ca48dd916851085264d186047cd683b3870d9",
    "claim": "bound",
    "bound": "-7/2",
    "cutoff": 1.0,
    "duals": [0, "-3/2", 0],
    "steps": [{"row": 2, "side": "upper", "bounds": [[1, 3]]}, {"row": None, "side": "cutoff", "bounds": [[0, 4.0]]}],
}


def altered(path, value):
    certificate = place = copy.deepcopy(STORED)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return certificate


def test_a_stored_certificate_still_opens(tmp_path):
    (path := tmp_path / "proof.json").write_text(json.dumps(STORED), encoding="utf-16")
    assert jaxbound.verify(MODEL, path).bound == -3.5


@pytest.mark.parametrize(
    ("path", "value", "reason"),
    [
        (["bound"], "-3499999999999999999999/1000000000000000000000", "stronger than the duals prove"),
        (["bound"], float("nan"), "not a finite number"),
        (["bound"], True, "not a finite number"),
        (["bound"], "1e999999999", "not an integer or a fraction"),
        (["bound"], "1/0", "not an integer or a fraction"),
        (["bound"], "9" * 100_000, "limit of 30000 digits"),
        (["cutoff"], -4, "beyond the cutoff"),
        (["cutoff"], 2, "does not follow"),
        (["cutoff"], None, "cutoff that is not given"),
        (["claim"], "infeasible", "may not use a cutoff"),
        (["version"], 2, "version"),
        (["version"], 3, "versions 1 to 2"),
        (["claim"], ["bound"], "must be one of"),
        (["fingerprint"], "sha256:0", "another model"),
        (["duals"], [0, 0], "list of 3"),
        (["duals"], [f"1/{10**4000 + k}" for k in (1, 3)] + ["1/" + "7" * 29_000], "common denominator"),
        (["duals", 0], -1, "dual of row 0 points at an infinite bound"),
        (["duals", 1], -2, "stronger than the duals prove"),
        (["steps"], [], "column 0 points at an infinite bound"),
        (["steps"], STORED["steps"][::-1], "another column of the row is unbounded"),
        (["steps", 0, "row"], -1, "names no row"),
        (["steps", 0, "side"], "lower", "infinite"),
        (["steps", 0, "bounds"], [[1, 2.9999999999999996]], "does not follow"),
        (["steps", 0, "bounds"], [[0, 3]], "not in its row"),
        (["steps", 1, "bounds"], [[0, 3.5]], "does not follow"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_claiming_more_is_rejected(path, value, reason):
    verdict = jaxbound.verify(MODEL, altered(path, value))
    assert (verdict.valid, verdict.bound) == (False, None)
    assert reason in verdict.reason


def test_a_positive_bound_is_no_proof_of_infeasibility():
    problem = Problem([1], [[1]], 5, INF, 0, 9, offset=3)
    forged = jaxbound.prove(problem, [1]).certificate | {"claim": "infeasible", "bound": None}
    assert "do not show" in jaxbound.verify(problem, forged).reason


@pytest.mark.parametrize("text", ["", json.dumps(STORED)[:-9], "[" * 10**6, "[]", '{"bound": 1, "bound": 2}'], ids=len)
def test_damaged_files(tmp_path, text):
    (path := tmp_path / "proof.json").write_text(text)
    assert not jaxbound.verify(MODEL, path)


def test_only_the_steps_that_are_used_are_kept():
    certificate = jaxbound.Evaluator(plan()).tightest([0, 0.9], [0, 0]).certificate
    assert [(step["row"], [column for column, _ in step["bounds"]]) for step in certificate["steps"]] == [(1, [0])]
    assert jaxbound.verify(plan(), certificate) and not jaxbound.verify(plan(), certificate | {"steps": []})
