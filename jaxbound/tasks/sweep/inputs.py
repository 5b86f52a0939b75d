"""A sweep's models, methods and direction strategies: their names, and digests that show when they change."""

import hashlib
import inspect
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from jaxbound.engine.directions.strategies import Directions, as_strategies, label
from jaxbound.engine.plans import METHODS
from jaxbound.formats.models import EXAMPLE_PREFIX
from jaxbound.runtime.errors import InputError, require_choice
from jaxbound.runtime.files import FilePath, as_path
from jaxbound.tasks.sweep.jobs import require_picklable

MODEL_SUFFIX = re.compile(r"\.(mps|lp)(\.(gz|bz2|xz|zip))?$|\.zip$", re.IGNORECASE)


def find_models(paths: FilePath | Iterable[FilePath]) -> dict[str, str]:
    """Each model's path by its name: the file's stem, or as much more of its path as it takes to tell it apart."""
    found: list[str] = []
    for path in [as_path(each, "each of paths") for each in _one_or_more(paths, "model")]:
        if path.startswith(EXAMPLE_PREFIX):
            found.append(path)
        elif os.path.isdir(path):
            inside = sorted(
                each for each in Path(path).rglob("*") if MODEL_SUFFIX.search(each.name) and not each.is_dir()
            )
            if not inside:
                raise InputError(f"{path} holds no .mps or .lp files")
            found += map(os.path.abspath, inside)
        elif os.path.exists(path):
            found.append(os.path.abspath(path))
        else:
            raise InputError(f"{path}: no such file or folder")
    names = {path: MODEL_SUFFIX.sub("", Path(path).name) or Path(path).name for path in found}
    for depth in range(1, max(len(Path(path).parts) for path in found) + 1):
        uses = Counter(names.values())
        names |= {path: Path(*Path(path).parts[-depth:]).as_posix() for path, name in names.items() if uses[name] > 1}
    return {_storable(name): path for path, name in names.items()}


def as_methods(methods: Sequence[str]) -> list[str]:
    """The names of the methods, each once."""
    names = _one_or_more(methods, "method")
    for name in names:
        require_choice(name, METHODS, "method")
    return list(dict.fromkeys(names))


def label_batches(directions: Sequence[Directions]) -> dict[str, Directions]:
    """Each batch of direction strategies by its name in the results."""
    batches: dict[str, Directions] = {}
    for given in _one_or_more(directions, "batch of directions"):
        batch = list(given) if isinstance(given, Iterator) else given
        strategies, name = as_strategies(batch), _storable(label(batch))
        require_picklable(name, batch)
        if name in batches and as_strategies(batches[name]) != strategies:
            raise InputError(f"two batches of directions are both called {name}: give the functions different names")
        batches[name] = batch
    return batches


def identities(models: dict[str, str], batches: dict[str, Directions]) -> dict[str, str]:
    """A digest of each model's file and of each batch's source code."""
    files = {f"model {name}": _digest(path) for name, path in models.items()}
    return files | {f"directions {name}": _definition(batch) for name, batch in batches.items()}


def _digest(path: str) -> str:
    with suppress(OSError), open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return path if path.startswith(EXAMPLE_PREFIX) else "unreadable"


def _definition(batch: Directions) -> str:
    """The names of the built-in strategies, and a digest of the source of the user's own."""
    parts = []
    for name, strategy in as_strategies(batch).items():
        source = ""
        if not str(getattr(strategy, "__module__", "")).startswith("jaxbound."):
            with suppress(OSError, TypeError):
                source = ":" + hashlib.sha256(inspect.getsource(strategy).encode()).hexdigest()[:16]
        parts.append(name + source)
    return ",".join(parts)


def _one_or_more(given: Any, unit: str) -> list[Any]:
    single = isinstance(given, str | bytes | os.PathLike) or callable(given) or not isinstance(given, Iterable)
    if not (items := [given] if single else list(given)):
        raise InputError(f"a sweep needs at least one {unit}")
    return items


def _storable(name: str) -> str:
    """The name as results.csv holds it, with escapes for the bytes of a file's name that are not UTF-8."""
    return name.encode("utf-8", "backslashreplace").decode()
