"""Where the runs of a sweep happen: in one child process, or on a Dask cluster. A run that dies becomes a row."""

import logging
import os
import threading
import time
import uuid
from collections.abc import Callable, Generator
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from jaxbound.errors import InputError, import_extra, notice
from jaxbound.sweeps.jobs import Job, Row, run_job

_KILLED = "the run killed its worker: a crash, or too little memory"
_ATTEMPTS = 2  # A worker may also be lost through no fault of its run.
_LOOK_SECONDS = 0.5  # Between looks at the cluster, or at whether the sweep still lives.


def _loaded(job: Job) -> bytes | Row | None:
    try:
        return job.content()
    except (OSError, InputError) as error:
        return job.failure(str(error))


def _follow_parent(parent: int) -> None:
    """Ends this process once the sweep's own has ended, by whatever signal."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_LOOK_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def in_one_process(jobs: list[Job]) -> Generator[Row, None, None]:
    """loky starts a fresh interpreter, needs no `__main__` guard, and can send it a function from a notebook."""
    import loky

    pool = None
    try:
        for job in jobs:
            if isinstance(content := _loaded(job), dict):
                yield content
                continue
            pool = pool or loky.ProcessPoolExecutor(1, timeout=5, initializer=_follow_parent, initargs=(os.getpid(),))
            try:
                yield pool.submit(run_job, job, content).result()
            except loky.BrokenProcessPool:
                pool = None
                yield job.failure(_KILLED)
    finally:
        if pool:
            pool.shutdown(kill_workers=True)


def on_dask(jobs: list[Job], workers: int | None, scheduler: str | None) -> Generator[Row, None, None]:
    distributed = import_extra("distributed", "cluster", "a sweep on a cluster")
    cloudpickle = import_extra("cloudpickle", "cluster", "a sweep on a cluster")
    with ExitStack() as stack:
        try:
            address = scheduler or stack.enter_context(_local_cluster(distributed, workers))
            client = stack.enter_context(distributed.Client(address, timeout=15, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the scheduler {scheduler or 'on this machine'}: {error}") from None
        run = _portable_runner()
        _require_jaxbound(client.run(run, cloudpickle.dumps(partial(str))))
        waiting, running = list(reversed(jobs)), dict[Any, Job]()
        stack.callback(lambda: client.cancel(list(running)))
        awaited = ""
        while waiting or running:
            threads, lack = _capacity(client)
            if lack and lack != awaited and not workers:
                notice(f"waiting for the cluster at {scheduler}: {lack}")
            awaited = lack
            # One run for each thread: a run that waited in a worker's queue would share the blame for its death.
            while waiting and len(running) < (workers or threads):
                job = waiting.pop()
                if isinstance(content := _loaded(job), dict):
                    yield content
                else:
                    payload = cloudpickle.dumps(partial(run_job, job, content))
                    running[client.submit(run, payload, key=f"jaxbound-{uuid.uuid4().hex}")] = job
            for future in _some_finished(distributed, client, list(running)):
                job = running.pop(future)
                try:
                    _require_jaxbound({"one that joined later": (row := future.result())})
                    yield row
                except distributed.KilledWorker:
                    yield job.failure(_KILLED)


def _portable_runner() -> Callable[[bytes], Any]:
    """A nested function is sent by value, and its work as bytes, so the scheduler never imports jaxbound."""

    def run(payload: bytes) -> Any:
        import importlib
        import pickle

        try:
            importlib.import_module("jaxbound.sweeps.jobs")
        except ImportError as error:
            return str(error)
        return pickle.loads(payload)()

    return run


def _require_jaxbound(answers: dict[str, Any]) -> None:
    for worker, answer in answers.items():
        if isinstance(answer, str) and answer:
            raise InputError(
                f"a worker of the cluster ({worker}) cannot import jaxbound: {answer}; install it on every worker"
            )


def _capacity(client: Any) -> tuple[int, str]:
    """The threads that can take a run, and if there is none, why."""
    known = client.scheduler_info(n_workers=-1)["workers"].values()
    threads = sum(worker["nthreads"] for worker in known if worker["status"] == "running")
    if threads:
        return threads, ""
    return 0, "all its workers are paused, perhaps for lack of memory" if known else "it has no workers"


def _some_finished(distributed: Any, client: Any, futures: list[Any]) -> list[Any]:
    if not futures:
        time.sleep(_LOOK_SECONDS)
        return []
    with suppress(TimeoutError), client.as_current():
        return list(distributed.wait(futures, _LOOK_SECONDS, "FIRST_COMPLETED").done)
    return []


def _local_cluster(distributed: Any, workers: int | None) -> Any:
    import dask

    with dask.config.set(
        {"distributed.scheduler.allowed-failures": _ATTEMPTS, "distributed.worker.multiprocessing-method": "spawn"}
    ):
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        )
