"""Each folder here was made with the release of that commit. What it offered and stored must go on working."""

import json
import pickle
import shutil
from pathlib import Path

import pytest

import jaxbound
from tests.models import optimum, python, table

HERE = Path(__file__).parent
every_release = pytest.mark.parametrize("release", sorted(path.parent for path in HERE.glob("*/interface.json")))


@every_release
def test_the_interface_has_only_grown(release):
    run = python(HERE / "interface.py")
    assert run.returncode == 0, run.stderr
    now, then = json.loads(run.stdout), json.loads((release / "interface.json").read_text())
    assert then.keys() <= now.keys()
    assert [(name, fact) for name, facts in then.items() for fact in facts if fact not in now[name]] == []


@every_release
def test_a_certificate_and_a_recording_still_open(release):
    problem = jaxbound.read(release / "model.lp")
    assert jaxbound.verify(problem, release / "certificate.json").bound == pytest.approx(112.5)
    recording = jaxbound.Recording.load(release / "recording.npz")
    assert len(recording) > 1 and recording.frames[0].pivots is not None
    plants = jaxbound.read(release / "plants.lp")
    assert recording.replay(plants)[-1].bound == pytest.approx(optimum(plants), rel=1e-3)


@every_release
def test_a_sweep_goes_on_from_its_folder(release, tmp_path):
    folder, (before,) = shutil.copytree(release / "sweep", tmp_path / "sweep"), table(release / "sweep/results.csv")
    rows = jaxbound.sweep(release / "model.lp", folder, methods=["auto", "ipm"])
    assert [row["status"] for row in rows] == ["gap_reached"] * 2
    assert table(folder / "results.csv")[0].items() >= before.items()


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.certificate.json")), ids=lambda path: path.name)
def test_certificates_of_each_claim_still_open(path):
    claim = path.name.removesuffix(".certificate.json")
    verdict = jaxbound.verify(path.with_name(f"{claim}.lp"), path)
    assert verdict.valid and (verdict.infeasible, verdict.unbounded) == (claim == "infeasible", claim == "unbounded")
    assert verdict.primal_bound == (pytest.approx(1 / 3) if claim in ("point", "feasible") else None)


@pytest.mark.parametrize("path", sorted(HERE.glob("*/objects.pickle")), ids=lambda path: path.parent.name)
def test_pickled_results_still_load_and_prove_what_they_did(path):
    old = pickle.loads(path.read_bytes())
    problem, scenarios = old["problem"], old["scenarios"]
    assert problem.fingerprint == jaxbound.read(path.with_name("model.lp")).fingerprint
    assert jaxbound.solve(problem).bound == pytest.approx(112.5)
    for holder in (old["result"], old["bound"], old["report"], old["check"].bound):
        assert jaxbound.verify(problem, holder.certificate).bound == pytest.approx(112.5)
    assert old["result"].x_by_name == pytest.approx({"chairs": 10, "tables": 15})
    assert jaxbound.verify(scenarios.problem(1), scenarios.certificate(1)).bound == pytest.approx(1245 / 19)
    assert jaxbound.verify(jaxbound.read(path.with_name("infeasible.lp")), old["conflict"].certificate).infeasible
    assert jaxbound.verify(jaxbound.read(path.with_name("unbounded.lp")), old["unbounded"].certificate).unbounded
    assert old["verdict"].valid and old["report"].passed and jaxbound.check(problem, old["answer"]).passed
    assert old["recording"].replay(jaxbound.read(path.with_name("plants.lp")))
