"""A sweep's folder: results.csv, rewritten whole as each run ends, and sweep.json, which says how they were made."""

import csv
import io
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxbound.errors import InputError
from jaxbound.files import write_atomically
from jaxbound.formats.output import csv_text, unescape_cell
from jaxbound.formats.source import read_text
from jaxbound.sweeps.jobs import Row

VERSION = 1


def _flag(text: str) -> bool:
    return {"true": True, "false": False}[text.lower()]


FIELDS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(["model", "method", "directions", "status", "sense"], unescape_cell),
    **dict.fromkeys(["objective", "bound", "gap"], float),
    "proved": _flag,
    **dict.fromkeys(["iterations", "checks"], int),
    **dict.fromkeys(["seconds", "violation", "gap_closed", "optimum"], float),
    "agrees": _flag,
    **dict.fromkeys(["chosen", "blocking", "message", "versions", "hardware"], unescape_cell),
    "format_version": int,
}


class Store:
    """`settings` must be those of any earlier rows. `identities` tell a changed model or function from its namesake."""

    def __init__(self, folder: Path, settings: dict[str, Any], identities: dict[str, str]) -> None:
        self._results, manifest = folder / "results.csv", folder / "sweep.json"
        self.rows: dict[tuple[str, str, str], Row] = {}
        if self._results.exists():
            earlier = _read_manifest(manifest)
            for name, value in settings.items():
                if (before := earlier["settings"].get(name)) != value:
                    raise InputError(f"{folder} holds a sweep with {name} {before}, not {value}: use another folder")
            self.rows = {(row["model"], row["method"], row["directions"]): row for row in read_results(self._results)}
            for name, identity in identities.items():
                if earlier["identities"].get(name, identity) != identity:
                    self._forget_failures(name, folder)
            identities = earlier["identities"] | identities
        write_atomically(
            manifest, json.dumps({"version": VERSION, "settings": settings, "identities": identities}, indent=1)
        )
        self.save()

    def add(self, row: Row) -> Row:
        whole = (
            dict.fromkeys(FIELDS)
            | {name: value for name, value in row.items() if value != "" and name in FIELDS}
            | {"format_version": VERSION}
        )
        self.rows[row["model"], row["method"], row["directions"]] = whole
        self.save()
        return whole

    def save(self) -> None:
        write_atomically(self._results, csv_text(list(FIELDS), self.rows.values()))

    def _forget_failures(self, name: str, folder: Path) -> None:
        """A file or function that has been mended runs again. One that already gave results may not change."""
        stale = [key for key in self.rows if name in (f"model {key[0]}", f"directions {key[2]}")]
        if any(self.rows[key]["status"] != "error" for key in stale):
            raise InputError(f"{name} has changed since {folder} got its results: use another folder")
        for key in stale:
            del self.rows[key]


def read_results(path: Path) -> list[Row]:
    reader = csv.DictReader(io.StringIO(read_text(path).text))
    try:
        rows = [{name: parse(row[name]) if row[name] else None for name, parse in FIELDS.items()} for row in reader]
    except (KeyError, ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {reader.line_num}: not a row of a sweep's results ({error})") from None
    if any(row["format_version"] != VERSION for row in rows):
        raise InputError(f"{path} has a row that is cut off, or not of format version {VERSION}")
    return rows


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["version"] != VERSION:
            raise ValueError(f"its version is {manifest['version']}, and this release reads {VERSION}")
        return {part: dict(manifest[part]) for part in ("settings", "identities")}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path.parent} has a results.csv, but no usable {path.name} ({error}): use another folder"
        ) from None


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keeps a second sweep out of the folder. The system drops the lock when the process ends, however it ends."""
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / ".lock", "w") as lock:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"another sweep is writing to {folder}") from None
        yield
