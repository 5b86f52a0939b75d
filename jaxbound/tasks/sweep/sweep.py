"""`sweep`: models, crossed with methods and batches of direction strategies."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from jaxbound.engine.directions.strategies import Directions
from jaxbound.engine.options import DEFAULT_ROUNDS
from jaxbound.engine.schedules import Schedule, as_schedule
from jaxbound.runtime.deadline import Deadline, interruptible
from jaxbound.runtime.errors import InputError, as_count, as_flag, as_gap, as_time_limit, shorten
from jaxbound.runtime.files import FilePath, as_path
from jaxbound.tasks.sweep.child import ChildProcess
from jaxbound.tasks.sweep.cluster import import_dask, run_on_cluster
from jaxbound.tasks.sweep.inputs import (
    as_methods,
    describe_schedule,
    find_models,
    identities,
    label_batches,
    require_picklable,
)
from jaxbound.tasks.sweep.jobs import Job, Row
from jaxbound.tasks.sweep.optima import comparison, read_optima
from jaxbound.tasks.sweep.store import Store, locked


def sweep(
    paths: FilePath | Iterable[FilePath],
    out: FilePath,
    *,
    gap: float | str = 1e-4,
    methods: Sequence[str] = ("auto",),
    directions: Sequence[Directions] | Mapping[str, Directions] = ("default",),
    schedule: Schedule | str | int = "adaptive",
    rounds: int = DEFAULT_ROUNDS,
    time_limit: float | None = None,
    optima: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_row: Callable[[Row, int, int], object] | None = None,
    device: str | None = None,
    maximize: bool | None = None,
) -> list[Row]:
    """Solves each model with each method and each batch of direction strategies, and writes `out/results.csv`.

    Each run happens in a child process. One that fails, crashes or hangs gets a row with the status "error", and the
    sweep goes on. A repeated sweep keeps the results that the folder holds, and tries the failed runs again.

    Args:
        paths: One or more model files, folders to search for them, or names such as "example:crew".
        out: The folder for the results. It is made if it does not exist.
        gap: The proved relative gap at which each run stops, as a number or as text such as "1%".
        methods: The methods of `solve` to compare.
        directions: The batches of direction strategies to compare, in a list or in a dict by their labels. Each batch
            is what `solve` takes as `directions`.
        schedule: When each run evaluates the bound, as for `solve`. To compare strategies, give a number of iterations.
        rounds: How often one bound evaluation may search again from its best point.
        time_limit: The seconds for each run, not counting reading. A run that is still going after twice this time
            and 15 seconds more is ended as hung.
        optima: A CSV file of model names and known optima, with which the results are compared.
        workers: How many runs to make at a time, on a local Dask cluster. They share the cores equally.
        scheduler: The address of an existing Dask cluster to run on, in place of `workers`.
        on_row: A function that is called as `on_row(row, done, total)` when each run ends.
        device: The name of the device for the kernels, such as "native" or "gpu:0". Each worker looks it up.
        maximize: True or False overrides the sense of every model.

    Returns:
        A dict for each run, with the columns of results.csv, ordered by model, then method, then directions.

    Raises:
        InputError: If an argument is invalid, a strategy cannot be pickled, the folder is in use or holds the results
            of other settings, or the scheduler cannot be reached or is lost.
        ImportError: If `workers` or `scheduler` is given and Dask is not installed.
        KeyboardInterrupt: After Ctrl-C. The finished runs are in the folder, and no other is still going.
    """
    folder, gap, time_limit = Path(as_path(out, "out")), as_gap(gap), as_time_limit(time_limit)
    maximize = None if maximize is None else as_flag(maximize, "maximize")
    workers, scheduler = _as_cluster(workers, scheduler)
    if not isinstance(device, str | None):
        raise InputError(f"a sweep's device must be a name such as 'gpu:0', which each worker looks up, not {device!r}")
    if on_row is not None and not callable(on_row):
        raise InputError(f"on_row must be a function or None, not {shorten(repr(on_row))}")
    methods, models, batches = as_methods(methods), find_models(paths), label_batches(directions)
    known = {} if optima is None else read_optima(as_path(optima, "optima"), models)
    schedule = as_schedule(schedule)
    require_picklable("the schedule", schedule)
    shared = {"gap": gap, "time_limit": time_limit, "rounds": as_count(rounds, "rounds")}
    settings = shared | {"schedule": describe_schedule(schedule), "maximize": maximize}
    jobs = [
        Job(*model, method, *batch, shared | {"schedule": schedule, "device": device}, maximize)
        for model in models.items()
        for method in methods
        for batch in batches.items()
    ]
    digests = identities(models, batches)

    with interruptible() as deadline, locked(folder):
        store = Store(folder, settings, digests)
        for row in store.rows.values():
            if row["model"] in models:
                row.update(comparison(row, known))
        store.save()
        if left := [job for job in jobs if not store.has_result(job.key)]:
            is_parallel = workers or scheduler
            rows = run_on_cluster(left, workers, scheduler, deadline) if is_parallel else _run_in_turn(left, deadline)
            with closing(rows):
                for done, row in enumerate(rows, len(jobs) - len(left) + 1):
                    stored = store.add(row | comparison(row, known))
                    if on_row is not None:
                        on_row(dict(stored), done, len(jobs))
    if deadline.passed:  # A list with runs missing could be taken for the whole study.
        raise KeyboardInterrupt
    return [store.rows[job.key] for job in jobs]


def _run_in_turn(jobs: list[Job], deadline: Deadline) -> Generator[Row]:
    with closing(ChildProcess(deadline)) as child, suppress(CancelledError):
        for job in jobs:
            if deadline.passed:
                return
            call = job.pickled()
            yield call if isinstance(call, dict) else job.row(**child.run(call, job.options["time_limit"]))


def _as_cluster(workers: Any, scheduler: Any) -> tuple[int | None, str | None]:
    if workers is None and scheduler is None:
        return None, None
    if workers is not None and scheduler is not None:
        raise InputError("give either workers or a scheduler, not both")
    address = getattr(scheduler, "scheduler_address", scheduler)
    if workers is not None:
        workers = as_count(workers, "workers")
    elif not isinstance(address, str) or not address:
        raise InputError(f"scheduler must be an address such as 'tcp://host:8786', not {shorten(repr(scheduler))}")
    import_dask()
    return workers, address
