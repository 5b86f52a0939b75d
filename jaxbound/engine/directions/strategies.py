"""The named direction strategies. docs/directions.md compares them."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from jaxbound.engine.directions.corrections import corrected, row_steps
from jaxbound.engine.directions.state import State, Strategy
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import sign
from jaxbound.runtime.errors import InputError, shorten

Directions = str | Strategy | Iterable[str | Strategy]


def _towards(state: State, *points: Floats | None) -> list[Floats]:
    return [point - state.origin for point in points if point is not None]


def previous(state: State) -> Any:
    """Searches towards the solver's latest duals and the two dual vectors before them."""
    return _towards(state, state.duals, *state.previous[:2])


def best(state: State) -> Any:
    """Searches towards the duals of the best bound so far."""
    return _towards(state, state.best)


def average(state: State) -> Any:
    """Searches towards the moving average of the solver's duals."""
    return _towards(state, state.average)


def zero(state: State) -> Any:
    """Searches towards zero, which scales all duals by one factor."""
    return -state.origin


def signs(state: State) -> Any:
    """Searches towards two dual vectors with fewer reduced costs of the wrong sign."""
    return _towards(state, *corrected(state))


def subgradient(state: State) -> Any:
    """Searches along a subgradient of the Lagrangian dual function."""
    return state.subgradient


def deflected(state: State) -> Any:
    """Searches along the subgradient deflected by the last step, which damps zigzagging, and along the latest steps.

    See Camerini, Fratta and Maffioli, "On improving relaxation methods by modified gradient techniques" (1975).
    """
    unit = _unit(state.subgradient)
    return [unit + sum(map(_unit, state.steps[:1]))] + [sum(state.steps)] * (len(state.steps) > 1)


def pivot(state: State) -> Any:
    """Searches along rows of the basis inverse, which are the directions of possible dual simplex pivots."""
    return state.pivots


def rows(state: State) -> Any:
    """Searches along the dual of each of the four most violated rows."""
    chosen = np.argsort(-np.abs(state.subgradient))[:4]
    return (np.arange(len(state.origin)) == chosen[:, None]).astype(float)


def steps(state: State) -> Any:
    """Searches along the sum of the exact coordinate ascent steps of all rows."""
    return sign(state.problem) * row_steps(state)


def interior(state: State) -> Any:
    """Searches towards interior duals, which cost one solve of the whole LP."""
    return _towards(state, state.interior())


def random(state: State) -> Any:
    """Searches along four random directions that are scaled like the duals, as a baseline for the others."""
    return state.rng.normal(size=(4, len(state.origin))) * np.abs(state.origin)


def _unit(vector: Floats) -> Floats:
    return vector / (np.abs(vector).max(initial=0.0) or 1.0)


STRATEGIES: dict[str, Strategy] = {
    each.__name__: each
    for each in (previous, best, average, zero, signs, subgradient, deflected, pivot, rows, steps, interior, random)
}
DEFAULT = ("best", "previous", "average", "zero", "steps", "deflected")


def as_strategies(directions: Directions) -> dict[str, Strategy]:
    """The strategies by name, from a name, names joined by commas or plus signs, a function, or several of these.

    "default" stands for the default batch, and "none" for no line search.
    """
    found: dict[str, Strategy] = {}
    for item in directions if isinstance(directions, Iterable) and not isinstance(directions, str) else [directions]:
        if callable(item):
            name = _name(item)
            found[name if found.get(name, item) is item else f"{name}-{len(found) + 1}"] = item
            continue
        for word in str(item).replace("+", ",").split(","):
            for name in {"default": DEFAULT, "none": ()}.get(word.strip(), (word.strip(),)):
                if name not in STRATEGIES:
                    choices = ", ".join(["default", "none", *STRATEGIES])
                    raise InputError(f"unknown direction strategy '{shorten(name)}': choose from {choices}")
                found[name] = STRATEGIES[name]
    return found


def _name(thing: Any) -> str:
    """A function's name, with the arguments that `functools.partial` gave it, such as "lagged(lag=3)"."""
    if isinstance(thing, partial) and not hasattr(thing, "__name__"):
        arguments = [*map(_name, thing.args), *(f"{key}={_name(each)}" for key, each in thing.keywords.items())]
        return f"{_name(thing.func)}({', '.join(arguments)})"
    if callable(thing) or " at 0x" in str(thing):  # An address would differ in the next process.
        return getattr(thing, "__name__", type(thing).__name__)
    return shorten(" ".join(str(thing).split()))
