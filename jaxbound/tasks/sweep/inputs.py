"""A sweep's models, methods and direction strategies: their names, and digests that show when they change."""

import hashlib
import inspect
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from jaxbound.engine.directions.strategies import STRATEGIES, Directions, as_strategies
from jaxbound.engine.plans import METHODS
from jaxbound.formats.models import EXAMPLE_PREFIX
from jaxbound.runtime.errors import InputError, require_choice, shorten
from jaxbound.runtime.files import FilePath, as_path
from jaxbound.tasks.sweep.jobs import describe_error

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


def label_batches(directions: Sequence[Directions] | Mapping[str, Directions]) -> dict[str, Directions]:
    """Each batch of direction strategies by its name in the results: its label, or else its strategies' names."""
    batches: dict[str, Directions] = {}
    for item in _one_or_more(directions, "batch of directions"):
        given = directions[item] if isinstance(directions, Mapping) else item
        batch = list(given) if isinstance(given, Iterator) else given
        strategies = as_strategies(batch)
        name = item if isinstance(directions, Mapping) or isinstance(item, str) else "+".join(strategies) or "none"
        if not isinstance(name, str) or not name:
            raise InputError(f"a label of directions must be text that is not empty, not {shorten(repr(name))}")
        require_picklable(f"the directions {(name := _storable(name))}", batch)
        if name in batches and as_strategies(batches[name]) != strategies:
            raise InputError(f"two batches of directions are both called {name}: give them labels, in a dict")
        batches[name] = batch
    return batches


def require_picklable(what: str, thing: object) -> None:
    """Refuses something that cannot be sent to another process."""
    try:
        cloudpickle.dumps(thing)
    except Exception as error:
        raise InputError(f"{what} cannot be pickled for a worker: {describe_error(error)}") from None


def describe_schedule(schedule: object) -> str:
    """A schedule's class and parameters, such as "Every(iterations=10)"."""
    return f"{type(schedule).__name__}({_parameters(schedule)})"


def identities(models: dict[str, str], batches: dict[str, Directions]) -> dict[str, str]:
    """A digest of each model's file, and of each batch's source code and parameters."""
    found = {f"model {name}": _digest(path) for name, path in models.items()}
    for name, batch in batches.items():
        strategies = as_strategies(batch)
        own = {key: each for key, each in strategies.items() if each is not STRATEGIES.get(key)}
        found[f"directions {name}"] = ",".join(key + (_source(own[key]) if key in own else "") for key in strategies)
        found[f"a parameter of directions {name}"] = _hashed(";".join(map(_parameters, own.values())).encode())
    return found


def _digest(path: str) -> str:
    with suppress(OSError), open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return path if path.startswith(EXAMPLE_PREFIX) else "unreadable"


def _source(strategy: Any) -> str:
    with suppress(OSError, TypeError):
        return ":" + _hashed(inspect.getsource(strategy.func if isinstance(strategy, partial) else strategy).encode())
    return ""


def _parameters(thing: Any) -> str:
    """The plain values that a function or an object works with. Other values differ from one process to the next."""
    if isinstance(thing, partial):
        values = {"of": _parameters(thing.func), "arguments": thing.args, **thing.keywords}
    elif inspect.isfunction(thing):
        seen = inspect.getclosurevars(thing)
        values = {**seen.globals, **seen.nonlocals, "defaults": thing.__defaults__, **(thing.__kwdefaults__ or {})}
    else:
        values = getattr(getattr(thing, "__self__", thing), "__dict__", {})
    return ", ".join(f"{name}={text}" for name in sorted(values) if (text := _plain(values[name])))


def _plain(value: Any) -> str:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return _hashed(value.tobytes())
    if isinstance(value, dict):
        return _plain(list(value.items()))
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_plain, value))})"
    return str(value) if isinstance(value, int | float | str | np.generic) else ""


def _hashed(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _one_or_more(given: Any, unit: str) -> list[Any]:
    single = isinstance(given, str | bytes | os.PathLike) or callable(given) or not isinstance(given, Iterable)
    if not (items := [given] if single else list(given)):
        raise InputError(f"a sweep needs at least one {unit}")
    return items


def _storable(name: str) -> str:
    """The name as results.csv holds it, with escapes for the bytes of a file's name that are not UTF-8."""
    return name.encode("utf-8", "backslashreplace").decode()
