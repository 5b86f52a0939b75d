"""A sweep's folder: results.csv, rewritten whole as each run ends, and sweep.json, which says how they were made."""

import csv
import io
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from jaxbound.formats.output import csv_text, unescape_cell
from jaxbound.formats.source import read_text
from jaxbound.runtime.errors import InputError
from jaxbound.runtime.files import write_atomically
from jaxbound.tasks.sweep.jobs import Row

VERSION = 1
_LONGEST_CELL = 30_000  # Longer text is cut off, since spreadsheets and the csv module would refuse to read it.
# Folders from releases that had no such settings were made with these values.
_EARLIER_SETTINGS = {"maximize": None, "schedule": "Adaptive(share=0.15)", "rounds": 3}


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


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes the folder and holds its lock. The system drops the lock when the process ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        held = filelock.FileLock(folder / ".lock").acquire(blocking=False)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"cannot make the folder {folder}: a file is in its place") from None
    except filelock.Timeout:
        raise InputError(f"another sweep is writing to {folder}") from None
    with held:
        yield


class Store:
    """The rows of a sweep's folder.

    `settings` must be those of any earlier results. `identities` holds a digest of each model and each batch of
    strategies, which shows whether it has changed under the same name.
    """

    def __init__(self, folder: Path, settings: dict[str, Any], identities: dict[str, str]) -> None:
        self._results, manifest = folder / "results.csv", folder / "sweep.json"
        self.rows: dict[tuple[str, str, str], Row] = {}
        if self._results.exists():
            earlier = _read_manifest(manifest)
            self.rows = {(row["model"], row["method"], row["directions"]): row for row in read_results(self._results)}
            for name, value in settings.items():
                if (before := (_EARLIER_SETTINGS | earlier["settings"]).get(name)) != value:
                    self._forget_failures(list(self.rows), f"{folder} holds a sweep with {name} {before}, not {value}")
            for name, identity in identities.items():
                if earlier["identities"].get(name, identity) != identity:
                    owner = name.removeprefix("a parameter of ")
                    stale = [key for key in self.rows if owner in (f"model {key[0]}", f"directions {key[2]}")]
                    self._forget_failures(stale, f"{name} has changed since {folder} got its results")
            identities = earlier["identities"] | identities
        write_atomically(
            manifest, json.dumps({"version": VERSION, "settings": settings, "identities": identities}, indent=1)
        )
        self.save()

    def has_result(self, key: tuple[str, str, str]) -> bool:
        """Whether this run has been made, and did not fail."""
        return key in self.rows and self.rows[key]["status"] != "error"

    def add(self, row: Row) -> Row:
        """Saves a row in place of any earlier one of its run, and returns it with every field."""
        whole: Row = dict.fromkeys(FIELDS) | {"format_version": VERSION}
        for name, value in row.items():
            if name in FIELDS and value != "":
                whole[name] = value[:_LONGEST_CELL] if isinstance(value, str) else value
        self.rows[row["model"], row["method"], row["directions"]] = whole
        self.save()
        return whole

    def save(self) -> None:
        """Rewrites results.csv."""
        write_atomically(self._results, csv_text(list(FIELDS), self.rows.values()))

    def _forget_failures(self, stale: list[tuple[str, str, str]], change: str) -> None:
        """What has only given errors may change, and its rows are dropped. What has given results may not."""
        if any(map(self.has_result, stale)):
            raise InputError(f"{change}: use another folder")
        for key in stale:
            del self.rows[key]


def read_results(path: Path) -> list[Row]:
    """The rows of a results.csv. Names come back exactly, which the clean-up in `read_text` would prevent."""
    try:
        text = path.read_bytes().decode("utf-8-sig")
    except UnicodeDecodeError:  # A spreadsheet has saved the file in another encoding.
        text = read_text(path).text
    reader = csv.DictReader(io.StringIO(text, newline=""))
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
