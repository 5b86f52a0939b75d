"""Recording the duals of a solve, and replaying them, to compare strategies on the very same iterates."""

from typing import Any

from jaxbound.control.criteria import TerminationCriteria
from jaxbound.control.incumbents import Incumbents
from jaxbound.control.kinds import Kind
from jaxbound.control.options import DEFAULT_ROUNDS, resolve
from jaxbound.control.records import Record
from jaxbound.control.tracker import BoundTracker
from jaxbound.directions.strategies import Directions
from jaxbound.errors import InputError
from jaxbound.files import FilePath
from jaxbound.floating import soundly
from jaxbound.formats.recordings import Frame, read_recording, write_recording
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem, as_duals, sign

_CRITERIA = TerminationCriteria(1e-7, 0.0)  # So narrow that the checks go on searching to the end.


def frame_of(incumbents: Incumbents, iteration: int, duals: Floats, pivots: Floats | None) -> Frame:
    flip = sign(incumbents.problem)
    return Frame(iteration, incumbents.shown_objective, flip * duals, None if pivots is None else flip * pivots)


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

    @soundly
    def replay(
        self, problem: Problem, *, directions: Directions = "default", rounds: int = DEFAULT_ROUNDS, device: Any = None
    ) -> list[Record]:
        """The checks of a fresh monitor that is handed the frames one by one, so that no strategy sees the future."""
        self._require(problem)
        tracker = BoundTracker(
            problem, resolve(problem, _CRITERIA, directions=directions, rounds=rounds, device=device)
        )
        flip, records = sign(problem), []
        for iteration, objective, duals, pivots in self.frames:
            if objective is not None:
                tracker.incumbents.offer(flip * objective)
            own, own_pivots = flip * as_duals(problem, duals), None if pivots is None else flip * pivots
            allowance = tracker.budget.allow(Kind.REPLAYED, iteration)
            records.append(tracker.evaluate(own, iteration, allowance, own_pivots).numbers())
        return records

    def save(self, path: FilePath) -> None:
        write_recording(path, self.fingerprint, self.frames)

    @staticmethod
    def load(path: FilePath) -> "Recording":
        recording = Recording()
        recording.fingerprint, recording.frames = read_recording(path)
        return recording

    def _require(self, problem: Problem) -> None:
        if self.fingerprint not in (None, problem.fingerprint):
            raise InputError("the recording is of another model: the fingerprints differ")
