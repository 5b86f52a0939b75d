"""One run of a sweep, as it is sent to a worker and as it comes back."""

import math
import os
import platform
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from jaxbound.engine.directions.strategies import Directions
from jaxbound.engine.result import Result
from jaxbound.formats.models import EXAMPLE_PREFIX, parse_model, read
from jaxbound.formats.source import decode, read_packed, unpack
from jaxbound.model.residuals import TRUSTED
from jaxbound.runtime.cores import cores
from jaxbound.runtime.errors import InputError, Notice, describe_memory_error
from jaxbound.tasks.solve import solve
from jaxbound.version import VERSION

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Job:
    """One run. `model` and `label` name the model and the strategies in the results, and `options` go to `solve`."""

    model: str
    path: str
    method: str
    label: str
    directions: Directions
    options: dict[str, Any]
    maximize: bool | None = None

    @property
    def key(self) -> tuple[str, str, str]:
        """What tells this run from the others of its sweep."""
        return self.model, self.method, self.label

    def pickled(self) -> bytes | Row:
        """The call of `run_job`, or an error row if the file cannot be read.

        The file's bytes travel with the call, so workers need no shared disk.
        """
        try:
            content = None if self.path.startswith(EXAMPLE_PREFIX) else read_packed(self.path)
            return cloudpickle.dumps(partial(run_job, self, content))
        except Exception as error:
            return self.row(**failure(describe_error(error)))

    def row(self, **fields: Any) -> Row:
        """This run's row, with these fields."""
        return {**fields, "model": self.model, "method": self.method, "directions": self.label}


def failure(message: str) -> Row:
    """The fields of a run that failed."""
    return {"status": "error", "proved": False, "message": message}


def describe_error(error: BaseException) -> str:
    """The message for an error row."""
    if out_of_memory := describe_memory_error(error):
        return out_of_memory
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}".removesuffix(": ")


def run_job(
    job: Job, content: bytes | None, threads: int | None = None, on_start: Callable[[], object] = lambda: None
) -> Row:
    """Reads the model from `content`, calls `on_start`, solves on at most `threads` cores, and returns the row."""
    # By default the first process to use a GPU reserves most of it, and leaves the other workers none.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", Notice)
            name = Path(job.path).name
            if content is None:
                problem = read(job.path, maximize=job.maximize)
            else:
                problem = parse_model(decode(unpack(content, name), name), job.maximize)
            on_start()
            result = solve(problem, method=job.method, directions=job.directions, threads=threads, **job.options)
    except BaseException as error:  # Whatever goes wrong belongs in this run's row, even a strategy's sys.exit().
        return job.row(**failure(describe_error(error))) | machine()
    finally:
        for each in caught:  # Notices go into the row, and other warnings are shown as usual.
            if each.category is not Notice:
                warnings.showwarning(each.message, each.category, each.filename, each.lineno)
    if result.status == "interrupted":  # Ctrl-C does not reach this process.
        return job.row(**failure("a strategy raised KeyboardInterrupt"))
    notices = dict.fromkeys(str(each.message) for each in caught if each.category is Notice)
    summary = result.summary() | {
        "blocking": " ".join(result.blocking),
        "message": "; ".join([result.message, *notices]),
    }
    return job.row(**summary, chosen=result.method, gap_closed=gap_closed(result)) | machine()


def gap_closed(result: Result) -> float | None:
    """The median share of the distance from the simple bound to the final objective that the modified bound closes."""
    end = result.bound if result.objective is None else result.objective
    searched = [record for record in result.history if record.gain or not record.done]  # A closed gap needs no search.
    distances = [(record.gain, abs(end - record.simple)) for record in searched]
    shares = [
        min(1.0, gain / distance) for gain, distance in distances if TRUSTED * max(1.0, abs(end)) < distance < math.inf
    ]
    return median(shares) if shares else None


def machine() -> dict[str, str]:
    """The library versions and the hardware of this process."""
    libraries = [f"{name} {version(name)}" for name in ("jax", "highspy", "numpy", "scipy")]
    processor = platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        names = [
            line.partition(":")[2].strip() for line in info.read_text().splitlines() if line.startswith("model name")
        ]
        processor = names[0] if names else processor
    return {
        "versions": ", ".join([f"jaxbound {VERSION}", *libraries, f"python {platform.python_version()}"]),
        "hardware": f"{processor}, {cores()} cores, {platform.system()}",
    }
