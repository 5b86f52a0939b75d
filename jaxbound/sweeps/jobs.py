"""One run of a sweep, as it is sent to a worker and as it comes back."""

import math
import os
import platform
import warnings
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

from jaxbound.clock import cores
from jaxbound.directions.strategies import Directions
from jaxbound.errors import InputError, Notice
from jaxbound.formats.models import EXAMPLE_PREFIX, parse_model, read
from jaxbound.formats.source import decode, read_packed, unpack
from jaxbound.solvers.result import Result
from jaxbound.solvers.solve import solve
from jaxbound.version import VERSION

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Job:
    model: str  # Its name in the results.
    path: str
    method: str
    label: str
    directions: Directions
    gap: float
    time_limit: float | None
    device: str | None = None
    maximize: bool | None = None

    @property
    def key(self) -> tuple[str, str, str]:
        return self.model, self.method, self.label

    def content(self) -> bytes | None:
        """The file's bytes travel with the job, so workers need no shared disk."""
        return None if self.path.startswith(EXAMPLE_PREFIX) else read_packed(self.path)

    def row(self, **fields: Any) -> Row:
        return {**fields, "model": self.model, "method": self.method, "directions": self.label}

    def failure(self, message: str) -> Row:
        return self.row(status="error", proved=False, message=message)


def run_job(job: Job, content: bytes | None) -> Row:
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
        result = solve(
            problem,
            gap=job.gap,
            method=job.method,
            directions=job.directions,
            time_limit=job.time_limit,
            device=job.device,
        )
    except Exception as error:  # Whatever goes wrong, in a user's strategy too, belongs in this run's row.
        return (
            job.failure(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}") | machine()
        )
    if result.status == "interrupted":
        return job.row(status=result.status)
    notices = [str(each.message) for each in caught if each.category is Notice]
    summary = result.summary() | {
        "blocking": " ".join(result.blocking[:100]),
        "message": "; ".join([result.message, *notices]),
    }
    return job.row(**summary, chosen=result.method, gap_closed=gap_closed(result)) | machine()


def gap_closed(result: Result) -> float | None:
    """Of the way from a check's simple bound to the final objective, the median share that its modified bound goes."""
    end = result.bound if result.objective is None else result.objective
    distances = [(record.gain, abs(end - record.simple)) for record in result.history]
    shares = [
        min(1.0, gain / distance) for gain, distance in distances if 1e-6 * max(1.0, abs(end)) < distance < math.inf
    ]
    return median(shares) if shares else None


def machine() -> dict[str, str]:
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
