"""The values of some columns and the duals of some rows, in every scenario."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from jaxbound.formats.changes import nearest_name
from jaxbound.model.arrays import Floats
from jaxbound.model.names import distinct
from jaxbound.model.problem import Problem, names_of
from jaxbound.runtime.errors import InputError, shorten
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.scenarios.result import ScenarioBounds

_QUANTITIES = {"column": "value", "row": "dual"}


class Shown(NamedTuple):
    """A heading, and the place of its number in a scenario's point followed by its duals."""

    heading: str
    place: int


def find_shown(problem: Problem, labels: Sequence[str], taken: Collection[str]) -> list[Shown]:
    """Finds the column or the row of each label, or both. An exact name rules out one that is only spelled alike.

    The heading is the label. It starts with `value:` or `dual:` if the label names both, or is among those `taken`.
    """
    headings, places = [], []
    for label in dict.fromkeys(labels):
        candidates = [names for unit in _QUANTITIES if label in (names := names_of(problem, unit))]
        if not (candidates := [names for names in candidates if label in names.names] or candidates):
            hint = nearest_name(label, [*problem.column_names, *problem.row_names])
            raise InputError(f"--show: the model has no column or row named {shorten(label)}{hint}")
        for names in candidates:
            is_plain = len(candidates) == 1 and label not in taken
            headings.append(label if is_plain else f"{_QUANTITIES[names.unit]}:{label}")
            places.append(names.find(label) + (problem.shape[1] if names.unit == "row" else 0))
    return list(map(Shown, distinct(headings), places))


@soundly
def shown_values(result: ScenarioBounds, shown: list[Shown], on_progress: Callable[[int], None]) -> dict[str, Floats]:
    """Returns the numbers under each heading, with NaN for a scenario that has no optimum."""
    values, places, done = np.full((len(shown), len(result.bounds)), np.nan), [each.place for each in shown], 0
    for scenarios, x, duals in result._answers() if shown else ():
        values[:, scenarios] = np.hstack([x, duals])[:, places].T
        on_progress(done := done + len(scenarios))
    return {each.heading: own for each, own in zip(shown, values)}
