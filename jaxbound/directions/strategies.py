"""The named direction strategies. docs/directions.md compares them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxbound.directions.corrections import corrected, row_steps
from jaxbound.directions.state import State, Strategy
from jaxbound.errors import InputError, shorten
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import sign

Directions = str | Strategy | Iterable[str | Strategy]


def _towards(state: State, *points: Floats | None) -> list[Floats]:
    return [point - state.origin for point in points if point is not None]


def previous(state: State) -> Any:
    return _towards(state, state.duals, *state.previous[:2])


def best(state: State) -> Any:
    return _towards(state, state.best)


def average(state: State) -> Any:
    return _towards(state, state.average)


def zero(state: State) -> Any:
    return -state.origin


def signs(state: State) -> Any:
    """Towards duals with fewer wrong-signed reduced costs."""
    return _towards(state, *corrected(state))


def subgradient(state: State) -> Any:
    return state.subgradient


def deflected(state: State) -> Any:
    """The subgradient bent towards the last moves, which damps its zigzag."""
    unit = _unit(state.subgradient)
    return [unit + sum(map(_unit, state.steps[:1]))] + [sum(state.steps)] * (len(state.steps) > 1)


def pivot(state: State) -> Any:
    return state.pivots


def rows(state: State) -> Any:
    """The four most violated rows, each alone."""
    chosen = np.argsort(-np.abs(state.subgradient))[:4]
    return (np.arange(len(state.origin)) == chosen[:, None]).astype(float)


def steps(state: State) -> Any:
    """The sum of every row's own best step."""
    return sign(state.problem) * row_steps(state)


def interior(state: State) -> Any:
    return _towards(state, state.interior())


def random(state: State) -> Any:
    """The control."""
    return state.rng.normal(size=(4, len(state.origin))) * np.abs(state.origin)


def _unit(vector: Floats) -> Floats:
    return vector / (np.abs(vector).max(initial=0.0) or 1.0)


STRATEGIES: dict[str, Strategy] = {
    each.__name__: each
    for each in (previous, best, average, zero, signs, subgradient, deflected, pivot, rows, steps, interior, random)
}
DEFAULT = ("best", "previous", "average", "zero", "steps", "deflected")


def as_strategies(directions: Directions) -> dict[str, Strategy]:
    """Names, lists of names with commas, and functions. "none" leaves only the simple bound."""
    found: dict[str, Strategy] = {}
    for item in directions if isinstance(directions, Iterable) and not isinstance(directions, str) else [directions]:
        if callable(item):
            name = getattr(item, "__name__", type(item).__name__)
            found[name if found.get(name, item) is item else f"{name}-{len(found) + 1}"] = item
            continue
        for word in str(item).replace("+", ",").split(","):
            for name in {"default": DEFAULT, "none": ()}.get(word.strip(), (word.strip(),)):
                if name not in STRATEGIES:
                    choices = ", ".join(["default", "none", *STRATEGIES])
                    raise InputError(f"unknown direction strategy '{shorten(name)}': choose from {choices}")
                found[name] = STRATEGIES[name]
    return found


def label(directions: Directions) -> str:
    """A name for a batch of strategies in a table."""
    return directions if isinstance(directions, str) else "+".join(as_strategies(directions)) or "none"
