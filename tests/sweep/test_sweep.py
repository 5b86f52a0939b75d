"""A sweep's arguments, its results and its folder."""

import csv
import inspect
import multiprocessing
import os
import sys
import threading

import numpy as np
import pytest

import jaxbound
from jaxbound import InputError
from tests.cli.runner import command
from tests.models import PLAN_LP, table

pytestmark = pytest.mark.usefixtures("in_process")


def test_failures_become_rows_and_optima_are_checked(models, tmp_path):
    (models / "=bad.mps").write_text("nonsense")
    (optima := tmp_path / "optima.csv").write_text("name,optimum,source\nplan0,112.5,x\nplan1,200,x\n")
    run = command("sweep", models, "--out", tmp_path / "out", "--optima", optima, "--plot", tmp_path / "out/sweep.png")
    rows = {row["model"]: row for row in table(tmp_path / "out/results.csv")}
    assert run.returncode == 1 and (tmp_path / "out/sweep.png").exists(), run.stderr
    assert rows["'=bad"]["status"] == "error" and "line 1" in rows["'=bad"]["message"]
    assert [rows[f"plan{k}"]["agrees"] for k in range(3)] == ["True", "False", ""]
    assert "highspy" in rows["plan0"]["versions"] and "cores" in rows["plan0"]["hardware"]
    assert "=bad auto default: error: =bad.mps, line 1" in run.stderr


def test_finished_rows_stay_and_other_settings_are_refused(models, tmp_path):
    out, ran = tmp_path / "out", []
    first = jaxbound.sweep(models / "plan0.lp", out)
    again = jaxbound.sweep(models, out, on_row=lambda row, *_: ran.append(row["model"]))
    assert again[:1] == first and ran == ["plan1", "plan2", "plan3"]
    with pytest.raises(InputError, match=r"gap 0\.0001, not 0\.01"):
        jaxbound.sweep(models, out, gap=0.01)
    (models / "plan1.lp").write_text(PLAN_LP)
    with pytest.raises(InputError, match="model plan1 has changed"):
        jaxbound.sweep(models, out)
    assert jaxbound.sweep(models / "plan0.lp", tmp_path / "late", time_limit=0)[0]["status"] == "time_limit"


def test_optima_may_have_empty_cells_and_do_not_go_stale(models, tmp_path):
    (optima := tmp_path / "optima.csv").write_text("name,rows,optimum\nplan1,2,\nplan0,2,200\nplan2,2,\n")
    paths = [models / "plan0.lp", models / "plan1.lp"]
    assert [row["agrees"] for row in jaxbound.sweep(paths, tmp_path / "out", optima=optima)] == [False, None]
    assert [(row["optimum"], row["agrees"]) for row in jaxbound.sweep(paths, tmp_path / "out")] == [(None, None)] * 2


def test_only_failed_runs_are_tried_again(models, tmp_path):
    out, ran = tmp_path / "out", []
    jaxbound.sweep(models / "plan0.lp", out)
    failed = jaxbound.sweep(models, out, device="native:typo")
    assert [row["status"] for row in failed] == ["gap_reached"] + ["error"] * 3
    jaxbound.sweep(models, out, on_row=lambda row, *progress: ran.append((row["model"], *progress)))
    assert ran == [("plan1", 2, 4), ("plan2", 3, 4), ("plan3", 4, 4)]
    assert [row["status"] for row in table(out / "results.csv")] == ["gap_reached"] * 4


def test_a_folder_of_errors_takes_other_settings(models, tmp_path):
    jaxbound.sweep(models, tmp_path / "out", device="native:typo")
    jaxbound.sweep(models / "plan0.lp", tmp_path / "out", gap="1%")
    assert [row["status"] for row in table(tmp_path / "out/results.csv")] == ["gap_reached"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse some of these names")
def test_unusual_names_stay_text_and_run_once(tmp_path):
    names = ["a\r=1+1", "b\r\nc", "d\u2212e", "\ufeffg", " =2", "'=3", 'h"i,j', os.fsdecode(b"caf\xe9")]
    for name in names:
        (tmp_path / f"{name}.lp").write_text(PLAN_LP)
    first = jaxbound.sweep(tmp_path, tmp_path / "out")
    assert jaxbound.sweep(tmp_path, tmp_path / "out", on_row=lambda *_: pytest.fail("a run was repeated")) == first
    with open(tmp_path / "out/results.csv", newline="", encoding="utf-8") as stream:
        cells = [row[0] for row in csv.reader(stream)]
    assert len(cells) == 1 + len(names) and not any(cell.lstrip().startswith("=") for cell in cells)


def test_a_long_message_does_not_spoil_the_folder(models, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise ValueError("x" * 200_000)

    with monkeypatch.context() as patch:
        patch.setattr("jaxbound.tasks.sweep.jobs.solve", fail)
        assert jaxbound.sweep(models / "plan0.lp", tmp_path / "out")[0]["status"] == "error"
    assert jaxbound.sweep(models / "plan0.lp", tmp_path / "out")[0]["status"] == "gap_reached"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_folder_is_locked_during_the_sweep_and_no_longer(models, tmp_path):
    def on_row(*_):
        forked.start()
        with pytest.raises(InputError, match="another sweep"):
            jaxbound.sweep(models, tmp_path / "out")

    forked = multiprocessing.get_context("fork").Process(target=threading.Event().wait)
    try:
        rows = jaxbound.sweep(models / "plan0.lp", tmp_path / "out", on_row=on_row)
        assert jaxbound.sweep(models / "plan0.lp", tmp_path / "out") == rows
    finally:
        forked.kill()
        forked.join()


def test_a_strategy_that_cannot_be_pickled_is_refused_at_once(tmp_path):
    def guarded(state, lock=threading.Lock()):  # noqa: B008
        return state.origin

    with pytest.raises(InputError, match="guarded cannot be pickled"):
        jaxbound.sweep("example:production", tmp_path / "out", directions=["zero", guarded])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", inspect.signature(jaxbound.sweep).parameters)
def test_wrong_arguments_are_refused_before_anything_is_written(tmp_path, name):
    for bad in (object(), -1.5, [], [None], [["a"]], np.ones(2), b"x"):
        with pytest.raises(InputError):
            jaxbound.sweep(**{"paths": "example:production", "out": tmp_path / "out", name: bad})
    assert not (tmp_path / "out").exists()


def test_a_file_in_the_folders_place(models):
    with pytest.raises(InputError, match="a file is in its place"):
        jaxbound.sweep(models, models / "plan0.lp")
