"""`sweep`: models, crossed with methods and batches of direction strategies."""

import hashlib
import inspect
import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path

from jaxbound.directions.strategies import Directions, as_strategies, label
from jaxbound.errors import InputError, as_gap, as_time_limit, import_extra, notice, require_choice
from jaxbound.files import FilePath
from jaxbound.formats.models import EXAMPLE_PREFIX
from jaxbound.formats.source import read_text
from jaxbound.formats.tables import read_table, without_blanks
from jaxbound.solvers.plans import METHODS
from jaxbound.sweeps.executors import in_one_process, on_dask
from jaxbound.sweeps.jobs import Job, Row
from jaxbound.sweeps.store import Store, claimed

_SUFFIX = re.compile(r"\.(mps|lp)(\.(gz|bz2|xz|zip))?$|\.zip$", re.IGNORECASE)
_OPTIMUM_TOLERANCE = 1e-6  # Listed optima often come from a solver.


def sweep(
    paths: FilePath | Iterable[FilePath],
    out: FilePath,
    *,
    gap: float | str = 1e-4,
    methods: Sequence[str] = ("auto",),
    directions: Sequence[Directions] = ("default",),
    time_limit: float | None = None,
    optima: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_row: Callable[[Row, int, int], object] | None = None,
    device: str | None = None,
    maximize: bool | None = None,
) -> list[Row]:
    """Solve each model with each method and each batch of `directions`, and return the rows of `out/results.csv`.

    Runs that the folder already holds are not repeated. `workers` starts a local Dask cluster, and `scheduler` uses
    an existing one. `optima` is a CSV file of names and known optima. `on_row(row, done, total)` reports progress.
    """
    _check_cluster(workers, scheduler)
    if not isinstance(device, str | None):
        raise InputError(f"a sweep's device must be a name such as 'gpu:0', which each worker looks up, not {device!r}")
    gap, time_limit = as_gap(gap), as_time_limit(time_limit)
    methods = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    for method in methods:
        require_choice(method, METHODS, "method")
    models, batches = _find_models(paths), _label_batches(directions)
    known = {} if optima is None else _read_optima(optima, models)
    jobs = [
        Job(*model, method, *batch, gap, time_limit, device, maximize)
        for model in models.items()
        for method in methods
        for batch in batches.items()
    ]
    identities = {f"model {name}": _digest(path) for name, path in models.items()}
    identities |= {f"directions {name}": _definition(batch) for name, batch in batches.items()}

    with claimed(Path(out)):
        store = Store(Path(out), {"gap": gap, "time_limit": time_limit, "maximize": maximize}, identities)
        for row in store.rows.values():
            if row["model"] in models:
                row.update(_comparison(row, known))
        store.save()
        left = [job for job in jobs if job.key not in store.rows]
        if left:
            with closing(on_dask(left, workers, scheduler) if workers or scheduler else in_one_process(left)) as rows:
                for done, row in enumerate(rows, len(jobs) - len(left) + 1):
                    if row["status"] == "interrupted":  # Ctrl-C reached the worker first.
                        raise KeyboardInterrupt
                    stored = store.add(row | _comparison(row, known))
                    if on_row:
                        on_row(stored, done, len(jobs))
    return [store.rows[job.key] for job in jobs]


def _check_cluster(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("give either workers or a scheduler, not both")
    if workers is not None and not workers >= 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    if workers or scheduler:
        import_extra("distributed", "cluster", "a sweep on a cluster")


def _find_models(paths: FilePath | Iterable[FilePath]) -> dict[str, str]:
    """Each model's path by its name: the file's stem, or as much more of its path as it takes to tell it apart."""
    found: list[str] = []
    for path in [os.fspath(each) for each in ([paths] if isinstance(paths, str | os.PathLike) else paths)]:
        if path.startswith(EXAMPLE_PREFIX):
            found.append(path)
        elif os.path.isdir(path):
            inside = sorted(each for each in Path(path).rglob("*") if _SUFFIX.search(each.name) and not each.is_dir())
            if not inside:
                raise InputError(f"{path} holds no .mps or .lp files")
            found += map(os.path.abspath, inside)
        elif os.path.exists(path):
            found.append(os.path.abspath(path))
        else:
            raise InputError(f"{path}: no such file or folder")
    if not found:
        raise InputError("a sweep needs at least one model")
    names = {path: _SUFFIX.sub("", Path(path).name) or Path(path).name for path in found}
    for depth in range(1, max(len(Path(path).parts) for path in found) + 1):
        uses = Counter(names.values())
        names |= {path: Path(*Path(path).parts[-depth:]).as_posix() for path, name in names.items() if uses[name] > 1}
    return {name: path for path, name in names.items()}


def _label_batches(directions: Sequence[Directions]) -> dict[str, Directions]:
    batches: dict[str, Directions] = {}
    for batch in [directions] if isinstance(directions, str) or callable(directions) else directions:
        strategies, name = as_strategies(batch), label(batch)
        if name in batches and as_strategies(batches[name]) != strategies:
            raise InputError(f"two batches of directions are both called {name}: give the functions different names")
        batches[name] = batch
    return batches


def _digest(path: str) -> str:
    with suppress(OSError), open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return path if path.startswith(EXAMPLE_PREFIX) else "unreadable"


def _definition(batch: Directions) -> str:
    """The names of the built-in strategies, and a digest of the source of the user's own."""
    parts = []
    for name, strategy in as_strategies(batch).items():
        source = ""
        if not getattr(strategy, "__module__", "").startswith("jaxbound."):
            with suppress(OSError, TypeError):
                source = ":" + hashlib.sha256(inspect.getsource(strategy).encode()).hexdigest()[:16]
        parts.append(name + source)
    return ",".join(parts)


def _read_optima(path: FilePath, models: dict[str, str]) -> dict[str, float]:
    stems = {name: _SUFFIX.sub("", Path(file).name) for name, file in models.items()}
    listed = {
        entry.name: entry.value for entry in read_table(without_blanks(read_text(path)), {*models, *stems.values()})
    }
    listed = {_SUFFIX.sub("", str(name)): value for name, value in listed.items()} | listed
    known = {name: listed[key] for name in models for key in (stems[name], name) if key in listed}
    if len(known) < len(models):
        notice(f"{path} has no optimum for {len(models) - len(known)} of the {len(models)} models")
    return known


def _comparison(row: Row, known: dict[str, float]) -> Row:
    """Whether the listed optimum lies between the bound and the objective."""
    if row["model"] not in known or row["status"] == "error":
        return {"optimum": None, "agrees": None}
    optimum, flip = known[row["model"]], -1 if row["sense"] == "max" else 1
    slack, objective = _OPTIMUM_TOLERANCE * max(1.0, abs(optimum)), row["objective"]
    between = (
        flip * row["bound"] - slack <= flip * optimum <= (math.inf if objective is None else flip * objective + slack)
    )
    return {"optimum": optimum, "agrees": between and row["status"] not in ("infeasible", "unbounded")}
