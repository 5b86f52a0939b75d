"""However a sweep is stopped, its finished rows stay, and it leaves nothing running."""

import json
import os
import random
import signal
import sys
import threading
import time
from contextlib import suppress

import psutil
import pytest

import jaxbound
from tests.cli.runner import command
from tests.models import table
from tests.sweep.faults import Fault

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")
EVERYWHERE = pytest.mark.parametrize("workers", [None, 2])


@pytest.fixture(autouse=True)
def nothing_is_left():
    threads, children = set(threading.enumerate()), set(psutil.Process().children(recursive=True))
    yield
    assert set(psutil.Process().children(recursive=True)) <= children
    # Dask keeps one idle thread for all the clusters of a process.
    assert {each.name for each in set(threading.enumerate()) - threads} <= {"Dask-Offload_0"}


@EVERYWHERE
@pytest.mark.parametrize("seed", range(5))
def test_ctrl_c_at_any_call(models, tmp_path, workers, seed):
    left, seen = int(10 ** random.Random(seed).uniform(2, 3.7)), []

    def count(*_):
        nonlocal left
        if (left := left - 1) == 0:
            signal.raise_signal(signal.SIGINT)

    def on_row(row, done, total):
        seen.append(row["model"])
        while done == total and left > 0:
            count()

    sweep = jaxbound.sweep
    with pytest.raises(KeyboardInterrupt):
        sys.setprofile(count)
        try:
            sweep(models, tmp_path / "out", workers=workers, on_row=on_row)
        finally:
            sys.setprofile(None)
    results = tmp_path / "out/results.csv"
    kept = table(results) if results.exists() else []
    assert [(row["model"], row["status"]) for row in kept] == [(name, "gap_reached") for name in seen]


@pytest.mark.parametrize("workers", [None, 1])
def test_ctrl_c_ends_a_run_and_what_it_has_started(tmp_path, workers):
    def interrupt():
        if not (helper := os.fork()):
            time.sleep(10_000)
        (tmp_path / "helper").write_text(str(helper))
        os.kill(os.getppid(), signal.SIGINT)
        time.sleep(10_000)

    with pytest.raises(KeyboardInterrupt):
        jaxbound.sweep("example:production", tmp_path, directions=["none", Fault("stop", interrupt)], workers=workers)
    assert [(row["directions"], row["status"]) for row in table(tmp_path / "results.csv")] == [("none", "gap_reached")]
    with suppress(psutil.NoSuchProcess):
        helper = psutil.Process(int((tmp_path / "helper").read_text()))
        while helper.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.01)


@EVERYWHERE
@pytest.mark.parametrize("error", [OSError("mine"), StopIteration()], ids=repr)
def test_an_error_in_on_row_reaches_the_user(models, tmp_path, workers, error):
    def on_row(*_):
        raise error

    with pytest.raises(type(error)) as caught:
        jaxbound.sweep(models, tmp_path / "out", workers=workers, on_row=on_row)
    assert caught.value is error and len(table(tmp_path / "out/results.csv")) == 1


def test_the_command_reports_the_finished_runs_and_exits_with_130(models, tmp_path, monkeypatch):
    module = sys.modules["jaxbound.cli.sweep"]
    monkeypatch.setattr(module, "_show_progress", lambda *_: signal.raise_signal(signal.SIGINT))
    run = command("sweep", models, "--out", tmp_path / "out", "--json")
    assert run.returncode == 130 and json.loads(run.stdout)["statuses"] == {"gap_reached": 1}
