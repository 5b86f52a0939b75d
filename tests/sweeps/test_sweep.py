import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client, LocalCluster, Status

import jaxbound
from jaxbound import InputError
from jaxbound.sweeps import executors
from tests.models import PLAN_LP, command, table


@pytest.fixture
def models(tmp_path):
    (folder := tmp_path / "models").mkdir()
    for k in range(4):
        (folder / f"plan{k}.lp").write_text(PLAN_LP.replace("60", str(60 - k)))
    return folder


def statuses(out):
    return sorted((row["model"], row["directions"], row["status"]) for row in table(out / "results.csv"))


def killer(marker=None):
    """A strategy that kills its process: always, or only if it is the first to make the marker."""

    def fatal(state):
        try:
            marker and Path(marker).touch(exist_ok=False)
        except FileExistsError:
            return -state.origin
        os._exit(1)

    return fatal


def test_failures_become_rows_and_optima_are_checked(models, tmp_path):
    (models / "=bad.mps").write_text("nonsense")
    (optima := tmp_path / "optima.csv").write_text("name,optimum,source\nplan0,112.5,x\nplan1,200,x\n")
    run = command("sweep", models, "--out", tmp_path / "out", "--optima", optima, "--plot", tmp_path / "out/sweep.png")
    rows = {row["model"]: row for row in table(tmp_path / "out/results.csv")}
    assert run.returncode == 1 and (tmp_path / "out/sweep.png").exists(), run.stderr
    assert rows["'=bad"]["status"] == "error" and "line 1" in rows["'=bad"]["message"]
    assert [rows[f"plan{k}"]["agrees"] for k in range(3)] == ["True", "False", ""]
    assert "highspy" in rows["plan0"]["versions"] and "cores" in rows["plan0"]["hardware"]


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


@pytest.mark.parametrize("workers", [None, 2])
def test_a_run_that_always_kills_its_worker(tmp_path, workers):
    jaxbound.sweep("example:production", tmp_path, methods="simplex", directions=[killer(), "none"], workers=workers)
    assert statuses(tmp_path) == [
        ("example:production", "fatal", "error"),
        ("example:production", "none", "gap_reached"),
    ]


def test_a_worker_that_is_killed_once_on_an_existing_cluster(models, tmp_path):
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        options = {
            "methods": "simplex",
            "directions": [killer(tmp_path / "killed")],
            "scheduler": cluster.scheduler_address,
        }
        jaxbound.sweep([models, "example:production"], tmp_path / "out", **options)
    assert (tmp_path / "killed").exists()
    assert [status for *_, status in statuses(tmp_path / "out")] == ["gap_reached"] * 5


def test_a_killed_sweep_goes_on_where_it_was(models, tmp_path):
    words = [
        "sweep",
        models,
        "example:crew",
        "--out",
        out := tmp_path / "out",
        "--workers",
        "2",
        "--method",
        "auto",
        "--method",
        "simplex",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "jaxbound", *words], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as first:
        next(line for line in first.stderr if line.startswith("2/10"))
        os.killpg(first.pid, signal.SIGKILL)
    kept = table(out / "results.csv")
    assert 2 <= len(kept) < 10 and command(*words).returncode == 0
    rows = table(out / "results.csv")
    assert rows[: len(kept)] == kept
    assert len(rows) == len({(row["model"], row["method"]) for row in rows}) == 10


def test_optima_may_have_empty_cells_and_do_not_go_stale(models, tmp_path):
    (optima := tmp_path / "optima.csv").write_text("name,rows,optimum\nplan1,2,\nplan0,2,200\nplan2,2,\n")
    paths = [models / "plan0.lp", models / "plan1.lp"]
    assert [row["agrees"] for row in jaxbound.sweep(paths, tmp_path / "out", optima=optima)] == [False, None]
    assert [(row["optimum"], row["agrees"]) for row in jaxbound.sweep(paths, tmp_path / "out")] == [(None, None)] * 2


def test_the_device_and_the_sense_reach_the_worker(models, tmp_path):
    def preallocates(state):
        raise ValueError(os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"])

    assert "no device 'tpu'" in jaxbound.sweep(models / "plan0.lp", tmp_path / "a", device="tpu")[0]["message"]
    assert jaxbound.sweep(models / "plan0.lp", tmp_path / "b", maximize=False)[0]["objective"] == 0
    (row,) = jaxbound.sweep("example:production", tmp_path / "c", methods="simplex", directions=[preallocates])
    assert row["message"] == "ValueError: false"


def test_sigterm_leaves_no_child_running(tmp_path):
    code = f"""
import os, time, jaxbound
def slow(state):
    print(os.getpid(), flush=True)
    time.sleep(300)
jaxbound.sweep("example:production", {str(tmp_path)!r}, methods="simplex", directions=[slow])"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        parent.terminate()
        parent.communicate(timeout=60)  # The child holds the other end of the pipe for as long as it lives.


LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.mark.parametrize(("workers", "lack"), [(0, "no workers"), (1, "paused")])
def test_a_sweep_says_what_it_waits_for(models, tmp_path, monkeypatch, workers, lack):
    def set_status(name):
        def change(dask_worker):
            dask_worker.status = Status[name]

        client.run(change)

    def mend(message):
        said.append(message)
        set_status("running") if workers else cluster.scale(1)

    said = []
    monkeypatch.setattr(executors, "notice", mend)
    with LocalCluster(n_workers=workers, memory_limit=None, **LOOPBACK) as cluster, Client(cluster) as client:
        set_status("paused")
        while executors._capacity(client)[0]:
            time.sleep(0.05)
        (row,) = jaxbound.sweep(models / "plan0.lp", tmp_path / "out", scheduler=cluster.scheduler_address)
    assert row["status"] == "gap_reached" and lack in said[0]


def test_workers_that_lack_jaxbound_are_named_and_left_alive(models, tmp_path):
    def hide():
        sys.modules.update(dict.fromkeys([name for name in sys.modules if name.startswith("jaxbound")] + ["jaxbound"]))

    with LocalCluster(n_workers=1, **LOOPBACK) as cluster, Client(cluster) as client:
        client.run(hide)
        before = client.run(os.getpid)
        with pytest.raises(InputError, match="cannot import jaxbound"):
            jaxbound.sweep(models, tmp_path / "out", scheduler=cluster.scheduler_address)
        assert client.run(os.getpid) == before and table(tmp_path / "out/results.csv") == []


def test_the_scheduler_needs_no_jaxbound(models, tmp_path):
    code = """
import asyncio, sys
sys.modules["jaxbound"] = None
from distributed import Scheduler
async def main():
    async with Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(main())"""
    with ExitStack() as stack:

        def start(*words):
            process = stack.enter_context(subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE, text=True))
            stack.callback(process.kill)
            return process

        address = start("-c", code).stdout.readline().strip()
        start(
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--no-nanny",
            "--no-dashboard",
            "--host",
            "127.0.0.1",
            "--dashboard-address",
            "127.0.0.1:0",
        )
        assert jaxbound.sweep(models / "plan0.lp", tmp_path / "out", scheduler=address)[0]["status"] == "gap_reached"
