"""The file that holds a recording."""

import io
import zipfile
import zlib
from typing import Any, NamedTuple

import numpy as np

from jaxbound.model.arrays import Floats
from jaxbound.runtime.errors import InputError
from jaxbound.runtime.files import FilePath, write_atomically

VERSION = 1


class Frame(NamedTuple):
    """The input of one bound evaluation, in the problem's own sense."""

    iteration: int
    objective: float | None
    duals: Floats
    pivots: Floats | None  # These are some rows of the basis inverse, if they were recorded.


def write_recording(path: FilePath, fingerprint: str | None, frames: list[Frame]) -> None:
    """Write a recording atomically, as an .npz file."""
    arrays: dict[str, Any] = {
        "version": VERSION,
        "fingerprint": fingerprint or "",
        "iterations": np.array([frame.iteration for frame in frames], dtype=np.int64),
        "objectives": np.array([np.nan if frame.objective is None else frame.objective for frame in frames]),
        "duals": np.array([frame.duals for frame in frames]),
    }
    arrays |= {f"pivots_{k}": frame.pivots for k, frame in enumerate(frames) if frame.pivots is not None}
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    write_atomically(path, content.getvalue())


def read_recording(path: FilePath) -> tuple[str | None, list[Frame]]:
    """Read a recording: the model's fingerprint, if it is known, and the frames."""
    try:
        with open(path, "rb") as stream, np.load(stream, allow_pickle=False) as stored:
            if stored["version"] != VERSION:
                raise ValueError(f"its version is {stored['version']}, and this release reads {VERSION}")
            objectives = [None if np.isnan(each) else each for each in stored["objectives"].tolist()]
            facts = zip(stored["iterations"].tolist(), objectives, stored["duals"], strict=True)
            frames = [Frame(*(*each, stored.get(f"pivots_{k}"))) for k, each in enumerate(facts)]
            return str(stored["fingerprint"]) or None, frames
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is not a recording that can be read: {error}") from None
