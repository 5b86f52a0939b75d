"""Runs that crash, hang or exit, and sweeps that are killed."""

import os
import signal
import subprocess
import sys
from contextlib import closing, suppress

import cloudpickle
import pytest

import jaxbound
from jaxbound.runtime.deadline import Deadline
from jaxbound.tasks.sweep import child
from jaxbound.tasks.sweep.child import ChildProcess
from tests.cli.runner import command
from tests.models import ROOT, python, table
from tests.sweep.faults import Fault, hanger, killer, reporter


class Unloadable:
    def __call__(self, state):
        return None

    def __reduce__(self):
        return __import__, ("a_module_that_the_worker_lacks",)


@pytest.mark.parametrize("workers", [None, 2])
def test_runs_that_misbehave_become_rows(tmp_path, workers):
    before, directions = dict(os.environ), [killer(), Fault("leave", lambda: sys.exit(3)), Unloadable(), "none"]
    jaxbound.sweep("example:production", tmp_path, methods="simplex", directions=directions, workers=workers)
    rows = {row["directions"]: row for row in table(tmp_path / "results.csv")}
    assert {name: (row["model"], row["status"]) for name, row in rows.items()} == {
        **dict.fromkeys(["fatal", "leave", "Unloadable"], ("example:production", "error")),
        "none": ("example:production", "gap_reached"),
    }
    assert "killed its worker" in rows["fatal"]["message"] and rows["leave"]["message"] == "SystemExit: 3"
    assert "a_module_that_the_worker_lacks" in rows["Unloadable"]["message"]
    assert dict(os.environ) == before


@pytest.mark.parametrize("workers", [None, 1])
def test_a_hung_run_is_ended_and_the_next_one_is_made(models, tmp_path, monkeypatch, workers):
    allowances = iter([0, float("inf")])
    monkeypatch.setattr(child, "allowed_seconds", lambda time_limit: next(allowances))
    options = {"directions": [hanger(), "none"], "time_limit": 1e6, "workers": workers}
    hung, sound = jaxbound.sweep(models / "plan0.lp", tmp_path / "out", **options)
    assert (hung["status"], sound["status"]) == ("error", "gap_reached") and "hung" in hung["message"]


def test_a_run_is_hung_only_well_past_its_time_limit():
    assert [child.allowed_seconds(limit) for limit in (None, 0, 100)] == [float("inf"), 15, 215]


def test_a_process_that_is_lost_while_idle_costs_no_run():
    def call(threads, on_start):
        on_start()
        return {"process": os.getpid()}

    with closing(ChildProcess(Deadline())) as process:
        first = process.run(cloudpickle.dumps(call), None)["process"]
        with suppress(ProcessLookupError):  # An idle process also ends by itself.
            os.kill(first, signal.SIGKILL)
        assert process.run(cloudpickle.dumps(call), None)["process"] != first


def test_the_device_and_the_sense_reach_the_worker(models, tmp_path):
    assert "no device 'tpu'" in jaxbound.sweep(models / "plan0.lp", tmp_path / "a", device="tpu")[0]["message"]
    directions = ["default", reporter(lambda: os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"])]
    solved, reported = jaxbound.sweep(models / "plan0.lp", tmp_path / "b", maximize=False, directions=directions)
    assert (solved["objective"], reported["message"]) == (0, "ValueError: false")


def test_a_killed_sweep_goes_on_where_it_was(models, tmp_path):
    code = """
import os, signal, sys, jaxbound
def on_row(row, done, total):
    if done == 2:
        os.kill(os.getpid(), signal.SIGKILL)
jaxbound.sweep(sys.argv[2:], sys.argv[1], workers=2, methods=["auto", "simplex"], on_row=on_row)"""
    out, paths = tmp_path / "out", [models, "example:production"]
    assert python("-c", code, out, *paths).returncode == -signal.SIGKILL
    kept = table(out / "results.csv")
    words = ["sweep", *paths, "--out", out, "--workers", 2, "--method", "auto", "--method", "simplex"]
    assert len(kept) == 2 and command(*words).returncode == 0
    rows = table(out / "results.csv")
    assert rows[: len(kept)] == kept
    assert len(rows) == len({(row["model"], row["method"]) for row in rows}) == 10


def test_sigterm_leaves_no_child_running(tmp_path):
    code = f"""
import os, time, jaxbound
from tests.sweep.faults import Fault
def slow():
    print(os.getpid(), flush=True)
    time.sleep(10_000)
jaxbound.sweep("example:production", {str(tmp_path)!r}, directions=[Fault("slow", slow)])"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, **pipes) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        parent.terminate()
        parent.communicate(timeout=600)  # The child holds the other end of the pipe for as long as it lives.


def test_a_hung_run_is_killed_with_no_other_program(tmp_path):
    code = f"""
import os
os.environ["PATH"] = ""
import jaxbound
from jaxbound.tasks.sweep import child
from tests.sweep.faults import hanger
child.allowed_seconds = lambda _: 0
print(jaxbound.sweep("example:production", {str(tmp_path)!r}, directions=[hanger()], time_limit=1e6)[0]["message"])"""
    run = python("-c", code)  # A surviving child would hold the pipes open.
    assert "hung" in run.stdout and run.stderr == ""
