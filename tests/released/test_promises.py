"""Each folder here was made with the release of that commit. What it offered and stored must go on working."""

import json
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
    assert verdict.primal_bound == (pytest.approx(1 / 3) if claim == "point" else None)
