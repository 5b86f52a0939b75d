"""A sweep's runs on a Dask cluster. Each thread of a worker hands its runs to a child process."""

import logging
import pickle
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from functools import partial
from types import ModuleType
from typing import Any

from jaxbound.runtime.cores import cores
from jaxbound.runtime.deadline import POLL_SECONDS, Deadline
from jaxbound.runtime.errors import InputError, import_extra, notice, shorten
from jaxbound.tasks.sweep.child import CRASHED, ChildProcess
from jaxbound.tasks.sweep.jobs import Job, Row, describe_error, failure

_ANSWER_SECONDS = 30  # A scheduler that gives no answer for this long cannot be reached.
# A local cluster lasts as long as its sweep. After a laptop's sleep, these timers would remove its workers for good.
_NO_TIMERS = {
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.worker.lifetime.duration": None,
}
# A model's file travels in its task on purpose: a worker may lack the file, and scattered data dies with a worker.
_LARGE_TASKS = {"distributed.admin.large-graph-warning-threshold": "1 PB"}

# On a worker, these are the child processes of each running sweep, by the sweep's identifier and the thread's.
_children: dict[str, dict[int, ChildProcess]] = {}
_ended: set[str] = set()  # A run may reach its thread only after its sweep has ended.


def import_dask() -> ModuleType:
    """The module `distributed`, or an error that says how to install it."""
    return import_extra("distributed", "cluster", "a sweep on a cluster")


def run_on_cluster(jobs: list[Job], workers: int | None, scheduler: str | None, deadline: Deadline) -> Generator[Row]:
    """Yields each job's row as it finishes, on a local cluster of `workers` or on the cluster of `scheduler`."""
    distributed, where = import_dask(), scheduler or "on this machine"
    with ExitStack() as stack:
        try:
            with _configured(_NO_TIMERS):
                address = scheduler or stack.enter_context(_local_cluster(workers))
            client = distributed.Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the scheduler {where}: {error}") from None
        stack.callback(_disconnect, client)
        try:
            yield from _dispatch(client, jobs, where, deadline)
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(
                f"lost the scheduler {where} ({shorten(describe_error(error), 200)}); "
                "the finished runs are kept, so repeat the sweep to go on"
            ) from None


def _dispatch(client: Any, jobs: list[Job], where: str, deadline: Deadline) -> Generator[Row]:
    call_remotely, sweep_id = _portable_caller(), uuid.uuid4().hex
    for worker, answer in client.run(call_remotely, pickle.dumps(dict), on_error="ignore").items():
        _require_jaxbound(worker, answer)
    waiting, running, awaited, connected = list(reversed(jobs)), dict[Any, Job](), "", True
    try:
        while (waiting or running) and not deadline.passed:
            workers = _workers(client)
            threads, shortage = _capacity(workers)
            if shortage and shortage != awaited:
                notice(f"waiting for the cluster at {where}: {shortage}")
            awaited = shortage
            # There is one run for each thread, since a run in a worker's queue would share the blame for its death.
            while waiting and len(running) < threads:
                job = waiting.pop()
                if isinstance(call := job.pickled(), dict):
                    yield call
                else:
                    run = partial(_run_on_worker, sweep_id, call, job.options["time_limit"], _host_threads(workers))
                    with _configured(_LARGE_TASKS):
                        running[client.submit(call_remotely, pickle.dumps(run), key=f"jaxbound-{uuid.uuid4()}")] = job
            for future in _some_finished(client, list(running)):
                if fields := _fields(future):
                    yield running.pop(future).row(**fields)
    except (OSError, CancelledError):
        connected = False
        raise
    finally:
        if connected and client.status == "running":
            with suppress(OSError, CancelledError):
                client.cancel(list(running))
                task = pickle.dumps(partial(_close_children, sweep_id))
                client.run(call_remotely, task, on_error="ignore", callback_timeout=_ANSWER_SECONDS)


def _fields(future: Any) -> Row | None:
    """The fields of a finished run, or None if they were lost with their worker and Dask is repeating the run."""
    try:
        fields = future.result(_ANSWER_SECONDS)
    except Exception as error:
        if future.status == "error":
            return failure(CRASHED if isinstance(error, import_dask().KilledWorker) else describe_error(error))
        if isinstance(error, TimeoutError):
            return None
        raise
    _require_jaxbound("one that joined later", fields)
    return fields


def _run_on_worker(sweep_id: str, call: bytes, time_limit: float | None, host_threads: dict[str, int]) -> Row:
    """Makes one run, on an equal share of the machine's cores for each Dask thread there."""
    worker = import_dask().get_worker()
    threads = max(1, cores() // host_threads.get(worker.address, worker.state.nthreads))
    child = _children.setdefault(sweep_id, {}).setdefault(threading.get_ident(), ChildProcess(Deadline()))
    child.threads = threads
    try:
        return failure("the sweep has ended") if sweep_id in _ended else child.run(call, time_limit, retry_crash=True)
    finally:
        if sweep_id in _ended:
            _close_children(sweep_id)


def _close_children(sweep_id: str) -> None:
    _ended.add(sweep_id)
    for child in list(_children.pop(sweep_id, {}).values()):
        child.close()


def _portable_caller() -> Callable[[bytes], Any]:
    """A nested function is sent by value, and its work as bytes, so the scheduler never imports jaxbound."""

    def call(task: bytes) -> Any:
        import importlib
        import pickle

        try:
            importlib.import_module("jaxbound.tasks.sweep.cluster")
        except ImportError as error:
            return str(error)
        return pickle.loads(task)()

    return call


def _require_jaxbound(worker: str, answer: Any) -> None:
    if isinstance(answer, str):
        raise InputError(
            f"a worker of the cluster ({worker}) cannot import jaxbound: {answer}; install this version on every worker"
        )


def _workers(client: Any) -> dict[str, Any]:
    """The scheduler's facts about each worker. `Client.scheduler_info` would hide a lost scheduler behind its cache."""
    if client.status != "running":
        raise ConnectionError("the connection has closed")
    ask = partial(client.sync, client.scheduler.identity, n_workers=-1, callback_timeout=_ANSWER_SECONDS)
    with suppress(TimeoutError):  # This process may have been suspended while it waited.
        return ask()["workers"]
    return ask()["workers"]


def _capacity(workers: dict[str, Any]) -> tuple[int, str]:
    """The number of threads that can take a run, and if there is none, why."""
    threads = sum(worker["nthreads"] for worker in workers.values() if worker["status"] == "running")
    if threads:
        return threads, ""
    return 0, "all its workers are paused, perhaps for lack of memory" if workers else "it has no workers"


def _host_threads(workers: dict[str, Any]) -> dict[str, int]:
    """For each worker's address, the number of Dask threads on its machine."""
    totals = Counter[str]()
    for worker in workers.values():
        totals[worker["host"]] += worker["nthreads"]
    return {address: totals[worker["host"]] for address, worker in workers.items()}


def _some_finished(client: Any, futures: list[Any]) -> list[Any]:
    if not futures:
        time.sleep(POLL_SECONDS)
        return []
    with suppress(TimeoutError), client.as_current():
        return list(import_dask().wait(futures, POLL_SECONDS, "FIRST_COMPLETED").done)
    return []


def _disconnect(client: Any) -> None:
    with suppress(OSError, CancelledError):  # A lost scheduler cannot confirm it.
        client.close(_ANSWER_SECONDS)


def _configured(settings: dict[str, Any]) -> Any:
    from dask import config

    return config.set(settings)


def _local_cluster(workers: int | None) -> Any:
    """Its workers are threads, since they only wait for their children. Dask's own processes would alter os.environ."""
    cluster = import_dask().LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        memory_limit=None,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    )
    cluster.wait_for_workers(workers)
    return cluster
