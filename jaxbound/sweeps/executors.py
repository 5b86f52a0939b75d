"""Where the runs of a sweep happen: in one child process, or on a Dask cluster. A run that dies becomes a row."""

import logging
import uuid
from collections.abc import Generator
from contextlib import ExitStack
from typing import Any

from jaxbound.errors import InputError, import_extra
from jaxbound.sweeps.jobs import Job, Row, run_job

_KILLED = "the run killed its worker: a crash, or too little memory"
_ATTEMPTS = 2  # A worker may also be lost through no fault of its run.


def _loaded(job: Job) -> bytes | Row | None:
    try:
        return job.content()
    except (OSError, InputError) as error:
        return job.failure(str(error))


def in_one_process(jobs: list[Job]) -> Generator[Row, None, None]:
    """loky starts a fresh interpreter, needs no `__main__` guard, and can send it a function from a notebook."""
    import loky

    pool = None
    try:
        for job in jobs:
            if isinstance(content := _loaded(job), dict):
                yield content
                continue
            pool = pool or loky.ProcessPoolExecutor(1, timeout=5)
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
    with ExitStack() as stack:
        try:
            address = scheduler or stack.enter_context(_local_cluster(distributed, workers))
            client = stack.enter_context(distributed.Client(address, timeout=15, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the scheduler {scheduler or 'on this machine'}: {error}") from None
        waiting, running = list(reversed(jobs)), dict[Any, Job]()
        finished = distributed.as_completed(loop=client.loop)
        while waiting or running:
            # One run for each thread: a run that waited in a worker's queue would share the blame for its death.
            while waiting and len(running) < max(1, workers or sum(client.nthreads().values())):
                job = waiting.pop()
                if isinstance(content := _loaded(job), dict):
                    yield content
                else:
                    running[future := client.submit(run_job, job, content, key=f"jaxbound-{uuid.uuid4().hex}")] = job
                    finished.add(future)
            if running:
                job = running.pop(future := next(finished))
                try:
                    yield future.result()
                except distributed.KilledWorker:
                    yield job.failure(_KILLED)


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
