"""Recording the duals of a solve, and replaying them, to compare strategies on the very same iterates."""

import io
import zipfile
import zlib
from typing import Any, NamedTuple

import numpy as np

from jaxbound.clock import Deadline
from jaxbound.errors import InputError
from jaxbound.formats.output import write_atomically
from jaxbound.formats.source import FilePath
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, as_duals, sign
from jaxbound.monitor.directions import Directions
from jaxbound.monitor.gap import Target
from jaxbound.monitor.records import Record
from jaxbound.monitor.tracker import DEFAULT_ROUNDS, Effort, Tracker

VERSION = 1


class Frame(NamedTuple):
    """What one check was given, in the problem's own sense."""

    iteration: int
    objective: float | None
    duals: Floats
    pivots: Floats | None


class Recording:
    """Pass one to `solve(record=...)`, and it collects a frame for each check."""

    def __init__(self) -> None:
        self.fingerprint: str | None = None
        self.frames: list[Frame] = []

    def __len__(self) -> int:
        return len(self.frames)

    def add(self, problem: Problem, frame: Frame) -> None:
        self._require(problem)
        self.fingerprint = problem.fingerprint
        self.frames.append(frame)

    def replay(
        self, problem: Problem, *, directions: Directions = "default", rounds: int = DEFAULT_ROUNDS, device: Any = None
    ) -> list[Record]:
        """The checks of a fresh monitor that is handed the frames one by one, so that no strategy sees the future."""
        self._require(problem)
        tracker, flip, records = Tracker(problem, Target(1e-7, 0.0), directions, rounds, 1, device), sign(problem), []
        for iteration, objective, duals, pivots in self.frames:
            if objective is not None:
                tracker.offer(flip * objective)
            own, own_pivots = flip * as_duals(problem, duals), None if pivots is None else flip * pivots
            records.append(tracker.observe(own, iteration, Effort(climb=False), Deadline(), own_pivots).numbers())
        return records

    def save(self, path: FilePath) -> None:
        arrays: dict[str, Any] = {
            "version": VERSION,
            "fingerprint": self.fingerprint or "",
            "iterations": np.array([frame.iteration for frame in self.frames], dtype=np.int64),
            "objectives": np.array([np.nan if frame.objective is None else frame.objective for frame in self.frames]),
            "duals": np.array([frame.duals for frame in self.frames]),
        }
        arrays |= {f"pivots_{k}": frame.pivots for k, frame in enumerate(self.frames) if frame.pivots is not None}
        content = io.BytesIO()
        np.savez_compressed(content, **arrays)
        write_atomically(path, content.getvalue())

    @staticmethod
    def load(path: FilePath) -> "Recording":
        recording = Recording()
        try:
            with open(path, "rb") as stream, np.load(stream, allow_pickle=False) as stored:
                if stored["version"] != VERSION:
                    raise ValueError(f"its version is {stored['version']}, and this release reads {VERSION}")
                recording.fingerprint = str(stored["fingerprint"]) or None
                columns = stored["iterations"].tolist(), stored["objectives"].tolist(), stored["duals"]
                for k, (iteration, objective, duals) in enumerate(zip(*columns, strict=True)):
                    shown = None if np.isnan(objective) else objective
                    recording.frames.append(Frame(iteration, shown, duals, stored.get(f"pivots_{k}")))
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{path} is not a recording that can be read: {error}") from None
        return recording

    def _require(self, problem: Problem) -> None:
        if self.fingerprint not in (None, problem.fingerprint):
            raise InputError("the recording is of another model: the fingerprints differ")
