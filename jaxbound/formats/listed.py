"""Scenarios that list only what they change, as a long table and the argument `changes` do."""

from array import array
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxbound.formats.changes import HUGE_BOUNDS, PARTS, Target, Targets, parse_change, refused_infinities
from jaxbound.formats.models.draft import as_bound
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.names import Refusal
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, shorten

_SCENARIO = 'a dict of what it changes, such as {"upper:x": 0}'


class Listed(NamedTuple):
    """Validated changes in compressed form. Those of scenario k are the entries `starts[k]` to `starts[k + 1]`.

    Attributes:
        names: The names of the scenarios, or None.
        starts: Where each scenario's entries begin, and where the last one's end.
        lines: The number of the model that each entry sets. They ascend within a scenario.
        values: The new value of each entry.
        parts: For each line, the position in `PARTS` of its vector. They ascend.
        indices: For each line, its row or column.
    """

    names: list[str] | None
    starts: Indices
    lines: NDArray[np.int32]
    values: Floats
    parts: NDArray[np.int8]
    indices: NDArray[np.int32]


class Entries(NamedTuple):
    """Changes as they were given. Entry i sets `targets[chosen[i]]` to `values[i]` in scenario `scenarios[i]`."""

    targets: list[Target]
    chosen: Indices
    scenarios: Indices
    values: Floats


def compress(entries: Entries, count: int, names: list[str] | None, refusal: Refusal) -> Listed:
    """Validates the entries of `count` scenarios and sorts them. The rhs of an equation becomes two entries."""
    numbers = sorted({(PARTS.index(part), target.place) for target in entries.targets for part in target.parts})
    line_of = {number: line for line, number in enumerate(numbers)}
    parts, indices = np.array(numbers, dtype=np.int32).reshape(-1, 2).T
    ends = [[line_of[PARTS.index(each.parts[end]), each.place] for each in entries.targets] for end in (0, -1)]
    first, last = np.array(ends, dtype=np.int32)[:, entries.chosen]
    is_equation = first != last
    origins = np.append(np.arange(len(first)), np.flatnonzero(is_equation))
    lines = np.append(first, last[is_equation])
    order = np.lexsort((origins, lines, entries.scenarios[origins]))
    origins, lines = origins[order], lines[order]
    scenarios, values, own_parts = entries.scenarios[origins], entries.values[origins], parts[lines]

    def refuse(at: int, cause: str, remark: str = "") -> InputError:
        target = entries.targets[entries.chosen[origins[at]]]
        scenario = scenarios[at] if names is None else shorten(names[scenarios[at]])
        return refusal(int(origins[at]), f"{target.kind}:{shorten(target.name)} {cause} in scenario {scenario}{remark}")

    for at in np.flatnonzero(np.isnan(values))[:1]:
        raise refuse(at, "is NaN or missing")
    for at in np.flatnonzero((lines[1:] == lines[:-1]) & (scenarios[1:] == scenarios[:-1]))[:1]:
        raise refuse(at + 1, "is changed twice")
    values = np.where(own_parts == PARTS.index("cost"), values, as_bound(values))
    for code, part in enumerate(PARTS):
        for at in np.flatnonzero((own_parts == code) & np.isin(values, refused_infinities(part)))[:1]:
            raise refuse(at, f"cannot be {values[at]}", HUGE_BOUNDS)
    starts = np.searchsorted(scenarios, np.arange(count + 1))
    return Listed(names, starts, lines, values, parts.astype(np.int8), indices.copy())


def as_listed(changes: Any, problem: Problem) -> Listed:
    """Reads the argument `changes`: a list of scenarios or a dict of them by name, each a dict of what it changes."""
    if isinstance(changes, Listed):
        return changes
    if hasattr(changes, "columns"):
        raise InputError('changes cannot be a DataFrame: if it has a line for each scenario, pass .to_dict("index")')
    if isinstance(changes, str | bytes) or not isinstance(changes, Iterable):
        raise InputError(f"changes must be a list or a dict of scenarios, not {type(changes).__name__}")
    names = [str(name) for name, _ in changes.items()] if hasattr(changes, "items") else None
    finder, targets = Targets(problem), []
    numbered: dict[Any, int] = {}
    chosen, values, lengths = array("q"), array("d"), array("q")
    for name, scenario in changes.items() if hasattr(changes, "items") else enumerate(changes):
        if not hasattr(scenario, "items"):
            raise InputError(f"scenario {shorten(name)} must be {_SCENARIO}, not {type(scenario).__name__}")
        for heading, value in scenario.items():
            try:
                if heading not in numbered:
                    targets.append(finder.find(*parse_change(str(heading))))
                    numbered[heading] = len(numbered)
                values.append(value)
            except InputError as error:
                raise InputError(f"scenario {shorten(name)}: {shorten(heading)}: {error}") from None
            except (TypeError, ValueError, OverflowError):
                cause = f"must be one real number, not {shorten(repr(value))}"
                raise InputError(f"scenario {shorten(name)}: {shorten(heading)} {cause}") from None
            chosen.append(numbered[heading])
        lengths.append(len(scenario))
    if not lengths:
        raise InputError("there are no scenarios: changes is empty")
    entries = Entries(targets, np.asarray(chosen), np.repeat(np.arange(len(lengths)), lengths), np.asarray(values))
    return compress(entries, len(lengths), names, lambda _, cause: InputError(cause))
