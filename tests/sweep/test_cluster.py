"""Sweeps on Dask clusters, which all listen on loopback."""

import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from unittest import mock

import dask
import pytest
from distributed import Client, LocalCluster, Status

import jaxbound
from jaxbound import InputError
from jaxbound.tasks.sweep import cluster as sweeps_cluster
from jaxbound.tasks.sweep.child import ChildProcess
from tests.models import table
from tests.sweep.faults import Fault, killer, reporter

LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
IN_PROCESS = LOOPBACK | {"processes": False, "protocol": "tcp", "memory_limit": None}


@pytest.fixture(autouse=True)
def own_environment():
    """Dask writes to os.environ when it starts a worker's process."""
    with mock.patch.dict(os.environ):
        yield


def test_a_run_or_a_worker_that_is_killed_once_on_an_existing_cluster(models, tmp_path):
    def kill_worker():
        if not (marker := tmp_path / "worker killed").exists():
            marker.touch()
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(10_000)

    with LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        directions = [killer(tmp_path / "killed"), Fault("worse", kill_worker)]
        jaxbound.sweep(models, tmp_path / "out", directions=directions, scheduler=cluster.scheduler_address)
    assert (tmp_path / "killed").exists() and (tmp_path / "worker killed").exists()
    assert [row["status"] for row in table(tmp_path / "out/results.csv")] == ["gap_reached"] * 8


def test_workers_share_the_cores(models, tmp_path, monkeypatch):
    def threads():
        frame = sys._getframe()
        while frame.f_code.co_name != "solve":
            frame = frame.f_back
        return frame.f_locals["threads"], os.environ["OMP_NUM_THREADS"]

    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(sweeps_cluster, "cores", lambda: 7)
    (row,) = jaxbound.sweep(models / "plan0.lp", tmp_path / "out", directions=[reporter(threads)], workers=2)
    assert row["message"] == "ValueError: (3, '3')" and not sweeps_cluster._children


def test_each_machine_is_shared_among_its_own_threads():
    workers = {"a": ("x", 1), "b": ("x", 2), "c": ("y", 1)}
    facts = {address: {"host": host, "nthreads": threads} for address, (host, threads) in workers.items()}
    assert sweeps_cluster._host_threads(facts) == {"a": 3, "b": 3, "c": 1}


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
    monkeypatch.setattr(ChildProcess, "run", lambda self, call, *_, **__: pickle.loads(call)())
    monkeypatch.setattr(sweeps_cluster, "notice", mend)
    with LocalCluster(n_workers=workers, **IN_PROCESS) as cluster, Client(cluster) as client:
        set_status("paused")
        while sweeps_cluster._capacity(sweeps_cluster._workers(client))[0]:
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


def test_the_scheduler_needs_no_jaxbound_and_its_loss_is_reported(models, tmp_path):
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

        address = (scheduler := start("-c", code)).stdout.readline().strip()
        start(
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--no-nanny",
            "--nthreads=1",
            "--no-dashboard",
            "--host",
            "127.0.0.1",
            "--dashboard-address",
            "127.0.0.1:0",
        )
        assert jaxbound.sweep(models / "plan0.lp", tmp_path / "out", scheduler=address)[0]["status"] == "gap_reached"

        with pytest.raises(InputError, match=f"lost the scheduler {address}"):
            jaxbound.sweep(
                models, tmp_path / "out", scheduler=address, on_row=lambda *_: (scheduler.kill(), scheduler.wait())
            )
        assert [row["status"] for row in table(tmp_path / "out/results.csv")] == ["gap_reached"] * 2


def test_a_local_cluster_has_no_timer_that_a_suspension_could_set_off(models, tmp_path, monkeypatch):
    def start(workers, make=sweeps_cluster._local_cluster):
        cluster = make(workers)
        timers.extend([cluster.scheduler.worker_ttl, cluster.scheduler.idle_timeout, cluster.workers[0].lifetime])
        return cluster

    timers = []
    monkeypatch.setattr(sweeps_cluster, "_local_cluster", start)
    with dask.config.set({"distributed.scheduler.idle-timeout": "1h", "distributed.worker.lifetime.duration": "1h"}):
        assert jaxbound.sweep(models / "plan0.lp", tmp_path / "out", workers=1)[0]["status"] == "gap_reached"
        assert timers == [None] * 3 and dask.config.get("distributed.scheduler.idle-timeout") == "1h"


@pytest.mark.filterwarnings("error:Sending large graph")
def test_a_large_file_travels_without_a_warning(models, tmp_path):
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "100 B"}):
        assert jaxbound.sweep(models / "plan0.lp", tmp_path / "out", workers=1)[0]["status"] == "gap_reached"
