"""Recording the duals of a solve, and replaying them, to compare strategies on the very same iterates."""

from typing import Any

from jaxbound.engine.budget import Allowance
from jaxbound.engine.directions.strategies import Directions
from jaxbound.engine.options import DEFAULT_ROUNDS, as_options
from jaxbound.engine.records import Record
from jaxbound.engine.tracker import BoundTracker
from jaxbound.formats.models import as_problem
from jaxbound.formats.recordings import Frame, read_recording, write_recording
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem, as_duals, sign
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import InputError, shorten
from jaxbound.runtime.files import FilePath, as_path
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.monitor.arguments import as_iteration, as_progress

_CRITERIA = TerminationCriteria(1e-7, 0.0)  # This gap is so small that the line searches go on to the last frame.


class Recording:
    """The duals of a solve, kept for replay. Pass one to `solve(record=...)`, and it collects them.

    Attributes:
        fingerprint: The fingerprint of the recorded problem, or None while the recording is empty.
        frames: A named tuple for each bound evaluation, with the fields `iteration`, `objective` (or None), `duals`
            and `pivots` (rows of the basis inverse, or None). They are in the problem's own sense.
    """

    def __init__(self) -> None:
        self.fingerprint: str | None = None
        self.frames: list[Frame] = []

    def __len__(self) -> int:
        return len(self.frames)

    def add(self, problem: Problem | FilePath, frame: Frame) -> None:
        """Appends a frame.

        Args:
            problem: The `Problem` that the frame belongs to, or its path.
            frame: A tuple of the iteration, the objective, the duals and the pivots, as in `frames`.

        Raises:
            InputError: If the recording is of another model, or the frame does not fit this one.
        """
        problem = self._recorded_problem(problem)
        self.frames.append(_as_frame(problem, frame))
        self.fingerprint = problem.fingerprint

    @soundly
    def replay(
        self,
        problem: Problem | FilePath,
        *,
        directions: Directions = "default",
        rounds: int = DEFAULT_ROUNDS,
        device: Any = None,
    ) -> list[Record]:
        """Hands the frames to a new monitor one by one, so that no strategy sees later duals.

        Args:
            problem: The recorded `Problem`, or its path.
            directions: The direction strategies to try, as for `Monitor`.
            rounds: How many times one bound evaluation may search, as for `Monitor`.
            device: Where the kernels run, as for `Evaluator`.

        Returns:
            A record for each frame. It has the fields of a `Check`, with the bound as a number.

        Raises:
            InputError: If an argument is invalid, or the recording is of another model.
        """
        problem = self._recorded_problem(problem)
        options = as_options(problem, directions=directions, rounds=rounds, device=device)
        tracker = BoundTracker(problem, _CRITERIA, options, Deadline())
        flip, records = sign(problem), []
        for iteration, objective, duals, pivots in self.frames:
            if objective is not None:
                tracker.incumbents.offer(flip * objective)
            own, own_pivots = flip * as_duals(problem, duals), None if pivots is None else flip * pivots
            allowance = Allowance(Deadline(), options.rounds)  # No repair hides what the line searches gain.
            records.append(tracker.evaluate(own, iteration, allowance, own_pivots).numbers())
        return records

    def save(self, path: FilePath) -> None:
        """Writes the recording atomically, in NumPy's compressed .npz format.

        Args:
            path: The file to write.

        Raises:
            InputError: If `path` is not a path.
            OSError: If the file cannot be written.
        """
        write_recording(path, self.fingerprint, self.frames)

    @staticmethod
    def load(path: FilePath) -> "Recording":
        """Reads a recording that `save` wrote.

        Args:
            path: The file to read.

        Returns:
            The recording.

        Raises:
            InputError: If `path` is not a path, or the file is not a recording that this release reads.
            OSError: If the file cannot be opened.
        """
        recording = Recording()
        recording.fingerprint, recording.frames = read_recording(as_path(path))
        return recording

    def _recorded_problem(self, given: Problem | FilePath) -> Problem:
        problem = as_problem(given)
        if self.fingerprint not in (None, problem.fingerprint):
            raise InputError("the recording is of another model: the fingerprints differ")
        return problem


def _as_frame(problem: Problem, frame: Any) -> Frame:
    """Only types and shapes are validated, so that a solver's duals that overflow do not end its run."""
    if not isinstance(frame, tuple | list) or len(frame) != len(Frame._fields):
        raise InputError(f"frame must be a tuple of {', '.join(Frame._fields)}, not {shorten(repr(frame))}")
    iteration, objective, duals, pivots = frame
    vectors = as_duals(problem, duals, batch=True)
    if len(vectors) != 1:
        raise InputError(f"a frame holds one dual vector, not {len(vectors)}")
    pivots = None if pivots is None else as_duals(problem, pivots, "pivots", batch=True)
    return Frame(as_iteration(iteration), as_progress(objective), vectors[0], pivots)
